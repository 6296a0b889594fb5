//! Gives new dates to the changes that a wrong clock has dated in the future.
//!
//! Their true dates are not known. They keep their order and the last is dated now, so the next harvest finds them.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use serde_json::Value;

use super::{Group, Journal, SegmentFile, Segments};
use crate::model::change::{Action, Change, Edit};
use crate::model::time::TOLERANCE_MILLIS;
use crate::store::{IoContext, StoreError, disk};
use crate::{DocumentKind, Revision, Timestamp};

/// The longest interval that is kept between two redated changes. Shorter ones are preserved exactly, since versions'
/// dates are derived from them.
const LONGEST_STEP_MILLIS: i64 = 1000;
/// The folder that holds the new files while they are being written. It is removed at startup.
const UNFINISHED: &str = ".tmp-redated";
/// The folder that holds the complete new files until each has replaced its old one. Startup finishes that move.
const FINISHED: &str = "redated";

pub(in crate::store) struct Redating {
    /// Any later date is in the future.
    cutoff: Timestamp,
    /// The new date for each old date.
    new_dates: BTreeMap<Timestamp, Timestamp>,
    /// The first revision of the earliest file that can be affected.
    first_file: Revision,
    /// The new date of the last change.
    pub(in crate::store) latest: Timestamp,
    pub(in crate::store) changes: u64,
}

/// The names of a document's JSON members, at any depth, that hold times taken from this repository's clock.
fn dated_members(kind: DocumentKind) -> &'static [&'static str] {
    use DocumentKind::{Annotation, Damage, FixityAudit, FixityCheck, Session, Source, Token, User};
    match kind {
        Annotation | Token | User => &["created"],
        Session => &["expires"],
        FixityAudit | FixityCheck => &["started", "finished"],
        Damage => &["found", "mended"],
        Source => &["due", "until", "started", "finished"],
        _ => &[],
    }
}

impl Redating {
    /// Works out the new dates. `check_cancelled` is called before each file, and cancels the work by returning an error.
    pub(in crate::store) fn plan(
        segments: &Segments,
        now: Timestamp,
        check_cancelled: &dyn Fn() -> Result<(), StoreError>,
    ) -> Result<Self, StoreError> {
        let (cutoff, mut first_file) = (now.plus_millis(TOLERANCE_MILLIS), Revision(1));
        let (mut future, mut last_sound, mut changes, mut has_reached_sound) = (BTreeSet::new(), None, 0, false);
        for file in segments.files.iter().rev() {
            check_cancelled()?;
            file.read(segments.through, &mut |group: Group, _| {
                for change in &group.changes {
                    let dates = [change.time, change.committed()].into_iter();
                    future.extend(dates.clone().filter(|date| *date > cutoff));
                    last_sound = last_sound.max(dates.filter(|date| *date <= cutoff).max());
                    changes += u64::from(change.committed() > cutoff);
                    has_reached_sound |= change.committed() <= cutoff;
                }
                Ok(())
            })?;
            first_file = file.first;
            if has_reached_sound {
                break;
            }
        }
        let (mut span, mut previous, mut offsets) = (0, None, Vec::new());
        for date in future {
            span += previous.replace(date).map_or(0, |it| LONGEST_STEP_MILLIS.min(date.millis() - it.millis()));
            offsets.push((date, span));
        }
        let start = last_sound.unwrap_or(Timestamp::EPOCH).plus_millis(LONGEST_STEP_MILLIS).max(now.plus_millis(-span));
        let new_dates = offsets.into_iter().map(|(date, offset)| (date, start.plus_millis(offset))).collect();
        Ok(Self { cutoff, new_dates, first_file, latest: start.plus_millis(span), changes })
    }

    /// The new date of the last change at or before `time`, and how many milliseconds after that change `time` is.
    fn place(&self, time: Timestamp) -> Option<(Timestamp, i64)> {
        self.new_dates.range(..=time).next_back().map(|(old, new)| (*new, time.millis() - old.millis()))
    }

    /// Moves a date that is a change's own or is derived from one. Any other came from another repository, and is kept.
    fn shift(&self, date: &mut Timestamp) {
        if let Some((new, after)) = self.place(*date).filter(|(_, after)| *after < LONGEST_STEP_MILLIS) {
            *date = new.plus_millis(after);
        }
    }

    /// The replacement for a timestamp in the future: the new date of the change before it, or else of the first
    /// redated change.
    fn nearest(&self, text: &str) -> Option<String> {
        let time = text.parse().ok().filter(|time| *time > self.cutoff)?;
        let new = self.place(time).map(|(new, _)| new).or(self.new_dates.values().next().copied())?;
        Some(new.to_string())
    }

    /// Redates the named members of a JSON value, at any depth. Returns whether any changed.
    fn redate_members(&self, value: &mut Value, members: &[&str]) -> bool {
        let redate = |(name, value): (&String, &mut Value)| {
            match value.as_str().filter(|_| members.contains(&name.as_str())).and_then(|text| self.nearest(text)) {
                Some(new) => *value = new.into(),
                None => return self.redate_members(value, members),
            }
            true
        };
        match value {
            Value::Object(all) => all.iter_mut().map(redate).filter(|has_changed| *has_changed).count() > 0,
            Value::Array(all) => {
                all.iter_mut().filter_map(|it| self.redate_members(it, members).then_some(())).count() > 0
            }
            _ => false,
        }
    }

    fn redate_edit(&self, edit: &mut Edit) {
        match edit {
            Edit::Put { created, .. } => created.iter_mut().for_each(|date| self.shift(date)),
            Edit::Dates { created, modified } => created.iter_mut().chain(modified).for_each(|date| self.shift(date)),
            Edit::Erase { versions, current, .. } => {
                versions.iter_mut().for_each(|(_, created)| self.shift(created));
                current.iter_mut().for_each(|version| self.shift(&mut Arc::make_mut(version).created));
            }
            _ => {}
        }
    }

    fn redate_change(&self, change: &mut Change) {
        change.arrived.iter_mut().chain([&mut change.time]).for_each(|date| self.shift(date));
        match &mut change.action {
            Action::Create { edits, .. } | Action::Update { edits, .. } => {
                edits.iter_mut().for_each(|edit| self.redate_edit(edit));
            }
            Action::Document { kind, name, text } => {
                // The document of a finished fixity audit is named after its start time.
                if let Some(new) = self.nearest(name).filter(|_| *kind == DocumentKind::FixityAudit) {
                    *name = new;
                }
                if let Some(mut value) = text.as_deref().and_then(|text| serde_json::from_str(text).ok())
                    && self.redate_members(&mut value, dated_members(*kind))
                {
                    *text = Some(value.to_string());
                }
            }
            Action::Purge { .. } | Action::Forgotten | Action::Inherit => {}
        }
    }

    /// Redates a group, and returns its new journal line, or `None` if the group is not affected.
    pub(in crate::store) fn apply(&self, group: &mut Group, path: &Path) -> Result<Option<Vec<u8>>, StoreError> {
        let Some(first) = group.changes.iter().position(|change| change.committed() > self.cutoff) else {
            return Ok(None);
        };
        group.changes[first..].iter_mut().for_each(|change| self.redate_change(change));
        group.to_line().map(Some).map_err(std::io::Error::from).trying_to("write", path)
    }
}

impl Journal {
    /// Redates a sealed journal atomically. The new files replace the old only after `prepare` has succeeded on them.
    pub(in crate::store) fn redate<T>(
        &mut self,
        redating: &Redating,
        check_cancelled: &dyn Fn() -> Result<(), StoreError>,
        prepare: impl FnOnce(&Segments) -> Result<T, StoreError>,
    ) -> Result<T, StoreError> {
        let (unfinished, mut segments) = (self.dir.join(UNFINISHED), self.segments()?);
        let write = || {
            disk::reset_dir(&unfinished)?;
            for file in segments.files.iter_mut().filter(|file| file.first >= redating.first_file) {
                let (new, mut bytes) = (SegmentFile::within(&unfinished, file.first), Vec::new());
                check_cancelled()?;
                file.read(Revision::LAST, &mut |mut group: Group, text| {
                    bytes.extend(redating.apply(&mut group, &new.path)?.as_deref().unwrap_or(text));
                    Ok(())
                })?;
                disk::write_file(&new.path, &bytes)?;
                *file = new;
            }
            prepare(&segments)
        };
        let prepared = { write }().inspect_err(|_| drop(disk::remove(&unfinished)))?;
        let replaced = disk::place(&unfinished, &self.dir.join(FINISHED)).and_then(|()| finish(&self.dir));
        // After a failure here, only a restart can tell whether the old files or the new ones are in force.
        self.is_broken |= replaced.is_err();
        replaced.map(|()| prepared)
    }
}

/// Moves redated files into the journal, if any are waiting.
pub(super) fn finish(dir: &Path) -> Result<(), StoreError> {
    let finished = dir.join(FINISHED);
    for path in disk::entries(&finished)? {
        disk::place(&path, &dir.join(disk::name(&path)))?;
    }
    disk::remove(&finished)
}
