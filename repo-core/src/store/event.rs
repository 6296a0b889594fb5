//! The change feed: what happened to which object, in commit order.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::model::identifiers::serde_as_text;
use crate::{InvalidValue, Pid, Revision, Timestamp};

/// An entry in the change feed: the effect of one change on one object.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Event {
    /// The revision of the change. Several events share it if the change affects several objects.
    pub revision: Revision,
    /// When the change was committed in this repository.
    pub time: Timestamp,
    /// The object that was affected.
    pub pid: Pid,
    /// What happened to the object.
    pub kind: EventKind,
}

/// What a change did to an object.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum EventKind {
    /// The object was created.
    Create,
    /// The object was edited.
    Update,
    /// The object was removed for good, with its versions and its history.
    Purge,
    /// The object's inherited access rule changed, because of a change to a collection or whole above it.
    Inherit,
}

impl Event {
    /// The cursor from which the feed continues after this event.
    pub fn cursor(&self) -> FeedCursor {
        FeedCursor { revision: self.revision, pid: Some(self.pid.clone()) }
    }
}

/// A position in the change feed. The default is the start of the feed.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct FeedCursor {
    pub(crate) revision: Revision,
    /// One change can have many events. `None` means the position after all the events of `revision`.
    pub(crate) pid: Option<Pid>,
}

impl fmt::Display for FeedCursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.revision)?;
        self.pid.iter().try_for_each(|pid| write!(f, ":{pid}"))
    }
}

impl FromStr for FeedCursor {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let (revision, pid) = text.split_once(':').map_or((text, None), |(revision, pid)| (revision, Some(pid)));
        Ok(Self { revision: revision.parse()?, pid: pid.map(str::parse).transpose()? })
    }
}

serde_as_text!(FeedCursor);
