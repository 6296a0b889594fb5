//! Work on the journal as a whole: copying, checking, mending, compacting and redating it.

use async_trait::async_trait;

use crate::Revision;
use crate::store::postgres::{PostgresCatalog, content};
use crate::store::projection::Found;
use crate::store::{JournalFault, JournalUpkeep, RateLimiter, Scrubbed, Segment, StoreError, off_thread};

#[async_trait]
impl JournalUpkeep for PostgresCatalog {
    async fn redate(&self) -> Result<u64, StoreError> {
        self.redate_journal().await
    }

    async fn compact(&self, through: Revision) -> Result<Scrubbed, StoreError> {
        self.scrub(through).await
    }

    async fn segments(&self) -> Result<Vec<Segment>, StoreError> {
        let files = self.files().await?;
        off_thread(move || files.describe()).await
    }

    async fn segment(&self, first: Revision, last: Revision) -> Found<Vec<u8>> {
        let file = self.files().await?.files.into_iter().find(|file| file.first == first);
        off_thread(move || file.map(|file| file.bytes(last)).transpose()).await
    }

    async fn verify(&self, limiter: &RateLimiter) -> Result<Vec<JournalFault>, StoreError> {
        content::mend(self.link.session()?, limiter).await?;
        self.journal_faults(limiter).await
    }

    async fn gaps(&self, near: Vec<Revision>) -> Result<Vec<crate::store::journal::Gap>, StoreError> {
        let segments = self.files().await?;
        off_thread(move || segments.gaps(&near)).await
    }

    async fn mend(&self, first: Revision, copy: Vec<u8>) -> Result<bool, StoreError> {
        self.mend_file(first, copy).await
    }
}
