//! The cache's files on disk, within a size limit. The least recently used are evicted first.
//!
//! An entry ends with a hash of its content, which is cheaper than an fsync and also detects corruption. A file added
//! with [`Disk::adopt`] gets no such hash, so it must have checksums of its own or be synced.

use std::collections::HashSet;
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
    /// Each entry's master, by its key.
    entries: Mutex<SizedLru<Digest, Option<Digest>>>,
}

/// What an entry's file is named after: `KEY`, or `KEY-MASTER`. A temporary file has a dot and more after that.
#[derive(Clone, Copy)]
pub(crate) struct Entry {
    pub(crate) key: Digest,
    /// The digest of the stored file that it is made from, if it is made from that alone.
    pub(crate) master: Option<Digest>,
}

impl Entry {
    fn name(self) -> String {
        self.master.map_or_else(|| self.key.to_string(), |master| format!("{}-{master}", self.key))
    }

    /// The entry that a file is, or is to become, and whether it is finished.
    fn of(file: &fs::DirEntry) -> (Option<Self>, bool) {
        let name = file.file_name().to_string_lossy().into_owned();
        let stem = name.split('.').next().unwrap_or_default();
        let (key, master) = stem.split_once('-').unwrap_or((stem, ""));
        let entry = key.parse().ok().map(|key| Self { key, master: master.parse().ok() });
        (entry, entry.is_some_and(|entry| entry.name() == name))
    }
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
            match (Entry::of(&file), file.metadata()) {
                ((Some(entry), true), Ok(facts)) => found.push((facts.modified().ok(), entry, facts.len())),
                // A temporary file that a crash left behind.
                _ => drop(fs::remove_file(file.path())),
            }
        }
        found.sort_by_key(|(modified, ..)| *modified);
        found.into_iter().for_each(|(_, entry, size)| disk.admit(entry, size));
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
    /// concurrent [`Self::clear_all_but`] either is noticed by the check or deletes the file.
    pub(super) fn write(&self, entry: Entry, content: &[u8], is_wanted: impl Fn() -> bool) -> io::Result<()> {
        let Some(mut file) = Some(self.draft(entry)?).filter(|_| is_wanted()) else { return Ok(()) };
        file.write_all(&[content, Digest::of(content).as_bytes()].concat())?;
        self.adopt(entry, file, false).map(drop)
    }

    /// Creates an empty temporary file, which is deleted unless [`Self::adopt`] makes it the entry.
    pub(crate) fn draft(&self, entry: Entry) -> io::Result<NamedTempFile> {
        let folder = self.path_of(entry).with_file_name("");
        fs::create_dir_all(&folder)?;
        self.reserve.require(&folder, 0).map_err(io::Error::other)?;
        NamedTempFile::with_prefix_in(entry.name() + ".", &folder)
    }

    /// Renames a temporary file into place as an entry. Returns false if it is larger than the whole cache.
    pub(crate) fn adopt(&self, entry: Entry, file: NamedTempFile, must_sync: bool) -> io::Result<bool> {
        let size = file.as_file().metadata()?.len();
        let fits = size.next_multiple_of(BLOCK_BYTES) <= self.limit;
        if fits {
            match must_sync {
                true => repo_core::publish(file.into_temp_path(), &self.path_of(entry)).map_err(io::Error::other)?,
                false => drop(file.persist(self.path_of(entry))?),
            }
            self.admit(entry, size);
        }
        Ok(fits)
    }

    pub(crate) fn remove(&self, key: Digest) {
        let master = self.entries.lock().remove(key).flatten();
        let _ = fs::remove_file(self.path_of(Entry { key, master }));
    }

    /// The stored files from which entries have been made, or are being made.
    pub(crate) fn masters(&self) -> HashSet<Digest> {
        files_in(&self.dir).filter_map(|file| Entry::of(&file).0?.master).collect()
    }

    /// Deletes every entry that was not made from one of these files. Temporary files are deleted first, so that none
    /// can become an entry afterwards.
    pub(super) fn clear_all_but(&self, masters: &HashSet<Digest>) -> io::Result<()> {
        for deletes_finished in [false, true] {
            for file in files_in(&self.dir) {
                match Entry::of(&file) {
                    (Some(Entry { master: Some(master), .. }), _) if masters.contains(&master) => continue,
                    (Some(entry), true) if deletes_finished => self.remove(entry.key),
                    (_, true) => continue,
                    _ => {}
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

    fn admit(&self, Entry { key, master }: Entry, size: u64) {
        let mut entries = self.entries.lock();
        // Release 0.1.0 named no entry after its master.
        let renamed = entries.insert(key, master, size.next_multiple_of(BLOCK_BYTES)).filter(|old| *old != master);
        let gone = entries.shrink_to(self.limit, |_| true).into_iter().chain(renamed.map(|old| (key, old)));
        drop(entries);
        gone.for_each(|(key, master)| drop(fs::remove_file(self.path_of(Entry { key, master }))));
    }

    pub(crate) fn path(&self, key: Digest) -> PathBuf {
        self.path_of(Entry { key, master: self.entries.lock().get(key).copied().flatten() })
    }

    fn path_of(&self, entry: Entry) -> PathBuf {
        let name = entry.name();
        self.dir.join(&name[..2]).join(&name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn entry(key: Digest) -> Entry {
        Entry { key, master: Some(Digest::of(b"master")) }
    }

    #[test]
    fn only_what_is_made_from_the_named_files_outlives_a_clearing() {
        let (dir, keys) = (tempfile::tempdir().unwrap(), [b"a", b"b", b"c"].map(|name| Digest::of(name)));
        let disk = Disk::open(dir.path(), 1 << 20, Reserve::default());
        let entries =
            [entry(keys[0]), Entry { key: keys[1], master: Some(keys[1]) }, Entry { key: keys[2], master: None }];
        entries.iter().for_each(|entry| disk.write(*entry, b"made", || true).unwrap());
        let drafts = entries.map(|entry| disk.draft(entry).unwrap());
        assert_eq!(disk.masters(), [Digest::of(b"master"), keys[1]].into());
        disk.clear_all_but(&[Digest::of(b"master")].into()).unwrap();
        assert_eq!(
            keys.map(|key| (disk.touch(key), disk.read(key).is_some())),
            [(true, true), (false, false), (false, false)]
        );
        assert_eq!(drafts.each_ref().map(|draft| draft.path().exists()), [true, false, false]);
    }

    #[test]
    fn the_least_recently_used_entry_makes_room_and_the_rest_survive_a_restart() {
        let (dir, keys) = (tempfile::tempdir().unwrap(), [b"a", b"b", b"c"].map(|name| Digest::of(name)));
        let disk = Disk::open(dir.path(), 2 * BLOCK_BYTES, Reserve::default());
        disk.write(entry(keys[0]), b"first", || true).unwrap();
        disk.write(entry(keys[1]), b"second", || true).unwrap();
        assert!(disk.touch(keys[0]));
        disk.write(entry(keys[2]), b"third", || true).unwrap();

        let disk = Disk::open(dir.path(), 2 * BLOCK_BYTES, Reserve::default());
        assert_eq!(keys.map(|key| disk.touch(key)), [true, false, true]);
        assert_eq!(keys.map(|key| disk.read(key)), [Some("first".into()), None, Some("third".into())]);
    }

    #[test]
    fn a_damaged_entry_is_a_miss() {
        let (dir, key) = (tempfile::tempdir().unwrap(), Digest::of(b"a"));
        let disk = Disk::open(dir.path(), 1 << 20, Reserve::default());
        for damage in [&[0; 100][..], b"short"] {
            disk.write(entry(key), &[7; 68], || true).unwrap();
            fs::write(disk.path(key), damage).unwrap();
            assert_eq!(disk.read(key), None);
        }
    }
}
