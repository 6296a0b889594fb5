//! The [`BlobStore`] trait: content-addressed storage for the bytes of files.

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

use super::{RateLimiter, StoreError};
use crate::{Blob, Digest};

/// The size of the chunks that a read yields. The last chunk can be smaller.
pub(super) const CHUNK_BYTES: u64 = 256 << 10;

/// Stored bytes as a stream of chunks. An error can arrive after some chunks have been delivered.
pub type ByteStream = BoxStream<'static, Result<Bytes, StoreError>>;

/// What is wrong with a blob.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum BlobFault {
    /// The store has no blob with that digest.
    Missing,
    /// The stored bytes do not match the blob's size or digest.
    Changed,
    /// Reading the blob fails, although the store itself is available.
    Unreadable,
}

impl BlobFault {
    /// The fault's name in lower case, as it appears in JSON.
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

    /// The file's path, which is valid only while this value or a clone of it lives.
    pub fn path(&self) -> &Path {
        &self.path
    }
}

/// Immutable bytes, addressed by their digest.
#[async_trait]
pub(crate) trait BlobStore: Send + Sync {
    /// Takes ownership of a local file whose bytes have this digest. On return the blob is durable, and has replaced
    /// any existing copy.
    async fn put(&self, digest: Digest, file: TempPath) -> Result<(), StoreError>;

    /// Stores a copy of `source` if it has the blob's bytes, and returns whether it did. The source file is left in
    /// place. The copy is durable after [`Self::sync_copies`].
    async fn put_copy(&self, blob: Blob, source: PathBuf) -> Result<bool, StoreError>;

    /// Makes all that [`Self::put_copy`] has stored durable, in this run or in one that was killed.
    async fn sync_copies(&self) -> Result<(), StoreError> {
        Ok(())
    }

    async fn has(&self, digest: Digest) -> Result<bool, StoreError>;

    /// Fails if the store is unreachable.
    async fn reach(&self) -> Result<(), StoreError>;

    /// Streams part of a blob in bounded memory. A blob that is absent, or not of its size, fails before any byte.
    async fn read(&self, blob: Blob, range: Range<u64>) -> Result<ByteStream, StoreError>;

    /// Provides the blob as a local file, for decoders that need to seek.
    async fn local_file(&self, blob: Blob) -> Result<LocalFile, StoreError>;

    /// The blobs of which this server has a local copy, besides the stored one.
    fn copies(&self) -> Vec<Digest> {
        Vec::new()
    }

    /// Removes local copies, each as soon as it is out of use.
    async fn forget_copies(&self, _digests: Vec<Digest>) {}

    /// Reads every byte of each blob, and returns each blob's fault, if any, in the same order.
    async fn check(&self, blobs: &[Blob], limiter: &RateLimiter) -> Result<Vec<Option<BlobFault>>, StoreError>;

    /// The digest prefixes (first bytes) under which there may be blobs. A store that lists slowly
    /// can leave out empty ones.
    async fn prefixes(&self) -> Result<Vec<u8>, StoreError> {
        Ok((0..=u8::MAX).collect())
    }

    /// The digests of the stored blobs that begin with the byte `prefix`.
    async fn list(&self, prefix: u8) -> Result<Vec<Digest>, StoreError>;

    /// Durably removes blobs whose digests begin with `prefix`, and returns the bytes freed. Even with no digests, it
    /// finishes any interrupted removal under that prefix.
    async fn remove(&self, prefix: u8, digests: Vec<Digest>) -> Result<u64, StoreError>;
}
