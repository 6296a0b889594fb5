//! Lays out and draws text. The built-in fonts cover Latin, Greek and Cyrillic, and system fonts are loaded only for
//! other characters.

use std::sync::{Arc, LazyLock};

use cosmic_text::fontdb::{Database, Source};
use cosmic_text::{
    Attrs, Buffer, Color, Ellipsize, EllipsizeHeightLimit, Family, FontSystem, LayoutRun, Metrics, Shaping, SwashCache,
    Weight,
};
use parking_lot::{Mutex, MutexGuard};

pub(crate) use cosmic_text::Align;

use super::{Area, Colour, Sheet};

const LEADING: f32 = 1.28;
/// Text is cut to this length, which is more than any area that we draw can hold.
const MAX_CHARS: usize = 2000;

static BUILT_IN: LazyLock<Mutex<FontSystem>> = LazyLock::new(|| fonts(false));
static WITH_SYSTEM: LazyLock<Mutex<FontSystem>> = LazyLock::new(|| fonts(true));

fn fonts(with_system: bool) -> Mutex<FontSystem> {
    let mut database = Database::new();
    for bytes in [dejavu::serif::regular(), dejavu::sans::regular(), dejavu::sans::bold()] {
        database.load_font_source(Source::Binary(Arc::new(bytes)));
    }
    if with_system {
        database.load_system_fonts();
    }
    Mutex::new(FontSystem::new_with_locale_and_db("en".into(), database))
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Face {
    Serif,
    Sans,
    Bold,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Style {
    pub(crate) face: Face,
    /// The font size, in pixels.
    pub(crate) size: f32,
    pub(crate) colour: Colour,
    /// With `None`, each paragraph is aligned to the side on which its script starts.
    pub(crate) align: Option<Align>,
}

impl Style {
    pub(crate) fn new(face: Face, size: f32, colour: Colour) -> Self {
        Self { face, size, colour, align: None }
    }

    pub(crate) fn aligned(self, align: Align) -> Self {
        Self { align: Some(align), ..self }
    }

    /// This style, with its size reduced by up to a third if the longest word of `text` would not fit in `width`.
    pub(crate) fn fitting_words(self, text: &str, width: f32) -> Self {
        let longest = text.split([' ', '-', '\n']).max_by_key(|word| word.chars().count()).unwrap_or_default();
        let buffer = self.set(&mut BUILT_IN.lock(), longest, Area::new(0.0, 0.0, 1e6, self.size));
        let needed = buffer.layout_runs().map(|line| line.line_w).fold(1.0, f32::max);
        Self { size: self.size * (0.98 * width / needed).clamp(0.66, 1.0), ..self }
    }

    /// Breaks text of any length into lines of `width`, and passes each line to `take` with the fonts that it uses.
    pub(crate) fn flow(self, text: &str, width: f32, mut take: impl FnMut(&FontSystem, &LayoutRun<'_>)) {
        for paragraph in text.lines() {
            let paragraph = paragraph.replace(char::is_control, " ");
            let (fonts, buffer) = self.set_in_any_font(&paragraph, Area::new(0.0, 0.0, width, 1e9));
            buffer.layout_runs().for_each(|line| take(&fonts, &line));
        }
    }

    fn set_in_any_font(self, text: &str, area: Area) -> (MutexGuard<'static, FontSystem>, Buffer) {
        let mut fonts = BUILT_IN.lock();
        let mut buffer = self.set(&mut fonts, text, area);
        if lacks_glyphs(&buffer) {
            fonts = WITH_SYSTEM.lock();
            buffer = self.set(&mut fonts, text, area);
        }
        (fonts, buffer)
    }

    fn set(self, fonts: &mut FontSystem, text: &str, area: Area) -> Buffer {
        let size = self.size.max(0.1);
        let lines = ((area.height / (size * LEADING)) as usize).max(1);
        let attributes = match self.face {
            Face::Serif => Attrs::new().family(Family::Name("DejaVu Serif")),
            Face::Sans => Attrs::new().family(Family::Name("DejaVu Sans")),
            Face::Bold => Attrs::new().family(Family::Name("DejaVu Sans")).weight(Weight::BOLD),
        };
        let mut buffer = Buffer::new_empty(Metrics::new(size, size * LEADING));
        buffer.set_size(Some(area.width), None);
        buffer.set_ellipsize(Ellipsize::End(EllipsizeHeightLimit::Lines(lines)));
        buffer.set_text(text, &attributes, Shaping::Advanced, self.align);
        buffer.shape_until_scroll(fonts, false);
        buffer
    }
}

fn lacks_glyphs(buffer: &Buffer) -> bool {
    buffer.layout_runs().flat_map(|line| line.glyphs).any(|glyph| glyph.glyph_id == 0)
}

impl Sheet {
    /// Draws one paragraph from the top of the area, with an ellipsis for what does not fit. Returns the height used.
    pub(crate) fn write(&mut self, text: &str, area: Area, style: Style) -> f32 {
        let words = text.split(|c: char| c.is_whitespace() || c.is_control()).filter(|word| !word.is_empty());
        let text: String =
            words.flat_map(|word| [' '].into_iter().chain(word.chars())).skip(1).take(MAX_CHARS).collect();
        if text.is_empty() {
            return 0.0;
        }
        let (mut fonts, mut buffer) = style.set_in_any_font(&text, area);
        let (width, height, [red, green, blue]) = (self.0.width() as i32, self.0.height() as i32, style.colour);
        let pixels = self.0.data_mut().as_chunks_mut::<4>().0;
        buffer.draw(&mut fonts, &mut SwashCache::new(), Color::rgb(red, green, blue), |x, y, _, _, ink| {
            let (x, y, cover) = (x + area.x as i32, y + area.y as i32, i32::from(ink.a()));
            if (0..width).contains(&x) && (0..height).contains(&y) {
                for (sample, ink) in pixels[(y * width + x) as usize].iter_mut().zip([ink.r(), ink.g(), ink.b()]) {
                    *sample = (i32::from(*sample) + (i32::from(ink) - i32::from(*sample)) * cover / 255) as u8;
                }
            }
        });
        buffer.layout_runs().map(|line| line.line_height).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::derivatives::drawing::INK;

    fn set(text: &str) -> Buffer {
        Style::new(Face::Serif, 17.0, INK).set(&mut BUILT_IN.lock(), text, Area::new(0.0, 0.0, 130.0, 90.0))
    }

    #[test]
    fn long_text_keeps_within_its_area() {
        let buffer = set(&format!("Mill pond {}", "Ωx".repeat(80)));
        assert_eq!(buffer.layout_runs().count(), 4);
        assert!(buffer.layout_runs().all(|line| line.line_w <= 130.0));
    }

    #[test]
    fn the_built_in_font_has_accents_greek_and_cyrillic_and_knows_what_it_lacks() {
        for text in ["Příliš Việt Łódź", "Ἰλιάς Ὀδύσσεια", "Война и мир, Їжак"] {
            assert!(!lacks_glyphs(&set(text)), "{text}");
        }
        assert!(lacks_glyphs(&set("源氏物語")));
    }
}
