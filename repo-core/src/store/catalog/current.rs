//! Reads that obey every committed rule, even while it is still being passed down to members and parts.
//!
//! Without a backlog they are the stored reads. With one, each object is decided from its ancestors. An object that a
//! change has hidden is gone from every list at once. One that it has opened is at once among its collection's members
//! and its whole's parts, and joins the other lists when the backlog reaches it.
//!
//! Whether there is a backlog is asked before anything is read: one that ends in between has left its records behind.

use std::sync::Arc;

use futures_util::future::BoxFuture;

use super::{Catalog, Scope, Stored};
use crate::Pid;
use crate::access::rule::VisibilityKey;
use crate::model::object::{ObjectRecord, Place};
use crate::store::ancestry::Ancestry;
use crate::store::{DescribedListing, HarvestCursor, HarvestWindow, Listing, Outline, SetPath, StoreError};

/// How many objects are read at once when many of them turn out to be hidden.
const BATCH: usize = 1000;

type Read<'a, T> = BoxFuture<'a, Result<T, StoreError>>;
type Records = Vec<Option<Arc<ObjectRecord>>>;

/// Whether a rule can change what is listed under these keys. It cannot move an object in or out of staff's lists.
fn depend_on_rules(keys: &[VisibilityKey]) -> bool {
    keys.contains(&VisibilityKey::Public) && !keys.contains(&VisibilityKey::Restricted)
}

fn have_any(own: &[VisibilityKey], keys: &[VisibilityKey]) -> bool {
    own.iter().any(|key| keys.contains(key))
}

/// The futures are boxed, so that they are not compiled again into each of their many callers.
impl dyn Catalog + '_ {
    pub(crate) async fn object(&self, pid: &Pid) -> Result<Option<Arc<ObjectRecord>>, StoreError> {
        match self.stored_object(pid).await? {
            Stored { records, has_backlog: false } => Ok(records),
            Stored { records, .. } => Ok(self.decided(vec![records]).await?.pop().flatten()),
        }
    }

    /// The objects of these PIDs, in the same order.
    pub(crate) fn objects(&self, pids: Vec<Pid>) -> Read<'_, Records> {
        Box::pin(async move {
            let Stored { records, has_backlog } = self.stored_objects(pids).await?;
            if has_backlog { self.decided(records).await } else { Ok(records) }
        })
    }

    /// The outlines of those of the PIDs that have objects. The PIDs must be sorted.
    pub(crate) fn outlines(&self, pids: Vec<Pid>) -> Read<'_, Vec<Outline>> {
        Box::pin(async move {
            let Stored { records: mut outlines, has_backlog } = self.stored_outlines(pids).await?;
            if has_backlog {
                let decided = self.decided(outlines.iter().map(|it| Some(it.record.clone())).collect()).await?;
                outlines.iter_mut().zip(decided.into_iter().flatten()).for_each(|(it, record)| it.record = record);
            }
            Ok(outlines)
        })
    }

    fn decided(&self, records: Records) -> Read<'_, Records> {
        Box::pin(async move {
            let mut ancestry = self.ancestry(records.clone()).await?;
            Ok(records.iter().map(|record| ancestry.current(&record.as_ref()?.pid)).collect())
        })
    }

    async fn ancestry(&self, mut records: Records) -> Result<Ancestry, StoreError> {
        let mut ancestry = Ancestry::default();
        loop {
            records.into_iter().flatten().for_each(|record| ancestry.add(record));
            let Some(pids) = ancestry.take_lacking() else { return Ok(ancestry) };
            records = self.stored_objects(pids).await?.records;
        }
    }

    /// The objects in a scope that have one of the visibility keys, in the order of their PIDs.
    pub(crate) fn list(
        &self,
        scope: Scope,
        keys: Vec<VisibilityKey>,
        mut after: Option<Pid>,
        limit: usize,
    ) -> Read<'_, Vec<Arc<ObjectRecord>>> {
        Box::pin(async move {
            if !self.has_backlog().await? {
                return self.stored_list(scope, keys, after, limit).await;
            }
            let (mut found, mut batch) = (Vec::new(), limit);
            let stored_under = self.keys_of_candidates(&scope, &keys).await?;
            while found.len() < limit {
                let stored = self.stored_list(scope.clone(), stored_under.clone(), after, batch).await?;
                after = stored.get(batch - 1).map(|record| record.pid.clone());
                let current = self.decided(stored.into_iter().map(Some).collect()).await?.into_iter().flatten();
                found.extend(current.filter(|record| have_any(&record.visibility_keys(), &keys)));
                if after.is_none() {
                    break;
                }
                batch = BATCH.min(2 * batch);
            }
            found.truncate(limit);
            Ok(found)
        })
    }

    /// The keys under which the objects that now have one of `keys` are looked for.
    async fn keys_of_candidates(
        &self,
        scope: &Scope,
        keys: &[VisibilityKey],
    ) -> Result<Vec<VisibilityKey>, StoreError> {
        let (Scope::Members(collection), true) = (scope, depend_on_rules(keys)) else { return Ok(keys.to_vec()) };
        let viewers = self.object(collection).await?.map(|it| it.viewers_below(Place::Member)).unwrap_or_default();
        let is_open = have_any(&VisibilityKey::of_audience(&viewers), keys);
        Ok(if is_open { vec![VisibilityKey::Public, VisibilityKey::Restricted] } else { Vec::new() })
    }

    /// Like [`Self::list`], but returns only the PIDs.
    pub(crate) fn pids(
        &self,
        scope: Scope,
        keys: Vec<VisibilityKey>,
        after: Option<Pid>,
        limit: usize,
    ) -> Read<'_, Vec<Pid>> {
        Box::pin(async move {
            if !(depend_on_rules(&keys) && self.has_backlog().await?) {
                return self.stored_pids(scope, keys, after, limit).await;
            }
            // In batches, since a caller may ask for far more PIDs than records fit in memory.
            let mut pids = Vec::<Pid>::new();
            loop {
                let (after, wanted) = (pids.last().or(after.as_ref()).cloned(), BATCH.min(limit - pids.len()));
                let records = self.list(scope.clone(), keys.clone(), after, wanted).await?;
                pids.extend(records.iter().map(|record| record.pid.clone()));
                if records.len() < wanted || pids.len() == limit {
                    return Ok(pids);
                }
            }
        })
    }

    /// An object's parts that have one of the visibility keys, in their order.
    pub(crate) fn parts<'a>(&'a self, whole: &'a Pid, keys: Vec<VisibilityKey>) -> Read<'a, Arc<[Pid]>> {
        Box::pin(async move {
            if !(depend_on_rules(&keys) && self.has_backlog().await?) {
                return self.stored_parts(whole, keys).await;
            }
            let published = self.stored_parts(whole, vec![VisibilityKey::Public, VisibilityKey::Restricted]).await?;
            let mut shown = Vec::new();
            for batch in published.chunks(BATCH) {
                let records = self.objects(batch.to_vec()).await?.into_iter().flatten();
                shown.extend(records.filter(|it| have_any(&it.visibility_keys(), &keys)).map(|it| it.pid.clone()));
            }
            Ok(shown.into())
        })
    }

    /// The set path of a public collection, or `None` for any other object.
    pub(crate) fn set_path<'a>(&'a self, pid: &'a Pid) -> Read<'a, Option<SetPath>> {
        Box::pin(async move { Ok(self.ancestry(vec![self.stored_object(pid).await?.records]).await?.set_path(pid)) })
    }

    /// Marks the listings of hidden objects as deleted, and corrects the others' sets. They keep their dates: the
    /// backlog gives each a new one, so a harvester that is past it comes to it again.
    async fn correct(&self, listings: &mut [DescribedListing]) -> Result<(), StoreError> {
        let pids = listings.iter().filter(|(listing, _)| !listing.deleted).map(|(listing, _)| listing.pid.clone());
        let mut ancestry = self.ancestry(self.stored_objects(pids.collect()).await?.records).await?;
        for (listing, dc) in listings.iter_mut().filter(|(listing, _)| !listing.deleted) {
            match ancestry.current(&listing.pid).is_some_and(|record| record.is_public()) {
                true => listing.sets = ancestry.sets_of(&listing.pid),
                false => (listing.deleted, *dc) = (true, None),
            }
        }
        Ok(())
    }

    pub(crate) fn listing<'a>(&'a self, pid: &'a Pid) -> Read<'a, Option<Listing>> {
        Box::pin(async move {
            let has_backlog = self.has_backlog().await?;
            let mut found = Vec::from_iter(self.stored_listing(pid).await?.map(|listing| (listing, None)));
            if has_backlog {
                self.correct(&mut found).await?;
            }
            Ok(found.pop().map(|(listing, _)| listing))
        })
    }

    pub(crate) fn listings(
        &self,
        window: HarvestWindow,
        after: Option<HarvestCursor>,
        limit: usize,
    ) -> Read<'_, Vec<Listing>> {
        Box::pin(async move {
            if !self.has_backlog().await? {
                return self.stored_listings(window, after, limit).await;
            }
            Ok(self.described_listings(window, after, limit).await?.into_iter().map(|(listing, _)| listing).collect())
        })
    }

    /// Like [`Self::listings`], with each object's Dublin Core.
    pub(crate) fn described_listings(
        &self,
        window: HarvestWindow,
        mut after: Option<HarvestCursor>,
        limit: usize,
    ) -> Read<'_, Vec<DescribedListing>> {
        Box::pin(async move {
            if !self.has_backlog().await? {
                return self.stored_described_listings(window, after, limit).await;
            }
            let is_in_set =
                |it: &Listing| window.set.is_empty() || it.sets.iter().any(|it| it.starts_with(&window.set));
            let mut found = Vec::new();
            while found.len() < limit {
                let mut page = self.stored_described_listings(window.clone(), after, limit).await?;
                after = page.get(limit - 1).map(|(listing, _)| listing.cursor());
                self.correct(&mut page).await?;
                found.extend(page.into_iter().filter(|(listing, _)| is_in_set(listing)));
                if after.is_none() {
                    break;
                }
            }
            found.truncate(limit);
            Ok(found)
        })
    }

    /// Counts the listings in a window. Returns `None` if counting would cost much more than reading a page.
    pub(crate) fn count_listings(&self, window: HarvestWindow) -> Read<'_, Option<u64>> {
        Box::pin(async move {
            let is_unknown = !window.set.is_empty() && self.has_backlog().await?;
            if is_unknown { Ok(None) } else { self.count_stored_listings(window).await }
        })
    }
}
