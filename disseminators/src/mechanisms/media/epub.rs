//! EPUB, whose chapters are web pages.

use std::collections::HashMap;
use std::io::{Cursor, Read};

use repo_core::formats::office::{Markup, Package};
use repo_core::formats::text;
use scraper::Html;

use super::article;
use super::contents::Entry;
use super::hidden_by_style::HiddenByStyle;
use super::structured::{self, Document, Form, TitlePage};
use super::webpage::clean::Page;
use crate::derivatives::error::JobError;

/// The limit on the chapters together, and on the cover, once they are unpacked.
const MAX_UNPACKED_BYTES: u64 = 64 << 20;
const FACTS: [(&str, &str); 5] =
    [("Title", "title"), ("Author", "creator"), ("Publisher", "publisher"), ("Date", "date"), ("Language", "language")];

type Book<'a> = Package<Cursor<&'a [u8]>>;

#[derive(Default)]
pub(crate) struct Epub {
    /// The values of each Dublin Core element.
    stated: HashMap<String, Vec<String>>,
    cover: Option<Vec<u8>>,
    chapters: Vec<Page>,
}

/// What the package document says.
#[derive(Default)]
struct Listing {
    /// The part that has each ID.
    parts: HashMap<String, String>,
    spine: Vec<String>,
    cover: Option<String>,
}

fn unpacked(book: &mut Book<'_>, part: &str, room: &mut u64) -> Result<Vec<u8>, JobError> {
    let mut bytes = Vec::new();
    book.reader(part)?.take(*room + 1).read_to_end(&mut bytes)?;
    let too_long = || JobError::of(format_args!("its text is over the limit of {} MiB", MAX_UNPACKED_BYTES >> 20));
    *room = room.checked_sub(bytes.len() as u64).ok_or_else(too_long)?;
    Ok(bytes)
}

/// Closes XHTML's empty elements, since in HTML `<title/>` would hold all the rest.
fn as_html(xhtml: &str) -> String {
    let closed = xhtml.split_inclusive("/>").map(|piece| {
        let tag = piece.strip_suffix("/>").and_then(|start| start.rsplit_once('<')).map(|(_, tag)| tag);
        match tag.and_then(|tag| tag.split_whitespace().next()).filter(|name| !["br", "hr", "img"].contains(name)) {
            Some(name) => format!("{}></{name}>", &piece[..piece.len() - 2]),
            None => piece.to_owned(),
        }
    });
    closed.collect()
}

/// A chapter without what its author has hidden. Its own styles are added to `hidden`.
fn without_hidden(html: &str, hidden: &mut HiddenByStyle) -> String {
    let mut page = Html::parse_document(html);
    let elements = || page.root_element().descendent_elements();
    elements().filter(|it| it.value().name() == "style").for_each(|it| hidden.read(&String::from_iter(it.text())));
    for id in Vec::from_iter(elements().filter(|it| hidden.holds(|name| it.attr(name))).map(|it| it.id())) {
        page.tree.get_mut(id).into_iter().for_each(|mut node| node.detach());
    }
    page.html()
}

impl Epub {
    fn list(&mut self, book: &mut Book<'_>) -> Result<Listing, JobError> {
        let (mut path, mut listing, mut open) = (None, Listing::default(), None);
        book.each_tag("META-INF/container.xml", |_, tag| path = path.take().or(tag.attribute("full-path")))?;
        let path = path.ok_or(JobError::of("it names no package document"))?;
        book.read(&path, |markup| match markup {
            Markup::Open("item", tag) => {
                let [id, link, properties] =
                    ["id", "href", "properties"].map(|name| tag.attribute(name).unwrap_or_default());
                listing.cover = properties.contains("cover-image").then(|| id.clone()).or(listing.cover.take());
                listing.parts.insert(id, Book::resolve(&path, &link));
            }
            Markup::Open("itemref", tag) => listing.spine.extend(tag.attribute("idref")),
            Markup::Open("meta", tag) if tag.attribute("name").as_deref() == Some("cover") => {
                listing.cover = tag.attribute("content")
            }
            Markup::Open(..) => open = Some(String::new()),
            Markup::Text(text) => open.iter_mut().for_each(|value| value.push_str(text)),
            Markup::Close(name) => {
                let value = open.take().map(|value| value.trim().to_owned()).filter(|value| !value.is_empty());
                self.stated.entry(name.to_owned()).or_default().extend(value);
            }
            _ => {}
        })?;
        Ok(listing)
    }

    fn values(&self, element: &str) -> Vec<String> {
        self.stated.get(element).cloned().unwrap_or_default()
    }
}

impl Document for Epub {
    const NAME: &str = "epub";
    const HAS_HEADER: bool = false;
    const MAX_BYTES: u64 = 512 << 20;

    fn read(bytes: &[u8]) -> Result<Self, JobError> {
        let (mut book, mut epub, mut locked) = (Package::open(Cursor::new(bytes))?, Self::default(), Vec::new());
        let Listing { parts, spine, cover } = epub.list(&mut book)?;
        if book.has("META-INF/encryption.xml") {
            book.each_tag("META-INF/encryption.xml", |_, tag| {
                locked.extend(tag.attribute("URI").map(|it| Book::resolve("", &it)))
            })?;
        }
        let (mut room, mut hidden) = (MAX_UNPACKED_BYTES, HiddenByStyle::default());
        for sheet in parts.values().filter(|part| part.ends_with(".css")) {
            hidden.read(&String::from_utf8_lossy(&unpacked(&mut book, sheet, &mut room).unwrap_or_default()));
        }
        for part in spine.iter().filter_map(|id| parts.get(id)) {
            if locked.contains(part) {
                return Err(JobError::of("it is locked by its seller (DRM)"));
            }
            let html = as_html(&text::decode(&unpacked(&mut book, part, &mut room)?, None).text);
            let page = Page::of(&without_hidden(&html, &mut hidden));
            epub.chapters.extend((!page.text().is_empty()).then_some(page));
        }
        let cover = cover.and_then(|id| unpacked(&mut book, parts.get(&id)?, &mut { MAX_UNPACKED_BYTES }).ok());
        Ok(Self { cover: cover.filter(|bytes| image::guess_format(bytes).is_ok()), ..epub })
    }

    fn title_page(&self, label: String) -> TitlePage {
        let title = self.values("title").into_iter().next().unwrap_or(label);
        let (author, imprint) = (self.values("creator").join(", "), self.values("publisher").join(", "));
        self.cover.clone().map_or(TitlePage::Formal { title, author, imprint }, TitlePage::Cover)
    }

    fn preview(&self) -> String {
        article::abstract_or_opening(&self.text())
    }

    fn header(&self, form: Form) -> String {
        match form {
            Form::Native => String::new(),
            Form::Html => structured::facts(FACTS.map(|(name, element)| (name, self.values(element)))),
        }
    }

    fn contents(&self) -> Vec<Entry<String>> {
        let entry = |(chapter, number): (&Page, u32)| Entry {
            label: chapter.heading().unwrap_or_else(|| format!("Section {number}")),
            target: number.to_string(),
            depth: 0,
        };
        self.chapters.iter().zip(1..).map(entry).collect()
    }

    fn chunk(&self, position: usize, _: Form) -> Option<String> {
        self.chapters.get(position).map(Page::xhtml)
    }

    fn html(&self) -> String {
        format!("<div>{}</div>", String::from_iter(self.chapters.iter().map(Page::xhtml)))
    }

    fn text(&self) -> String {
        self.section_texts().join("\n\n")
    }

    fn section_texts(&self) -> Vec<String> {
        self.chapters.iter().map(Page::text).collect()
    }
}
