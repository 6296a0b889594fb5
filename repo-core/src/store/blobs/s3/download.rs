//! Downloads of blobs from a bucket, which resume if their connection breaks.

use std::ops::Range;
use std::sync::Arc;

use bytes::{Bytes, BytesMut};
use futures_util::stream::BoxStream;
use futures_util::{StreamExt, stream};
use object_store::path::Path;
use object_store::{Error, GetOptions, ObjectStoreExt};

use super::remote::Remote;
use crate::store::blobs::CHUNK_BYTES;
use crate::store::{Blob, BlobFault, ByteStream, StoreError};

type Body = BoxStream<'static, Result<Bytes, Error>>;

/// A result whose outer error is a failure of the store, and whose inner error is a fault of the blob.
type Found<T> = Result<Result<T, BlobFault>, StoreError>;

/// An S3 key, and the blob that should be stored under it.
type Stored = (Path, Blob);

async fn request(remote: &Remote, (key, blob): &Stored, range: &Range<u64>) -> Found<Body> {
    let is_part = !range.is_empty() && *range != (0..blob.size);
    let options = GetOptions::new().with_range(is_part.then(|| range.clone())).with_head(range.is_empty());
    match remote.objects.get_opts(key, options).await {
        Ok(answer) if answer.meta.size == blob.size => Ok(Ok(answer.into_stream())),
        Ok(_) => Ok(Err(BlobFault::Changed)),
        // A missing bucket also gives "not found", so check that the marker is still there.
        Err(Error::NotFound { .. }) => remote.require_mark().await.map(|()| Err(BlobFault::Missing)),
        // A range beyond the end is refused, in a way that the client does not tell from other failures.
        Err(_) if is_part && remote.objects.head(key).await.is_ok_and(|found| found.size != blob.size) => {
            Ok(Err(BlobFault::Changed))
        }
        Err(cause) => Err(remote.away(&cause)),
    }
}

struct Download {
    remote: Arc<Remote>,
    stored: Stored,
    body: Body,
    left: Range<u64>,
    /// The offset at which the current response body began.
    asked_from: u64,
}

impl Download {
    async fn next_chunk(mut self) -> Result<Option<(Bytes, Self)>, StoreError> {
        let mut chunk = BytesMut::with_capacity(CHUNK_BYTES.min(self.left.end - self.left.start) as usize);
        while !self.left.is_empty() && (chunk.len() as u64) < CHUNK_BYTES {
            match self.body.next().await {
                Some(Ok(mut bytes)) => {
                    bytes.truncate(usize::try_from(self.left.end - self.left.start).unwrap_or(usize::MAX));
                    self.left.start += bytes.len() as u64;
                    chunk.extend_from_slice(&bytes);
                }
                // Resume here: S3 disconnects a slow reader, and the client only retries in a request's first seconds.
                _ if self.left.start > self.asked_from => {
                    let body = request(&self.remote, &self.stored, &self.left).await?;
                    (self.body, self.asked_from) =
                        (body.map_err(|_| StoreError::BlobMissing(self.stored.1.digest))?, self.left.start);
                }
                Some(Err(cause)) => return Err(self.remote.away(&cause)),
                None => return Err(self.remote.away_because("a response ended with no data".into())),
            }
        }
        Ok((!chunk.is_empty()).then(|| (chunk.freeze(), self)))
    }
}

pub(super) async fn download(remote: &Arc<Remote>, stored: Stored, range: Range<u64>) -> Found<ByteStream> {
    let left = range.start..range.end.max(range.start);
    Ok(remote.watched(request(remote, &stored, &left)).await?.map(|body| {
        let start = Download { remote: remote.clone(), stored, body, asked_from: left.start, left };
        stream::try_unfold(start, async |it| it.remote.clone().watched(it.next_chunk()).await).boxed()
    }))
}
