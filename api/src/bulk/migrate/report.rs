//! What a migration tells its user: each object that needs attention, its progress, and a summary.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use indicatif::ProgressBar;
use serde::{Deserialize, Serialize};

use super::names::Layout;
use crate::client::{progress_bar, say};
use crate::failure::Failure;

/// Each kind of remark, with what the summary says of the objects that have it.
const KINDS: [(&str, &str); 4] = [
    ("restricted", "for staff only"),
    ("reference", "with content that stays at a URL"),
    ("missing", "with versions marked as missing"),
    ("warning", "with warnings"),
];

#[derive(Deserialize)]
pub(super) struct Migrated {
    pid: String,
    is_new: bool,
    remarks: Vec<Remark>,
}

#[derive(Serialize, Deserialize)]
struct Remark {
    /// One of [`KINDS`], or `error`.
    kind: String,
    text: String,
}

#[derive(Serialize)]
struct Line {
    pid: Option<String>,
    file: String,
    #[serde(flatten)]
    remark: Remark,
}

#[derive(Default, Serialize)]
struct Tally {
    dry_run: bool,
    layouts: BTreeSet<Layout>,
    migrated: usize,
    unchanged: usize,
    failed: usize,
    /// Files that are not Fedora's.
    passed_over: usize,
    /// How many objects have each kind of remark.
    #[serde(flatten)]
    remarked: BTreeMap<&'static str, usize>,
    remarks: Vec<Line>,
}

pub(super) struct Report {
    is_json: bool,
    tally: Mutex<Tally>,
    pub(crate) progress: ProgressBar,
}

impl Report {
    pub(super) fn new(dry_run: bool, is_json: bool, layouts: BTreeSet<Layout>) -> Self {
        if !is_json && !layouts.is_empty() {
            say(format_args!("Reading {}.", Vec::from_iter(layouts.iter().map(|layout| layout.words())).join(" and ")));
        }
        let tally = Tally { dry_run, layouts, remarked: KINDS.map(|(kind, _)| (kind, 0)).into(), ..Tally::default() };
        Self { is_json, tally: Mutex::new(tally), progress: progress_bar("objects") }
    }

    pub(super) fn done(&self, file: &Path, Migrated { pid, is_new, remarks }: Migrated) {
        self.update(|tally| {
            *if is_new { &mut tally.migrated } else { &mut tally.unchanged } += 1;
            for (kind, count) in &mut tally.remarked {
                *count += usize::from(remarks.iter().any(|remark| remark.kind == *kind));
            }
            remarks.into_iter().for_each(|remark| self.add(tally, Some(&pid), file, remark));
        });
    }

    pub(super) fn failed(&self, file: &Path, pid: Option<&str>, cause: String) {
        self.update(|tally| {
            tally.failed += 1;
            self.add(tally, pid, file, Remark { kind: "error".into(), text: cause });
        });
    }

    pub(super) fn passed_over(&self) {
        self.update(|tally| tally.passed_over += 1);
    }

    /// Prints the summary, and returns how many objects were found. Fails if any object failed.
    pub(super) fn finish(self) -> Result<usize, Failure> {
        self.progress.finish_and_clear();
        let tally = self.tally.into_inner().unwrap_or_else(PoisonError::into_inner);
        let Tally { migrated, unchanged, failed, passed_over, .. } = tally;
        if self.is_json {
            say(serde_json::json!(tally));
        } else if migrated + unchanged + failed > 0 {
            let heading = if tally.dry_run { "Dry run, so nothing was changed" } else { "Done" };
            say(format_args!("{heading}: {migrated} migrated, {unchanged} here already, {failed} failed."));
            let counts = KINDS.map(|(kind, words)| (tally.remarked[kind], format!("Objects {words}")));
            for (count, words) in counts.into_iter().chain([(passed_over, "Other files, passed over".into())]) {
                (count > 0).then(|| say(format_args!("{words}: {count}")));
            }
        }
        if failed == 0 { Ok(migrated + unchanged) } else { Err(Failure::Incomplete) }
    }

    fn add(&self, tally: &mut Tally, pid: Option<&str>, file: &Path, remark: Remark) {
        let file = file.display().to_string();
        if self.is_json {
            return tally.remarks.push(Line { pid: pid.map(String::from), file, remark });
        }
        let place = match pid {
            Some(pid) if remark.kind == "error" => format!("{pid} in {file}"),
            pid => pid.map_or(file, String::from),
        };
        // Control characters are replaced, so that a document cannot send escape sequences to the terminal.
        self.progress
            .suspend(|| say(format!("{}: {place}: {}", remark.kind, remark.text).replace(char::is_control, " ")));
    }

    fn update(&self, change: impl FnOnce(&mut Tally)) {
        change(&mut self.tally.lock().unwrap_or_else(PoisonError::into_inner));
    }
}
