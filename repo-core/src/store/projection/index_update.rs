//! What one change does to one object, and what follows from that for each index.

use std::collections::{BTreeSet, HashSet};
use std::hash::Hash;
use std::sync::Arc;

use super::{Part, Relisting};
use crate::access::rule::VisibilityKey;
use crate::model::change::{Change, Edit};
use crate::model::object::ObjectRecord;
use crate::store::{Event, EventKind, Mention, Scope};
use crate::{Ark, DatastreamId, Digest, Pid, Timestamp, Version};

pub(in crate::store) struct IndexUpdate<'a> {
    pub(in crate::store) pid: &'a Pid,
    pub(in crate::store) kind: EventKind,
    /// The change that gives the update its revision and its time.
    pub(in crate::store) change: &'a Change,
    /// The changes to add to the object's own history.
    pub(in crate::store) history: &'a [Change],
    pub(in crate::store) before: Option<&'a ObjectRecord>,
    /// The object's new record. `None` means a purge, which also removes its versions, history, receipt and documents.
    pub(in crate::store) after: Option<&'a Arc<ObjectRecord>>,
    pub(in crate::store) steps: Vec<(&'a DatastreamId, Step)>,
    pub(in crate::store) relisting: Option<Relisting>,
}

/// What an edit does to a datastream's versions.
pub(in crate::store) enum Step {
    Add(Arc<Version>),
    /// The datastream was deleted: from this time on, no version is current.
    End(Timestamp),
    /// Versions were erased. Each is identified by its number and its creation time.
    Erase(Vec<(u32, Timestamp)>),
}

/// An object's entry in one list: the list's scope and visibility key.
pub(in crate::store) type ListEntry = (Scope, VisibilityKey);

/// The entries to remove, and then the entries to add.
type Difference<T> = [Vec<T>; 2];

impl Step {
    /// The step for an edit that has just been applied to `record`.
    pub(super) fn of(edit: &Edit, id: &DatastreamId, record: &ObjectRecord) -> Self {
        match (edit, record.datastreams.get(id)) {
            (Edit::Erase { versions, .. }, _) => Self::Erase(versions.clone()),
            (_, Some(version)) => Self::Add(version.clone()),
            (_, None) => Self::End(record.modified),
        }
    }
}

/// A mention's key in the relation index: its kind and a hash, as the text can be long. Half a digest is enough, since
/// the objects that are found are read anyway.
pub(in crate::store) fn mention_key(mention: Mention<'_>) -> [u8; 17] {
    let (kind, text) = match mention {
        Mention::Predicate(text) => (b'p', text),
        Mention::Target(text) => (b't', text),
    };
    let digest = Digest::of(text.as_bytes());
    std::array::from_fn(|index| index.checked_sub(1).map_or(kind, |index| digest.as_bytes()[index]))
}

fn list_entries(record: &ObjectRecord) -> HashSet<ListEntry> {
    let scopes = [Scope::All, Scope::Model(record.model.id.clone())]
        .into_iter()
        .chain(record.model.is_collection.then_some(Scope::Collections))
        .chain(record.collections().map(Scope::Members));
    let visibility_keys = record.visibility_keys();
    scopes.flat_map(|scope| visibility_keys.iter().map(move |visibility| (scope.clone(), visibility.clone()))).collect()
}

impl<'a> IndexUpdate<'a> {
    fn difference<T: Clone + Eq + Hash>(&self, of: impl Fn(&'a ObjectRecord) -> HashSet<T>) -> Difference<T> {
        let [old, new] = [self.before, self.after.map(|it| &**it)].map(|it| it.map(&of).unwrap_or_default());
        [old.difference(&new).cloned().collect(), new.difference(&old).cloned().collect()]
    }

    pub(in crate::store) fn list_entries(&self) -> Difference<ListEntry> {
        self.difference(list_entries)
    }

    pub(in crate::store) fn mentions(&self) -> Difference<Mention<'a>> {
        self.difference(|record| Mention::all_in(record).collect())
    }

    /// The changes to lists of parts, as pairs of a whole's PID and this object's entry in its list.
    pub(in crate::store) fn parts(&self) -> Difference<(Pid, Part)> {
        self.difference(|record| Part::of(record).collect())
    }

    /// The datastreams whose current version may have changed, each with its new current version, if any.
    pub(in crate::store) fn heads(&self) -> impl Iterator<Item = (&'a DatastreamId, Option<&'a Arc<Version>>)> {
        let ids = BTreeSet::from_iter(self.steps.iter().map(|(id, _)| *id));
        ids.into_iter().map(|id| (id, self.after.and_then(|record| record.datastreams.get(id))))
    }

    pub(in crate::store) fn arks(&self) -> impl Iterator<Item = &'a Ark> {
        let edits = self.history.iter().flat_map(|change| change.action.edits());
        edits.filter_map(|edit| if let Edit::Ark(ark) = edit { Some(ark) } else { None })
    }

    /// The namespace and the numeric id of a new object's PID. `None` if the object is not new or
    /// its id is not a number.
    pub(in crate::store) fn number(&self) -> Option<(&'a str, u64)> {
        self.pid.number().filter(|_| self.before.is_none())
    }

    pub(in crate::store) fn event(&self) -> Event {
        Event { revision: self.change.revision, time: self.change.committed(), pid: self.pid.clone(), kind: self.kind }
    }
}
