//! A source and how far it has been harvested. All of this is a stored format.

use repo_core::{Handle, Timestamp};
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
    /// The provider's own time when the last complete harvest began.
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
    /// Records can go from the provider without its saying so.
    pub(super) must_sweep: bool,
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
        let Self { asked, every_seconds, is_removing, .. } = *self;
        *self = Self { asked, every_seconds, is_removing, running, ..harvested };
    }

    pub(super) fn put_off(&mut self, identifier: &str) {
        if self.unfinished.len() < MAX_UNFINISHED && !self.unfinished.iter().any(|other| other == identifier) {
            self.unfinished.push(identifier.to_owned());
        }
    }
}
