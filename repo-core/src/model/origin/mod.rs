//! Where a remote (harvested) object came from, and the actions that its source offers. The JSON is a stored format.

pub mod package;

use serde::{Deserialize, Serialize};

use crate::{Digest, Handle, InvalidValue, MediaType, Pid};

const NAMESPACE_STEM: &str = "trilby-remote.";
const ID_DIGITS: usize = 24;

/// The OAI-PMH record that a remote object was harvested from.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Origin {
    /// The name of the source that was harvested.
    pub source: Handle,
    /// The record's OAI identifier.
    pub identifier: String,
    /// The record's datestamp, as the source wrote it.
    pub datestamp: String,
    /// The metadata prefix of the richest format that was harvested.
    pub format: String,
    /// Whether the record in `format` supplied the object's description. If not, a record in a poorer format did.
    pub is_described: bool,
    /// The action groups of the object's asset action package.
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
    /// The object was purged, as nothing had been added to it or decided about it here.
    Purged,
    /// The object is kept for staff only, with its rules, relations and annotations.
    Kept,
}

/// An action group from a remote object's asset action package.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RemoteGroup {
    /// The group's name, which is unique within the package.
    pub name: Handle,
    /// The group's label for display, or else its name.
    pub label: String,
    /// The group's actions, in the package's order.
    pub actions: Vec<RemoteAction>,
}

/// An asset action: a named view of a remote object, which its source serves.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RemoteAction {
    /// The action's name, such as `getThumbnail`.
    pub name: Handle,
    /// The action's label for display, or else its name.
    pub label: String,
    /// The media type that the package declares, or else `application/octet-stream`.
    pub format: MediaType,
    /// The HTTP or HTTPS address that serves the action.
    pub url: String,
}

impl Origin {
    /// The longest name of a source. With a name this long, a remote object's PID has the maximum length.
    pub const MAX_SOURCE_CHARS: usize = 25;

    /// In text order, the PIDs between these two bounds are exactly those of remote objects.
    pub(crate) const PID_RANGE: [&str; 2] = [NAMESPACE_STEM, "trilby-remote/"];

    /// An origin with no action groups, and with every flag false.
    pub fn new(source: Handle, identifier: String, datestamp: String, format: String) -> Self {
        let (is_described, groups, is_dropped, publish_on_return) = Default::default();
        Self { source, identifier, datestamp, format, is_described, groups, is_dropped, publish_on_return }
    }

    /// The prefix of the PIDs of a source's objects.
    pub fn pid_start(source: &Handle) -> String {
        format!("{NAMESPACE_STEM}{source}:")
    }

    /// The PID for a source's record. It is derived from the OAI identifier, so a record always gets the same PID.
    pub fn pid(source: &Handle, identifier: &str) -> Result<Pid, InvalidValue> {
        format!("{}{:.ID_DIGITS$}", Self::pid_start(source), Digest::of(identifier.as_bytes()).to_string()).parse()
    }

    /// Whether the PID is in a namespace that is reserved for remote objects.
    pub fn is_remote(pid: &Pid) -> bool {
        pid.as_str().starts_with(NAMESPACE_STEM)
    }

    /// The first action of this name, in any group.
    pub fn action(&self, name: &str) -> Option<&RemoteAction> {
        self.groups.iter().flat_map(|group| &group.actions).find(|action| action.name.as_str() == name)
    }
}
