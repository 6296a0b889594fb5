//! Reads for harvesters. They take no caller, because a harvest is only ever of what the public sees.

use crate::access::rule::VisibilityKey;
use crate::repository::{Page, Repository};
use crate::store::Scope;
use crate::{Caller, DescribedListing, Error, HarvestCursor, HarvestWindow, Listing, Object, Pid, SetPath, Timestamp};

impl Repository {
    /// The time from which to harvest next. If a read that begins after this call misses a change, that change is dated
    /// no earlier than this time.
    pub async fn horizon(&self) -> Result<Timestamp, Error> {
        Ok(self.catalog.horizon().await?)
    }

    /// A lower bound on every present and future datestamp.
    pub async fn earliest_datestamp(&self) -> Result<Timestamp, Error> {
        let horizon = self.horizon().await?;
        Ok(self.catalog.origin().await?.unwrap_or(horizon))
    }

    /// An object's listing, or `None` if the object has never been public.
    pub async fn listing(&self, pid: &Pid) -> Result<Option<Listing>, Error> {
        Ok(self.catalog.listing(pid).await?)
    }

    /// The listings in a window, deleted ones included, in the order of their datestamps.
    pub async fn listings(
        &self,
        window: &HarvestWindow,
        after: Option<HarvestCursor>,
        limit: usize,
    ) -> Result<Page<Listing>, Error> {
        Ok(Page::of(self.catalog.listings(window.clone(), after, limit.saturating_add(1)).await?, limit))
    }

    /// As [`Self::listings`], with each object's Dublin Core. This is much quicker than reading the objects.
    pub async fn described_listings(
        &self,
        window: &HarvestWindow,
        after: Option<HarvestCursor>,
        limit: usize,
    ) -> Result<Page<DescribedListing>, Error> {
        Ok(Page::of(self.catalog.described_listings(window.clone(), after, limit.saturating_add(1)).await?, limit))
    }

    /// How many listings are in a window, or `None` if counting would cost much more than reading a page.
    pub async fn count_listings(&self, window: &HarvestWindow) -> Result<Option<u64>, Error> {
        Ok(self.catalog.count_listings(window.clone()).await?)
    }

    /// The object of each listing, or `None` for an object that is no longer public.
    pub async fn listed_objects(&self, listings: &[Listing]) -> Result<Vec<Option<Object>>, Error> {
        let records = self.catalog.objects(listings.iter().map(|listing| listing.pid.clone()).collect()).await?;
        let public = records.into_iter().map(|record| Object::seen_by(&Caller::ANONYMOUS, record?));
        Ok(public.zip(listings).map(|(object, listing)| object.filter(|_| !listing.deleted)).collect())
    }

    /// The public collections, in the order of their PIDs.
    pub async fn sets(&self, after: Option<Pid>, limit: usize) -> Result<Page<(SetPath, Object)>, Error> {
        let mut sets = Vec::new();
        for record in
            self.catalog.list(Scope::Collections, vec![VisibilityKey::Public], after, limit.saturating_add(1)).await?
        {
            let path = self.catalog.set_path(&record.pid).await?.unwrap_or_else(|| vec![record.pid.clone()]);
            sets.extend(Object::seen_by(&Caller::ANONYMOUS, record).map(|object| (path, object)));
        }
        Ok(Page::of(sets, limit))
    }
}
