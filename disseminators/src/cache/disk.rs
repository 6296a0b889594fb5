//! The cache's files, within a size limit. The least recently used go first.
//!
//! A file ends with the hash of what precedes it. That is cheaper than syncing it, and catches rot too.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use lru::LruCache;
use parking_lot::Mutex;
use repo_core::Digest;

const HASH_BYTES: usize = 32;
const BLOCK_BYTES: u64 = 4096;

pub(super) struct Disk {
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
    pub(super) fn touch(&self, key: Digest) -> bool {
        self.stock.lock().sizes.get(&key).is_some()
    }

    pub(super) fn read(&self, key: Digest) -> Option<Bytes> {
        let file = Bytes::from(fs::read(self.path(key)).ok()?);
        let content = file.slice(..file.len().checked_sub(HASH_BYTES)?);
        file.ends_with(Digest::of(&content).as_bytes()).then_some(content)
    }

    pub(super) fn write(&self, key: Digest, content: &[u8]) -> io::Result<()> {
        let (path, size) = (self.path(key), (content.len() + HASH_BYTES) as u64);
        let Some(folder) = path.parent().filter(|_| size <= self.limit) else { return Ok(()) };
        fs::create_dir_all(folder)?;
        let mut file = tempfile::NamedTempFile::new_in(folder)?;
        file.write_all(content)?;
        file.write_all(Digest::of(content).as_bytes())?;
        file.persist(&path)?;
        self.admit(key, size);
        Ok(())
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

    fn path(&self, key: Digest) -> PathBuf {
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
