//! One ordered table.
//!
//! Rows are packed in [runs](super::runs), and sled only maps keys to runs. If sled stores the rows itself, it needs 34
//! kB of disk for each object, grows in memory with their number, and reads all that it has written at the next start.
//! Changes are buffered in memory so that several can share the rewriting of a run. That loses nothing in a crash,
//! after which the tables are rebuilt.

use std::collections::BTreeMap;
use std::ops::{Bound, ControlFlow, Range};
use std::path::Path;
use std::sync::Arc;

use parking_lot::RwLock;
use serde::Serialize;
use serde::de::DeserializeOwned;
use sled::IVec;

use super::keys::Key;
use super::runs::{self, Entry, Runs, Slot};
use super::values::Values;
use crate::store::StoreError;

/// How many changes are buffered before they are written to the runs. The table's readers wait during that write.
const MAX_WAITING: usize = 256;

/// Each key's new stub, or none for one that is removed.
type Changes = BTreeMap<Vec<u8>, Option<Vec<u8>>>;

/// The two large files that all the tables share.
pub(super) struct Files {
    runs: Runs,
    pub(super) values: Values,
}

impl Files {
    pub(super) fn open(dir: &Path) -> Result<Arc<Self>, StoreError> {
        Ok(Arc::new(Self { runs: Runs::open(dir)?, values: Values::open(dir)? }))
    }

    pub(super) fn make_durable(&self) -> Result<(), StoreError> {
        self.runs.file.make_durable().and_then(|()| self.values.file.make_durable())
    }
}

pub(super) struct Table {
    /// The greatest key that a run may have → its slot
    bounds: sled::Tree,
    files: Arc<Files>,
    /// The buffered changes. This lock also guards the runs: it is held to read them, and held for
    /// writing to change them.
    waiting: RwLock<Changes>,
}

pub(super) struct Row<'a> {
    pub(super) key: Key,
    stub: Vec<u8>,
    values: &'a Values,
}

impl From<sled::Error> for StoreError {
    fn from(error: sled::Error) -> Self {
        match error {
            sled::Error::Io(cause) if cause.kind() == std::io::ErrorKind::StorageFull => Self::Full,
            other => Self::Catalog(other.to_string()),
        }
    }
}

impl From<postcard::Error> for StoreError {
    fn from(error: postcard::Error) -> Self {
        Self::Catalog(error.to_string())
    }
}

pub(super) fn encode(value: &impl Serialize) -> Result<Vec<u8>, StoreError> {
    serde_json::to_vec(value).map_err(|error| StoreError::Catalog(error.to_string()))
}

pub(super) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, StoreError> {
    // Validating the UTF-8 once is quicker than having serde do it for each string.
    let text = str::from_utf8(bytes).map_err(|error| StoreError::Catalog(error.to_string()))?;
    serde_json::from_str(text).map_err(|error| StoreError::Catalog(error.to_string()))
}

impl Row<'_> {
    pub(super) fn value<T: DeserializeOwned>(&self) -> Result<T, StoreError> {
        decode(&self.bytes()?)
    }

    pub(super) fn bytes_in_file(&self) -> Result<u64, StoreError> {
        Values::bytes_in_file(&self.stub)
    }

    pub(super) fn bytes(&self) -> Result<Vec<u8>, StoreError> {
        self.values.fetch(&self.stub)
    }
}

impl Table {
    pub(super) fn open(db: &sled::Db, name: &str, files: &Arc<Files>) -> Result<Self, StoreError> {
        Ok(Self { bounds: db.open_tree(name)?, files: files.clone(), waiting: RwLock::default() })
    }

    pub(super) fn get<T: DeserializeOwned>(&self, key: Key) -> Result<Option<T>, StoreError> {
        self.bytes(key)?.map(|bytes| decode(&bytes)).transpose()
    }

    pub(super) fn bytes(&self, key: Key) -> Result<Option<Vec<u8>>, StoreError> {
        self.stub(key)?.map(|stub| self.files.values.fetch(&stub)).transpose()
    }

    pub(super) fn stub(&self, key: Key) -> Result<Option<Vec<u8>>, StoreError> {
        Ok(self.next_entries(key.as_ref(), key.clone().next().as_ref())?.0.pop().map(|(_, stub)| stub))
    }

    pub(super) fn all(&self) -> impl Iterator<Item = Result<Row<'_>, StoreError>> {
        self.rows(Key::default()..Key::last())
    }

    /// Iterates over the rows in a range. The table may be changed during the iteration.
    pub(super) fn rows(&self, range: Range<Key>) -> impl Iterator<Item = Result<Row<'_>, StoreError>> {
        let mut start = Some(range.start);
        let batches = std::iter::from_fn(move || {
            let found = self.next_entries(start.take()?.as_ref(), range.end.as_ref());
            Some(found.map(|(entries, next)| {
                start = next;
                entries
            }))
        });
        batches.flat_map(move |batch| {
            let (entries, failure) = batch.map_or_else(|cause| (Vec::new(), Some(cause)), |entries| (entries, None));
            let row = move |(key, stub): Entry| Ok(Row { key: key.into(), stub, values: &self.files.values });
            entries.into_iter().map(row).chain(failure.map(Err))
        })
    }

    pub(super) fn values<T: DeserializeOwned>(&self, range: Range<Key>) -> impl Iterator<Item = Result<T, StoreError>> {
        self.rows(range).map(|row| row?.value())
    }

    pub(super) fn put(&self, key: Key, value: &impl Serialize) -> Result<(), StoreError> {
        self.put_bytes(key, &encode(value)?)
    }

    pub(super) fn put_bytes(&self, key: Key, value: &[u8]) -> Result<(), StoreError> {
        self.put_stub(key, self.files.values.keep(value)?)
    }

    /// Adds a row for a value that is already stored, so that several rows can share one value.
    pub(super) fn put_stub(&self, key: Key, stub: Vec<u8>) -> Result<(), StoreError> {
        self.change(key, Some(stub))
    }

    pub(super) fn remove(&self, key: Key) -> Result<(), StoreError> {
        self.change(key, None)
    }

    pub(super) fn remove_all(&self, range: Range<Key>) -> Result<(), StoreError> {
        self.rows(range).try_for_each(|row| self.remove(row?.key))
    }

    pub(super) fn flush(&self) -> Result<(), StoreError> {
        self.file(&mut self.waiting.write())
    }

    fn change(&self, key: Key, stub: Option<Vec<u8>>) -> Result<(), StoreError> {
        let mut waiting = self.waiting.write();
        waiting.insert(key.into(), stub);
        if waiting.len() < MAX_WAITING { Ok(()) } else { self.file(&mut waiting) }
    }

    /// The bound and the slot of the run that holds, or would hold, a key. `None` if the key is beyond the last run.
    fn run_of(&self, key: &[u8]) -> Result<Option<(IVec, Slot)>, StoreError> {
        let Some((bound, slot)) = self.bounds.range(key..).next().transpose()? else { return Ok(None) };
        Ok(Some((bound, postcard::from_bytes(&slot)?)))
    }

    /// Reads a run's entries from `start` up to, but not including, `end` if that is given.
    fn entries(&self, run: Option<Slot>, start: &[u8], end: Option<&[u8]>) -> Result<Vec<Entry>, StoreError> {
        let (Some(slot), mut entries) = (run, Vec::new()) else { return Ok(Vec::new()) };
        self.files.runs.read(slot, |key, stub| {
            // glibc's memcmp is slow with an empty slice, whose address is not mapped.
            if start.is_empty() || key >= start {
                if end.is_some_and(|end| key >= end) {
                    return ControlFlow::Break(());
                }
                entries.push((key.to_vec(), stub.to_vec()));
            }
            ControlFlow::Continue(())
        })?;
        Ok(entries)
    }

    /// Reads as much of a range as one run covers, with buffered changes applied. Also returns the
    /// key where the rest begins.
    fn next_entries(&self, start: &[u8], end: &[u8]) -> Result<(Vec<Entry>, Option<Key>), StoreError> {
        if start >= end {
            return Ok((Vec::new(), None));
        }
        let waiting = self.waiting.read();
        let (bound, slot) = self.run_of(start)?.unzip();
        let next = bound.map(|bound| Key::from(bound.to_vec()).next()).filter(|next| next.as_ref() < end);
        let end = next.as_ref().map_or(end, Key::as_ref);
        let entries = self.entries(slot, start, Some(end))?;
        Ok((changed(entries, waiting.range::<[u8], _>((Bound::Included(start), Bound::Excluded(end)))), next))
    }

    /// Writes the buffered changes to the runs. On failure they stay buffered, and reads return the same results.
    fn file(&self, waiting: &mut Changes) -> Result<(), StoreError> {
        let mut changes = waiting.iter().peekable();
        while let Some((first, _)) = changes.peek() {
            let (bound, old) = self.run_of(first)?.unzip();
            let its_own =
                std::iter::from_fn(|| changes.next_if(|(key, _)| bound.as_ref().is_none_or(|it| key[..] <= it[..])));
            let entries = changed(self.entries(old, &[], None)?, its_own);
            let mut pieces = runs::split(&entries);
            // The last piece keeps the old run's bound and slot, and is written last.
            let last = bound.is_some().then(|| pieces.pop()).flatten();
            for piece in pieces {
                self.bounds
                    .insert(&piece[piece.len() - 1].0, postcard::to_stdvec(&self.files.runs.write(piece, None)?)?)?;
            }
            match (bound, last.map(|piece| self.files.runs.write(piece, old)).transpose()?) {
                (Some(bound), None) => drop(self.bounds.remove(bound)?),
                (Some(bound), Some(slot)) if Some(slot) != old => {
                    drop(self.bounds.insert(bound, postcard::to_stdvec(&slot)?)?)
                }
                _ => {}
            }
        }
        waiting.clear();
        Ok(())
    }
}

fn changed<'a>(entries: Vec<Entry>, changes: impl Iterator<Item = (&'a Vec<u8>, &'a Option<Vec<u8>>)>) -> Vec<Entry> {
    let (mut merged, mut entries) = (Vec::new(), entries.into_iter().peekable());
    for (key, stub) in changes {
        merged.extend(std::iter::from_fn(|| entries.next_if(|(other, _)| other < key)));
        entries.next_if(|(other, _)| other == key);
        merged.extend(stub.clone().map(|stub| (key.clone(), stub)));
    }
    merged.extend(entries);
    merged
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Table {
        /// Makes every read and every change fail.
        pub(crate) fn spoil(&self) {
            self.bounds.clear().and_then(|()| self.bounds.insert(Key::last(), &[])).unwrap();
            self.waiting.write().extend((0..MAX_WAITING).map(|number| (number.to_be_bytes().into(), None)));
        }
    }

    #[test]
    fn it_reads_as_an_ordered_map_does_through_any_changes_and_reopenings() {
        let (dir, mut chance, mut model) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(7), BTreeMap::new());
        let db = sled::open(dir.path()).unwrap();
        let key = |chance: &mut fastrand::Rng| {
            let length = if chance.u8(..) == 0 { 5000 } else { chance.usize(..4) };
            Key::default().number(chance.u64(..900)).text(&"k".repeat(length))
        };
        // Rounds that mostly add, and then rounds that mostly remove, so that runs both split and vanish.
        for removals_in_ten in [1, 2, 5, 9, 10, 1] {
            let files = Files::open(dir.path()).unwrap();
            let table = Table::open(&db, "test", &files).unwrap();
            for step in 0..3000 {
                let (at, other) = (key(&mut chance), key(&mut chance));
                assert_eq!(table.get::<String>(at.clone()).unwrap().as_ref(), model.get(&at));
                if step % 100 == 0 {
                    let range = at.clone()..other;
                    let found = table
                        .rows(range.clone())
                        .map(Result::unwrap)
                        .map(|row| (row.key.clone(), row.value().unwrap()));
                    let expected = model.iter().filter(|(key, _)| range.contains(key));
                    assert_eq!(
                        Vec::from_iter(found),
                        Vec::from_iter(expected.map(|(key, value)| (key.clone(), value.clone())))
                    );
                    if removals_in_ten == 9 && step % 500 == 0 {
                        table.remove_all(range.clone()).unwrap();
                        model.retain(|key, _| !range.contains(key));
                    }
                } else if chance.u8(..10) < removals_in_ten {
                    table.remove(at.clone()).unwrap();
                    model.remove(&at);
                } else {
                    let value = format!("{step}{}", "v".repeat(chance.usize(..400)));
                    table.put(at.clone(), &value).unwrap();
                    model.insert(at, value);
                }
            }
            table.flush().and(files.values.flush()).unwrap();
            assert_eq!(table.all().count(), model.len());
            assert!(model.len() < 500 || table.bounds.len() < model.len() / 5);
        }
    }
}
