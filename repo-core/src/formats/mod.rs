//! The metadata formats that the repository reads and writes.

pub mod dates;
pub mod dc;
pub mod delimited;
pub mod mets;
pub mod mods;
pub mod records;
pub mod rels;
pub(crate) mod sniff;
pub mod text;
pub mod xml;

use xml::{Element, XmlError};

/// Why a document is not the metadata that it was sent as.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum MetadataError {
    #[error(transparent)]
    Xml(#[from] XmlError),
    #[error("it holds no {format} record; its root element is <{root}>")]
    NoRecord { format: &'static str, root: String },
    #[error("it holds {count} {format} records, and an object takes one")]
    SeveralRecords { format: &'static str, count: usize },
    #[error("its namespace prefix {0} is not declared")]
    UndeclaredPrefix(String),
    #[error("it describes {found}, not this object")]
    WrongSubject { found: String },
    #[error("relation <{element}> {fault}")]
    BadRelation { element: String, fault: &'static str },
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

/// Remarks on a record's faults: each kind once, and no more than a person would read.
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
