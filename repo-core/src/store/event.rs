//! The feed: what happened to which object, in the order of the commits.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::model::identifiers::serde_as_text;
use crate::{InvalidValue, Pid, Revision, Timestamp};

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Event {
    pub revision: Revision,
    pub time: Timestamp,
    pub pid: Pid,
    pub kind: EventKind,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum EventKind {
    Create,
    Update,
    Purge,
    /// A change to a collection or whole above it has changed the access rule that it inherits.
    Inherit,
}

impl Event {
    pub fn cursor(&self) -> FeedCursor {
        FeedCursor { revision: self.revision, pid: Some(self.pid.clone()) }
    }
}

/// A place in the feed. The default is its start.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct FeedCursor {
    pub(crate) revision: Revision,
    /// One change can have many events. Without a PID, the place is after them all.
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
