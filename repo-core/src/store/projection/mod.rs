//! The projection: what a committed change does to a catalog's indexes, whichever backend holds them. A backend only
//! writes the resulting [`IndexUpdate`]s.

mod admission;
mod index_update;
mod inheritance;
mod listings;
mod parts;

use std::sync::Arc;

pub(super) use self::admission::{MAX_GROUP_CHANGES, admit, take_group};
pub(super) use self::index_update::{IndexUpdate, ListEntry, Step, mention_key};
use self::inheritance::Influence;
pub(super) use self::inheritance::{Container, Pass};
pub(super) use self::listings::Relisting;
pub(super) use self::parts::{Part, Parts, PartsCache};
use super::ancestry::Ancestry;
use super::journal::Group;
use super::{EventKind, Listing, StoreError};
use crate::model::change::{Action, Change};
use crate::model::object::ObjectRecord;
use crate::{DatastreamId, Digest, DocumentKind, Pid, Revision};

pub(super) type Found<T> = Result<Option<T>, StoreError>;

/// A catalog as its single writer sees it. Every read sees all that has been written so far.
pub(super) trait ProjectionStore {
    fn object(&self, pid: &Pid) -> Found<Arc<ObjectRecord>>;

    fn listing(&self, pid: &Pid) -> Found<Listing>;

    fn has_receipt(&self, key: Digest) -> Result<bool, StoreError>;

    /// An object's direct members and parts together, whatever their state, in the order of their PIDs.
    fn children(&self, container: &Pid, after: Option<&Pid>, limit: usize) -> Result<Vec<Pid>, StoreError>;

    /// Those of the PIDs that have members or parts.
    fn containers_among(&self, pids: &[Pid]) -> Result<Vec<Container>, StoreError>;

    /// True from [`Self::write_cause`] until [`Self::finish_backlog`].
    fn has_backlog(&self) -> bool;

    /// The unfinished pass that was queued last, and among equals that of the first PID.
    fn next_pass(&self) -> Found<(Pid, Pass)>;

    fn write_pass(&self, container: &Pid, old: Option<&Pass>, new: &Pass) -> Result<(), StoreError>;

    /// Notes an object whose change is being passed down.
    fn write_cause(&self, top: &Pid) -> Result<(), StoreError>;

    /// Notes that all changes so far have been passed down.
    fn finish_backlog(&self, at: Revision) -> Result<(), StoreError>;

    /// A hint that these objects and their listings are about to be read, so that a store can prefetch them in bulk.
    fn expect(&self, _: &[Pid]) -> Result<(), StoreError> {
        Ok(())
    }

    /// Writes an index update atomically: no reader may see only a part of it.
    fn write_update(&self, update: &IndexUpdate<'_>) -> Result<(), StoreError>;

    /// Replaces the listing of an object that is otherwise unchanged.
    fn write_listing(&self, relisting: &Relisting) -> Result<(), StoreError>;

    fn write_document(
        &self,
        at: Revision,
        kind: DocumentKind,
        name: &str,
        text: Option<&str>,
    ) -> Result<(), StoreError>;

    fn write_content(&self, digest: Digest, bytes: Vec<u8>) -> Result<(), StoreError>;

    /// Called once all the changes of a group have been written, with the group's first and last change.
    fn finish_group(&self, _first: &Change, _last: &Change) {}
}

/// Applies a group of changes to the indexes. Commits, rebuilds and restores all use this.
pub(super) fn apply(store: &dyn ProjectionStore, group: &Group) -> Result<(), StoreError> {
    for (digest, bytes) in group.content() {
        store.write_content(digest, bytes.map_err(|error| StoreError::Catalog(error.to_string()))?)?;
    }
    let mut budget = group.max_descendants.unwrap_or(usize::MAX);
    group.changes.chunk_by(Change::came_with).try_for_each(|run| apply_run(store, run, &mut budget))?;
    if let (Some(first), Some(last)) = (group.changes.first(), group.changes.last()) {
        store.finish_group(first, last);
    }
    Ok(())
}

/// Applies consecutive changes to one object as a single index update, with one listing and one event.
fn apply_run(store: &dyn ProjectionStore, run: &[Change], budget: &mut usize) -> Result<(), StoreError> {
    let (Some(first), Some(change)) = (run.first(), run.last()) else { return Ok(()) };
    let (pid, kind) = match &first.action {
        Action::Forgotten => return Ok(()),
        Action::Inherit => return inheritance::work_off(store, change, budget, |_| true),
        Action::Create { pid, .. } => (pid, EventKind::Create),
        Action::Update { pid, .. } => (pid, EventKind::Update),
        Action::Purge { pid } => (pid, EventKind::Purge),
        Action::Document { kind, name, text } => {
            return store.write_document(change.revision, *kind, name, text.as_deref());
        }
    };
    let (before, mut steps, mut ancestry) = (store.object(pid)?, Vec::new(), Ancestry::default());
    let (mut record, influence_before) = match &before {
        Some(before) => brought_up_to_date(store, before, first)?,
        None => (ObjectRecord::blank(pid.clone(), first.time), Influence::default()),
    };
    let mut after = None;
    if !matches!(change.action, Action::Purge { .. }) {
        edit(&mut record, run, &mut steps);
        let mut record = Arc::new(record);
        let rule = inheritance::inherited_by(store, &mut ancestry, &record)?;
        match before.is_some() {
            _ if rule == record.access.inherited => {}
            true => inheritance::inherit(Arc::make_mut(&mut record), rule, change.revision, change),
            false => Arc::make_mut(&mut record).access.inherited = rule,
        }
        after = Some(record);
    }
    let relisting = Relisting::of(pid, store.listing(pid)?, &mut ancestry, change);
    let (before, after) = (before.as_deref(), after.as_ref());
    store.write_update(&IndexUpdate { pid, kind, change, history: run, before, after, steps, relisting })?;
    let influence = after.map(|record| Influence::of(record, ancestry.set_path(pid))).unwrap_or_default();
    inheritance::pass_on(store, pid, [influence_before, influence], change, budget)
}

/// A stored record with the rule that it really inherited just before a change, which the backlog may not have reached.
fn brought_up_to_date(
    store: &dyn ProjectionStore,
    stored: &Arc<ObjectRecord>,
    change: &Change,
) -> Result<(ObjectRecord, Influence), StoreError> {
    let (mut record, mut ancestry) = (ObjectRecord::clone(stored), Ancestry::default());
    if store.has_backlog() || stored.model.is_collection {
        let rule = inheritance::inherited_by(store, &mut ancestry, stored)?;
        inheritance::inherit(&mut record, rule, Revision(change.revision.number() - 1), change);
    }
    let influence = Influence::of(&record, ancestry.set_path(&stored.pid));
    Ok((record, influence))
}

fn edit<'a>(record: &mut ObjectRecord, run: &'a [Change], steps: &mut Vec<(&'a DatastreamId, Step)>) {
    for change in run {
        record.begin(change);
        for edit in change.action.edits() {
            record.edit(edit);
            steps.extend(edit.datastream().map(|id| (id, Step::of(edit, id, record))));
        }
    }
}
