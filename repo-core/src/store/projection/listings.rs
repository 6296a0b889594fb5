//! Decides each object's listing for harvesters: its date, its sets, and whether it counts as deleted.

use std::collections::HashSet;

use crate::model::change::Change;
use crate::store::Listing;
use crate::store::ancestry::Ancestry;
use crate::store::listing::SetKey;
use crate::{Origin, Pid};

/// The replacement of an object's listing by one that is dated at a new change.
pub(in crate::store) struct Relisting {
    pub(in crate::store) old: Option<Listing>,
    pub(in crate::store) new: Listing,
}

impl Relisting {
    /// The listing's update for a change, or `None` if the object is listed as public neither before nor after it.
    /// `ancestry` holds the object as it is after the change, unless it was purged.
    pub(super) fn of(pid: &Pid, old: Option<Listing>, ancestry: &mut Ancestry, change: &Change) -> Option<Self> {
        let is_listed = ancestry.current(pid).is_some_and(|record| record.is_public()) && !Origin::is_remote(pid);
        let sets = match is_listed {
            true => ancestry.sets_of(pid),
            false => old.as_ref().filter(|old| !old.deleted)?.sets.clone(),
        };
        let (datestamp, revision) = (change.committed(), change.revision);
        Some(Self { old, new: Listing { pid: pid.clone(), datestamp, revision, deleted: !is_listed, sets } })
    }

    pub(super) fn has_moved(&self) -> bool {
        self.old.as_ref().is_none_or(|old| old.sets != self.new.sets)
    }

    /// Where the old listing and the new are indexed: in the whole repository, in each of their sets, and in the sets
    /// above those.
    pub(in crate::store) fn places(&self) -> [HashSet<SetKey>; 2] {
        [self.old.as_ref(), Some(&self.new)].map(|listing| {
            let sets = listing.into_iter().flat_map(|listing| &listing.sets).flat_map(|path| SetKey::along(path));
            sets.chain(listing.map(|_| SetKey::of(&[]))).collect()
        })
    }
}
