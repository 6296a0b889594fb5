//! What bulk work needs of a repository. Commands connect over HTTP, and the staff pages within the server's process.

pub(super) mod http;

use std::path::PathBuf;

use repo_core::{DatastreamId, Digest, Pid};
use serde_json::Value;

use crate::client::{ClientError, Outage};

/// A list that is read a page at a time, and ends after an error.
pub(crate) type Items<'a> = Box<dyn Iterator<Item = Result<Value, ClientError>> + 'a>;

/// A repository, as one caller sees it. Every method blocks, and every `Value` has the shape that the REST API gives it.
pub(crate) trait Connection: Sync {
    /// Fails for a reader, who would be shown only some of the objects and not be told so.
    fn require_staff(&self) -> Result<(), ClientError>;

    /// The ID of each content model, and whether its objects are collections.
    fn models(&self) -> Result<Vec<(String, bool)>, ClientError>;

    /// The groups that have a user in them. Only an administrator can list them.
    fn groups(&self) -> Result<Vec<String>, ClientError>;

    /// An object's current state, or its state at the time `as_of`. `None` if there is no such object.
    fn object(&self, pid: &str, as_of: Option<&str>) -> Result<Option<Value>, ClientError>;

    /// Summaries of objects, in the order of their PIDs.
    fn objects(&self, selection: Selection<'_>) -> Items<'_>;

    /// An object's changes after a revision, oldest first.
    fn history(&self, pid: &str, after: u64) -> Items<'_>;

    /// A datastream's own access rule.
    fn datastream_rule(&self, pid: &str, id: &str) -> Result<Value, ClientError>;

    /// Creates or changes an object atomically, and returns the resulting object.
    fn store(&self, write: &Write<'_>) -> Result<Value, Refusal>;
}

/// Which objects to list.
#[derive(Clone, Copy)]
pub(crate) enum Selection<'a> {
    All,
    OfModel(&'a str),
    MembersOf(&'a Pid),
    /// The objects whose PIDs sort after this text.
    After(&'a str),
}

/// One object's fields and files.
pub(crate) struct Write<'a> {
    pub(crate) pid: &'a Pid,
    /// The revision that the object must still have, or `None` to create it.
    pub(crate) revision: Option<u64>,
    /// Names and values, as in the form of `POST /objects`. A blank value empties a field.
    pub(crate) fields: Vec<(String, String)>,
    pub(crate) files: Vec<NewFile<'a>>,
}

pub(crate) struct NewFile<'a> {
    pub(crate) id: &'a DatastreamId,
    pub(crate) source: &'a FileSource,
    pub(crate) name: String,
    pub(crate) label: Option<&'a str>,
    /// The file's hash, by which the repository refuses a file that has changed since it was hashed.
    pub(crate) digest: Digest,
}

#[derive(PartialEq)]
pub(crate) enum FileSource {
    File(PathBuf),
    Generated(String),
}

/// Why an object was not stored.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Refusal {
    #[error("{0}")]
    Conflict(String),
    #[error("a file cannot be read: {0}")]
    File(#[from] std::io::Error),
    #[error(transparent)]
    Client(#[from] ClientError),
}

impl Outage for Refusal {
    fn is_outage(&self) -> bool {
        matches!(self, Self::Client(cause) if cause.is_outage())
    }
}
