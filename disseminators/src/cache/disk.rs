//! The cache's files, within a size limit. The least recently used go first.
//!
//! An entry ends with the hash of what precedes it. That is cheaper than syncing it, and catches rot too. A file that
//! is adopted must check itself.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use lru::LruCache;
use parking_lot::Mutex;
use repo_core::Digest;
use tempfile::NamedTempFile;

const HASH_BYTES: usize = 32;
const BLOCK_BYTES: u64 = 4096;

pub(crate) struct Disk {
    dir: PathBuf,
    limit: u64,
    stock: Mutex<Stock>,
}

struct Stock {
    sizes: LruCache<Digest, u64>,
    total: u64,
}

impl Disk {
    pub(super) fn open(dir: &Path, limit: u64) -> Self {
        let stock = Mutex::new(Stock { sizes: LruCache::unbounded(), total: 0 });
        let disk = Self { dir: dir.to_owned(), limit, stock };
        let entries = |dir: &Path| fs::read_dir(dir).into_iter().flatten().flatten();
        let mut found = Vec::new();
        for file in entries(dir).flat_map(|folder| entries(&folder.path())) {
            match (file.file_name().to_string_lossy().parse::<Digest>(), file.metadata()) {
                (Ok(key), Ok(facts)) => found.push((facts.modified().ok(), key, facts.len())),
                // A write that a crash cut short.
                _ => drop(fs::remove_file(file.path())),
            }
        }
        found.sort_by_key(|(modified, ..)| *modified);
        found.into_iter().for_each(|(_, key, size)| disk.admit(key, size));
        disk
    }

    /// Says whether the entry is there, and marks it as used.
    pub(crate) fn touch(&self, key: Digest) -> bool {
        self.stock.lock().sizes.get(&key).is_some()
    }

    pub(super) fn read(&self, key: Digest) -> Option<Bytes> {
        let file = Bytes::from(fs::read(self.path(key)).ok()?);
        let content = file.slice(..file.len().checked_sub(HASH_BYTES)?);
        file.ends_with(Digest::of(&content).as_bytes()).then_some(content)
    }

    pub(super) fn write(&self, key: Digest, content: &[u8]) -> io::Result<()> {
        let mut file = self.draft(key)?;
        file.write_all(&[content, Digest::of(content).as_bytes()].concat())?;
        self.adopt(key, file).map(drop)
    }

    /// An empty file that can become the entry, and is removed if it does not.
    pub(crate) fn draft(&self, key: Digest) -> io::Result<NamedTempFile> {
        let folder = self.path(key).with_file_name("");
        NamedTempFile::new_in(&folder)
            .or_else(|_| fs::create_dir_all(&folder).and_then(|()| NamedTempFile::new_in(&folder)))
    }

    /// Says whether the file was small enough to keep.
    pub(crate) fn adopt(&self, key: Digest, file: NamedTempFile) -> io::Result<bool> {
        let size = file.as_file().metadata()?.len();
        let fits = size.next_multiple_of(BLOCK_BYTES) <= self.limit;
        if fits {
            file.persist(self.path(key))?;
            self.admit(key, size);
        }
        Ok(fits)
    }

    pub(crate) fn remove(&self, key: Digest) {
        let mut stock = self.stock.lock();
        stock.total -= stock.sizes.pop(&key).unwrap_or(0);
        drop(stock);
        let _ = fs::remove_file(self.path(key));
    }

    fn admit(&self, key: Digest, size: u64) {
        let (mut stock, mut evicted) = (self.stock.lock(), Vec::new());
        let size = size.next_multiple_of(BLOCK_BYTES);
        stock.total += size;
        stock.total -= stock.sizes.put(key, size).unwrap_or(0);
        while stock.total > self.limit
            && let Some((oldest, size)) = stock.sizes.pop_lru()
        {
            stock.total -= size;
            evicted.push(oldest);
        }
        drop(stock);
        evicted.into_iter().for_each(|key| drop(fs::remove_file(self.path(key))));
    }

    pub(crate) fn path(&self, key: Digest) -> PathBuf {
        let name = key.to_string();
        self.dir.join(&name[..2]).join(&name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_recently_used_entry_makes_room_and_the_rest_survive_a_restart() {
        let (dir, keys) = (tempfile::tempdir().unwrap(), [b"a", b"b", b"c"].map(|name| Digest::of(name)));
        let disk = Disk::open(dir.path(), 2 * BLOCK_BYTES);
        disk.write(keys[0], b"first").unwrap();
        disk.write(keys[1], b"second").unwrap();
        assert!(disk.touch(keys[0]));
        disk.write(keys[2], b"third").unwrap();

        let disk = Disk::open(dir.path(), 2 * BLOCK_BYTES);
        assert_eq!(keys.map(|key| disk.touch(key)), [true, false, true]);
        assert_eq!(keys.map(|key| disk.read(key)), [Some("first".into()), None, Some("third".into())]);
    }

    #[test]
    fn a_damaged_entry_is_a_miss() {
        let (dir, key) = (tempfile::tempdir().unwrap(), Digest::of(b"a"));
        let disk = Disk::open(dir.path(), 1 << 20);
        for damage in [&[0; 100][..], b"short"] {
            disk.write(key, &[7; 68]).unwrap();
            fs::write(disk.path(key), damage).unwrap();
            assert_eq!(disk.read(key), None);
        }
    }
}
