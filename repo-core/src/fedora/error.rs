//! Errors that are specific to the Fedora API, the resource index and migration.

use crate::formats::xml::XmlError;
use crate::{DatastreamId, Pid, Timestamp};

/// Why a Fedora API call, a resource index query or a migration was refused.
#[derive(Debug, thiserror::Error)]
pub enum FedoraError {
    /// The object or datastream was modified after the `lastModifiedDate` that the request gave.
    #[error("{subject} lastModifiedDate ({modified}) is more recent than the request ({requested})")]
    Stale {
        /// The object's PID, or `PID/DSID` for a datastream.
        subject: String,
        /// When the object or datastream was last modified.
        modified: Timestamp,
        /// The date that the request gave.
        requested: Timestamp,
    },
    /// Content does not match its stated checksum. Clients look for the first two words of the message.
    #[error("Checksum Mismatch: {actual} is the {kind} of {version}, and not {expected:.140}")]
    ChecksumMismatch {
        /// Names the datastream or version that was checked.
        version: String,
        /// The checksum type, such as `MD5`.
        kind: String,
        /// The checksum that the request or the FOXML stated.
        expected: String,
        /// The checksum that the content has.
        actual: String,
    },
    /// The FOXML is malformed, incomplete or over a limit, for the reason given.
    #[error("the FOXML cannot be used: {0}")]
    BadDocument(String),
    /// The FOXML names a different PID from the one that it was to be ingested under.
    #[error("the document's PID, {found}, is not {asked}")]
    OtherPid {
        /// The PID in the request.
        asked: Pid,
        /// The PID in the document.
        found: Pid,
    },
    /// An object with this PID already exists, and was not migrated from byte-identical FOXML.
    #[error("{0} already exists, and was not migrated from this exact FOXML; purge it to migrate it again")]
    OtherSource(Pid),
    /// No content was supplied for these versions. Lists up to 20, each as `DSID+VERSIONID`.
    #[error("the content of {} is not in the source", .0.join(", "))]
    ContentMissing(Vec<String>),
    /// The request lacks the kind of content that the datastream's control group needs.
    #[error("datastream {id} needs {needed}")]
    NoContent {
        /// The datastream being written.
        id: DatastreamId,
        /// What the request must supply, as a phrase for the message.
        needed: &'static str,
    },
    /// The content of an inline XML datastream is malformed or over a limit.
    #[error("the XML of datastream {id} cannot be used: {source}")]
    BadXml {
        /// The datastream being written.
        id: DatastreamId,
        /// What is wrong with the XML.
        source: XmlError,
    },
    /// A reserved datastream (DC, RELS-EXT, RELS-INT or POLICY) breaks Fedora's rules for it.
    #[error("{id} validation failed: {fault}")]
    Invalid {
        /// The datastream being written.
        id: DatastreamId,
        /// The rule that is broken, as a phrase for the message.
        fault: String,
    },
    /// The datastream is in state D, and the change would leave it in that state.
    #[error("datastream {0} is deleted; set dsState to A or I to change it")]
    DatastreamDeleted(DatastreamId),
    /// A field search or a resource index query is malformed or unsupported, for the reason given.
    #[error("the query cannot be used: {0}")]
    BadQuery(String),
    /// The query language is not supported. Clients look for the first three words of the message.
    #[error("Unrecognized query language: {0:.40}; there are sparql, itql and spo")]
    UnknownLanguage(String),
    /// A resource index query was stopped at the limit given, such as `10 seconds`.
    #[error("the query was stopped at the limit of {0}; narrow it, or give it a limit")]
    QueryTooCostly(String),
}
