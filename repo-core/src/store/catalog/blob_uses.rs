//! Which versions use each blob.

use async_trait::async_trait;
use serde::{Deserialize, Serialize};

use crate::store::{Blob, StoreError};
use crate::{DatastreamId, Digest, Pid, Timestamp};

/// A version whose bytes are in a blob.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Use {
    pub pid: Pid,
    pub datastream: DatastreamId,
    pub version: u32,
    pub size: u64,
}

#[async_trait]
pub(crate) trait BlobUses: Send + Sync {
    /// The blobs that versions use, in the order of their digests.
    async fn blobs(&self, after: Option<Digest>, limit: usize) -> Result<Vec<Blob>, StoreError>;

    async fn uses(&self, digest: Digest, limit: usize) -> Result<Vec<Use>, StoreError>;

    /// Those that no version uses, once every commit that has been asked for is done or has failed.
    async fn unused(&self, digests: Vec<Digest>) -> Result<Vec<Digest>, StoreError>;

    /// When a version with these bytes was last purged. A compaction can forget it.
    async fn released(&self, digest: Digest) -> Result<Option<Timestamp>, StoreError>;
}
