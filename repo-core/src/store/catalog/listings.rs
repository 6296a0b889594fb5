//! The listings that harvesters page through.

use std::sync::Arc;

use async_trait::async_trait;

use crate::Pid;
use crate::model::object::ObjectRecord;
use crate::store::{DescribedListing, HarvestCursor, HarvestWindow, Listing, StoreError};

use super::ObjectReads;

/// These reads can lag behind the ancestors' rules and states. Those in [`super::current`] do not.
#[async_trait]
pub(crate) trait Listings: ObjectReads {
    async fn stored_listing(&self, pid: &Pid) -> Result<Option<Listing>, StoreError>;

    async fn stored_listings(
        &self,
        window: HarvestWindow,
        after: Option<HarvestCursor>,
        limit: usize,
    ) -> Result<Vec<Listing>, StoreError>;

    /// Like [`Self::stored_listings`], with each object's Dublin Core. A store that keeps the XML ready can override
    /// this.
    async fn stored_described_listings(
        &self,
        window: HarvestWindow,
        after: Option<HarvestCursor>,
        limit: usize,
    ) -> Result<Vec<DescribedListing>, StoreError> {
        let listings = self.stored_listings(window, after, limit).await?;
        let stored = self.stored_objects(listings.iter().map(|listing| listing.pid.clone()).collect()).await?;
        let describe = |(listing, record): (Listing, Option<Arc<ObjectRecord>>)| {
            let dc =
                record.filter(|record| record.is_public() && !listing.deleted).map(|it| it.shared_dc().to_fragment());
            (listing, dc)
        };
        Ok(listings.into_iter().zip(stored.records).map(describe).collect())
    }

    /// Counts the listings in a window. Returns `None` if counting would cost much more than reading a page.
    async fn count_stored_listings(&self, window: HarvestWindow) -> Result<Option<u64>, StoreError>;
}
