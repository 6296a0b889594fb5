//! A source and how far it has been harvested. All of this is a stored format.

use std::fmt;

use repo_core::{Handle, Pid, Timestamp};
use serde::{Deserialize, Serialize};

use super::formats::Format;

/// The rest are only counted.
const MAX_PROBLEMS: usize = 100;
/// Further ones wait for a full harvest.
const MAX_UNFINISHED: usize = 1000;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Source {
    pub(super) name: Handle,
    pub(super) url: String,
    pub(super) set: Option<String>,
    pub(super) every_seconds: u32,
    /// What it calls itself.
    pub(super) label: String,
    pub(super) due: Timestamp,
    /// The provider's own time when the last complete harvest began. One that holds a removal is not complete.
    pub(super) since: Option<Timestamp>,
    /// Those of the last complete harvest. With a change in them, everything is taken again.
    pub(super) formats: Vec<Format>,
    /// The identifiers of records whose packages could not be fetched.
    pub(super) unfinished: Vec<String>,
    pub(super) run: Option<Run>,
    pub(super) last: Option<Report>,
    pub(super) setback: Option<Setback>,
    pub(super) asked: Option<Asked>,
    /// What a server is harvesting now, or was when it died.
    pub(super) running: Option<Asked>,
    pub(super) is_removing: bool,
    /// Set where listing the identifiers is too slow to do at every harvest.
    #[serde(default)]
    pub(super) next_sweep: Option<Timestamp>,
    #[serde(default)]
    pub(super) held_removal: Option<HeldRemoval>,
    /// How many objects an administrator has agreed to remove. The next harvest moves it to `may_remove`.
    #[serde(default)]
    pub(super) confirmed: Option<u64>,
    #[serde(default)]
    pub(super) may_remove: Option<u64>,
    /// Unset for a source from 0.1.0, which did not mark the objects that an administrator purged.
    #[serde(default)]
    pub(super) has_purge_marks: bool,
}

/// So many objects are missing from the provider at once that they stay until an administrator confirms their removal.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct HeldRemoval {
    pub missing: u64,
    /// How many objects the source had here.
    pub total: u64,
    /// When a harvest first found so many missing.
    pub since: Timestamp,
    /// The first few.
    pub examples: Vec<MissingObject>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MissingObject {
    pub pid: Pid,
    pub identifier: String,
    pub label: String,
}

impl fmt::Display for HeldRemoval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { missing, total, .. } = self;
        write!(
            f,
            "the provider no longer lists {missing} of its {total} records, and their removal waits for an administrator"
        )
    }
}

/// A harvest that an administrator wants now.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Asked {
    Changes,
    Everything,
}

/// A harvest that has begun.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Run {
    /// By the provider's clock.
    pub(super) began: Timestamp,
    /// As it is sent.
    pub(super) from: Option<String>,
    /// Each is listed in turn, the richest first.
    pub(super) formats: Vec<Format>,
    pub(super) formats_done: usize,
    pub(super) token: Option<String>,
    /// Records can go from the provider without its saying so, so the harvest fails if its sweep does.
    pub(super) must_sweep: bool,
    /// The sweep is only for records that came late.
    #[serde(default)]
    pub(super) may_sweep: bool,
    pub(super) report: Report,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Setback {
    pub(super) cause: String,
    pub(super) count: u32,
    /// The provider asked to be left alone until then.
    pub(super) until: Option<Timestamp>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    pub finished: Option<Timestamp>,
    pub added: u64,
    pub changed: u64,
    pub unchanged: u64,
    pub removed: u64,
    /// Of those removed, how many are kept for staff, as something was added to them or decided about them here.
    #[serde(default)]
    pub kept: u64,
    /// Why the provider's identifiers could not be compared with the objects here. Late records may be lacking.
    #[serde(default)]
    pub unchecked: Option<String>,
    /// How many records had a fault, and the first of those faults.
    pub faulty: u64,
    pub faults: Vec<RecordFault>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RecordFault {
    pub identifier: String,
    /// The metadata prefix.
    pub format: String,
    pub cause: String,
}

impl Report {
    pub(super) fn note(&mut self, identifier: &str, format: &Format, cause: &str) {
        self.faulty += 1;
        if self.faults.len() < MAX_PROBLEMS {
            let (identifier, cause) = (format!("{identifier:.300}"), format!("{cause:.300}"));
            self.faults.push(RecordFault { identifier, format: format.prefix.clone(), cause });
        }
    }
}

impl Source {
    /// Takes all from a harvest's own copy but what an administrator may have changed meanwhile.
    pub(super) fn adopt(&mut self, harvested: Self, running: Option<Asked>) {
        let Self { asked, every_seconds, is_removing, confirmed, .. } = *self;
        *self = Self { asked, every_seconds, is_removing, confirmed, running, ..harvested };
    }

    pub(super) fn put_off(&mut self, identifier: &str) {
        if self.unfinished.len() < MAX_UNFINISHED && !self.unfinished.iter().any(|other| other == identifier) {
            self.unfinished.push(identifier.to_owned());
        }
    }
}
