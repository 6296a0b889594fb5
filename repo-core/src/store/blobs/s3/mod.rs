//! Blobs as objects in S3: `PREFIX/blobs/<first two digits>/<digest>`, as in a data folder or a backup.

mod bucket;
mod copies;
mod download;
mod health;
mod patience;
mod pieces;
mod remote;
mod removals;
#[cfg(test)]
pub(crate) mod tests;
mod upload;

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use futures_util::{FutureExt, StreamExt, TryFutureExt, TryStreamExt, stream};
use object_store::{Error, ObjectStore, ObjectStoreExt};
use tempfile::TempPath;
use tokio::sync::Semaphore;

pub use self::bucket::Bucket;
use self::bucket::Clients;
use self::copies::Copies;
use self::download::download;
pub(crate) use self::pieces::Pieces;
pub(in crate::store) use self::remote::bucket_of;
use self::remote::{BLOBS, Remote, folder_of, key_of};
use self::removals::PendingRemovals;
use self::upload::Uploader;
use super::files::copy::has_digest;
use crate::store::{
    Blob, BlobFault, BlobStore, ByteStream, Coordinator, DataFolder, IoContext, LocalFile, RateLimiter, StoreError,
    off_thread,
};
use crate::{Digest, Timestamp};

/// How many requests run at once in work on many blobs, which spends most of its time waiting for responses.
const REQUESTS_AT_ONCE: usize = 16;
/// The most keys that S3 deletes in one request.
const REMOVALS_AT_ONCE: usize = 1000;
const TRIES_TO_REMOVE: u32 = 3;
const MAX_WAITING_FOR_COPIES: usize = 1024;

pub(crate) struct S3Blobs {
    remote: Arc<Remote>,
    remover: Arc<dyn ObjectStore>,
    removals: PendingRemovals,
    uploader: Arc<Uploader>,
    copies: Copies,
    waiting: Semaphore,
}

impl S3Blobs {
    /// Opens the store. `has_blobs` says whether the repository already has any blobs, in this bucket or elsewhere.
    pub(crate) async fn open(
        bucket: &Bucket,
        server: (&DataFolder, &Arc<Coordinator>),
        cache_bytes: u64,
        has_blobs: bool,
    ) -> Result<Self, StoreError> {
        Self::over(bucket, bucket.clients()?, server, cache_bytes, has_blobs).await
    }

    async fn over(
        bucket: &Bucket,
        clients: Clients,
        (folder, coordinator): (&DataFolder, &Arc<Coordinator>),
        cache_bytes: u64,
        has_blobs: bool,
    ) -> Result<Self, StoreError> {
        Ok(Self {
            remote: Arc::new(Remote::claim(bucket, &clients, coordinator, has_blobs).await?),
            remover: clients.once,
            removals: PendingRemovals::open(coordinator).await?,
            uploader: Arc::new(Uploader::new()),
            copies: Copies::open(folder, cache_bytes)?,
            waiting: Semaphore::new(MAX_WAITING_FOR_COPIES),
        })
    }

    pub(crate) fn pieces(&self) -> Pieces {
        Pieces { remote: self.remote.clone(), uploader: self.uploader.clone() }
    }

    async fn size_of(&self, digest: Digest) -> Result<Option<u64>, StoreError> {
        match self.remote.objects.head(&key_of(digest)).await {
            Ok(found) => Ok(Some(found.size)),
            Err(Error::NotFound { .. }) => Ok(None),
            Err(cause) => Err(self.remote.away(&cause)),
        }
    }

    /// Checks one blob. If it keeps failing while others can be read, as in cold storage, it is reported as unreadable,
    /// so that it does not stop every fixity audit.
    async fn check_one(&self, blob: Blob, limiter: &RateLimiter) -> Result<Option<BlobFault>, StoreError> {
        for _ in 0..2 {
            match self.hash(blob, limiter).await {
                Err(cause @ StoreError::Away { .. }) if self.remote.serves_others_than(blob.digest).await => {
                    tracing::warn!(blake3 = %blob.digest, %cause, "a blob cannot be read");
                }
                outcome => return outcome,
            }
        }
        Ok(Some(BlobFault::Unreadable))
    }

    /// Removes blobs, with retries. Each attempt is recorded in [`PendingRemovals`] first, and a failed attempt's record stays.
    async fn remove_batch(&self, digests: &[Digest]) -> Result<(), StoreError> {
        let mut tries = 0;
        loop {
            let (doubt, keys) =
                (self.removals.raise(digests).await?, Vec::from_iter(digests.iter().copied().map(key_of)));
            let removed = self.remover.delete_stream(stream::iter(keys).map(Ok).boxed()).try_collect::<Vec<_>>().await;
            tries += 1;
            match removed {
                Ok(_) => return self.removals.settle(&doubt).await,
                Err(cause) if tries == TRIES_TO_REMOVE => return Err(self.remote.away(&cause)),
                Err(_) => tokio::time::sleep(Duration::from_millis(250) * tries).await,
            }
        }
    }

    /// Checks a blob against its digest. It always reads from the bucket, never from a local copy.
    async fn hash(&self, blob: Blob, limiter: &RateLimiter) -> Result<Option<BlobFault>, StoreError> {
        limiter.take(RateLimiter::LEAST_COST.saturating_sub(blob.size)).await;
        let (mut chunks, mut hasher) = match download(&self.remote, (key_of(blob.digest), blob), 0..blob.size).await? {
            Ok(chunks) => (chunks, Box::new(blake3::Hasher::new())),
            Err(fault) => return Ok(Some(fault)),
        };
        while let Some(chunk) = chunks.try_next().await? {
            limiter.take(chunk.len() as u64).await;
            hasher = off_thread(move || {
                hasher.update(&chunk);
                Ok::<_, StoreError>(hasher)
            })
            .await?;
        }
        Ok((Digest::from_hasher(&hasher) != blob.digest).then_some(BlobFault::Changed))
    }

    async fn send(&self, Blob { digest, size }: Blob, file: &Path) -> Result<(), StoreError> {
        if let Some(until) = self.removals.about(digest, Timestamp::now()).await? {
            return Err(self.remote.away_because(format!("a removal of {digest} may still arrive, until {until}")));
        }
        self.remote.watched(self.uploader.send(&self.remote, &key_of(digest), size, file)).await
    }
}

#[async_trait]
impl BlobStore for S3Blobs {
    async fn put(&self, digest: Digest, file: TempPath) -> Result<(), StoreError> {
        let blob = Blob { digest, size: file.metadata().trying_to("read", &file)?.len() };
        self.send(blob, &file).await?;
        self.copies.keep(blob, file).await;
        Ok(())
    }

    async fn put_copy(&self, blob: Blob, source: PathBuf) -> Result<bool, StoreError> {
        let path = source.clone();
        let is_whole = off_thread(move || Ok::<_, StoreError>(has_digest(&path, blob.digest))).await?;
        if is_whole {
            self.send(blob, &source).await?;
        }
        Ok(is_whole)
    }

    async fn has(&self, digest: Digest) -> Result<bool, StoreError> {
        let is_there = self.remote.watched(self.size_of(digest)).await?.is_some();
        Ok(is_there && self.removals.about(digest, Timestamp::now()).await?.is_none())
    }

    async fn reach(&self) -> Result<(), StoreError> {
        self.remote.watched(self.remote.require_mark()).await
    }

    async fn read(&self, blob: Blob, range: Range<u64>) -> Result<ByteStream, StoreError> {
        download(&self.remote, (key_of(blob.digest), blob), range)
            .await?
            .map_err(|_| StoreError::BlobMissing(blob.digest))
    }

    async fn local_file(&self, blob: Blob) -> Result<LocalFile, StoreError> {
        let behind = |_| self.remote.away_because("too much work is waiting for its masters".into());
        let _place = self.waiting.try_acquire().map_err(behind)?;
        self.remote.watched(self.copies.get(blob, self.read(blob, 0..blob.size))).await
    }

    fn copies(&self) -> Vec<Digest> {
        self.copies.digests()
    }

    async fn forget_copies(&self, digests: Vec<Digest>) {
        self.copies.forget_all(digests).await;
    }

    async fn check(&self, blobs: &[Blob], limiter: &RateLimiter) -> Result<Vec<Option<BlobFault>>, StoreError> {
        let checks = Vec::from_iter(blobs.iter().map(|blob| self.check_one(*blob, limiter).boxed()));
        stream::iter(checks).buffered(REQUESTS_AT_ONCE).try_collect().await
    }

    async fn prefixes(&self) -> Result<Vec<u8>, StoreError> {
        let root = BLOBS.into();
        let listing = self.remote.objects.list_with_delimiter(Some(&root)).map_err(|cause| self.remote.away(&cause));
        let folders = self.remote.watched(listing).await?.common_prefixes;
        Ok((0..=u8::MAX).filter(|prefix| folders.contains(&folder_of(*prefix))).collect())
    }

    async fn list(&self, prefix: u8) -> Result<Vec<Digest>, StoreError> {
        let (mut listed, mut digests) = (self.remote.objects.list(Some(&folder_of(prefix))), Vec::new());
        while let Some(found) = self.remote.watched(listed.try_next().map_err(|cause| self.remote.away(&cause))).await?
        {
            let digest = found.location.filename().and_then(|name| name.parse().ok());
            digests.extend(digest.filter(|digest| key_of(*digest) == found.location));
        }
        Ok(digests)
    }

    async fn remove(&self, _: u8, digests: Vec<Digest>) -> Result<u64, StoreError> {
        if digests.is_empty() {
            return Ok(0);
        }
        self.reach().await?;
        // The local copies are removed first, since a later sweep finds only what is still in the bucket.
        digests.iter().for_each(|digest| self.copies.forget(*digest));
        let sizes = Vec::from_iter(digests.iter().map(|digest| self.size_of(*digest).boxed()));
        let sizes: Vec<_> = self.remote.watched(stream::iter(sizes).buffered(REQUESTS_AT_ONCE).try_collect()).await?;
        for batch in digests.chunks(REMOVALS_AT_ONCE) {
            self.remote.watched(self.remove_batch(batch)).await?;
        }
        Ok(sizes.into_iter().flatten().sum())
    }
}
