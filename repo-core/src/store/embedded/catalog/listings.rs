//! The listings that harvesters page through.

use async_trait::async_trait;

use crate::Pid;
use crate::store::{DescribedListing, HarvestCursor, HarvestWindow, Listing, Listings, StoreError};

use crate::store::embedded::EmbeddedCatalog;

#[async_trait]
impl Listings for EmbeddedCatalog {
    async fn stored_listing(&self, pid: &Pid) -> Result<Option<Listing>, StoreError> {
        let pid = pid.clone();
        self.read(move |tables| tables.listing(&pid)).await
    }

    async fn stored_listings(
        &self,
        window: HarvestWindow,
        after: Option<HarvestCursor>,
        limit: usize,
    ) -> Result<Vec<Listing>, StoreError> {
        self.read(move |tables| tables.listings(&window, after.as_ref()).take(limit).map(|it| Ok(it?.0)).collect())
            .await
    }

    async fn stored_described_listings(
        &self,
        window: HarvestWindow,
        after: Option<HarvestCursor>,
        limit: usize,
    ) -> Result<Vec<DescribedListing>, StoreError> {
        self.read(move |tables| tables.listings(&window, after.as_ref()).take(limit).collect()).await
    }

    async fn count_stored_listings(&self, window: HarvestWindow) -> Result<Option<u64>, StoreError> {
        self.read(move |tables| tables.count_listings(&window)).await
    }
}
