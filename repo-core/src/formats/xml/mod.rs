//! XML as people send it, read safely into a small tree, and written back well-formed whatever the text holds.

mod decode;
mod entities;
mod read;
mod serialise;
mod text;
mod tree;
mod writer;

pub(crate) use decode::encoding_of;
pub use read::parse_document;
pub(crate) use read::{parse, parse_strictly};
pub(crate) use text::{clean, collapse, is_allowed, line};
pub use text::{escape, is_language_tag, is_uri_reference};
pub(crate) use tree::{Attribute, Name};
pub use tree::{Element, Node};
pub use writer::{DECLARATION, Writer};

pub(crate) use crate::util::xml_names::{is_local_name, is_name_char, is_name_start};

/// The largest document that is read as metadata. Other XML is stored at any size.
pub(crate) const MAX_BYTES: usize = 16 << 20;
pub const XML_NAMESPACE: &str = "http://www.w3.org/XML/1998/namespace";
pub(crate) const XSI_NAMESPACE: &str = "http://www.w3.org/2001/XMLSchema-instance";

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum XmlError {
    #[error("it is not well-formed XML at line {line}: {cause}")]
    Malformed { line: usize, cause: String },
    #[error("it declares the encoding {0:?}, which is not known")]
    UnknownEncoding(String),
    #[error("its bytes are not valid {0}")]
    BadEncoding(&'static str),
    #[error("it uses the external entity &{0};, and external entities are never loaded")]
    ExternalEntity(String),
    #[error("it is over the limit of {limit} {what}")]
    OverLimit { what: &'static str, limit: usize },
}

#[cfg(test)]
mod tests;
