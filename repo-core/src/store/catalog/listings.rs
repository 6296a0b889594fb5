//! The listings that harvesters page through.

use std::sync::Arc;

use async_trait::async_trait;

use crate::Pid;
use crate::model::object::ObjectRecord;
use crate::store::{DescribedListing, HarvestCursor, HarvestWindow, Listing, SetPath, StoreError};

use super::ObjectReads;

#[async_trait]
pub(crate) trait Listings: ObjectReads {
    async fn listing(&self, pid: &Pid) -> Result<Option<Listing>, StoreError>;

    async fn listings(
        &self,
        window: HarvestWindow,
        after: Option<HarvestCursor>,
        limit: usize,
    ) -> Result<Vec<Listing>, StoreError>;

    /// Like [`Self::listings`], with each object's Dublin Core. A store that keeps the XML ready can override this.
    async fn described_listings(
        &self,
        window: HarvestWindow,
        after: Option<HarvestCursor>,
        limit: usize,
    ) -> Result<Vec<DescribedListing>, StoreError> {
        let listings = self.listings(window, after, limit).await?;
        let records = self.objects(listings.iter().map(|listing| listing.pid.clone()).collect()).await?;
        let describe = |(listing, record): (Listing, Option<Arc<ObjectRecord>>)| {
            let dc = record.filter(|record| record.is_public() && !listing.deleted).map(|it| it.dc.to_fragment());
            (listing, dc)
        };
        Ok(listings.into_iter().zip(records).map(describe).collect())
    }

    /// Counts the listings in a window. Returns `None` if counting would cost much more than reading a page.
    async fn count_listings(&self, window: HarvestWindow) -> Result<Option<u64>, StoreError>;

    /// The set path of a public collection, or `None` for any other object.
    async fn set_path(&self, pid: &Pid) -> Result<Option<SetPath>, StoreError>;
}
