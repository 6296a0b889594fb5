//! The derivative cache, by job key. Results are kept on disk, and the small, often used ones also in memory.

mod disk;

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use bytes::Bytes;
use repo_core::{Digest, Reserve};

pub(crate) use self::disk::Entry;

const MEMORY_BYTES: u64 = 64 << 20;
const LARGEST_IN_MEMORY: usize = 1 << 20;
/// The memory that an entry is assumed to take in addition to its content.
const ENTRY_BYTES: u64 = 128;

/// The bytes that a job produced.
#[derive(Debug, Clone)]
pub(crate) struct Derivative {
    /// The value for the ETag. It is the job's key, unless the same job can give different bytes.
    pub(crate) tag: Digest,
    pub(crate) bytes: Bytes,
}

/// A job's result, or why its source cannot be decoded.
pub(crate) type Outcome = Result<Derivative, Arc<str>>;

fn length(outcome: &Outcome) -> usize {
    outcome.as_ref().map_or_else(|cause| cause.len(), |derivative| derivative.bytes.len())
}

#[derive(Clone)]
struct ByBytes;

impl quick_cache::Weighter<Digest, Outcome> for ByBytes {
    fn weight(&self, _: &Digest, outcome: &Outcome) -> u64 {
        ENTRY_BYTES + length(outcome) as u64
    }
}

/// How many times the cache had been cleared when a job began. If it is cleared again meanwhile, the job's result is
/// not written to disk.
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

    /// Empties the cache, except for the entries on disk that were made from these files. Blocks.
    pub(crate) fn clear_all_but(&self, masters: &HashSet<Digest>) -> std::io::Result<()> {
        self.clearings.fetch_add(1, Ordering::SeqCst);
        self.disk.clear_all_but(masters).map(|()| self.memory.clear())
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

    /// Caches a small outcome in memory only. Decoding failures are cached only here, so they are retried after a
    /// restart.
    pub(crate) fn remember(&self, key: Digest, outcome: &Outcome) {
        if length(outcome) <= LARGEST_IN_MEMORY {
            self.memory.insert(key, outcome.clone());
        }
    }

    /// Writes a result to disk, unless the cache has been cleared since `generation`. A failure is only logged.
    pub(crate) async fn keep(self: &Arc<Self>, entry: Entry, derivative: Derivative, generation: Generation) {
        let cache = self.clone();
        let write = move || {
            cache.disk.write(entry, &[derivative.tag.as_bytes(), &derivative.bytes[..]].concat(), || {
                cache.generation() == generation
            })
        };
        if let Ok(Err(cause)) = tokio::task::spawn_blocking(write).await {
            tracing::warn!(%cause, "a derivative could not be kept in the cache");
        }
    }
}
