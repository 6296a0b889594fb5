//! The blob service: the blob store, with its records of damage. Adding a blob takes the blob lock for the first byte
//! of its digest in shared mode. Removing or checking a blob takes that lock exclusively.

mod sweep;

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use futures_util::future::try_join_all;
use futures_util::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};
use tempfile::TempPath;

pub(crate) use self::sweep::Unused;
use super::documents::from_json;
use crate::store::{BlobStore, Catalog, Commit, Coordinator, Proposal, RateLimiter};
use crate::{Blob, BlobFault, ByteStream, Caller, Digest, DocumentKind, LocalFile, SharedState, StoreError, Timestamp};

/// How many blobs are stored concurrently. Concurrent fsyncs share one commit of the file system's own journal.
const PUTS_AT_ONCE: usize = 16;

/// One period during which a blob was missing or damaged. Its JSON is a stored format.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Damage {
    /// When the damage was found.
    pub found: Timestamp,
    /// What was wrong with the blob.
    pub fault: BlobFault,
    /// When the blob was replaced or found sound again, if it has been.
    pub mended: Option<Timestamp>,
}

impl Damage {
    /// Whether the damage has yet to be mended.
    pub fn is_open(&self) -> bool {
        self.mended.is_none()
    }
}

pub(crate) struct BlobService {
    catalog: Arc<dyn Catalog>,
    pub(crate) store: Box<dyn BlobStore>,
    coordinator: Arc<Coordinator>,
}

fn prefix_of(digest: &Digest) -> u8 {
    digest.as_bytes()[0]
}

impl BlobService {
    pub(super) fn new(catalog: Arc<dyn Catalog>, coordinator: Arc<Coordinator>, store: Box<dyn BlobStore>) -> Self {
        Self { catalog, store, coordinator }
    }

    /// Stores the blobs and then commits, so the journal never names missing bytes. The blob locks keep a sweep from
    /// running in between. A digest without a file was stored by an earlier attempt.
    pub(super) async fn commit(
        &self,
        mut files: Vec<(Digest, Option<TempPath>)>,
        mut proposal: Proposal,
    ) -> Result<Commit, StoreError> {
        for prefix in BTreeSet::from_iter(files.iter().map(|(digest, _)| prefix_of(digest))) {
            proposal.guards.push(self.coordinator.lock_blobs_shared(prefix).await?);
        }
        // A server's locks are all lost together, so watching the first guard is enough.
        while let Some(guard) = proposal.guards.first().filter(|_| !files.is_empty()) {
            let some = files.split_off(files.len().saturating_sub(PUTS_AT_ONCE));
            guard.during(try_join_all(some.into_iter().map(|(digest, file)| self.put(digest, file)))).await?;
        }
        self.catalog.commit(proposal).await
    }

    /// Stores a blob and marks any damage as mended, so uploading a file again repairs its blob. Without a file, it
    /// only checks that the blob exists.
    async fn put(&self, digest: Digest, file: Option<TempPath>) -> Result<(), StoreError> {
        let Some(file) = file else {
            return self.store.has(digest).await?.then_some(()).ok_or(StoreError::BlobMissing(digest));
        };
        self.store.put(digest, file).await?;
        self.record_damage(digest, None).await
    }

    pub(crate) async fn mend(&self, digest: Digest, file: TempPath) -> Result<(), StoreError> {
        self.coordinator.lock_blobs_shared(prefix_of(&digest)).await?.during(self.put(digest, Some(file))).await
    }

    /// A blob's records of damage, oldest first.
    pub(super) async fn damage(&self, digest: Digest) -> Result<Vec<Damage>, StoreError> {
        let stored = self.catalog.document(DocumentKind::Damage, &digest.to_string()).await?;
        stored.map_or(Ok(Vec::new()), |text| from_json(&text))
    }

    /// Every blob that was ever damaged, whether or not it is still in use.
    pub(crate) async fn all_damage(&self) -> Result<Vec<(Digest, Vec<Damage>)>, StoreError> {
        let all = self.catalog.documents(DocumentKind::Damage, "").await?.into_iter();
        all.filter_map(|(name, text)| Some((name.parse().ok()?, text)))
            .map(|(it, text)| Ok((it, from_json(&text)?)))
            .collect()
    }

    async fn write_damage(&self, digest: Digest, text: Option<String>) -> Result<(), StoreError> {
        let system = Caller::system();
        let proposal =
            Proposal::document(system.name().unwrap_or_default(), DocumentKind::Damage, &digest.to_string(), text);
        self.catalog.commit(proposal).await.map(drop)
    }

    async fn record_damage(&self, digest: Digest, fault: Option<BlobFault>) -> Result<(), StoreError> {
        let mut all = self.damage(digest).await?;
        match (all.last_mut().filter(|last| last.is_open()), fault) {
            (Some(open), None) => {
                open.mended = Some(Timestamp::now());
                // Derivatives are cached by their master's digest, so any made from the damaged bytes must be cleared.
                self.coordinator.renew(SharedState::Forgetting).await?;
            }
            (None, Some(fault)) => {
                tracing::error!(blake3 = %digest, fault = fault.name(), "a blob is damaged");
                all.push(Damage { found: Timestamp::now(), fault, mended: None });
            }
            _ => return Ok(()),
        }
        self.write_damage(digest, Some(serde_json::json!(all).to_string())).await
    }

    /// Reads a blob again while nothing can replace or remove it, and records what is found.
    pub(crate) async fn judge(&self, blob: Blob) -> Result<Option<BlobFault>, StoreError> {
        let guard = self.coordinator.lock_blobs(prefix_of(&blob.digest)).await?;
        if self.catalog.uses(blob.digest, 1).await?.is_empty() {
            return Ok(None);
        }
        let fault = guard.during(self.store.check(&[blob], &RateLimiter::new(None))).await?.pop().flatten();
        self.record_damage(blob.digest, fault).await.map(|()| fault)
    }

    async fn require_sound(&self, blob: Blob) -> Result<(), StoreError> {
        let is_damaged = self.damage(blob.digest).await?.last().is_some_and(Damage::is_open);
        if is_damaged { Err(StoreError::BlobDamaged(blob.digest)) } else { Ok(()) }
    }

    pub(super) async fn local_file(&self, blob: Blob) -> Result<LocalFile, StoreError> {
        self.require_sound(blob).await?;
        let file = self.store.local_file(blob).await;
        if matches!(file, Err(StoreError::BlobDamaged(_))) {
            // The read fails whether or not the damage can be recorded.
            let _ = self.judge(blob).await;
        }
        file
    }

    /// Streams a range of a blob. A whole blob is hashed as it streams, and its last chunk is withheld if the digest is
    /// wrong.
    pub(crate) async fn read(self: &Arc<Self>, blob: Blob, range: Range<u64>) -> Result<ByteStream, StoreError> {
        self.require_sound(blob).await?;
        let (is_whole, chunks) = (range == (0..blob.size), self.store.read(blob, range).await?);
        if !is_whole {
            return Ok(chunks);
        }
        let start = (self.clone(), chunks, Box::new(blake3::Hasher::new()));
        let mut checked = stream::try_unfold(start, move |(blob_service, mut chunks, mut hasher)| async move {
            let Some(chunk) = chunks.try_next().await? else { return Ok(None) };
            if hasher.update(&chunk).count() == blob.size && Digest::from_hasher(&hasher) != blob.digest {
                // The read fails whether or not the damage can be recorded.
                let _ = blob_service.judge(blob).await;
                return Err(StoreError::BlobDamaged(blob.digest));
            }
            Ok(Some((chunk, (blob_service, chunks, hasher))))
        })
        .boxed();
        // The first chunk is read now, so that a small damaged blob fails before the response has begun.
        let first = checked.try_next().await?;
        Ok(stream::iter(first.map(Ok)).chain(checked).boxed())
    }
}
