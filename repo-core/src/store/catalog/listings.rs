//! The listings that harvesters page through.

use std::sync::Arc;

use async_trait::async_trait;

use crate::Pid;
use crate::model::object::ObjectRecord;
use crate::store::DescribedListing;
use crate::store::{HarvestCursor, HarvestWindow, Listing, SetPath, StoreError};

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

    /// A store can have these ready.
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

    /// `None` where counting would cost much more than a page.
    async fn count_listings(&self, window: HarvestWindow) -> Result<Option<u64>, StoreError>;

    /// Where a public collection stands among the sets.
    async fn set_path(&self, pid: &Pid) -> Result<Option<SetPath>, StoreError>;
}
