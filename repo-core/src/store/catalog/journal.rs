//! Work on the journal as a whole: copying, checking, mending, compacting and redating it.

use async_trait::async_trait;

use crate::Revision;
use crate::store::{JournalFault, Pace, Segment, StoreError};

pub(crate) struct Scrubbed {
    /// Of the last purge of an object or a version.
    pub(crate) last_removal: Revision,
    pub(crate) bytes: u64,
}

#[async_trait]
pub(crate) trait JournalUpkeep: Send + Sync {
    /// Moves the changes that are dated in the future to the present, all or none, and says how many they were. This
    /// alone makes times run backwards. Commits wait meanwhile.
    async fn redate(&self) -> Result<u64, StoreError>;

    /// Leaves no copy of what was purged or superseded up to a change, and changes no answer. Commits go on meanwhile.
    async fn compact(&self, through: Revision) -> Result<Scrubbed, StoreError>;

    /// The folders in which a compaction needs room, one after another, each with about how many bytes.
    async fn room_to_compact(&self) -> Result<Vec<(std::path::PathBuf, u64)>, StoreError> {
        Ok(Vec::new())
    }

    /// Every change so far, as files in the journal's format.
    async fn segments(&self) -> Result<Vec<Segment>, StoreError>;

    /// The bytes of one of those files. A compaction since can have changed them.
    async fn segment(&self, first: Revision, last: Revision) -> Result<Option<Vec<u8>>, StoreError>;

    /// Reads every change, and says what is damaged.
    async fn verify(&self, pace: &Pace) -> Result<Vec<JournalFault>, StoreError>;

    /// Reads the segments where these changes belong, and says which of their changes are damaged or missing.
    async fn gaps(&self, near: Vec<Revision>) -> Result<Vec<crate::store::journal::Gap>, StoreError>;

    /// Replaces what is damaged in a segment from an earlier copy of it, and says whether anything was.
    async fn mend(&self, first: Revision, copy: Vec<u8>) -> Result<bool, StoreError>;
}
