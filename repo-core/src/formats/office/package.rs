//! Reads a package's parts, as streams.

use std::collections::HashMap;
use std::io::{self, BufReader, Read, Seek};

use percent_encoding::percent_decode_str;
use quick_xml::XmlVersion;
use quick_xml::events::{BytesStart, Event};
use zip::ZipArchive;

/// Why a package cannot be read.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum PackageError {
    /// It is not a ZIP file, or its compressed data is damaged.
    #[error("it is damaged or cut short ({0})")]
    Damaged(#[from] io::Error),
    /// A part is not well-formed XML.
    #[error("one of its parts is damaged ({0})")]
    Xml(#[from] quick_xml::Error),
    /// It lacks the part with this name.
    #[error("it has no part {0:.200}")]
    NoPart(String),
}

/// A ZIP file of parts.
pub struct Package<R> {
    pub(super) zip: ZipArchive<R>,
    /// Each part's position, by its [`plain`] name.
    parts: HashMap<String, usize>,
}

/// A link from one part to another, in Office Open XML.
#[non_exhaustive]
pub struct Relationship {
    /// The ID by which the first part names it.
    pub id: String,
    /// The last word of its type, such as `slide`.
    pub kind: String,
    /// The name of the other part.
    pub target: String,
}

/// A piece of a part's XML. An empty element is opened and then closed.
#[non_exhaustive]
pub enum Markup<'a> {
    /// An element's start, with its name without any prefix.
    Open(&'a str, Tag<'a>),
    /// An element's end.
    Close(&'a str),
    /// Some text, or a character that was written as a reference.
    Text(&'a str),
}

/// A start tag.
#[derive(Clone, Copy)]
pub struct Tag<'a>(&'a BytesStart<'a>);

impl Tag<'_> {
    fn find(self, name: &str, needs_prefix: bool) -> Option<String> {
        let mut all = self.0.attributes();
        let mut named = all.with_checks(false).flatten().filter(|it| it.key.local_name().as_ref() == name);
        let found = named.find(|it| !needs_prefix || it.key.prefix().is_some())?;
        found.normalized_value(XmlVersion::Implicit1_0).ok().map(String::from)
    }

    /// An attribute's value, found by its name without any prefix.
    pub fn attribute(self, name: &str) -> Option<String> {
        self.find(name, false)
    }

    /// An attribute's value as a number.
    pub fn number(self, name: &str) -> Option<usize> {
        self.attribute(name)?.parse().ok()
    }

    /// The ID of the [`Relationship`] that the element stands for.
    pub fn relationship(self) -> Option<String> {
        self.find("id", true)
    }
}

/// Programs differ in the case and the slashes of their parts' names.
fn plain(name: &str) -> String {
    name.replace('\\', "/").to_lowercase()
}

impl<R: Read + Seek> Package<R> {
    /// Reads the list of parts.
    pub fn open(file: R) -> Result<Self, PackageError> {
        let zip = ZipArchive::new(file).map_err(io::Error::from)?;
        let parts =
            zip.file_names().zip(0..).filter_map(|(name, position)| Some((plain(&name.ok()?), position))).collect();
        Ok(Self { zip, parts })
    }

    /// The name of the part that a link in the part `from` leads to.
    pub fn resolve(from: &str, link: &str) -> String {
        let link = percent_decode_str(link.split('#').next().unwrap_or_default()).decode_utf8_lossy();
        let mut steps = if link.starts_with('/') { Vec::new() } else { Vec::from_iter(from.split('/')) };
        steps.pop();
        for step in link.split('/').filter(|step| !["", "."].contains(step)) {
            match step {
                ".." => steps.truncate(steps.len().saturating_sub(1)),
                _ => steps.push(step),
            }
        }
        steps.join("/")
    }

    /// Whether there is a part with this name.
    pub fn has(&self, part: &str) -> bool {
        self.parts.contains_key(&plain(part))
    }

    /// A reader of a part's bytes, of which there can be far more than the file has.
    pub fn reader(&mut self, part: &str) -> Result<impl Read, PackageError> {
        let position = self.parts.get(&plain(part)).ok_or_else(|| PackageError::NoPart(part.to_owned()))?;
        Ok(self.zip.by_index(*position).map_err(io::Error::from)?)
    }

    /// Passes each piece of a part to `visit`.
    pub fn read(&mut self, part: &str, mut visit: impl FnMut(Markup<'_>)) -> Result<(), PackageError> {
        let (mut reader, mut buffer) = (quick_xml::Reader::from_reader(BufReader::new(self.reader(part)?)), Vec::new());
        (reader.config_mut().check_end_names, reader.config_mut().expand_empty_elements) = (false, true);
        loop {
            match reader.read_event_into(&mut buffer)? {
                Event::Start(tag) => visit(Markup::Open(tag.local_name().as_ref(), Tag(&tag))),
                Event::End(tag) => visit(Markup::Close(tag.local_name().as_ref())),
                Event::Text(text) => visit(Markup::Text(&text)),
                Event::CData(text) => visit(Markup::Text(&text)),
                Event::GeneralRef(name) => match name.resolve_char_ref() {
                    Ok(Some(letter)) => visit(Markup::Text(letter.encode_utf8(&mut [0; 4]))),
                    _ => visit(Markup::Text(quick_xml::escape::resolve_xml_entity(&name).unwrap_or_default())),
                },
                Event::Eof => return Ok(()),
                _ => {}
            }
            buffer.clear();
        }
    }

    /// Passes the name and the start tag of each of a part's elements to `visit`.
    pub fn each_tag(&mut self, part: &str, mut visit: impl FnMut(&str, Tag<'_>)) -> Result<(), PackageError> {
        self.read(part, |markup| {
            if let Markup::Open(name, tag) = markup {
                visit(name, tag);
            }
        })
    }

    /// A part's links, which are none if it has no list of them. For the package's own, `part` is "".
    pub fn relationships(&mut self, part: &str) -> Result<Vec<Relationship>, PackageError> {
        let (folder, name) = part.split_at(part.rfind('/').map_or(0, |slash| slash + 1));
        let (list, mut found) = (format!("{folder}_rels/{name}.rels"), Vec::new());
        if self.has(&list) {
            self.each_tag(&list, |_, tag| {
                if let [Some(id), Some(kind), Some(target)] = ["Id", "Type", "Target"].map(|name| tag.attribute(name)) {
                    let kind = kind.rsplit('/').next().unwrap_or_default().to_owned();
                    found.push(Relationship { id, kind, target: Self::resolve(part, &target) });
                }
            })?;
        }
        Ok(found)
    }

    /// The name of the part that is the document, the presentation or the workbook, in Office Open XML.
    pub fn main_part(&mut self) -> Result<String, PackageError> {
        let main = self.relationships("")?.into_iter().find(|link| link.kind == "officeDocument");
        main.map(|link| link.target).ok_or_else(|| PackageError::NoPart("that is its document".into()))
    }
}
