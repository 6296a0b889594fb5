//! Work on the journal as a whole: copying, checking, mending, compacting and redating it.

use async_trait::async_trait;

use crate::Revision;
use crate::store::{JournalFault, RateLimiter, Segment, StoreError};

pub(crate) struct Scrubbed {
    /// The revision of the last purge of an object or a version.
    pub(crate) last_removal: Revision,
    pub(crate) bytes: u64,
}

#[async_trait]
pub(crate) trait JournalUpkeep: Send + Sync {
    /// Atomically moves the changes that are dated in the future to the present, and returns their number. No other
    /// operation makes times run backwards. Commits wait meanwhile.
    async fn redate(&self) -> Result<u64, StoreError>;

    /// Removes every copy of what was purged or superseded up to revision `through`, without changing the result of any
    /// read. Commits continue meanwhile.
    async fn compact(&self, through: Revision) -> Result<Scrubbed, StoreError>;

    /// The folders in which a compaction needs free space, one after another, each with an estimate in bytes.
    async fn room_to_compact(&self) -> Result<Vec<(std::path::PathBuf, u64)>, StoreError> {
        Ok(Vec::new())
    }

    /// Every change so far, as files in the journal's format.
    async fn segments(&self) -> Result<Vec<Segment>, StoreError>;

    /// The bytes of a file that [`Self::segments`] listed. A compaction may have changed them since.
    async fn segment(&self, first: Revision, last: Revision) -> Result<Option<Vec<u8>>, StoreError>;

    /// Reads every change, and says what is damaged.
    async fn verify(&self, limiter: &RateLimiter) -> Result<Vec<JournalFault>, StoreError>;

    /// Reads the segments that should hold the revisions in `near`, and returns the ranges of
    /// damaged or missing changes.
    async fn gaps(&self, near: Vec<Revision>) -> Result<Vec<crate::store::journal::Gap>, StoreError>;

    /// Replaces a segment's damaged lines from an earlier copy of it, and returns whether any were replaced.
    async fn mend(&self, first: Revision, copy: Vec<u8>) -> Result<bool, StoreError>;
}
