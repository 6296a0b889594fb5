//! hOCR: HTML whose classes say what each element is, and whose titles say where.

use quick_xml::events::BytesStart;

use super::markup::{self, Markup};
use super::{Area, Ocr, PageText, number};
use crate::formats::text::hyphens::HYPHENS;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Page,
    Paragraph,
    Line,
    Word,
    /// Readings that the program rejected, and what a browser would not show.
    Unread,
}

/// An element's kind and its `bbox`.
fn kind_of(name: &str, tag: &BytesStart<'_>) -> (Option<Kind>, Option<Area>) {
    let (mut kind, mut area) = (["del", "script", "style"].contains(&name).then_some(Kind::Unread), None);
    markup::attributes(tag, |name, value| match name {
        "class" | "CLASS" if kind.is_none() => {
            kind = value.split_whitespace().find_map(|class| match class {
                "ocr_page" => Some(Kind::Page),
                "ocr_par" | "ocr_carea" | "ocr_block" | "ocrx_block" => Some(Kind::Paragraph),
                "ocr_line" | "ocrx_line" | "ocr_header" | "ocr_footer" | "ocr_caption" | "ocr_textfloat" => {
                    Some(Kind::Line)
                }
                "ocrx_word" | "ocr_word" => Some(Kind::Word),
                _ => None,
            });
        }
        "id" if value.starts_with("lstm_choices") || value.starts_with("timestep") => kind = Some(Kind::Unread),
        "title" | "TITLE" => {
            let bbox = value.split(';').find_map(|property| property.trim_start().strip_prefix("bbox "));
            let mut edges = bbox.unwrap_or_default().split_whitespace().map(number);
            let mut corner = || edges.next()?.zip(edges.next()?);
            area = corner().zip(corner()).and_then(|(one, other)| Area::around([one, other]));
        }
        _ => {}
    });
    (kind, area)
}

pub(super) fn is_page(tag: &BytesStart<'_>) -> bool {
    kind_of("", tag).0 == Some(Kind::Page)
}

/// An element whose end is awaited. HTML leaves many elements open, so only those of the same name are counted.
struct Awaited {
    name: String,
    depth: usize,
}

impl Awaited {
    fn new(name: &str) -> Self {
        Self { name: name.to_owned(), depth: 1 }
    }

    /// Whether `markup` is the element's end tag.
    fn ends_at(&mut self, markup: &Markup<'_>) -> bool {
        match markup {
            Markup::Open(name, _) if *name == self.name => self.depth += 1,
            Markup::Close(name) if *name == self.name => self.depth -= 1,
            _ => {}
        }
        self.depth == 0
    }
}

#[derive(Default)]
struct Reader {
    /// The text that has yet to be added, and its place: that of a word, or of a line that has had no words.
    text: String,
    area: Option<Area>,
    word: Option<Awaited>,
    unread: Option<Awaited>,
}

impl Reader {
    fn flush(&mut self, page: Option<&mut PageText>) {
        match (page, self.text.trim().parse()) {
            (Some(page), Ok(hyphen)) if self.area.is_none() && HYPHENS.contains(&hyphen) => page.hyphenate(hyphen),
            (Some(page), _) => page.push(&self.text, self.area),
            (None, _) => {}
        }
        self.text.clear();
        (self.area, self.word) = (None, None);
    }

    fn take(&mut self, markup: Markup<'_>, ocr: &mut Ocr) -> bool {
        let ends_word = self.word.as_mut().is_some_and(|word| word.ends_at(&markup));
        if ends_word {
            self.flush(ocr.pages.last_mut());
        }
        if let Some(unread) = &mut self.unread {
            self.unread = if unread.ends_at(&markup) { None } else { self.unread.take() };
            return true;
        }
        match markup {
            // Each letter of a word can be an element on a line of its own.
            Markup::Text(text) if self.word.is_some() && text.contains('\n') && text.trim().is_empty() => {}
            Markup::Text(text) => self.text.push_str(text),
            Markup::Open(name, tag) => match kind_of(name, tag) {
                (Some(Kind::Unread), _) => self.unread = Some(Awaited::new(name)),
                (Some(kind), area) => return self.begin(kind, name, area, ocr),
                (None, _) if name == "br" => self.text.push(' '),
                (None, _) => {}
            },
            Markup::Close(_) => {}
        }
        true
    }

    fn begin(&mut self, kind: Kind, name: &str, area: Option<Area>, ocr: &mut Ocr) -> bool {
        // An older form nests a word in a word, and gives only the outer one a place.
        if kind == Kind::Word && self.word.is_some() && area.is_none() {
            return true;
        }
        self.flush(ocr.pages.last_mut());
        match (kind, ocr.pages.last_mut()) {
            (Kind::Page, _) => return ocr.begin_page(area.map(|it| it.edges[2]), area.map(|it| it.edges[3])),
            (Kind::Paragraph, Some(page)) => page.end_paragraph(),
            (Kind::Line, Some(page)) => page.end_line(),
            _ => self.word = Some(Awaited::new(name)),
        }
        self.area = area;
        true
    }
}

pub(super) fn read(text: &str, entity: fn(&str) -> String, ocr: &mut Ocr) -> Result<(), String> {
    let mut reader = Reader::default();
    let outcome = markup::walk(text, entity, |markup| reader.take(markup, ocr));
    let is_in_word = reader.word.is_some();
    reader.flush(ocr.pages.last_mut());
    outcome.and(if is_in_word { Err("it is cut short".into()) } else { Ok(()) })
}
