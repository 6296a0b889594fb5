//! Where a remote object came from, and what it can do there. Its JSON is a stored format.

pub mod package;

use serde::{Deserialize, Serialize};

use crate::{Digest, Handle, InvalidValue, MediaType, Pid};

const NAMESPACE_STEM: &str = "trilby-remote.";
const ID_DIGITS: usize = 24;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Origin {
    pub source: Handle,
    /// The record's OAI identifier.
    pub identifier: String,
    /// As the source wrote it.
    pub datestamp: String,
    /// The metadata prefix of the richest record that was taken.
    pub format: String,
    /// Whether that record described the object. If not, a poorer one does.
    pub is_described: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub groups: Vec<RemoteGroup>,
    /// The source no longer has the record. The object is kept for what was added to it or decided about it here.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_dropped: bool,
    /// The object is withdrawn only because its record was dropped.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub publish_on_return: bool,
}

/// What became of an object whose source dropped its record.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Removal {
    Purged,
    /// For staff only, with its rules, relations and annotations.
    Kept,
}

/// An action group of the object's package at its source.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RemoteGroup {
    pub name: Handle,
    pub label: String,
    pub actions: Vec<RemoteAction>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RemoteAction {
    pub name: Handle,
    pub label: String,
    pub format: MediaType,
    pub url: String,
}

impl Origin {
    /// With it, a remote object's PID is as long as a PID can be.
    pub const MAX_SOURCE_CHARS: usize = 25;

    /// In the order of text, every remote object's PID lies between these, and no other.
    pub(crate) const PID_RANGE: [&str; 2] = [NAMESPACE_STEM, "trilby-remote/"];

    pub fn new(source: Handle, identifier: String, datestamp: String, format: String) -> Self {
        let (is_described, groups, is_dropped, publish_on_return) = Default::default();
        Self { source, identifier, datestamp, format, is_described, groups, is_dropped, publish_on_return }
    }

    /// How the PIDs of a source's objects begin.
    pub fn pid_start(source: &Handle) -> String {
        format!("{NAMESPACE_STEM}{source}:")
    }

    /// The same record always gets the same PID.
    pub fn pid(source: &Handle, identifier: &str) -> Result<Pid, InvalidValue> {
        format!("{}{:.ID_DIGITS$}", Self::pid_start(source), Digest::of(identifier.as_bytes()).to_string()).parse()
    }

    pub fn is_remote(pid: &Pid) -> bool {
        pid.as_str().starts_with(NAMESPACE_STEM)
    }

    /// The first action of this name, in any group.
    pub fn action(&self, name: &str) -> Option<&RemoteAction> {
        self.groups.iter().flat_map(|group| &group.actions).find(|action| action.name.as_str() == name)
    }
}
