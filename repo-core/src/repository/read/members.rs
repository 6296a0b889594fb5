//! Reads of the objects within another: a collection's members by position, and a whole's parts in order.

use std::sync::Arc;

use crate::access::rule::VisibilityKey;
use crate::repository::Repository;
use crate::store::Scope;
use crate::{Caller, Error, Object, Pid};

const PIDS_PER_BATCH: usize = 10_000;

impl Repository {
    /// The member at a position, counted from 1 among those that the caller sees. The cost grows with the position.
    pub async fn member_at(&self, caller: &Caller, collection: &Object, position: usize) -> Result<Option<Pid>, Error> {
        let (scope, mut last, mut left) = (Scope::Members(collection.pid().clone()), None, position);
        while left > 0 {
            let wanted = left.min(PIDS_PER_BATCH);
            let mut pids = self.catalog.pids(scope.clone(), caller.visibility_keys(), last, wanted).await?;
            if pids.len() < wanted {
                return Ok(None);
            }
            (last, left) = (pids.pop(), left - wanted);
        }
        Ok(last)
    }

    /// All the members of a collection that the caller sees, in the order of their PIDs, unless there are over `limit`.
    pub async fn all_members(
        &self,
        caller: &Caller,
        collection: &Object,
        limit: usize,
    ) -> Result<Option<Vec<Object>>, Error> {
        let scope = Scope::Members(collection.pid().clone());
        let pids = self.catalog.pids(scope, caller.visibility_keys(), None, limit.saturating_add(1)).await?;
        if pids.len() > limit { Ok(None) } else { self.find_all(caller, pids).await.map(Some) }
    }

    /// Reads several objects, in the order given. Those that are absent or hidden from the caller are left out.
    pub async fn find_all(&self, caller: &Caller, pids: Vec<Pid>) -> Result<Vec<Object>, Error> {
        let records = self.catalog.objects(pids).await?.into_iter().flatten();
        Ok(records.filter_map(|record| Object::seen_by(caller, record)).collect())
    }

    /// The parts of `whole` that the caller sees, sorted by its page order, then by sequence number, then by PID.
    pub async fn parts(&self, caller: &Caller, whole: &Object) -> Result<Arc<[Pid]>, Error> {
        self.parts_on(caller.visibility_keys(), whole).await
    }

    /// As [`Self::parts`], but with the hidden parts, which keep their places among a book's pages. Never show these
    /// PIDs.
    pub async fn all_parts(&self, whole: &Object) -> Result<Arc<[Pid]>, Error> {
        self.parts_on(VisibilityKey::OF_STAFF.to_vec(), whole).await
    }

    async fn parts_on(&self, visibility_keys: Vec<VisibilityKey>, whole: &Object) -> Result<Arc<[Pid]>, Error> {
        let parts = self.catalog.parts(whole.pid(), visibility_keys).await?;
        let Some(place) = whole.page_order() else { return Ok(parts) };
        let mut ordered = parts.to_vec();
        ordered.sort_by_cached_key(|pid| place(pid.as_str()));
        Ok(ordered.into())
    }
}
