//! Handles an item whose files have been added to, dropped or reordered since the last run.
//!
//! A file's ID, such as `PAGE3`, follows from its place in the source. A rule, a replacement or a place in staff's page
//! order belongs to the ID, so it does not follow a file that moves.

use std::collections::HashSet;

use repo_core::{FieldName, Pid};

use super::edits::Imported;
use super::marks::Marks;
use crate::bulk::import::item::{Item, Target, digests, file_mark_name};
use crate::bulk::import::report::Report;
use crate::bulk::import::send::Change;
use crate::client::ClientError;

/// The IDs of an item's files, other than its records.
fn named(item: &Item) -> HashSet<&str> {
    item.attachments.iter().filter(|file| !file.id.is_metadata()).map(|file| file.id.as_str()).collect()
}

impl Imported<'_> {
    /// Whether the source once had a file with this ID, and has none now.
    fn is_dropped(&self, named: &HashSet<&str>, id: &str) -> bool {
        let is_record = id.parse().is_ok_and(|id: repo_core::DatastreamId| id.is_metadata());
        !is_record && !named.contains(id) && self.marks.get(&file_mark_name(id)).is_some()
    }

    /// Warns of stored files that the source no longer names: an import deletes nothing, but its user may expect it to.
    pub(in crate::bulk) fn warn_of_dropped_files(&self, item: &Item, report: &Report) {
        let named = named(item);
        let dropped = Vec::from_iter(digests(self.object).into_keys().filter(|id| self.is_dropped(&named, id)));
        if !dropped.is_empty() && !named.is_empty() && !item.lacks_file {
            let advice = "an import deletes no file, so delete any that is not wanted in the workbench";
            report.warning(&item.place, format_args!("it no longer gives {}; {advice}", dropped.join(", ")));
        }
    }

    /// Removes each new file from `change` that is an object of its own already, since staff may have hidden that.
    /// Returns the mark names of the removed files.
    pub(in crate::bulk) fn check_joining(
        &self,
        item: &Item,
        change: &mut Change<'_>,
        report: &Report,
    ) -> Result<Vec<String>, ClientError> {
        let mut left_out = Vec::new();
        for (file, _) in change.files.iter().filter(|(file, _)| self.marks.get(&file.mark_name()).is_none()) {
            if let Some(pid) = item.former_pids.get(&file.id)
                && self.client.object(pid.as_str(), None)?.is_some()
            {
                let message = format!(
                    "its {} is left out, as that file is the object {pid}; purge that to have it join",
                    file.id
                );
                report.warning(&item.place, message);
                left_out.push(file.mark_name());
            }
        }
        let names = HashSet::<_>::from_iter(&left_out);
        change.files.retain(|(file, _)| !names.contains(&file.mark_name()));
        Ok(left_out)
    }

    /// Removes the files from `change` if renumbering them could bypass staff's rules, edits or page order. Returns the
    /// mark names of the removed files.
    pub(in crate::bulk) fn check_renumbering(
        &self,
        item: &Item,
        change: &mut Change<'_>,
        report: &Report,
    ) -> Result<Vec<String>, ClientError> {
        let (named, stored) = (named(item), digests(self.object));
        let files = Vec::from_iter(change.files.iter().filter(|(file, _)| !file.id.is_metadata()));
        let (ids, contents): (HashSet<_>, HashSet<_>) =
            files.iter().map(|(file, digest)| (file.id.as_str(), Marks::short(&digest.to_string()))).unzip();
        let has_moved = self.marks.values().any(|earlier| contents.contains(earlier));
        let has_other_ids = files.iter().any(|(file, _)| self.marks.get(&file.mark_name()).is_none())
            || stored.keys().any(|id| self.is_dropped(&named, id));
        if files.is_empty() || !(has_moved || has_other_ids) {
            return Ok(Vec::new());
        }
        // A file that has changed may be a new scan of any page, so it counts as one that has moved.
        let is_affected = |id: &&str| {
            let is_copied = self.marks.get(&file_mark_name(id)).is_some_and(|earlier| contents.contains(earlier));
            let gains_copy = *id == "OBJ" && ids.contains("SERVICE");
            ids.contains(id) || is_copied || gains_copy || self.is_dropped(&named, id)
        };
        let is_ordered = has_moved && self.stored.contains_key(&Target::Local(FieldName::PAGE_ORDER));
        let obstacle = match is_ordered {
            true => Some("put its pages in order".to_owned()),
            false => self.staffs_work_on(&item.pid, is_affected)?,
        };
        if let Some(obstacle) = obstacle {
            let message = format!(
                "its files have been added to, dropped or moved, and staff have {obstacle}, so they are left out; add, \
                 delete or move files in the workbench"
            );
            report.error(&item.place, message);
            return Ok(change
                .files
                .extract_if(.., |(file, _)| !file.id.is_metadata())
                .map(|it| it.0.mark_name())
                .collect());
        }
        if has_moved {
            // Otherwise a restricted page would stay readable as an earlier version of its neighbour.
            change.hides_earlier_versions = true;
            let message = "some of its files get other numbers, so its earlier versions become staff's alone; any \
                           annotations stay with the numbers";
            report.warning(&item.place, message);
        }
        Ok(Vec::new())
    }

    /// Describes what staff did to the first affected file that they changed or restricted, for a message.
    fn staffs_work_on(&self, pid: &Pid, is_affected: impl Fn(&&str) -> bool) -> Result<Option<String>, ClientError> {
        let (edits, stored) = (self.edits(pid)?, digests(self.object));
        let is_changed =
            |id: &&str| stored.get(id).is_none_or(|now| self.marks.agrees(&file_mark_name(id), now) != Some(true));
        if let Some(id) = edits.files.iter().map(String::as_str).filter(&is_affected).find(is_changed) {
            return Ok(Some(format!("added, replaced or deleted {id}")));
        }
        for id in stored.keys().copied().filter(&is_affected) {
            let rule = self.client.datastream_rule(pid.as_str(), id)?;
            if rule["view"] != "public" || rule["full"] != "public" || !rule["embargo_until"].is_null() {
                return Ok(Some(format!("restricted {id}")));
            }
        }
        Ok(None)
    }
}
