//! The blobs, with what is known of their health. Whatever adds, removes or judges one holds its gate.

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
use crate::store::{BlobStore, Catalog, Commit, Coordinator, Pace, Proposal};
use crate::{Blob, BlobFault, ByteStream, Caller, Digest, DocumentKind, LocalFile, SharedState, StoreError, Timestamp};

/// Syncs that run together share the file system's own commit.
const PUTS_AT_ONCE: usize = 16;

/// A time when a blob was not as it should be. Its JSON is a stored format.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Damage {
    pub found: Timestamp,
    pub fault: BlobFault,
    pub mended: Option<Timestamp>,
}

impl Damage {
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

    /// Blobs go first, so the journal never names bytes that are not there, and no sweep comes between the two.
    /// One without a file was put for an earlier try.
    pub(super) async fn commit(
        &self,
        mut files: Vec<(Digest, Option<TempPath>)>,
        mut proposal: Proposal,
    ) -> Result<Commit, StoreError> {
        for prefix in BTreeSet::from_iter(files.iter().map(|(digest, _)| prefix_of(digest))) {
            proposal.guards.push(self.coordinator.pass_gate(prefix).await?);
        }
        // A server's turns are all lost together.
        while let Some(guard) = proposal.guards.first().filter(|_| !files.is_empty()) {
            let some = files.split_off(files.len().saturating_sub(PUTS_AT_ONCE));
            guard.during(try_join_all(some.into_iter().map(|(digest, file)| self.put(digest, file)))).await?;
        }
        self.catalog.commit(proposal).await
    }

    /// So sending a file again mends its blob.
    async fn put(&self, digest: Digest, file: Option<TempPath>) -> Result<(), StoreError> {
        let Some(file) = file else {
            return self.store.has(digest).await?.then_some(()).ok_or(StoreError::BlobMissing(digest));
        };
        self.store.put(digest, file).await?;
        self.note(digest, None).await
    }

    pub(crate) async fn mend(&self, digest: Digest, file: TempPath) -> Result<(), StoreError> {
        self.coordinator.pass_gate(prefix_of(&digest)).await?.during(self.put(digest, Some(file))).await
    }

    /// Oldest first.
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

    async fn note(&self, digest: Digest, fault: Option<BlobFault>) -> Result<(), StoreError> {
        let mut all = self.damage(digest).await?;
        match (all.last_mut().filter(|last| last.is_open()), fault) {
            (Some(open), None) => {
                open.mended = Some(Timestamp::now());
                // Derivatives are known by their masters' digests, so those of a damaged master would outlive its mending.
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
        let guard = self.coordinator.shut_gate(prefix_of(&blob.digest)).await?;
        if self.catalog.uses(blob.digest, 1).await?.is_empty() {
            return Ok(None);
        }
        let fault = guard.during(self.store.check(&[blob], &Pace::new(None))).await?.pop().flatten();
        self.note(blob.digest, fault).await.map(|()| fault)
    }

    async fn require_sound(&self, blob: Blob) -> Result<(), StoreError> {
        let is_damaged = self.damage(blob.digest).await?.last().is_some_and(Damage::is_open);
        if is_damaged { Err(StoreError::BlobDamaged(blob.digest)) } else { Ok(()) }
    }

    pub(super) async fn local_file(&self, blob: Blob) -> Result<LocalFile, StoreError> {
        self.require_sound(blob).await?;
        let file = self.store.local_file(blob).await;
        if matches!(file, Err(StoreError::BlobDamaged(_))) {
            // It is refused whether or not that can be recorded.
            let _ = self.judge(blob).await;
        }
        file
    }

    /// A whole blob is hashed on its way, and its last chunk is kept back unless the digest is right.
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
                // It is refused whether or not that can be recorded.
                let _ = blob_service.judge(blob).await;
                return Err(StoreError::BlobDamaged(blob.digest));
            }
            Ok(Some((chunk, (blob_service, chunks, hasher))))
        })
        .boxed();
        // So a small blob fails before its answer has begun.
        let first = checked.try_next().await?;
        Ok(stream::iter(first.map(Ok)).chain(checked).boxed())
    }
}
