//! What staff have changed in an object since an import stored it. A later run must not restore what they removed.

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet, HashSet};

use repo_core::{Pid, State};
use serde_json::Value;

use super::marks::Marks;
use crate::bulk::connection::Connection;
use crate::bulk::import::files::fold;
use crate::bulk::import::item::{Fields, Item, PROVENANCE, Target, digests, fields_of, values};
use crate::bulk::import::report::Report;
use crate::bulk::import::send::{Change, MESSAGE_START};
use crate::client::ClientError;

/// An object that an earlier run stored.
pub(in crate::bulk) struct Imported<'a> {
    pub(crate) client: &'a dyn Connection,
    pub(crate) object: &'a Value,
    pub(crate) stored: &'a Fields,
    /// The marks of what the source said in that run.
    pub(crate) marks: &'a Marks,
    /// Staff's edits, which are read from the object's history when first needed.
    pub(in crate::bulk) edits: OnceCell<Edits>,
}

#[derive(Default)]
pub(in crate::bulk) struct Edits {
    /// The fields that staff changed, each with its values from before the change.
    fields: Fields,
    /// The IDs of the files that staff replaced, added or deleted.
    pub(super) files: BTreeSet<String>,
}

/// Whether an entry of an object's history was made by an import.
pub(super) fn is_import(change: &Value) -> bool {
    change["message"].as_str().is_some_and(|message| message.starts_with(MESSAGE_START))
}

fn differing<'a, K: Ord, V: PartialEq>(one: &'a BTreeMap<K, V>, other: &'a BTreeMap<K, V>) -> BTreeSet<&'a K> {
    one.keys().chain(other.keys()).filter(|key| one.get(key) != other.get(key)).collect()
}

fn words(values: &[String]) -> HashSet<String> {
    let text = fold(&values.join(" "));
    text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).map(String::from).collect()
}

/// Whether the field is a part of the description that the public sees.
fn is_shown(target: &Target) -> bool {
    matches!(target, Target::Dc(_)) || matches!(target, Target::Local(name) if !name.is_administrative())
}

/// Whether `given` could show something that staff hid when they changed a field from `before` to `now`.
fn undoes(target: &Target, [before, now, given]: [&[String]; 3]) -> bool {
    match target {
        Target::Dc(_) | Target::Local(_) => !(&words(before) - &words(now)).is_disjoint(&words(given)),
        Target::State => given == [State::Published.name()] || now == [State::Withdrawn.name()],
        Target::View | Target::Full => now != ["public"] && given != ["staff"],
        Target::Embargo => given < now,
        _ => false,
    }
}

impl Edits {
    /// Records the differences between two states of an object: staff's are added, and an import's cancel earlier
    /// edits.
    fn follow(&mut self, before: &Value, after: &Value) {
        let is_import = before["local"][PROVENANCE] != after["local"][PROVENANCE];
        let [old, new] = [before, after].map(fields_of);
        for target in differing(&old, &new) {
            if is_import {
                self.fields.remove(target);
            } else {
                self.fields.entry(target.clone()).or_insert_with(|| values(&old, target).to_vec());
            }
        }
        for id in differing(&digests(before), &digests(after)) {
            _ = if is_import { self.files.remove(*id) } else { self.files.insert((*id).to_owned()) };
        }
    }

    /// The field from which staff removed a value that is in `given`, as when a renamed column would bring it back.
    fn lost_a_value_of(&self, given: &[String], stored: &Fields) -> Option<&Target> {
        let given = words(given);
        let is_back = |value: &String, now: &HashSet<String>| {
            let own = words(std::slice::from_ref(value));
            own.is_subset(&given) && !own.is_subset(now)
        };
        self.fields.iter().filter(|(target, _)| is_shown(target)).find_map(|(target, before)| {
            let now = words(values(stored, target));
            before.iter().any(|value| is_back(value, &now)).then_some(target)
        })
    }

    fn have_description(&self) -> bool {
        self.fields.keys().any(|target| matches!(target, Target::Dc(_)))
    }
}

impl Imported<'_> {
    /// Removes from `change` whatever would undo staff's edits, and warns of the edits that it still replaces. Returns
    /// the mark names of the removed fields and files.
    pub(in crate::bulk) fn spare_edits(
        &self,
        item: &Item,
        change: &mut Change<'_>,
        report: &Report,
    ) -> Result<Vec<String>, ClientError> {
        let (digests, mut spared) = (digests(self.object), Vec::new());
        let is_new = |target: &Target| is_shown(target) && self.marks.get(&target.to_string()).is_none();
        if self.is_as_imported(change, &digests) && !change.fields.keys().any(is_new) {
            return Ok(spared);
        }
        let edits = self.edits(&item.pid)?;
        let mut spare = |mark: String, what: String| {
            report.warning(
                &item.place,
                format_args!("{what}, so this change is left out; make it in the workbench if need be"),
            );
            spared.push(mark);
        };
        change.files.retain(|(file, _)| {
            let is_edited =
                edits.files.contains(file.id.as_str()) || (file.id.is_metadata() && edits.have_description());
            if is_edited {
                spare(file.mark_name(), format!("staff have changed its file {} since it was imported", file.id));
            }
            !is_edited
        });
        change.fields.retain(|target, given| {
            if is_new(target)
                && let Some(other) = edits.lost_a_value_of(given, self.stored)
            {
                spare(target.to_string(), format!("its {target} has a value that staff took out of its {other}"));
                return false;
            }
            let now = values(self.stored, target);
            let Some(before) = edits.fields.get(target).filter(|before| *before != now && given != now) else {
                return true;
            };
            let edit = format!("staff have changed its {target} to {:.200?} since it was imported", now.join("; "));
            if undoes(target, [before, now, given]) {
                spare(target.to_string(), edit);
                return false;
            } else if *target == Target::Collection {
                // Keep the collections that staff added the object to, as they may have access rules.
                given.extend(Vec::from_iter(
                    now.iter().filter(|it| !before.contains(it) && !given.contains(it)).cloned(),
                ));
            } else {
                report.warning(&item.place, format_args!("{edit}, and this replaces it"));
            }
            true
        });
        Ok(spared)
    }

    /// Whether everything that `change` replaces still matches its mark, in which case the history need not be read.
    fn is_as_imported(&self, change: &Change<'_>, digests: &BTreeMap<&str, &str>) -> bool {
        let agrees = |name: String, now: &str| self.marks.agrees(&name, now).unwrap_or(now.is_empty());
        change.fields.keys().all(|target| agrees(target.to_string(), &values(self.stored, target).join("\0")))
            && change.files.iter().all(|(it, _)| agrees(it.mark_name(), digests.get(it.id.as_str()).unwrap_or(&"")))
    }

    pub(super) fn edits(&self, pid: &Pid) -> Result<&Edits, ClientError> {
        match self.edits.get() {
            Some(edits) => Ok(edits),
            None => self.read_edits(pid).map(|edits| self.edits.get_or_init(|| edits)),
        }
    }

    /// Finds staff's edits by reading the object as it was before and after each import, not after every change.
    fn read_edits(&self, pid: &Pid) -> Result<Edits, ClientError> {
        let (mut times, mut previous) = (Vec::<String>::new(), None);
        for change in self.client.history(pid.as_str(), 0) {
            let change = change?;
            let time = change["time"].as_str().map(String::from);
            if is_import(&change) {
                times.extend(previous.into_iter().chain(time.clone()));
            }
            previous = time;
        }
        times.dedup();
        let (mut edits, mut after) = (Edits::default(), None);
        let past = times.iter().map(|time| self.client.object(pid.as_str(), Some(time)));
        for state in past.chain([Ok(Some(self.object.clone()))]) {
            let before = std::mem::replace(&mut after, state?);
            before.iter().zip(&after).for_each(|(before, after)| edits.follow(before, after));
        }
        Ok(edits)
    }
}
