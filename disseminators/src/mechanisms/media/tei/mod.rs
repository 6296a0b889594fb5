//! TEI texts. P4 and P5 differ in their namespace and little else that a reader sees, so elements are matched by local
//! name.

mod plain;
mod render;
mod sections;

use repo_core::formats::xml::{self, Element, Node, escape};

use super::article::{ABSTRACT_CHARS, OPENING_CHARS};
use super::contents::Entry;
use super::structured::{self, Document, Form, TitlePage};
use crate::derivatives::error::JobError;
use crate::mechanisms::description::shorten;
use crate::remote::entities::entity;

/// The rows of a readable header, and the path of each under `teiHeader`.
const FACTS: [(&str, &str); 16] = [
    ("Title", "fileDesc/titleStmt/title"),
    ("Author", "fileDesc/titleStmt/author"),
    ("Editor", "fileDesc/titleStmt/editor"),
    ("Credit", "fileDesc/titleStmt/respStmt"),
    ("Abstract", "profileDesc/abstract"),
    ("Edition", "fileDesc/editionStmt"),
    ("Extent", "fileDesc/extent"),
    ("Publisher", "fileDesc/publicationStmt/publisher"),
    ("Date", "fileDesc/publicationStmt/date"),
    ("Identifier", "fileDesc/publicationStmt/idno"),
    ("Availability", "fileDesc/publicationStmt/availability"),
    ("Series", "fileDesc/seriesStmt"),
    ("Notes", "fileDesc/notesStmt/note"),
    ("Source", "fileDesc/sourceDesc/*"),
    ("Language", "profileDesc/langUsage/language"),
    ("Keywords", "profileDesc/textClass/keywords"),
];

pub(crate) struct Tei(Element);

impl Document for Tei {
    const NAME: &str = "tei";
    const HAS_HEADER: bool = true;

    fn read(bytes: &[u8]) -> Result<Self, JobError> {
        xml::parse_document(bytes, entity).map(Self).map_err(JobError::of)
    }

    fn title_page(&self, label: String) -> TitlePage {
        let first = |path| self.stated(path).into_iter().next();
        let source = within(&self.0, "teiHeader/fileDesc/sourceDesc").into_iter().flat_map(Element::elements);
        let imprint = |source| {
            let parts =
                ["pubPlace", "date"].map(|name| descendant(source, &|it| it.local_name() == name).map(plain::line));
            let parts: Vec<_> =
                parts.iter().flatten().map(|part| part.trim_end_matches([' ', ':', ',', '.', ';'])).collect();
            (!parts.is_empty()).then(|| parts.join(", "))
        };
        // The source that is listed last is as a rule the earliest.
        let imprint = source.filter_map(imprint).last().unwrap_or_default();
        let author = first("fileDesc/titleStmt/author").unwrap_or_default();
        TitlePage::Formal { title: first("fileDesc/titleStmt/title").unwrap_or(label), author, imprint }
    }

    fn preview(&self) -> String {
        let is_abstract = |it: &Element| {
            it.local_name() == "abstract"
                || it.attribute("", "type").is_some_and(|kind| kind.eq_ignore_ascii_case("abstract"))
        };
        let words = |element| plain::text_without(element, &["head", "note", "speaker"]);
        match descendant(&self.0, &is_abstract).map(words).filter(|text| !text.is_empty()) {
            Some(text) => shorten(&text, ABSTRACT_CHARS),
            None => {
                shorten(&words(descendant(&self.0, &|it| it.local_name() == "body").unwrap_or(&self.0)), OPENING_CHARS)
            }
        }
    }

    fn header(&self, form: Form) -> String {
        match form {
            Form::Native => within(&self.0, "teiHeader").into_iter().map(Element::to_fragment).collect(),
            Form::Html => structured::facts(FACTS.map(|(name, path)| (name, self.stated(path)))),
        }
    }

    fn contents(&self) -> Vec<Entry<String>> {
        sections::of(&self.0).into_iter().map(|section| section.entry).collect()
    }

    fn chunk(&self, position: usize, form: Form) -> Option<String> {
        let nodes = sections::of(&self.0).get(position)?.nodes;
        let native = |node: &Node| match node {
            Node::Element(element) => element.to_fragment(),
            Node::Text(text) => escape(text).into_owned(),
            _ => String::new(),
        };
        Some(match form {
            Form::Native => nodes.iter().map(native).collect(),
            Form::Html => render::html(nodes),
        })
    }

    fn html(&self) -> String {
        render::html(self.0.children())
    }

    fn text(&self) -> String {
        plain::text_without(&self.0, &[])
    }

    fn section_texts(&self) -> Vec<String> {
        let text = |node: &Node| match node {
            Node::Element(element) => plain::text_without(element, &[]) + "\n",
            Node::Text(text) => text.clone(),
            _ => String::new(),
        };
        sections::of(&self.0)
            .iter()
            .map(|section| String::from_iter(section.nodes.iter().map(text)).trim().to_owned())
            .collect()
    }

    fn searched_text(&self) -> String {
        plain::searched(&self.0)
    }
}

impl Tei {
    /// The text of each element at a path under `teiHeader`.
    fn stated(&self, path: &str) -> Vec<String> {
        let found = within(&self.0, &format!("teiHeader/{path}"));
        found.into_iter().map(plain::line).filter(|text| !text.is_empty()).collect()
    }
}

/// The elements at a path below `element`. Each step of the path is a local name or `*`.
fn within<'a>(element: &'a Element, path: &str) -> Vec<&'a Element> {
    path.split('/').fold(vec![element], |parents, name| {
        parents
            .into_iter()
            .flat_map(Element::elements)
            .filter(|child| name == "*" || child.local_name() == name)
            .collect()
    })
}

fn descendant<'a>(element: &'a Element, is_wanted: &impl Fn(&Element) -> bool) -> Option<&'a Element> {
    element.elements().find_map(|child| if is_wanted(child) { Some(child) } else { descendant(child, is_wanted) })
}

fn is_division(element: &Element) -> bool {
    element.local_name().strip_prefix("div").is_some_and(|level| level.chars().all(|c| c.is_ascii_digit()))
}
