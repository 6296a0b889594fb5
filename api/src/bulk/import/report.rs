//! What an import tells its user: each problem with its place, its progress, and a summary.

use std::fmt;
use std::sync::{Mutex, MutexGuard, PoisonError};

use indicatif::ProgressBar;
use repo_core::Pid;
use repo_core::formats::dc::DcElement;
use serde::Serialize;

use super::item::{Item, Target};
use super::place::Place;
use crate::client::{progress_bar, say};
use crate::failure::Failure;

#[derive(Debug, Clone, Copy, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Outcome {
    Created,
    Updated,
    Unchanged,
    Failed,
    /// The object was removed from an export, as it has been purged.
    Removed,
}

#[derive(Serialize)]
struct Problem {
    /// `error`, `warning` or `note`.
    severity: &'static str,
    #[serde(flatten)]
    place: Place,
    message: String,
}

#[derive(Serialize)]
struct Row {
    row: Option<usize>,
    pid: Pid,
    title: Option<String>,
    files: usize,
    outcome: Outcome,
    is_draft: bool,
}

#[derive(Default, Serialize)]
struct Tally {
    dry_run: bool,
    created: usize,
    updated: usize,
    unchanged: usize,
    failed: usize,
    removed: usize,
    /// How many of the objects that did not fail are drafts.
    drafts: usize,
    errors: usize,
    warnings: usize,
    problems: Vec<Problem>,
    /// What was done on purpose with files that are not stored.
    notes: Vec<Problem>,
    #[serde(skip_serializing_if = "Option::is_none")]
    rows: Option<Vec<Row>>,
}

pub(crate) struct Report {
    is_json: bool,
    tally: Mutex<Tally>,
    pub(crate) progress: ProgressBar,
}

impl Report {
    pub(crate) fn new(dry_run: bool, is_json: bool) -> Self {
        Self { is_json, tally: Mutex::new(Tally { dry_run, ..Tally::default() }), progress: progress_bar("objects") }
    }

    /// A report for the staff page, which also lists the outcome of each item.
    pub(super) fn listing(dry_run: bool) -> Self {
        let tally = Mutex::new(Tally { dry_run, rows: Some(Vec::new()), ..Tally::default() });
        Self { is_json: true, tally, progress: ProgressBar::hidden() }
    }

    pub(super) fn to_json(&self) -> serde_json::Value {
        let mut tally = self.tally();
        tally.rows.iter_mut().for_each(|rows| rows.sort_by_key(|it| it.row));
        tally.problems.sort_by_key(|problem| problem.place.row);
        serde_json::json!(*tally)
    }

    pub(super) fn done(&self, item: &Item, outcome: Outcome, is_draft: bool) {
        self.count(outcome);
        self.tally().drafts += usize::from(is_draft);
        if let Some(rows) = &mut self.tally().rows {
            let title = item.first(&Target::Dc(DcElement::Title)).map(String::from);
            rows.push(Row {
                row: item.place.row,
                pid: item.pid.clone(),
                title,
                files: item.attachments.len(),
                outcome,
                is_draft,
            });
        }
    }

    /// A report that prints nothing, for a trial read of the source whose problems a later read will report.
    pub(super) fn silent() -> Self {
        Self::new(true, true)
    }

    /// Something was not imported as it should have been, so the command will fail.
    pub(super) fn error(&self, place: &Place, message: impl fmt::Display) {
        self.tally().errors += 1;
        self.add("error", place, message.to_string());
    }

    pub(crate) fn warning(&self, place: &Place, message: impl fmt::Display) {
        self.tally().warnings += 1;
        self.add("warning", place, message.to_string());
    }

    pub(super) fn note(&self, place: &Place, message: impl fmt::Display) {
        self.add("note", place, message.to_string());
    }

    /// An error for which the whole object is left out.
    pub(crate) fn failure(&self, place: &Place, message: impl fmt::Display) {
        self.error(place, message);
        self.count(Outcome::Failed);
    }

    pub(crate) fn count(&self, outcome: Outcome) {
        let tally = &mut *self.tally();
        *match outcome {
            Outcome::Created => &mut tally.created,
            Outcome::Updated => &mut tally.updated,
            Outcome::Unchanged => &mut tally.unchanged,
            Outcome::Removed => &mut tally.removed,
            Outcome::Failed => &mut tally.failed,
        } += 1;
    }

    pub(crate) fn finish(&self) -> Result<(), Failure> {
        self.progress.finish_and_clear();
        let tally = self.tally();
        let Tally { created, updated, unchanged, failed, removed, errors, warnings, .. } = *tally;
        let removed = if removed > 0 { format!("{removed} removed, ") } else { String::new() };
        let (heading, plural) =
            (
                if tally.dry_run { "Dry run, so nothing was changed" } else { "Done" },
                |count| if count == 1 { "" } else { "s" },
            );
        if tally.drafts > 0 && !self.is_json {
            say(format_args!("Drafts, which only staff can see: {}.", tally.drafts));
        }
        match self.is_json {
            true => say(serde_json::json!(*tally)),
            false => say(format_args!(
                "{heading}: {created} created, {updated} updated, {unchanged} unchanged, {removed}{failed} failed; \
                 {errors} error{}, {warnings} warning{}.",
                plural(errors),
                plural(warnings)
            )),
        }
        if errors == 0 { Ok(()) } else { Err(Failure::Incomplete) }
    }

    fn add(&self, severity: &'static str, place: &Place, message: String) {
        match self.is_json {
            true if severity == "note" => self.tally().notes.push(Problem { severity, place: place.clone(), message }),
            true => self.tally().problems.push(Problem { severity, place: place.clone(), message }),
            // Control characters are replaced, so that a cell cannot send escape sequences to the terminal.
            false => {
                self.progress.suspend(|| say(format!("{severity}: {place}: {message}").replace(char::is_control, " ")))
            }
        }
    }

    fn tally(&self) -> MutexGuard<'_, Tally> {
        self.tally.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
