//! Gathers the glyphs that a page draws into words, lines and paragraphs, in the order in which it draws them.
//! A word that is broken at the end of a line keeps its hyphen and the line break.

use hayro::hayro_interpret::font::{Glyph, GlyphRun};
use hayro::hayro_interpret::hayro_cmap::BfString;
use hayro::hayro_interpret::util::TransformExt;
use hayro::hayro_interpret::{
    BlendMode, ClipPath, Context, Device, DrawMode, DrawProps, Image, ImageDrawProps, InterpreterCache, SoftMask,
    interpret_page,
};
use hayro::hayro_syntax::Pdf;
use hayro::hayro_syntax::object::{self, Dict};
use hayro::hayro_syntax::page::Page;
use hayro::vello_cpu::kurbo::{Affine, BezPath, Point, Rect};
use repo_core::formats::ocr::PageText;
use unicode_normalization::char::{compose, is_combining_mark};

use super::outline;
use super::right_to_left::{in_reading_order, is_right_to_left, plain_letters};
use super::words::{Placed, WORD_GAP, Words};
use crate::derivatives::error::JobError;
use crate::derivatives::pixels::pdf_settings;

/// The size of the em square, in glyph units.
const EM: f64 = 1000.0;
/// In ems: the smallest downward steps that begin a line and a paragraph.
const LINE_STEP: f64 = 0.6;
const PARAGRAPH_STEP: f64 = 1.75;

/// The text of each page in a range, with a blank line between paragraphs. An unreadable page gives an empty string.
pub(super) fn of_pages(pdf: &Pdf, first: usize, count: usize) -> Vec<String> {
    let cache = InterpreterCache::new();
    let text = |page| JobError::catch(|| Ok(read(pdf, page, &cache, Reader::default()).finish())).unwrap_or_default();
    pdf.pages().iter().skip(first).take(count).map(text).collect()
}

/// A page's words with their places. An unreadable page has none.
pub(super) fn words_of_page(pdf: &Pdf, position: usize) -> PageText {
    let Some(page) = pdf.pages().get(position) else { return PageText::default() };
    let words =
        Words { page: PageText::new(Some(page.render_dimensions())), to_page: page.initial_transform(true).to_kurbo() };
    let gather = || {
        let mut reader = read(pdf, page, &InterpreterCache::new(), Reader { words: Some(words), ..Reader::default() });
        reader.end_line();
        Ok(reader.words)
    };
    JobError::catch(gather).ok().flatten().map(|words| words.page).unwrap_or_default()
}

fn read<'a>(pdf: &'a Pdf, page: &Page<'a>, cache: &InterpreterCache<'a>, mut reader: Reader) -> Reader {
    let everywhere = Rect::new(-1e6, -1e6, 1e6, 1e6);
    interpret_page(
        page,
        &mut Context::new(Affine::IDENTITY, everywhere, cache, pdf.xref(), pdf_settings()),
        &mut reader,
    );
    reader
}

#[derive(Default)]
struct Reader {
    text: String,
    /// The words with their places, if those are wanted too.
    words: Option<Words>,
    last: Option<Placed>,
    /// The distance between the last two lines, if they are in one paragraph.
    leading: Option<f64>,
    /// The glyphs of the line so far, and where it begins in `text`.
    line: (Vec<(String, Placed)>, usize),
    /// For each open span of marked content, whether it is the one that `actual` is from.
    spans: Vec<bool>,
    /// The text that the file gives in place of that span's glyphs, and where those are.
    actual: Option<(String, Option<Placed>)>,
}

impl Reader {
    fn finish(mut self) -> String {
        self.end_line();
        self.text.replace("\u{ad}\n", "\0").replace('\u{ad}', "").replace('\0', "\u{ad}\n").trim().to_owned()
    }

    /// Writes the line again if it has Hebrew or Arabic, which programs draw in any order.
    fn end_line(&mut self) {
        let (glyphs, start) = std::mem::take(&mut self.line);
        let Some(along) = glyphs.iter().find(|(letters, _)| letters.contains(is_right_to_left)).map(|it| it.1.along)
        else {
            return self.words.iter_mut().for_each(|words| words.add_line(&glyphs, false));
        };
        let span = |placed: &Placed| [placed.start, placed.end].map(|point| point.to_vec2().dot(along));
        let (marks, mut bases): (Vec<_>, Vec<_>) =
            glyphs.into_iter().partition(|(letters, _)| letters.starts_with(is_combining_mark));
        bases.sort_by(|one, other| span(&one.1)[0].total_cmp(&span(&other.1)[0]));
        // A vowel point has no width, and is placed from the left of its letter.
        for (mark, placed) in marks {
            let before = bases.partition_point(|base| span(&base.1)[0] <= span(&placed)[0] + WORD_GAP * placed.size);
            bases.get_mut(before.saturating_sub(1)).into_iter().for_each(|base| base.0.push_str(&mark));
        }
        self.words.iter_mut().for_each(|words| words.add_line(&bases, true));
        let (mut spaced, mut end) = (Vec::new(), f64::INFINITY);
        for (letters, placed) in bases {
            let [left, right] = span(&placed);
            spaced.extend((left - end > WORD_GAP * placed.size).then(|| " ".to_owned()));
            spaced.push(letters.replace(char::is_control, " "));
            end = right;
        }
        self.text.truncate(self.text.floor_char_boundary(start));
        self.text.push_str(&Vec::from_iter(in_reading_order(&spaced).split_whitespace()).join(" "));
    }

    fn add(&mut self, letters: &str, placed: Placed) {
        let letters = &plain_letters(letters);
        let (is_blank, is_mark) = (letters.trim().is_empty(), letters.starts_with(is_combining_mark));
        if let Some(last) = self.last {
            let (step, size) = (placed.start - last.end, last.size.min(placed.size));
            let (ahead, down) = (step.dot(last.along), -last.along.cross(step));
            // Filling and then stroking a glyph draws it twice.
            if (placed.start - last.start).hypot() < 0.02 * size && self.text.ends_with(&**letters) {
                return;
            } else if ahead < -0.2 * size && down.abs() < LINE_STEP * size && self.accent(letters) {
                let joined = String::from_iter(self.text.chars().next_back());
                self.line.0.pop();
                self.line.0.push((joined, placed));
                self.last = Some(placed);
                return;
            } else if is_mark {
                self.line.0.push((letters.clone(), placed));
                return self.text.push_str(letters);
            } else if down.abs() > LINE_STEP * last.size.max(placed.size) {
                let is_resized = (placed.size / last.size).ln().abs() > 0.2;
                let usual = self.leading.map_or(PARAGRAPH_STEP * size, |leading| leading * 1.3);
                let is_apart = down > usual || (is_resized && down > 1.3 * size) || down < -3.0 * size;
                self.leading = (!is_apart && down > 0.0).then_some(down);
                self.end_line();
                self.break_line(is_apart, letters);
                self.line.1 = self.text.len();
            } else if ahead > WORD_GAP * size || ahead < -2.0 * size {
                self.space();
            }
        }
        match is_blank {
            true => self.space(),
            false => letters.chars().filter(|c| !c.is_control()).for_each(|letter| self.letter(letter)),
        }
        self.line.0.push((letters.clone(), placed));
        self.last = Some(placed);
    }

    /// Joins a letter to the accent before it, and returns whether it did. TeX draws an accent, and then moves back to
    /// draw the letter under it.
    fn accent(&mut self, letters: &str) -> bool {
        const COMBINING: &str = "\u{300}\u{301}\u{302}\u{303}\u{304}\u{306}\u{307}\u{308}\u{30a}\u{30b}\u{30c}\u{327}";
        let mut accents = "`´ˆ˜¯˘˙¨˚˝ˇ¸".chars().zip(COMBINING.chars());
        let accent = accents.find(|(spacing, _)| self.text.ends_with(*spacing)).map(|(_, combining)| combining);
        let letter = letters.parse().ok().map(|letter| if letter == 'ı' { 'i' } else { letter });
        let Some(joined) = letter.zip(accent).and_then(|(letter, accent)| compose(letter, accent)) else {
            return false;
        };
        self.text.pop();
        self.text.push(joined);
        true
    }

    fn letter(&mut self, letter: char) {
        const LIGATURES: [&str; 7] = ["ff", "fi", "fl", "ffi", "ffl", "st", "st"];
        match LIGATURES.get((letter as usize).wrapping_sub(0xfb00)) {
            Some(letters) => self.text.push_str(letters),
            None => self.text.push(letter),
        }
    }

    fn space(&mut self) {
        if !self.text.ends_with([' ', '\n']) {
            self.text.push(' ');
        }
    }

    /// Handles a line break. A line that starts in lower case continues the paragraph.
    fn break_line(&mut self, is_apart: bool, next: &str) {
        self.text.truncate(self.text.trim_end_matches(' ').len());
        let goes_on = next.starts_with(char::is_lowercase);
        match self.text.strip_suffix(['-', '\u{ad}', '\u{2010}', '¬', '⸗']) {
            // A browser draws a hyphen after the soft hyphen that allowed the break.
            Some(stem) if stem.ends_with('\u{ad}') => self.text.replace_range(stem.len().., "\n"),
            Some(stem)
                if stem.ends_with(char::is_alphanumeric)
                    && next.starts_with(char::is_alphanumeric)
                    && (goes_on || !is_apart) =>
            {
                self.text.push('\n');
            }
            _ if is_apart && !goes_on && !self.text.ends_with('\n') => self.text.push_str("\n\n"),
            _ => self.space(),
        }
    }
}

impl<'a> Device<'a> for Reader {
    fn draw_glyph_run(&mut self, run: &GlyphRun<'_, 'a>, props: DrawProps<'a>, _: &DrawMode) {
        for glyph in run.glyphs() {
            let letters = match glyph.as_unicode() {
                Some(BfString::Char(letter)) => letter.to_string(),
                Some(BfString::String(letters)) => letters,
                None if self.actual.is_some() => String::new(),
                None => continue,
            };
            let advance = match &**glyph {
                Glyph::Outline(outline) => outline.advance_width(),
                Glyph::Type3(drawn) => drawn.advance_width(),
            };
            let transform = props.transform * glyph.transform();
            let at = |x, y| transform * Point::new(x, y);
            let (start, end) = (at(0.0, 0.0), at(advance.map_or(EM / 2.0, f64::from), 0.0));
            let (along, size) = ((at(EM, 0.0) - start).normalize(), (at(0.0, EM) - start).hypot());
            let placed = Placed { start, end, along, size };
            match &mut self.actual {
                _ if !size.is_normal() || !along.is_finite() => {}
                // An empty text marks a hyphen that is only there to break a word.
                Some((text, _)) if text.is_empty() && ["-", "‐"].contains(&&*letters) => self.add("\u{ad}", placed),
                Some((text, _)) if text.is_empty() => {}
                Some((_, Some(all))) if (end - all.end).dot(along) > 0.0 => all.end = end,
                Some((_, all)) => _ = all.get_or_insert(placed),
                None => self.add(&letters, placed),
            }
        }
    }

    fn begin_marked_content(&mut self, _: &[u8], properties: Option<&Dict<'_>>) {
        let text =
            properties.and_then(|it| it.get::<object::String<'_>>(b"ActualText")).filter(|_| self.actual.is_none());
        self.spans.push(text.is_some());
        self.actual = text.map(|text| (outline::decode(text.as_bytes()), None)).or(self.actual.take());
    }

    fn end_marked_content(&mut self) {
        if self.spans.pop() == Some(true)
            && let Some((text, Some(placed))) = self.actual.take()
        {
            self.add(&text, placed);
        }
    }

    fn draw_path(&mut self, _: &BezPath, _: DrawProps<'a>, _: &DrawMode) {}
    fn draw_image(&mut self, _: Image<'a, '_>, _: ImageDrawProps<'a>) {}
    fn push_clip_path(&mut self, _: &ClipPath) {}
    fn push_transparency_group(&mut self, _: f32, _: Option<SoftMask<'a>>, _: BlendMode) {}
    fn pop_clip(&mut self) {}
    fn pop_transparency_group(&mut self) {}
}

#[cfg(test)]
mod tests {
    use hayro::vello_cpu::kurbo::Vec2;

    use super::*;

    /// Each glyph is 5 wide and 10 high. `<` goes back by one, `_` leaves a gap, and a newline goes 12 down.
    fn read(drawn: &str) -> String {
        let (mut reader, mut start) = (Reader::default(), Point::ZERO);
        for glyph in drawn.chars() {
            let end = start + Vec2::new(5.0, 0.0);
            start = match glyph {
                '\n' => Point::new(0.0, start.y - 12.0),
                '<' => start - Vec2::new(5.0, 0.0),
                '_' => end,
                _ => {
                    reader.add(&glyph.to_string(), Placed { start, end, along: Vec2::new(1.0, 0.0), size: 10.0 });
                    end
                }
            };
        }
        reader.finish()
    }

    #[test]
    fn glyphs_become_words_and_paragraphs() {
        assert_eq!(
            read("M¨<oller_ﬁxed_the_wa-\nter_mill\nin_May.\n\nI<It_turns."),
            "Möller fixed the wa-\nter mill in May.\n\nIt turns."
        );
        assert_eq!(read("ex\u{ad}tra\u{ad}‐\nordinary"), "extra\u{ad}\nordinary");
    }

    #[test]
    fn hebrew_and_arabic_are_put_in_the_order_of_reading() {
        let reversed = |text: &str| String::from_iter(text.chars().rev());
        let [mill, river] = ["טחנה", "נהר"].map(reversed);
        assert_eq!(read(&format!(".1914-18_{river}_{mill}\n(Kent_mill)_{river}")), "טחנה נהר 1914-18. (Kent mill) נהר");
        assert_eq!(read(&format!("({river})_{mill}")), "טחנה (נהר)");
        assert_eq!(read(&format!("The_words_{river}_{mill}_are_Hebrew")), "The words טחנה נהר are Hebrew");
        // The shapes of "salam", with one glyph for its "la".
        assert_eq!(read("12_\u{fee1}\u{fefc}\u{feb3}"), "سلام 12");
    }
}
