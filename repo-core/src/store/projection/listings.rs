//! Decides each object's listing for harvesters: its date, its sets, and whether it counts as deleted.

use std::collections::HashSet;
use std::sync::Arc;

use super::{BATCH, Found, ProjectionStore};
use crate::access::rule::VisibilityKey;
use crate::model::change::Change;
use crate::model::object::ObjectRecord;
use crate::store::listing::set_path;
use crate::store::{Listing, SetPath, StoreError};
use crate::{Origin, Pid};

/// The replacement of an object's listing by one that is dated at a new change.
pub(in crate::store) struct Relisting {
    pub(in crate::store) old: Option<Listing>,
    pub(in crate::store) new: Listing,
}

/// The sets that an object is in. `record` may not be stored yet, so it is used directly if a cycle of collections
/// leads back to it.
fn sets_of(store: &dyn ProjectionStore, record: &Arc<ObjectRecord>) -> Result<Vec<SetPath>, StoreError> {
    let object = |pid: &Pid| if *pid == record.pid { Ok(Some(record.clone())) } else { store.object(pid) };
    let mut seen = HashSet::new();
    let collections = record.collections().filter(|pid| seen.insert(pid.clone()));
    collections.filter_map(|pid| set_path(&object, &pid).transpose()).collect()
}

impl Relisting {
    /// Returns the listing's update for a change, or `None` if the object is listed as public
    /// neither before nor after it.
    pub(super) fn of(
        store: &dyn ProjectionStore,
        pid: &Pid,
        after: Option<&Arc<ObjectRecord>>,
        change: &Change,
    ) -> Found<Self> {
        let old = store.listing(pid)?;
        let (deleted, sets) = match (after.filter(|record| record.is_public() && !Origin::is_remote(pid)), &old) {
            (Some(record), _) => (false, sets_of(store, record)?),
            (None, Some(old)) if !old.deleted => (true, old.sets.clone()),
            (None, _) => return Ok(None),
        };
        let new = Listing { pid: pid.clone(), datestamp: change.committed(), revision: change.revision, deleted, sets };
        Ok(Some(Self { old, new }))
    }

    /// The set paths of the old listing and of the new: the whole repository (an empty path), each of its sets, and
    /// their ancestors.
    pub(in crate::store) fn places(&self) -> [HashSet<&[Pid]>; 2] {
        [self.old.as_ref(), Some(&self.new)].map(|listing| {
            let paths = listing.into_iter().flat_map(|listing| &listing.sets);
            let sets = paths.flat_map(|path| (1..=path.len()).map(|len| &path[..len]));
            sets.chain(listing.map(|_| &[][..])).collect()
        })
    }
}

/// Updates the listings below a collection that has appeared, vanished or moved as a set, as their headers name it.
pub(super) fn relist_members(store: &dyn ProjectionStore, collection: &Pid, change: &Change) -> Result<(), StoreError> {
    let (mut waiting, mut seen) = (vec![collection.clone()], HashSet::from([collection.clone()]));
    while let Some(parent) = waiting.pop() {
        for batch in store.members_of(&[parent], &[VisibilityKey::Public])?.chunks(BATCH) {
            store.expect(batch)?;
            for pid in batch {
                let Some(member) = store.object(pid)? else { continue };
                let relisting = Relisting::of(store, pid, Some(&member), change)?;
                let has_moved = |it: &Relisting| it.old.as_ref().is_none_or(|old| old.sets != it.new.sets);
                relisting.filter(has_moved).map_or(Ok(()), |relisting| store.write_listing(&relisting))?;
                if member.is_set() && seen.insert(pid.clone()) {
                    waiting.push(pid.clone());
                }
            }
        }
    }
    Ok(())
}
