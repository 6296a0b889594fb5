//! A tolerant XML parser with size limits, a small tree, and a writer whose output is well-formed for any text.

mod decode;
mod entities;
mod read;
mod serialise;
mod text;
mod tree;
mod writer;

pub(crate) use decode::{decode, encoding_of};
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
/// The namespace of the `xml:` prefix, as in `xml:lang`.
pub const XML_NAMESPACE: &str = "http://www.w3.org/XML/1998/namespace";
pub(crate) const XSI_NAMESPACE: &str = "http://www.w3.org/2001/XMLSchema-instance";

/// Why a document could not be read as XML.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum XmlError {
    /// The document is not well-formed.
    #[error("it is not well-formed XML at line {line}: {cause}")]
    Malformed {
        /// The line of the fault, counted from 1.
        line: usize,
        /// What is wrong there.
        cause: String,
    },
    /// The XML declaration names this encoding, which is not known.
    #[error("it declares the encoding {0:?}, which is not known")]
    UnknownEncoding(String),
    /// The bytes are not valid in the document's encoding, which is named here.
    #[error("its bytes are not valid {0}")]
    BadEncoding(&'static str),
    /// The document refers to the external entity of this name. External entities are never loaded.
    #[error("it uses the external entity &{0};, and external entities are never loaded")]
    ExternalEntity(String),
    /// The document exceeds one of the parser's limits.
    #[error("it is over the limit of {limit} {what}")]
    OverLimit {
        /// What is counted, such as `levels of nesting`.
        what: &'static str,
        /// The most that is allowed.
        limit: usize,
    },
}

#[cfg(test)]
mod tests;
