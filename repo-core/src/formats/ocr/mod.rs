//! Reads OCR files (ALTO, hOCR and PAGE) into one type: a page's text, with the place of each word.

mod alto;
mod hocr;
mod markup;
mod page_text;
mod page_xml;
#[cfg(test)]
mod tests;

use self::markup::Markup;
pub(super) use self::markup::unescape;
pub use self::page_text::{Area, PageText, Word};
use super::{text, xml};
use crate::MediaType;

/// The largest OCR file that is read.
pub const MAX_BYTES: u64 = 64 << 20;
/// How much of a file's start [`Format::recognise`] needs.
pub const START_BYTES: u64 = 16 << 10;
/// The most pages of one file that are read.
pub const MAX_PAGES: usize = 100_000;

/// A format that OCR programs write.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// ALTO, versions 1 to 4.
    Alto,
    /// hOCR, as HTML or XHTML.
    Hocr,
    /// PRImA's PAGE XML.
    Page,
}

/// What an OCR file holds.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Ocr {
    /// The pages, in order. Most files have one.
    pub pages: Vec<PageText>,
    /// What is wrong with the file. The words before a fault are kept.
    pub fault: Option<String>,
}

impl Format {
    const ALL: [Self; 3] = [Self::Alto, Self::Hocr, Self::Page];

    /// The media type that a file of this format is stored with.
    pub fn media_type(self) -> MediaType {
        MediaType::known(match self {
            Self::Alto => "application/alto+xml",
            Self::Hocr => "text/vnd.hocr+html",
            Self::Page => "application/vnd.prima.page+xml",
        })
    }

    /// The format that has this media type.
    pub fn of(media_type: &MediaType) -> Option<Self> {
        Self::ALL.into_iter().find(|format| format.media_type() == *media_type)
    }

    /// Recognises a format by the start of a file.
    pub fn recognise(bytes: &[u8]) -> Option<Self> {
        Self::of_text(&text::decode(&bytes[..bytes.len().min(START_BYTES as usize)], None).text)
    }

    pub(crate) fn of_text(text: &str) -> Option<Self> {
        let start = &text[..text.floor_char_boundary(START_BYTES as usize)];
        let (mut found, mut is_html) = (None, false);
        // The start of a file ends anywhere, so a fault in it means nothing.
        _ = markup::walk(start.trim_start().starts_with('<').then_some(start)?, str::to_owned, |markup| {
            let Markup::Open(name, tag) = markup else { return true };
            match name {
                _ if is_html => found = hocr::is_page(tag).then_some(Self::Hocr),
                "alto" => found = Some(Self::Alto),
                "PcGts" => found = Some(Self::Page),
                _ if ["html", "head", "body", "div"].iter().any(|it| name.eq_ignore_ascii_case(it)) => {
                    (is_html, found) = (true, hocr::is_page(tag).then_some(Self::Hocr));
                }
                _ => {}
            }
            is_html && found.is_none()
        });
        found
    }
}

impl Ocr {
    /// Reads a file, or returns `None` if it is in none of the formats. `entity` gives the text of a named entity
    /// that XML lacks, such as `&auml;`.
    pub fn read(bytes: &[u8], entity: fn(&str) -> String) -> Option<Self> {
        Self::parse(bytes, entity, true)
    }

    /// The text of a file's pages, with a form feed between them. It is quicker than [`Self::read`].
    pub fn text(bytes: &[u8], entity: fn(&str) -> String) -> String {
        let pages = Self::parse(bytes, entity, false).unwrap_or_default().pages;
        Vec::from_iter(pages.iter().map(PageText::text)).join("\x0c")
    }

    fn parse(bytes: &[u8], entity: fn(&str) -> String, with_places: bool) -> Option<Self> {
        let text = xml::decode(bytes).unwrap_or_else(|_| text::decode(bytes, None).text);
        let mut ocr = Self::default();
        let outcome = match Format::of_text(&text)? {
            Format::Alto => alto::read(&text, entity, with_places, &mut ocr),
            Format::Hocr => hocr::read(&text, entity, &mut ocr),
            Format::Page => page_xml::read(bytes, entity, &mut ocr),
        };
        ocr.fault = outcome.err().or(ocr.fault);
        Some(ocr)
    }

    /// Begins a page, and returns whether there is room for it.
    fn begin_page(&mut self, width: Option<f32>, height: Option<f32>) -> bool {
        if self.pages.len() == MAX_PAGES {
            self.fault = Some(format!("it is over the limit of {MAX_PAGES} pages"));
            return false;
        }
        self.pages.push(PageText::new(width.zip(height)));
        true
    }
}

fn number(text: &str) -> Option<f32> {
    // Programs that run in some locales write a decimal comma.
    let parsed = text.trim().parse::<f32>().or_else(|_| text.trim().replace(',', ".").parse());
    parsed.ok().filter(|number| number.is_finite())
}
