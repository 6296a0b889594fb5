//! The cache's files on disk, within a size limit. The least recently used are evicted first.
//!
//! An entry ends with a hash of its content, which is cheaper than an fsync and also detects corruption. A file added
//! with [`Disk::adopt`] gets no such hash, so it must have checksums of its own or be synced.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use parking_lot::Mutex;
use repo_core::{Digest, Reserve, SizedLru};
use tempfile::NamedTempFile;

const HASH_BYTES: usize = 32;
const BLOCK_BYTES: u64 = 4096;

pub(crate) struct Disk {
    dir: PathBuf,
    limit: u64,
    reserve: Reserve,
    entries: Mutex<SizedLru<Digest, ()>>,
}

fn files_in(dir: &Path) -> impl Iterator<Item = fs::DirEntry> {
    let entries = |dir: &Path| fs::read_dir(dir).into_iter().flatten().flatten();
    entries(dir).flat_map(move |folder| entries(&folder.path()))
}

impl Disk {
    pub(super) fn open(dir: &Path, limit: u64, reserve: Reserve) -> Self {
        let disk = Self { dir: dir.to_owned(), limit, reserve, entries: Mutex::default() };
        let mut found = Vec::new();
        for file in files_in(dir) {
            match (file.file_name().to_string_lossy().parse::<Digest>(), file.metadata()) {
                (Ok(key), Ok(facts)) => found.push((facts.modified().ok(), key, facts.len())),
                // A temporary file that a crash left behind.
                _ => drop(fs::remove_file(file.path())),
            }
        }
        found.sort_by_key(|(modified, ..)| *modified);
        found.into_iter().for_each(|(_, key, size)| disk.admit(key, size));
        disk
    }

    /// Returns whether the entry exists, and marks it as recently used.
    pub(crate) fn touch(&self, key: Digest) -> bool {
        self.entries.lock().get(key).is_some()
    }

    pub(super) fn read(&self, key: Digest) -> Option<Bytes> {
        let file = Bytes::from(fs::read(self.path(key)).ok()?);
        let content = file.slice(..file.len().checked_sub(HASH_BYTES)?);
        file.ends_with(Digest::of(&content).as_bytes()).then_some(content)
    }

    /// Writes an entry unless `is_wanted` returns false. That is checked after the temporary file is created, so a
    /// concurrent [`Self::clear`] either is noticed by the check or deletes the file.
    pub(super) fn write(&self, key: Digest, content: &[u8], is_wanted: impl Fn() -> bool) -> io::Result<()> {
        let Some(mut file) = Some(self.draft(key)?).filter(|_| is_wanted()) else { return Ok(()) };
        file.write_all(&[content, Digest::of(content).as_bytes()].concat())?;
        self.adopt(key, file, false).map(drop)
    }

    /// Creates an empty temporary file, which is deleted unless [`Self::adopt`] makes it the entry for `key`.
    pub(crate) fn draft(&self, key: Digest) -> io::Result<NamedTempFile> {
        let folder = self.path(key).with_file_name("");
        fs::create_dir_all(&folder)?;
        self.reserve.require(&folder, 0).map_err(io::Error::other)?;
        NamedTempFile::new_in(&folder)
    }

    /// Renames a temporary file into place as the entry for `key`. Returns false if it is larger than the whole cache.
    pub(crate) fn adopt(&self, key: Digest, file: NamedTempFile, must_sync: bool) -> io::Result<bool> {
        let size = file.as_file().metadata()?.len();
        let fits = size.next_multiple_of(BLOCK_BYTES) <= self.limit;
        if fits {
            match must_sync {
                true => repo_core::publish(file.into_temp_path(), &self.path(key)).map_err(io::Error::other)?,
                false => drop(file.persist(self.path(key))?),
            }
            self.admit(key, size);
        }
        Ok(fits)
    }

    pub(crate) fn remove(&self, key: Digest) {
        self.entries.lock().remove(key);
        let _ = fs::remove_file(self.path(key));
    }

    /// Deletes every entry. Temporary files are deleted first, so that none can become an entry afterwards.
    pub(super) fn clear(&self) -> io::Result<()> {
        *self.entries.lock() = SizedLru::default();
        for is_entry in [false, true] {
            for file in files_in(&self.dir) {
                match file.file_name().to_string_lossy().parse::<Digest>() {
                    Ok(key) if is_entry => self.remove(key),
                    Ok(_) => continue,
                    Err(_) => {}
                }
                if let Err(cause) = fs::remove_file(file.path())
                    && cause.kind() != io::ErrorKind::NotFound
                {
                    return Err(cause);
                }
            }
        }
        Ok(())
    }

    fn admit(&self, key: Digest, size: u64) {
        let mut entries = self.entries.lock();
        entries.insert(key, (), size.next_multiple_of(BLOCK_BYTES));
        let evicted = entries.shrink_to(self.limit, |()| true);
        drop(entries);
        evicted.into_iter().for_each(|(key, ())| drop(fs::remove_file(self.path(key))));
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
        let disk = Disk::open(dir.path(), 2 * BLOCK_BYTES, Reserve::default());
        disk.write(keys[0], b"first", || true).unwrap();
        disk.write(keys[1], b"second", || true).unwrap();
        assert!(disk.touch(keys[0]));
        disk.write(keys[2], b"third", || true).unwrap();

        let disk = Disk::open(dir.path(), 2 * BLOCK_BYTES, Reserve::default());
        assert_eq!(keys.map(|key| disk.touch(key)), [true, false, true]);
        assert_eq!(keys.map(|key| disk.read(key)), [Some("first".into()), None, Some("third".into())]);
    }

    #[test]
    fn a_damaged_entry_is_a_miss() {
        let (dir, key) = (tempfile::tempdir().unwrap(), Digest::of(b"a"));
        let disk = Disk::open(dir.path(), 1 << 20, Reserve::default());
        for damage in [&[0; 100][..], b"short"] {
            disk.write(key, &[7; 68], || true).unwrap();
            fs::write(disk.path(key), damage).unwrap();
            assert_eq!(disk.read(key), None);
        }
    }
}
