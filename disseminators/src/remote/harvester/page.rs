//! Parses a provider's responses. A record that is not well-formed is skipped, and the rest of its page is kept.

use std::borrow::Cow;

use memchr::memmem;
use repo_core::Timestamp;
use repo_core::formats::xml::{Element, XmlError, parse_document};

use crate::remote::entities::entity;

/// The limit on a damaged page's text before or after its records, which is parsed again with each record.
const MAX_HEAD_BYTES: usize = 16 << 10;

pub(super) fn text(parent: &Element, name: &str) -> Option<String> {
    Some(parent.named(name).next()?.text().trim().to_owned()).filter(|text| !text.is_empty())
}

/// Strips stray script output from around a response, and converts it to UTF-8 if only the HTTP header names its
/// encoding.
pub(super) fn tidy<'a>(bytes: &'a [u8], charset: Option<&str>) -> Cow<'a, [u8]> {
    let bounds = || {
        let root = memchr::memrchr(b'<', &bytes[..memmem::find(bytes, b"OAI-PMH")?])?;
        let prologue = [&b"<?xml "[..], b"<!DOCTYPE"].into_iter().find_map(|start| memmem::find(&bytes[..root], start));
        bytes.get(prologue.unwrap_or(root)..memmem::rfind(bytes, b"OAI-PMH>")? + "OAI-PMH>".len())
    };
    let Some(bytes) = bounds() else { return bytes.into() };
    let declaration = bytes.split(|byte| *byte == b'>').next().filter(|first| first.starts_with(b"<?xml"));
    let is_declared = declaration.is_some_and(|declaration| memmem::find(declaration, b"encoding").is_some());
    match charset.filter(|named| !is_declared && *named != "utf-8" && str::from_utf8(bytes).is_err()) {
        Some(_) => repo_core::formats::text::decode(bytes, charset).text.into_owned().into_bytes().into(),
        None => bytes.into(),
    }
}

pub(super) struct Page {
    /// The parsed response. A damaged one becomes a document for each well-formed record, and then one with the rest.
    documents: Vec<Element>,
    /// The identifier of each record that could not be read, and why not.
    pub(super) damaged: Vec<(String, XmlError)>,
}

pub(super) struct Header {
    pub(super) identifier: Option<String>,
    pub(super) datestamp: String,
    pub(super) is_deleted: bool,
    pub(super) sets: Vec<String>,
}

impl Header {
    pub(super) fn of(header: &Element) -> Self {
        Self {
            identifier: text(header, "identifier"),
            datestamp: format!("{:.40}", text(header, "datestamp").unwrap_or_default()),
            is_deleted: header.attribute("", "status").map(str::trim) == Some("deleted"),
            sets: header.named("setSpec").map(|spec| spec.text().trim().to_owned()).collect(),
        }
    }
}

impl Page {
    /// Parses a response, blocking the thread. The error says why it is not OAI-PMH.
    pub(super) fn read(bytes: &[u8]) -> Result<Self, String> {
        let page = match parse_document(bytes, entity) {
            Ok(root) => Self { documents: vec![root], damaged: Vec::new() },
            Err(cause) => Self::salvage(bytes).ok_or_else(|| cause.to_string())?,
        };
        match page.documents.last().map(Element::local_name) {
            Some("OAI-PMH") => Ok(page),
            other => Err(format!("its root is <{:.40}>", other.unwrap_or_default())),
        }
    }

    /// Parses each record alone, wrapped in the page's own start and end. Returns `None` for a truncated page.
    fn salvage(bytes: &[u8]) -> Option<Self> {
        let name_end = memmem::find(bytes, b"OAI-PMH")?;
        let prefix = String::from_utf8_lossy(&bytes[memchr::memrchr(b'<', &bytes[..name_end])? + 1..name_end]);
        let (open, close, header) =
            (format!("<{prefix}record"), format!("</{prefix}record>"), format!("<{prefix}header"));
        let starts = Vec::from_iter(memmem::find_iter(bytes, &open).filter(|start| {
            let rest = &bytes[start + open.len()..bytes.len().min(start + MAX_HEAD_BYTES)];
            memchr::memchr(b'>', rest)
                .is_some_and(|end| rest[end + 1..].trim_ascii_start().starts_with(header.as_bytes()))
        }));
        let end = memmem::rfind(bytes, close.as_bytes())? + close.len();
        let (head, tail) = (Some(&bytes[..*starts.first()?]).filter(|it| it.len() <= MAX_HEAD_BYTES)?, &bytes[end..]);
        let rest = parse_document(&[head, tail].concat(), entity)
            .ok()
            .filter(|_| starts.last() < Some(&end) && tail.len() <= MAX_HEAD_BYTES)?;
        let mut page = Self { documents: Vec::new(), damaged: Vec::new() };
        for (start, end) in starts.iter().zip(starts.iter().skip(1).chain([&end])) {
            match parse_document(&[head, &bytes[*start..*end], tail].concat(), entity) {
                Ok(root) => page.documents.push(root),
                Err(cause) => {
                    let record = String::from_utf8_lossy(&bytes[*start..*end]);
                    let identifier = record.split_once("identifier>").and_then(|(_, rest)| rest.split('<').next());
                    page.damaged.push((identifier.unwrap_or_default().trim().to_owned(), cause));
                }
            }
        }
        page.documents.push(rest);
        Some(page)
    }

    /// A child of the root, such as the one that is named after the verb.
    pub(super) fn find(&self, name: &str) -> Option<&Element> {
        self.documents.last()?.elements().find(|child| child.local_name() == name)
    }

    /// The code and message of the response's OAI-PMH error, if it has one.
    pub(super) fn error(&self) -> Option<(&str, String)> {
        self.find("error").map(|error| (error.attribute("", "code").unwrap_or_default(), error.text()))
    }

    pub(super) fn date(&self) -> Option<Timestamp> {
        self.find("responseDate")?.text().trim().parse().ok()
    }

    pub(super) fn token(&self, verb: &str) -> Option<String> {
        text(self.find(verb)?, "resumptionToken")
    }

    /// The path to each record: the root, the verb's element and the `record` itself.
    pub(super) fn records(&self) -> impl Iterator<Item = [&Element; 3]> {
        let lists = self.documents.iter().flat_map(|root| root.elements().map(move |list| (root, list)));
        lists.flat_map(|(root, list)| list.named("record").map(move |record| [root, list, record]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stray_output_is_dropped_and_the_headers_charset_is_the_last_resort() {
        let plain = b"<b>Notice</b>: oops\n<OAI-PMH>Caf\xe9</OAI-PMH>Done";
        assert_eq!(*tidy(plain, Some("iso-8859-1")), *"<OAI-PMH>Café</OAI-PMH>".as_bytes());
        let declared = b"oops<?xml version='1.0' encoding='KOI8-R'?><o:OAI-PMH>\xe9</o:OAI-PMH>";
        assert_eq!(*tidy(declared, Some("iso-8859-1")), declared[4..]);
    }

    #[test]
    fn a_damaged_record_is_set_aside_and_a_page_that_is_cut_short_is_refused() {
        for prefix in ["", "oai:"] {
            let record = |id: &str, body: &str| {
                format!(
                    "<~record>\n<~header><~identifier>{id}</~identifier></~header><~metadata>{body}</~metadata></~record>"
                )
            };
            let records = [record("a", "<recordInfo/>"), record("b", "<p>unclosed"), record("c", "<record/>")].concat();
            let page = format!(
                "<~OAI-PMH xmlns:oai='urn:o'><~ListRecords>{records}<~resumptionToken>t</~resumptionToken></~ListRecords></~OAI-PMH>"
            );
            let bytes = page.replace('~', prefix).into_bytes();
            let page = Page::read(&bytes).unwrap();
            let sound =
                page.records().flat_map(|[.., record]| Header::of(record.named("header").next().unwrap()).identifier);
            assert_eq!(Vec::from_iter(sound), ["a", "c"]);
            assert_eq!(
                (page.damaged[0].0.as_str(), page.damaged.len(), page.token("ListRecords")),
                ("b", 1, Some("t".into()))
            );
            assert!((0..bytes.len()).all(|length| Page::read(&bytes[..length]).is_err()));
        }
    }
}
