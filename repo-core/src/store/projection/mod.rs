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
pub(super) use self::listings::Relisting;
pub(super) use self::parts::{Part, Parts, PartsCache};
use super::journal::Group;
use super::listing::set_path;
use super::{EventKind, Listing, StoreError};
use crate::access::rule::VisibilityKey;
use crate::model::change::{Action, Change, Edit};
use crate::model::object::ObjectRecord;
use crate::{DatastreamId, Digest, DocumentKind, Pid, Revision};

/// How many objects a walk through a collection asks for at once.
const BATCH: usize = 1000;

pub(super) type Found<T> = Result<Option<T>, StoreError>;

/// A catalog as its single writer sees it. Every read sees all that has been written so far.
pub(super) trait ProjectionStore {
    fn object(&self, pid: &Pid) -> Found<Arc<ObjectRecord>>;

    fn listing(&self, pid: &Pid) -> Found<Listing>;

    fn has_receipt(&self, key: Digest) -> Result<bool, StoreError>;

    /// The members of any of these collections that have one of the visibility keys, in no particular order.
    fn members_of(&self, collections: &[Pid], visibility_keys: &[VisibilityKey]) -> Result<Vec<Pid>, StoreError>;

    fn parts_of(&self, wholes: &[Pid]) -> Result<Vec<Pid>, StoreError>;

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
    group.changes.chunk_by(Change::came_with).try_for_each(|run| apply_run(store, run))?;
    if let (Some(first), Some(last)) = (group.changes.first(), group.changes.last()) {
        store.finish_group(first, last);
    }
    Ok(())
}

/// Applies consecutive changes to one object as a single index update, with one listing and one event.
fn apply_run(store: &dyn ProjectionStore, run: &[Change]) -> Result<(), StoreError> {
    let (Some(first), Some(change)) = (run.first(), run.last()) else { return Ok(()) };
    let (pid, kind) = match &first.action {
        Action::Forgotten => return Ok(()),
        Action::Create { pid, .. } => (pid, EventKind::Create),
        Action::Update { pid, .. } => (pid, EventKind::Update),
        Action::Purge { pid } => (pid, EventKind::Purge),
        Action::Document { kind, name, text } => {
            return store.write_document(change.revision, *kind, name, text.as_deref());
        }
    };
    let place = || set_path(&|pid| store.object(pid), pid);
    let (before, mut steps) = (store.object(pid)?, Vec::new());
    let place_before = if before.is_some() { place()? } else { None };
    let after = match change.action {
        Action::Purge { .. } => None,
        _ => {
            let blank = || ObjectRecord::blank(pid.clone(), first.time);
            Some(edited(store, before.as_deref().cloned().unwrap_or_else(blank), run, &mut steps)?)
        }
    };
    let (before, relisting) = (before.as_deref(), Relisting::of(store, pid, after.as_ref(), change)?);
    store.write_update(&IndexUpdate {
        pid,
        kind,
        change,
        history: run,
        before,
        after: after.as_ref(),
        steps,
        relisting,
    })?;
    inheritance::pass_on(store, pid, [before, after.as_deref()], change)?;
    if place()? != place_before {
        listings::relist_members(store, pid, change)?;
    }
    Ok(())
}

fn edited<'a>(
    store: &dyn ProjectionStore,
    mut record: ObjectRecord,
    run: &'a [Change],
    steps: &mut Vec<(&'a DatastreamId, Step)>,
) -> Result<Arc<ObjectRecord>, StoreError> {
    let is_new = record.revision == Revision::default();
    for change in run {
        record.begin(change);
        for edit in change.action.edits() {
            record.edit(edit);
            steps.extend(edit.datastream().map(|id| (id, Step::of(edit, id, &record))));
        }
    }
    if run.iter().flat_map(|change| change.action.edits()).any(|edit| matches!(edit, Edit::Relations(_))) {
        let rule = inheritance::inherited_by(store, &record)?;
        match run.last().filter(|_| !is_new) {
            Some(change) => inheritance::inherit(&mut record, rule, change),
            None => record.access.inherited = rule,
        }
    }
    Ok(Arc::new(record))
}
