//! Work on the journal as a whole: copying, checking, mending, compacting and redating it.

use std::path::PathBuf;

use async_trait::async_trait;

use crate::Revision;
use crate::store::journal::{Gap, SegmentFile};
use crate::store::{Feed, JournalFault, JournalUpkeep, RateLimiter, Scrubbed, Segment, StoreError, off_thread};

use crate::store::embedded::EmbeddedCatalog;

#[async_trait]
impl JournalUpkeep for EmbeddedCatalog {
    async fn redate(&self) -> Result<u64, StoreError> {
        let _upkeep = self.upkeep.lock().await;
        self.redate_journal().await
    }

    async fn compact(&self, through: Revision) -> Result<Scrubbed, StoreError> {
        let _upkeep = self.upkeep.lock().await;
        let scrubbed = self.scrub(through).await?;
        // The tables are rebuilt, since sled's files can keep old values indefinitely.
        self.renew_tables().await.map(|()| scrubbed)
    }

    async fn room_to_compact(&self) -> Result<Vec<(PathBuf, u64)>, StoreError> {
        self.room_needed().await
    }

    async fn segments(&self) -> Result<Vec<Segment>, StoreError> {
        self.describe_journal().await
    }

    async fn segment(&self, first: Revision, last: Revision) -> Result<Option<Vec<u8>>, StoreError> {
        let (file, last) = (SegmentFile::within(&self.journal_dir, first), last.min(self.last_revision().await?));
        off_thread(move || file.path.exists().then(|| file.bytes(last)).transpose()).await
    }

    async fn verify(&self, limiter: &RateLimiter) -> Result<Vec<JournalFault>, StoreError> {
        self.journal_faults(limiter).await
    }

    async fn gaps(&self, near: Vec<Revision>) -> Result<Vec<Gap>, StoreError> {
        let segments = self.files().await?;
        off_thread(move || segments.gaps(&near)).await
    }

    async fn mend(&self, first: Revision, copy: Vec<u8>) -> Result<bool, StoreError> {
        let _upkeep = self.upkeep.lock().await;
        self.mend_file(first, copy).await
    }
}
