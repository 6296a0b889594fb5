//! Keeps and reads the listings that harvesters page through.

use std::collections::HashSet;

use super::keys::Key;
use super::tables::{Tables, get, put, values};
use crate::access::Shelf;
use crate::change::Change;
use crate::object::ObjectRecord;
use crate::store::{HarvestCursor, HarvestWindow, Listing, Scope, SetPath, StoreError};
use crate::{Origin, Pid, Timestamp};

/// A window with dates is counted key by key, up to here.
const MAX_COUNTED: usize = 20_000;

fn entry(set: Key, at: &HarvestCursor) -> Key {
    set.time(at.datestamp).number(at.revision.number()).text(at.pid.as_str())
}

/// The whole repository, each of a listing's sets, and the sets above those.
fn set_keys(listing: &Listing) -> HashSet<Key> {
    let paths = listing.sets.iter().flat_map(|path| (1..=path.len()).map(|len| &path[..len]));
    paths.chain([&[][..]]).map(Key::in_set).collect()
}

impl Tables {
    pub(super) fn listing(&self, pid: &Pid) -> Result<Option<Listing>, StoreError> {
        get(&self.listings, Key::of(pid))
    }

    fn in_window(
        &self,
        window: &HarvestWindow,
        after: Option<&HarvestCursor>,
    ) -> impl Iterator<Item = Result<Pid, StoreError>> {
        let set = Key::in_set(&window.set);
        let mut start = set.clone().time(window.from.unwrap_or(Timestamp::EPOCH));
        if let Some(next) = after.map(|at| entry(set.clone(), at).end()).filter(|next| next.as_ref() > start.as_ref()) {
            start = next;
        }
        let end = window.until.map_or_else(|| set.clone(), |until| set.clone().time(until)).end();
        values((start.as_ref() < end.as_ref()).then(|| self.harvest.range(start..end)).into_iter().flatten())
    }

    pub(super) fn listings(
        &self,
        window: &HarvestWindow,
        after: Option<&HarvestCursor>,
        limit: usize,
    ) -> Result<Vec<Listing>, StoreError> {
        self.in_window(window, after)
            .take(limit)
            .filter_map(|pid| pid.and_then(|pid| self.listing(&pid)).transpose())
            .collect()
    }

    pub(super) fn count_listings(&self, window: &HarvestWindow) -> Result<Option<u64>, StoreError> {
        if window.from.is_none() && window.until.is_none() {
            return Ok(get(&self.set_sizes, Key::in_set(&window.set))?.or(Some(0)));
        }
        let count = self.in_window(window, None).take(MAX_COUNTED + 1).count();
        Ok((count <= MAX_COUNTED).then_some(count as u64))
    }

    /// A set lies under the first of its collections that is a set. The climb stops short of any loop.
    pub(super) fn set_path(&self, pid: &Pid) -> Result<Option<SetPath>, StoreError> {
        let mut path = Vec::new();
        let mut next = self.object(pid)?.filter(|record| record.is_set());
        while let Some(record) = next.take() {
            path.push(record.pid.clone());
            for parent in record.collections().filter(|parent| !path.contains(parent)) {
                next = self.object(&parent)?.filter(|parent| parent.is_set());
                if next.is_some() {
                    break;
                }
            }
        }
        path.reverse();
        Ok((!path.is_empty()).then_some(path))
    }

    fn sets_of(&self, record: &ObjectRecord) -> Result<Vec<SetPath>, StoreError> {
        let mut seen = HashSet::new();
        record
            .collections()
            .filter(|pid| seen.insert(pid.clone()))
            .filter_map(|pid| self.set_path(&pid).transpose())
            .collect()
    }

    /// Moves an object's listing to the time of a change. The caller holds the write lock.
    pub(super) fn relist(&self, pid: &Pid, record: Option<&ObjectRecord>, change: &Change) -> Result<(), StoreError> {
        let old = self.listing(pid)?;
        let (deleted, sets) = match (record.filter(|record| record.is_public() && !Origin::is_remote(pid)), &old) {
            (Some(record), _) => (false, self.sets_of(record)?),
            (None, Some(old)) if !old.deleted => (true, old.sets.clone()),
            (None, _) => return Ok(()),
        };
        let new = Listing { pid: pid.clone(), datestamp: change.committed(), revision: change.revision, deleted, sets };
        let (old_sets, new_sets) = (old.as_ref().map(set_keys).unwrap_or_default(), set_keys(&new));
        if let Some(at) = old.as_ref().map(Listing::cursor) {
            for set in &old_sets {
                self.harvest.remove(entry(set.clone(), &at))?;
            }
        }
        for set in &new_sets {
            put(&self.harvest, entry(set.clone(), &new.cursor()), pid)?;
        }
        for set in old_sets.symmetric_difference(&new_sets) {
            let size: u64 = get(&self.set_sizes, set)?.unwrap_or(0);
            put(&self.set_sizes, set, &if new_sets.contains(set) { size + 1 } else { size.saturating_sub(1) })?;
        }
        put(&self.listings, Key::of(pid), &new)
    }

    /// A collection came, went or moved as a set, which changes the header of each record below it.
    ///
    /// The lock is taken for one member at a time, so a large collection does not hold up readers.
    pub(super) fn relist_members(&self, collection: &Pid, change: &Change) -> Result<(), StoreError> {
        let (mut waiting, mut seen) = (vec![collection.clone()], HashSet::from([collection.clone()]));
        while let Some(parent) = waiting.pop() {
            for pid in self.pids(&Scope::Members(parent), &Shelf::Public, None) {
                let Some(member) = self.object(&pid?)? else { continue };
                if self.listing(&member.pid)?.map(|listing| listing.sets) != Some(self.sets_of(&member)?) {
                    let _writing = self.lock.write();
                    self.relist(&member.pid, Some(&member), change)?;
                }
                if member.is_set() && seen.insert(member.pid.clone()) {
                    waiting.push(member.pid.clone());
                }
            }
        }
        Ok(())
    }
}
