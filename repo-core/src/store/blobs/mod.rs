//! The store of bytes.

pub(crate) mod files;
pub(crate) mod s3;

use std::any::Any;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::stream::BoxStream;
use serde::{Deserialize, Serialize};
use tempfile::TempPath;

use super::{Pace, StoreError};
use crate::Blob;
use crate::Digest;

/// What a read gives at once, unless less is left.
pub(super) const CHUNK_BYTES: u64 = 256 << 10;

pub type ByteStream = BoxStream<'static, Result<Bytes, StoreError>>;

/// What is wrong with a blob.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum BlobFault {
    Missing,
    Changed,
    Unreadable,
}

impl BlobFault {
    pub fn name(self) -> &'static str {
        match self {
            Self::Missing => "missing",
            Self::Changed => "changed",
            Self::Unreadable => "unreadable",
        }
    }
}

/// A file with a blob's bytes. It must only be read, and only while this value lives.
#[derive(Debug, Clone)]
pub struct LocalFile {
    path: PathBuf,
    _keeper: Arc<dyn Any + Send + Sync>,
}

impl LocalFile {
    pub(super) fn held_by(path: PathBuf, keeper: Arc<dyn Any + Send + Sync>) -> Self {
        Self { path, _keeper: keeper }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }
}

/// Immutable bytes, addressed by their digest.
#[async_trait]
pub(crate) trait BlobStore: Send + Sync {
    /// Takes over a local file whose bytes have this digest. They are durable on return, and take the place of any
    /// copy that was there.
    async fn put(&self, digest: Digest, file: TempPath) -> Result<(), StoreError>;

    /// Copies in a file that stays its owner's. Says whether it had the blob's bytes; if not, nothing is stored. The copy
    /// is durable after [`Self::sync_copies`].
    async fn put_copy(&self, blob: Blob, source: PathBuf) -> Result<bool, StoreError>;

    /// Makes all that [`Self::put_copy`] has stored durable, in this run or in one that was killed.
    async fn sync_copies(&self) -> Result<(), StoreError> {
        Ok(())
    }

    async fn has(&self, digest: Digest) -> Result<bool, StoreError>;

    /// Fails if the store is away.
    async fn reach(&self) -> Result<(), StoreError>;

    /// Streams part of a blob in bounded memory. A blob that is absent, or not of its size, fails before any byte.
    async fn read(&self, blob: Blob, range: Range<u64>) -> Result<ByteStream, StoreError>;

    /// For decoders that seek.
    async fn local_file(&self, blob: Blob) -> Result<LocalFile, StoreError>;

    /// Removes any local copies that are not in use, as another server may have removed their blobs.
    async fn forget_copies(&self) {}

    /// Reads every byte of each, and says what is wrong with it.
    async fn check(&self, blobs: &[Blob], pace: &Pace) -> Result<Vec<Option<BlobFault>>, StoreError>;

    /// The first bytes that may have any digests, for a store whose lists are slow.
    async fn prefixes(&self) -> Result<Vec<u8>, StoreError> {
        Ok((0..=u8::MAX).collect())
    }

    /// Those whose digests begin with this byte.
    async fn list(&self, prefix: u8) -> Result<Vec<Digest>, StoreError>;

    /// Removes some of one such list for good, and gives the bytes that they took. Even with none, it finishes any
    /// removal from that list that was cut short.
    async fn remove(&self, prefix: u8, digests: Vec<Digest>) -> Result<u64, StoreError>;
}
