//! Which versions use each blob.

use async_trait::async_trait;
use serde::{Deserialize, Serialize};

use crate::store::{Blob, StoreError};
use crate::{DatastreamId, Digest, Pid, Timestamp};

/// A version whose bytes are in a blob.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Use {
    /// The object that has the version.
    pub pid: Pid,
    /// The datastream that has the version.
    pub datastream: DatastreamId,
    /// The version's number within its datastream.
    pub version: u32,
    /// The blob's size in bytes.
    pub size: u64,
}

#[async_trait]
pub(crate) trait BlobUses: Send + Sync {
    /// The blobs that versions use, in the order of their digests.
    async fn blobs(&self, after: Option<Digest>, limit: usize) -> Result<Vec<Blob>, StoreError>;

    async fn uses(&self, digest: Digest, limit: usize) -> Result<Vec<Use>, StoreError>;

    /// Waits until every commit requested so far has finished or failed, and returns the digests that no version uses.
    async fn unused(&self, digests: Vec<Digest>) -> Result<Vec<Digest>, StoreError>;

    /// When a version with these bytes was last purged. A compaction can discard this record.
    async fn released(&self, digest: Digest) -> Result<Option<Timestamp>, StoreError>;
}
