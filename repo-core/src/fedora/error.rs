//! The refusals that only the Fedora API and migration have.

use crate::formats::xml::XmlError;
use crate::{DatastreamId, Pid, Timestamp};

#[derive(Debug, thiserror::Error)]
pub enum FedoraError {
    #[error("{subject} lastModifiedDate ({modified}) is more recent than the request ({requested})")]
    Stale { subject: String, modified: Timestamp, requested: Timestamp },
    /// Clients look for its first two words.
    #[error("Checksum Mismatch: {actual} is the {kind} of {version}, and not {expected:.140}")]
    ChecksumMismatch { version: String, kind: String, expected: String, actual: String },
    #[error("the FOXML cannot be used: {0}")]
    BadDocument(String),
    #[error("the document's PID, {found}, is not {asked}")]
    OtherPid { asked: Pid, found: Pid },
    #[error("{0} is here already, and did not come from this FOXML as it now is; purge it to migrate it again")]
    OtherSource(Pid),
    #[error("the content of {} is not in the source", .0.join(", "))]
    ContentMissing(Vec<String>),
    #[error("datastream {id} needs {needed}")]
    NoContent { id: DatastreamId, needed: &'static str },
    #[error("the XML of datastream {id} cannot be used: {source}")]
    BadXml { id: DatastreamId, source: XmlError },
    #[error("{id} validation failed: {fault}")]
    Invalid { id: DatastreamId, fault: String },
    #[error("datastream {0} is deleted; set dsState to A or I to change it")]
    DatastreamDeleted(DatastreamId),
    #[error("the query cannot be used: {0}")]
    BadQuery(String),
    /// Clients look for its first three words.
    #[error("Unrecognized query language: {0:.40}; there are sparql, itql and spo")]
    UnknownLanguage(String),
    #[error("the query was stopped at the limit of {0}; narrow it, or give it a limit")]
    QueryTooCostly(String),
}
