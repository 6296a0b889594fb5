//! Works out, from a journal alone, which of its changes and stored files have not been purged or superseded.

use std::collections::HashMap;

use super::{Group, Segments};
use crate::model::change::{Action, Change, Edit};
use crate::model::replay::ObjectHistory;
use crate::store::StoreError;
use crate::{DocumentKind, File, Pid, Revision};

#[derive(Default)]
pub(crate) struct Survey {
    /// This map and the next two hold the last revision at which each key was purged, had versions
    /// erased, or was written.
    purged: HashMap<Pid, Revision>,
    erased_from: HashMap<Pid, Revision>,
    written: HashMap<(DocumentKind, String), Revision>,
    through: Revision,
}

impl Survey {
    /// Surveys a journal. Anything that is removed after revision `through` counts as still present.
    pub(crate) fn of(segments: &Segments, through: Revision) -> Result<Self, StoreError> {
        let mut survey = Self { through, ..Self::default() };
        segments.replay(Revision::default(), |group: Group| {
            for Change { revision, action, .. } in group.changes.into_iter().filter(|it| it.revision <= through) {
                let erases = action.edits().iter().any(|edit| matches!(edit, Edit::Erase { .. }));
                match action {
                    Action::Purge { pid } => survey.purged.insert(pid, revision),
                    Action::Document { kind, name, .. } => survey.written.insert((kind, name), revision),
                    Action::Create { pid, .. } | Action::Update { pid, .. } if erases => {
                        survey.erased_from.insert(pid, revision)
                    }
                    _ => None,
                };
            }
            Ok(())
        })?;
        Ok(survey)
    }

    /// The revision of the last purge of an object or a version.
    pub(crate) fn last_removal(&self) -> Revision {
        self.purged.values().chain(self.erased_from.values()).max().copied().unwrap_or_default()
    }

    pub(super) fn is_purged(&self, pid: &Pid, revision: Revision) -> bool {
        self.purged.get(pid).is_some_and(|purge| revision <= *purge)
    }

    pub(super) fn is_superseded(&self, kind: DocumentKind, name: &str, revision: Revision) -> bool {
        self.written.get(&(kind, name.to_owned())).is_some_and(|last| revision < *last)
            || kind.object_in(name).is_some_and(|pid| self.is_purged(&pid, revision))
    }

    /// Visits the file of each remaining version whose bytes this repository holds.
    pub(crate) fn files(&self, segments: &Segments, mut visit: impl FnMut(&File)) -> Result<(), StoreError> {
        let mut histories = HashMap::<Pid, ObjectHistory>::new();
        let mut visit = |file: &File| {
            if file.unheld.is_none() {
                visit(file)
            }
        };
        segments.replay(Revision::default(), |group: Group| {
            for change in &group.changes {
                let Some(pid) = change.action.pid().filter(|pid| !self.is_purged(pid, change.revision)) else {
                    continue;
                };
                let edits = change.action.edits();
                // An erasure names versions by number, so the object's history is replayed to number them again.
                if change.revision <= self.through && self.erased_from.contains_key(pid) {
                    let history = histories.entry(pid.clone()).or_insert_with(ObjectHistory::blank);
                    let _ = history.apply(change.time, edits.iter().filter(|edit| edit.datastream().is_some()));
                } else {
                    edits.iter().filter_map(Edit::file).for_each(&mut visit);
                }
            }
            Ok(())
        })?;
        histories.values().flat_map(|history| history.versions.values()).for_each(|version| visit(&version.file));
        Ok(())
    }
}
