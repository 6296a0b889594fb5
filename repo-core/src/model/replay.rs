//! Replays an object's changes in memory, without a catalog.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::model::change::Edit;
use crate::model::object::ObjectRecord;
use crate::{DatastreamId, Pid, Timestamp, Version};

pub(crate) struct ObjectHistory {
    pub(crate) record: ObjectRecord,
    /// Every version that has not been erased, by datastream and number.
    pub(crate) versions: BTreeMap<(DatastreamId, u32), Arc<Version>>,
}

/// What one change did to the versions.
#[derive(Default)]
pub(crate) struct Entry {
    pub(crate) added: Vec<(DatastreamId, Arc<Version>)>,
    /// A datastream for which the change erases, or makes current, a version that does not exist.
    pub(crate) unsound: Option<DatastreamId>,
}

impl ObjectHistory {
    pub(crate) fn new(pid: Pid, created: Timestamp) -> Self {
        Self { record: ObjectRecord::blank(pid, created), versions: BTreeMap::new() }
    }

    /// An empty history with a placeholder PID, for counting versions when the object does not matter.
    pub(crate) fn blank() -> Self {
        Self::new(Pid::known("trilby:none"), Timestamp::EPOCH)
    }

    pub(crate) fn apply<'a>(&mut self, time: Timestamp, edits: impl IntoIterator<Item = &'a Edit>) -> Entry {
        let mut entry = Entry::default();
        (self.record.modified, self.record.modified_before) = (time, None);
        for edit in edits {
            self.record.edit(edit);
            match edit {
                Edit::Put { id, .. } => {
                    let Some(version) = self.record.datastreams.get(id) else { continue };
                    self.versions.insert((id.clone(), version.number), version.clone());
                    entry.added.push((id.clone(), version.clone()));
                }
                Edit::Erase { id, versions, current } => {
                    let erased = versions.iter().filter(|(number, created)| {
                        self.versions.remove(&(id.clone(), *number)).is_some_and(|it| it.created == *created)
                    });
                    let is_sound = erased.count() == versions.len()
                        && current.as_ref().is_none_or(|it| self.versions.get(&(id.clone(), it.number)) == Some(it));
                    entry.unsound = entry.unsound.or((!is_sound).then(|| id.clone()));
                }
                _ => {}
            }
        }
        entry
    }
}
