//! An LRU cache of local copies of the masters in use, for decoders that need to seek.
//!
//! The copies are never synced, so the cache is emptied at each start.

use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

use futures_util::TryStreamExt;
use parking_lot::Mutex;
use tempfile::{NamedTempFile, TempPath};
use tokio::sync::{OnceCell, Semaphore};

use crate::store::{Blob, ByteStream, IoContext, LocalFile, Reserve, StoreError, disk, off_thread};
use crate::{DataFolder, Digest, SizedLru};

const DOWNLOADS_AT_ONCE: usize = 16;

/// A cache entry. Its file is deleted when the last reference to the entry is dropped.
struct Slot {
    size: u64,
    file: OnceCell<TempPath>,
}

pub(super) struct Copies {
    dir: PathBuf,
    limit: u64,
    reserve: Reserve,
    slots: Mutex<SizedLru<Digest, Arc<Slot>>>,
    downloads: Semaphore,
}

/// Drops entries on another thread, as removing a large file takes a while.
async fn discard(slots: Vec<Arc<Slot>>) {
    if !slots.is_empty() {
        let _ = tokio::task::spawn_blocking(|| drop(slots)).await;
    }
}

impl Copies {
    pub(super) fn open(folder: &DataFolder, limit: u64) -> Result<Self, StoreError> {
        let dir = folder.master_copies();
        disk::reset_dir(&dir)?;
        let slots = Mutex::default();
        Ok(Self { dir, limit, reserve: folder.reserve(), slots, downloads: Semaphore::new(DOWNLOADS_AT_ONCE) })
    }

    fn slot(&self, blob: Blob) -> Arc<Slot> {
        let mut slots = self.slots.lock();
        if let Some(slot) = slots.get(blob.digest).filter(|slot| slot.size == blob.size) {
            return slot.clone();
        }
        let slot = Arc::new(Slot { size: blob.size, file: OnceCell::new() });
        slots.insert(blob.digest, slot.clone(), blob.size);
        slot
    }

    /// Evicts idle copies down to the size limit, or all of them if the disk lacks `wanted` bytes of free space.
    async fn make_room(&self, wanted: u64) -> Result<(), StoreError> {
        let limit = if self.reserve.room(&self.dir)? > wanted { self.limit } else { 0 };
        let idle = self.slots.lock().shrink_to(limit, |slot| Arc::strong_count(slot) == 1);
        discard(idle.into_iter().map(|(_, slot)| slot).collect()).await;
        Ok(())
    }

    pub(super) fn digests(&self) -> Vec<Digest> {
        self.slots.lock().keys().collect()
    }

    pub(super) async fn forget_all(&self, digests: Vec<Digest>) {
        discard(digests.into_iter().filter_map(|digest| self.slots.lock().remove(digest)).collect()).await;
    }

    /// Caches a file that was just stored, since it is about to be inspected. A failure only costs a download later.
    pub(super) async fn keep(&self, blob: Blob, file: TempPath) {
        self.forget(blob.digest);
        let Ok(kept) = NamedTempFile::new_in(&self.dir).map(NamedTempFile::into_temp_path) else { return };
        if blob.size <= self.limit && fs::rename(&file, &kept).is_ok() {
            let _ = self.slot(blob).file.set(kept);
            let _ = self.make_room(0).await;
        }
    }

    /// Returns a blob's local copy. Concurrent callers share one download, which is checked against the digest.
    pub(super) async fn get(
        &self,
        blob: Blob,
        download: impl Future<Output = Result<ByteStream, StoreError>>,
    ) -> Result<LocalFile, StoreError> {
        let slot = self.slot(blob);
        let path = slot.file.get_or_try_init(|| self.fetch(blob, download)).await?.to_path_buf();
        Ok(LocalFile::held_by(path, slot))
    }

    async fn fetch(
        &self,
        blob: Blob,
        download: impl Future<Output = Result<ByteStream, StoreError>>,
    ) -> Result<TempPath, StoreError> {
        let _permit = self.downloads.acquire().await.map_err(|_| StoreError::Interrupted)?;
        let chunks = download.await?;
        self.make_room(blob.size).await?;
        self.reserve.require(&self.dir, usize::try_from(blob.size).unwrap_or(usize::MAX))?;
        let file = NamedTempFile::new_in(&self.dir).trying_to("write", &self.dir)?;
        let write = |(mut file, mut hasher): (NamedTempFile, Box<blake3::Hasher>), chunk: bytes::Bytes| {
            off_thread(move || {
                hasher.update(&chunk);
                file.write_all(&chunk).trying_to("write", file.path()).map(|()| (file, hasher))
            })
        };
        let (file, hasher) = chunks.try_fold((file, Box::default()), write).await?;
        let is_sound = Digest::from_hasher(&hasher) == blob.digest;
        if is_sound { Ok(file.into_temp_path()) } else { Err(StoreError::BlobDamaged(blob.digest)) }
    }

    pub(super) fn forget(&self, digest: Digest) {
        let slot = self.slots.lock().remove(digest);
        drop(slot);
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

    use futures_util::{StreamExt, stream};

    use super::*;

    #[tokio::test]
    async fn copies_stay_within_the_limit_but_for_those_in_use_and_a_wrong_one_is_never_kept() {
        let dir = tempfile::tempdir().unwrap();
        let folder = DataFolder::open(dir.path()).unwrap();
        let (copies, downloads) = (Copies::open(&folder, 25).unwrap(), &AtomicUsize::new(0));
        let get = |named: u8, sent: u8| {
            copies.get(Blob { digest: Digest::of(&[named; 10]), size: 10 }, async move {
                downloads.fetch_add(1, Relaxed);
                Ok(stream::iter([Ok(vec![sent; 10].into())]).boxed())
            })
        };
        let on_disk = || {
            let files = disk::entries(&folder.master_copies()).unwrap();
            std::collections::BTreeSet::from_iter(files.iter().map(|path| fs::read(path).unwrap()[0]))
        };
        let in_use = tokio::try_join!(get(1, 1), get(1, 1)).unwrap();
        for byte in [2, 3, 3, 4] {
            get(byte, byte).await.unwrap();
        }
        assert_eq!((on_disk(), downloads.load(Relaxed)), ([1, 4].into(), 4));
        drop(in_use);
        assert!(matches!(get(5, 6).await, Err(StoreError::BlobDamaged(_))));
        assert_eq!(on_disk(), [4].into());
        assert_eq!(fs::read(get(5, 5).await.unwrap().path()).unwrap(), [5; 10]);
        copies.forget_all(vec![Digest::of(&[4; 10])]).await;
        assert_eq!((on_disk(), copies.digests().contains(&Digest::of(&[5; 10]))), ([5].into(), true));
    }
}
