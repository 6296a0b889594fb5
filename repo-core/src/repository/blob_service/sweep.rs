//! Finds and removes the blobs that no version uses.
//!
//! A purge explains most. A crash or a refused write leaves a few more. Many more are a sign that the journal has lost
//! changes, and then they may be the only copies of those objects' files.

use std::collections::BTreeMap;
use std::sync::Arc;

use futures_util::{StreamExt, TryStreamExt, stream};

use super::BlobService;
use crate::{Digest, StoreError};

const QUESTIONS_AT_ONCE: usize = 4;
const PREFIXES_AT_ONCE: usize = 4;
/// More unexplained blobs than this always count as many.
const FEW: u64 = 10;
/// This number of unexplained blobs also counts as many, if they are at least a quarter of all blobs.
const SEVERAL: u64 = 3;

/// The blobs that no version uses, by the first byte of their digests.
#[derive(Default)]
pub(crate) struct Unused {
    purged: BTreeMap<u8, Vec<Digest>>,
    unexplained: BTreeMap<u8, Vec<Digest>>,
    /// How many blobs there are, used or not.
    stored: u64,
}

impl Unused {
    pub(in crate::repository) fn unexplained(&self) -> u64 {
        self.unexplained.values().map(|digests| digests.len() as u64).sum()
    }

    pub(in crate::repository) fn are_many_unexplained(&self) -> bool {
        let count = self.unexplained();
        count > FEW || (count >= SEVERAL && 4 * count >= self.stored)
    }

    pub(in crate::repository) fn without_unexplained(self) -> Self {
        Self { unexplained: BTreeMap::new(), ..self }
    }
}

impl BlobService {
    /// Finds the unused blobs among `digests`, and splits them into those that a purge explains and the rest.
    async fn sort_unused(&self, digests: Vec<Digest>) -> Result<[Vec<Digest>; 2], StoreError> {
        let ask = |digest| async move { Ok::<_, StoreError>((digest, self.catalog.released(digest).await?.is_none())) };
        let mut answers = stream::iter(self.catalog.unused(digests).await?).map(ask).buffered(QUESTIONS_AT_ONCE);
        let mut sorted = [Vec::new(), Vec::new()];
        while let Some((digest, is_unexplained)) = answers.try_next().await? {
            sorted[usize::from(is_unexplained)].push(digest);
        }
        Ok(sorted)
    }

    pub(crate) async fn find_unused(&self) -> Result<Unused, StoreError> {
        let survey = |prefix| async move {
            let listed = self.store.list(prefix).await?;
            let count = listed.len() as u64;
            let sorted = if listed.is_empty() { Default::default() } else { self.sort_unused(listed).await? };
            Ok::<_, StoreError>((prefix, count, sorted))
        };
        let surveys = stream::iter(self.store.prefixes().await?).map(survey).buffer_unordered(PREFIXES_AT_ONCE);
        let mut unused = Unused::default();
        // The surveys all end first, so that none is left holding a database connection while a lock is awaited.
        for (prefix, count, [mut purged, mut unexplained]) in surveys.try_collect::<Vec<_>>().await? {
            unused.stored += count;
            // An unexplained blob may belong to a commit in progress, so check again under the exclusive blob lock.
            if !unexplained.is_empty() {
                let _gate = self.coordinator.lock_blobs(prefix).await?;
                let [more, rest] = self.sort_unused(unexplained).await?;
                purged.extend(more);
                unexplained = rest;
            }
            unused.purged.insert(prefix, purged);
            unused.unexplained.insert(prefix, unexplained);
        }
        Ok(unused)
    }

    /// Removes the blobs in `found` that are still unused. Returns their number and their total size in bytes.
    pub(in crate::repository) async fn sweep(self: &Arc<Self>, mut found: Unused) -> Result<(u64, u64), StoreError> {
        let (mut count, mut bytes) = (0, 0);
        for prefix in 0..=u8::MAX {
            let lists = [found.purged.remove(&prefix), found.unexplained.remove(&prefix)];
            let candidates = Vec::from_iter(lists.into_iter().flatten().flatten());
            let (guard, unused) = match candidates.is_empty() {
                true => (None, candidates),
                false => (Some(self.coordinator.lock_blobs(prefix).await?), self.catalog.unused(candidates).await?),
            };
            count += unused.len() as u64;
            let blob_service = self.clone();
            // A removal from disk continues even if the sweep is cancelled, so its task owns the blob lock.
            let removal = tokio::spawn(async move { (blob_service.store.remove(prefix, unused).await, guard).0 });
            bytes += removal.await.map_err(|_| StoreError::Interrupted)??;
        }
        let once_damaged = self.all_damage().await?.into_iter().map(|(digest, _)| digest).collect();
        for digest in self.catalog.unused(once_damaged).await? {
            self.write_damage(digest, None).await?;
        }
        Ok((count, bytes))
    }
}
