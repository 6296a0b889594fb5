//! Derivatives by the hash of their plan: the small and busy ones in memory, and all of them on disk.

mod disk;

use std::path::Path;
use std::sync::Arc;

use repo_core::Digest;

use crate::pixels::Outcome;

const MEMORY_BYTES: u64 = 64 << 20;
const LARGEST_IN_MEMORY: usize = 1 << 20;
/// What an entry costs besides its bytes.
const ENTRY_BYTES: u64 = 128;

#[derive(Clone)]
struct ByBytes;

impl quick_cache::Weighter<Digest, Outcome> for ByBytes {
    fn weight(&self, _: &Digest, outcome: &Outcome) -> u64 {
        ENTRY_BYTES + outcome.len() as u64
    }
}

pub(crate) struct Cache {
    memory: quick_cache::sync::Cache<Digest, Outcome, ByBytes>,
    disk: disk::Disk,
}

impl Cache {
    pub(crate) fn open(dir: &Path, limit: u64) -> Self {
        let memory = quick_cache::sync::Cache::with_weighter(8192, MEMORY_BYTES, ByBytes);
        Self { memory, disk: disk::Disk::open(dir, limit) }
    }

    pub(crate) fn in_memory(&self, key: Digest) -> Option<Outcome> {
        self.memory.get(&key)
    }

    pub(crate) async fn get(self: &Arc<Self>, key: Digest) -> Option<Outcome> {
        if let Some(outcome) = self.in_memory(key) {
            return Some(outcome);
        }
        let cache = Some(self.clone()).filter(|cache| cache.disk.touch(key))?;
        let outcome = Outcome::Picture(tokio::task::spawn_blocking(move || cache.disk.read(key)).await.ok()??);
        self.remember(key, &outcome);
        Some(outcome)
    }

    /// A failure to decode stays in memory only, so that each start tries once more.
    pub(crate) async fn put(self: &Arc<Self>, key: Digest, outcome: Outcome) {
        self.remember(key, &outcome);
        if let Outcome::Picture(bytes) = outcome {
            let cache = self.clone();
            if let Ok(Err(cause)) = tokio::task::spawn_blocking(move || cache.disk.write(key, &bytes)).await {
                tracing::warn!(%cause, "a derivative could not be kept in the cache");
            }
        }
    }

    fn remember(&self, key: Digest, outcome: &Outcome) {
        if outcome.len() <= LARGEST_IN_MEMORY {
            self.memory.insert(key, outcome.clone());
        }
    }
}
