//! Derivatives by the hash of their plan: the small and busy ones in memory, and all of them on disk.

mod disk;

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use bytes::Bytes;
use repo_core::{Digest, Reserve};

const MEMORY_BYTES: u64 = 64 << 20;
const LARGEST_IN_MEMORY: usize = 1 << 20;
/// What an entry costs besides its bytes.
const ENTRY_BYTES: u64 = 128;

#[derive(Debug, Clone)]
pub(crate) struct Derivative {
    /// The key, unless the same plan can give other bytes.
    pub(crate) tag: Digest,
    pub(crate) bytes: Bytes,
}

/// A job's result, or why its source cannot be decoded.
pub(crate) type Outcome = Result<Derivative, Arc<str>>;

fn length(outcome: &Outcome) -> usize {
    outcome.as_ref().map_or_else(|cause| cause.len(), |made| made.bytes.len())
}

#[derive(Clone)]
struct ByBytes;

impl quick_cache::Weighter<Digest, Outcome> for ByBytes {
    fn weight(&self, _: &Digest, outcome: &Outcome) -> u64 {
        ENTRY_BYTES + length(outcome) as u64
    }
}

/// How often the cache had been cleared when some work began. What it makes is not kept after a later clearing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Generation(u64);

pub(crate) struct Cache {
    clearings: AtomicU64,
    memory: quick_cache::sync::Cache<Digest, Outcome, ByBytes>,
    pub(crate) disk: disk::Disk,
}

impl Cache {
    pub(crate) fn open(dir: &Path, limit: u64, reserve: Reserve) -> Self {
        let memory = quick_cache::sync::Cache::with_weighter(8192, MEMORY_BYTES, ByBytes);
        Self { clearings: 0.into(), memory, disk: disk::Disk::open(dir, limit, reserve) }
    }

    pub(crate) fn generation(&self) -> Generation {
        Generation(self.clearings.load(Ordering::SeqCst))
    }

    /// It blocks.
    pub(crate) fn clear(&self) -> std::io::Result<()> {
        self.clearings.fetch_add(1, Ordering::SeqCst);
        self.disk.clear().map(|()| self.memory.clear())
    }

    pub(crate) fn in_memory(&self, key: Digest) -> Option<Outcome> {
        self.memory.get(&key)
    }

    pub(crate) async fn get(self: &Arc<Self>, key: Digest) -> Option<Outcome> {
        if let Some(outcome) = self.in_memory(key) {
            return Some(outcome);
        }
        let cache = Some(self.clone()).filter(|cache| cache.disk.touch(key))?;
        let entry = tokio::task::spawn_blocking(move || cache.disk.read(key)).await.ok()??;
        let (tag, bytes) = entry.split_first_chunk()?;
        let outcome = Ok(Derivative { tag: Digest::from_bytes(*tag), bytes: entry.slice_ref(bytes) });
        self.remember(key, &outcome);
        Some(outcome)
    }

    /// In memory only. That suits a failure to decode, so that each start tries once more.
    pub(crate) fn remember(&self, key: Digest, outcome: &Outcome) {
        if length(outcome) <= LARGEST_IN_MEMORY {
            self.memory.insert(key, outcome.clone());
        }
    }

    pub(crate) async fn keep(self: &Arc<Self>, key: Digest, made: Derivative, generation: Generation) {
        let cache = self.clone();
        let write = move || {
            cache.disk.write(key, &[made.tag.as_bytes(), &made.bytes[..]].concat(), || cache.generation() == generation)
        };
        if let Ok(Err(cause)) = tokio::task::spawn_blocking(write).await {
            tracing::warn!(%cause, "a derivative could not be kept in the cache");
        }
    }
}
