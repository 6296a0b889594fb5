//! A source's settings and harvesting progress. All these types are stored as JSON.

use std::fmt;

use repo_core::{Handle, Pid, Timestamp};
use serde::{Deserialize, Serialize};

use super::formats::Format;

/// The most faults that a report lists. Further faults are only counted.
const MAX_PROBLEMS: usize = 100;
/// The most records that are remembered for a retry of their package. Further ones wait for a full harvest.
const MAX_UNFINISHED: usize = 1000;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Source {
    pub(super) name: Handle,
    pub(super) url: String,
    pub(super) set: Option<String>,
    pub(super) every_seconds: u32,
    /// The provider's `repositoryName`.
    pub(super) label: String,
    pub(super) due: Timestamp,
    /// When the last complete harvest began, by the provider's clock. A harvest that holds a removal is not complete.
    pub(super) since: Option<Timestamp>,
    /// The formats of the last finished harvest. If they change, every record is harvested again.
    pub(super) formats: Vec<Format>,
    /// The identifiers of records whose packages could not be fetched.
    pub(super) unfinished: Vec<String>,
    pub(super) run: Option<Run>,
    pub(super) last: Option<Report>,
    pub(super) setback: Option<Failure>,
    pub(super) asked: Option<Asked>,
    /// The kind of harvest that a server is running, or was running when it died.
    pub(super) running: Option<Asked>,
    pub(super) is_removing: bool,
    /// The earliest time for the next optional sweep. Set if listing the identifiers is too slow for every harvest.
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

/// A mass removal that is on hold: so many records are missing from the provider at once that their objects stay until
/// an administrator confirms it.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct HeldRemoval {
    /// How many objects would be removed.
    pub missing: u64,
    /// How many objects the source had here.
    pub total: u64,
    /// When a harvest first found so many missing.
    pub since: Timestamp,
    /// The first few of the objects that would be removed.
    pub examples: Vec<MissingObject>,
}

/// A harvested object whose record the provider no longer lists.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MissingObject {
    /// The object's PID here.
    pub pid: Pid,
    /// The record's OAI-PMH identifier, cut to 300 characters.
    pub identifier: String,
    /// The object's label, cut to 300 characters.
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

/// The kind of harvest that has been requested.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Asked {
    Changes,
    Everything,
}

/// A harvest that has begun.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Run {
    /// When the harvest began, by the provider's clock.
    pub(super) began: Timestamp,
    /// The `from` argument, exactly as it is sent to the provider.
    pub(super) from: Option<String>,
    /// The formats to list one after another, the richest first.
    pub(super) formats: Vec<Format>,
    pub(super) formats_done: usize,
    pub(super) token: Option<String>,
    /// Whether records can vanish from the provider unreported. If so, the harvest fails if its sweep does.
    pub(super) must_sweep: bool,
    /// Whether to run an optional sweep, which only looks for records that were listed late.
    #[serde(default)]
    pub(super) may_sweep: bool,
    pub(super) report: Report,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Failure {
    pub(super) cause: String,
    pub(super) count: u32,
    /// The time before which the provider must not be called, from its `Retry-After`.
    pub(super) until: Option<Timestamp>,
}

/// What one harvest has done.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// When the harvest finished, or `None` until it has.
    pub finished: Option<Timestamp>,
    /// How many objects were created, or restored because their record came back.
    pub added: u64,
    /// How many objects were updated.
    pub changed: u64,
    /// How many records matched their objects already.
    pub unchanged: u64,
    /// How many objects were removed because their record is gone.
    pub removed: u64,
    /// How many of the removed objects are kept for staff, because they were added to or decided about locally.
    #[serde(default)]
    pub kept: u64,
    /// Why the provider's identifiers could not be compared with the local objects.
    /// If set, records that were listed late may be missing.
    #[serde(default)]
    pub unchecked: Option<String>,
    /// How many records had a fault.
    pub faulty: u64,
    /// The first 100 faults.
    pub faults: Vec<RecordFault>,
}

/// A record that could not be harvested, or only in part.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RecordFault {
    /// The record's OAI-PMH identifier, cut to 300 characters. Empty if it has none.
    pub identifier: String,
    /// The metadata prefix in which the record was requested.
    pub format: String,
    /// What is wrong with the record, cut to 300 characters.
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
    /// Takes over a harvest's working copy, except for the fields that an administrator may have changed meanwhile.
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
