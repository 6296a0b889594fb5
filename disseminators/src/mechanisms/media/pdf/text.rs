//! Gathers the glyphs that a page draws into words, lines and paragraphs, in the order in which it draws them.

use hayro::hayro_interpret::font::{Glyph, GlyphRun};
use hayro::hayro_interpret::hayro_cmap::BfString;
use hayro::hayro_interpret::{
    BlendMode, ClipPath, Context, Device, DrawMode, DrawProps, Image, ImageDrawProps, InterpreterCache,
    InterpreterSettings, SoftMask, interpret_page,
};
use hayro::hayro_syntax::Pdf;
use hayro::vello_cpu::kurbo::{Affine, BezPath, Point, Rect, Vec2};
use unicode_normalization::char::compose;

use crate::derivatives::error::JobError;

/// The size of the em square, in glyph units.
const EM: f64 = 1000.0;
/// In ems: the smallest gap that separates two words, and the smallest downward steps that begin a line and a
/// paragraph.
const WORD_GAP: f64 = 0.14;
const LINE_STEP: f64 = 0.6;
const PARAGRAPH_STEP: f64 = 1.75;

/// The text of each page in a range, with a blank line between paragraphs. An unreadable page gives an empty string.
pub(super) fn of_pages(pdf: &Pdf, first: usize, count: usize) -> Vec<String> {
    let cache = InterpreterCache::new();
    let read = |page| {
        let (mut reader, everywhere) = (Reader::default(), Rect::new(-1e6, -1e6, 1e6, 1e6));
        let mut context =
            Context::new(Affine::IDENTITY, everywhere, &cache, pdf.xref(), InterpreterSettings::default());
        interpret_page(page, &mut context, &mut reader);
        Ok(reader.text.trim().to_owned())
    };
    pdf.pages().iter().skip(first).take(count).map(|page| JobError::catch(|| read(page)).unwrap_or_default()).collect()
}

#[derive(Clone, Copy)]
struct Placed {
    start: Point,
    end: Point,
    /// A unit step along the line.
    along: Vec2,
    size: f64,
}

#[derive(Default)]
struct Reader {
    text: String,
    last: Option<Placed>,
    /// The distance between the last two lines, if they are in one paragraph.
    leading: Option<f64>,
}

impl Reader {
    fn add(&mut self, letters: &str, placed: Placed) {
        let is_blank = letters.trim().is_empty();
        if let Some(last) = self.last {
            let (step, size) = (placed.start - last.end, last.size.min(placed.size));
            let (ahead, down) = (step.dot(last.along), -last.along.cross(step));
            // Filling and then stroking a glyph draws it twice.
            if (placed.start - last.start).hypot() < 0.02 * size && self.text.ends_with(letters) {
                return;
            } else if ahead < -0.2 * size && down.abs() < LINE_STEP * size && self.accent(letters) {
                self.last = Some(placed);
                return;
            } else if down.abs() > LINE_STEP * last.size.max(placed.size) {
                let is_resized = (placed.size / last.size).ln().abs() > 0.2;
                let usual = self.leading.map_or(PARAGRAPH_STEP * size, |leading| leading * 1.3);
                let is_apart = down > usual || (is_resized && down > 1.3 * size) || down < -3.0 * size;
                self.leading = (!is_apart && down > 0.0).then_some(down);
                self.break_line(is_apart, letters);
            } else if ahead > WORD_GAP * size || ahead < -2.0 * size {
                self.space();
            }
        }
        match is_blank {
            true => self.space(),
            false => letters.chars().filter(|c| !c.is_control()).for_each(|letter| self.letter(letter)),
        }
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

    /// Handles a line break. A line that starts in lower case continues the paragraph, and a hyphenated word is
    /// rejoined.
    fn break_line(&mut self, is_apart: bool, next: &str) {
        self.text.truncate(self.text.trim_end_matches(' ').len());
        let goes_on = next.starts_with(char::is_lowercase);
        match self.text.strip_suffix(['-', '\u{ad}', '\u{2010}']) {
            Some(stem) if goes_on && stem.ends_with(char::is_lowercase) => self.text.truncate(stem.len()),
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
            if size.is_normal() && along.is_finite() {
                self.add(&letters, Placed { start, end, along, size });
            }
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
        reader.text
    }

    #[test]
    fn glyphs_become_words_and_paragraphs() {
        assert_eq!(
            read("M¨<oller_ﬁxed_the_wa-\nter_mill\nin_May.\n\nI<It_turns."),
            "Möller fixed the water mill in May.\n\nIt turns."
        );
    }
}
