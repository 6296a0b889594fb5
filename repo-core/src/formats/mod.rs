//! The formats of metadata and text that the repository reads and writes.

pub mod captions;
pub mod dates;
pub mod dc;
pub mod delimited;
pub mod ead;
pub mod languages;
pub mod licence;
pub mod mets;
pub mod mods;
pub mod ocr;
pub mod office;
pub mod records;
pub mod rels;
pub(crate) mod sniff;
pub mod text;
pub mod xml;

use xml::{Element, XmlError};

/// Why a document is not the metadata that it was sent as.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum MetadataError {
    /// The document cannot be read as XML.
    #[error(transparent)]
    Xml(#[from] XmlError),
    /// The document holds no record of the expected format.
    #[error("it holds no {format} record; its root element is <{root}>")]
    NoRecord {
        /// The expected format, such as `MODS`.
        format: &'static str,
        /// The local name of the document's root element.
        root: String,
    },
    /// The document holds more than one record.
    #[error("it holds {count} {format} records, and an object takes one")]
    SeveralRecords {
        /// The records' format, such as `MODS`.
        format: &'static str,
        /// How many records were found.
        count: usize,
    },
    /// An RDF document uses this namespace prefix without declaring it.
    #[error("its namespace prefix {0} is not declared")]
    UndeclaredPrefix(String),
    /// An RDF description is about something other than the object, or in RELS-INT one of its datastreams.
    #[error("it describes {found}, not this object")]
    WrongSubject {
        /// The description's `rdf:about`, cut to 100 characters.
        found: String,
    },
    /// An RDF element is not a flat relation.
    #[error("relation <{element}> {fault}")]
    BadRelation {
        /// The element's local name.
        element: String,
        /// What is wrong, worded to follow the name: `has no namespace`.
        fault: &'static str,
    },
}

/// The child positions that lead to a document's one record, which may lie inside a wrapper such as an OAI-PMH
/// `record` or a `modsCollection`.
fn path_to_record(
    root: &Element,
    format: &'static str,
    is_record: fn(&Element) -> bool,
) -> Result<Vec<usize>, MetadataError> {
    fn search(element: &Element, is_record: fn(&Element) -> bool, path: &mut Vec<usize>, found: &mut Vec<Vec<usize>>) {
        if is_record(element) {
            return found.push(path.clone());
        }
        for (position, node) in element.children.iter().enumerate() {
            if let Some(child) = node.as_element() {
                path.push(position);
                search(child, is_record, path, found);
                path.pop();
            }
        }
    }
    let mut found = Vec::new();
    search(root, is_record, &mut Vec::new(), &mut found);
    match found.len() {
        0 => Err(MetadataError::NoRecord { format, root: root.name.local.clone() }),
        1 => Ok(found.remove(0)),
        count => Err(MetadataError::SeveralRecords { format, count }),
    }
}

/// Reads a document and takes its one record out of it.
fn read_record(bytes: &[u8], format: &'static str, is_record: fn(&Element) -> bool) -> Result<Element, MetadataError> {
    let mut element = xml::parse(bytes)?;
    for position in path_to_record(&element, format, is_record)? {
        if let xml::Node::Element(child) = element.children.swap_remove(position) {
            element = child;
        }
    }
    Ok(element)
}

/// Remarks on a record's faults, without duplicates and limited to `MAX`.
#[derive(Default)]
struct Notes(Vec<String>);

impl Notes {
    const MAX: usize = 20;

    fn add(&mut self, note: String) {
        if self.0.len() < Self::MAX && !self.0.contains(&note) {
            self.0.push(note);
        }
    }

    fn add_undeclared_prefix(&mut self, record: &Element) {
        if let Some(prefix) = record.undeclared_prefix() {
            self.add(format!("the namespace prefix {prefix} is not declared, so its namespace is a guess"));
        }
    }

    fn into_vec(self) -> Vec<String> {
        self.0
    }
}
