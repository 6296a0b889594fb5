//! The store of bytes.

use std::ops::Range;
use std::path::PathBuf;

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::stream::BoxStream;
use tempfile::TempPath;

use super::StoreError;
use crate::Digest;

pub type ByteStream = BoxStream<'static, Result<Bytes, StoreError>>;

/// Immutable bytes, addressed by their digest.
#[async_trait]
pub(crate) trait BlobStore: Send + Sync {
    /// Takes over a local file whose bytes have this digest. They are durable on return, and are kept once however
    /// often they are put.
    async fn put(&self, digest: Digest, file: TempPath) -> Result<(), StoreError>;

    /// Streams part of a blob in bounded memory. A blob that is absent, or not `size` long, fails before any byte.
    async fn read(&self, digest: Digest, size: u64, range: Range<u64>) -> Result<ByteStream, StoreError>;

    /// A local file with the blob's bytes, for decoders that seek. It must only be read.
    async fn local_file(&self, digest: Digest, size: u64) -> Result<PathBuf, StoreError>;
}
