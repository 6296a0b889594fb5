//! One ordered table.
//!
//! sled keeps a few hundred bytes in memory for each of its pages, and a page holds about ten values. An object has some
//! thirty rows, so a million would take a gigabyte. Rows are therefore packed in [runs](super::run), and changes wait in
//! memory until several can share the rewriting of a run. A crash loses nothing by that, as it rebuilds the tables.

use std::collections::BTreeMap;
use std::ops::{Bound, ControlFlow, Range};
use std::sync::Arc;

use parking_lot::RwLock;
use serde::Serialize;
use serde::de::DeserializeOwned;
use sled::IVec;

use super::keys::Key;
use super::run::{self, Entry};
use super::values::Values;
use crate::store::StoreError;

/// Readers of a table wait while this many are filed.
const MAX_WAITING: usize = 256;

/// Each key's new stub, or none for one that is removed.
type Changes = BTreeMap<Vec<u8>, Option<Vec<u8>>>;

pub(super) struct Table {
    runs: sled::Tree,
    values: Arc<Values>,
    /// It is held while the runs are read, and held for writing while they change.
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
    // Checked as a whole, it is quicker than string by string.
    let text = str::from_utf8(bytes).map_err(|error| StoreError::Catalog(error.to_string()))?;
    serde_json::from_str(text).map_err(|error| StoreError::Catalog(error.to_string()))
}

impl Row<'_> {
    pub(super) fn value<T: DeserializeOwned>(&self) -> Result<T, StoreError> {
        decode(&self.bytes()?)
    }

    pub(super) fn bytes(&self) -> Result<Vec<u8>, StoreError> {
        self.values.fetch(&self.stub)
    }
}

impl Table {
    pub(super) fn open(db: &sled::Db, name: &str, values: &Arc<Values>) -> Result<Self, StoreError> {
        Ok(Self { runs: db.open_tree(name)?, values: values.clone(), waiting: RwLock::default() })
    }

    pub(super) fn get<T: DeserializeOwned>(&self, key: Key) -> Result<Option<T>, StoreError> {
        self.bytes(key)?.map(|bytes| decode(&bytes)).transpose()
    }

    pub(super) fn bytes(&self, key: Key) -> Result<Option<Vec<u8>>, StoreError> {
        let (entries, _) = self.next_entries(key.as_ref(), key.clone().next().as_ref())?;
        entries.first().map(|(_, stub)| self.values.fetch(stub)).transpose()
    }

    /// The table may be changed meanwhile.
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
            let row = move |(key, stub): Entry| Ok(Row { key: key.into(), stub, values: &self.values });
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
        self.put_stub(key, self.values.keep(value)?)
    }

    /// For a value that is kept once, and has several rows.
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

    /// The one that has, or would have, a key: its last key and its bytes. There is none beyond the table's end.
    fn run_of(&self, key: &[u8]) -> Result<Option<(IVec, IVec)>, StoreError> {
        Ok(self.runs.range(key..).next().transpose()?)
    }

    /// As much of a range as one run covers, and where the rest begins.
    fn next_entries(&self, start: &[u8], end: &[u8]) -> Result<(Vec<Entry>, Option<Key>), StoreError> {
        if start >= end {
            return Ok((Vec::new(), None));
        }
        let (waiting, mut entries) = (self.waiting.read(), Vec::new());
        let run = self.run_of(start)?;
        let next = run.as_ref().map(|(last, _)| Key::from(last.to_vec()).next()).filter(|next| next.as_ref() < end);
        let end = next.as_ref().map_or(end, Key::as_ref);
        run::read(run.as_ref().map_or(&[], |(_, bytes)| bytes), |key, stub| {
            if key >= end {
                return ControlFlow::Break(());
            } else if key >= start {
                entries.push((key.to_vec(), stub.to_vec()));
            }
            ControlFlow::Continue(())
        })?;
        Ok((changed(entries, waiting.range::<[u8], _>((Bound::Included(start), Bound::Excluded(end)))), next))
    }

    /// If it fails, the changes still wait, and the table reads as it did.
    fn file(&self, waiting: &mut Changes) -> Result<(), StoreError> {
        let mut changes = waiting.iter().peekable();
        while let Some((first, _)) = changes.peek() {
            let (old, mut entries) = (self.run_of(first)?, Vec::new());
            run::read(old.as_ref().map_or(&[], |(_, bytes)| bytes), |key, stub| {
                entries.push((key.to_vec(), stub.to_vec()));
                ControlFlow::Continue(())
            })?;
            let mut old = old.map(|(last, _)| last);
            let its_own =
                std::iter::from_fn(|| changes.next_if(|(key, _)| old.as_ref().is_none_or(|it| key[..] <= it[..])));
            for (last, run) in run::write(&changed(entries, its_own))? {
                old.take_if(|old| *old == last);
                self.runs.insert(last, run)?;
            }
            old.map(|last| self.runs.remove(last)).transpose()?;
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

    #[test]
    fn it_reads_as_an_ordered_map_does_through_any_changes_and_reopenings() {
        let (dir, mut chance, mut model) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(7), BTreeMap::new());
        let db = sled::open(dir.path()).unwrap();
        let key =
            |chance: &mut fastrand::Rng| Key::default().text(&"k".repeat(chance.usize(..4))).number(chance.u64(..900));
        // Rounds that mostly add, and then rounds that mostly remove, so that runs both split and vanish.
        for removals_in_ten in [1, 2, 5, 9, 10, 1] {
            let values = Arc::new(Values::open(dir.path()).unwrap());
            let table = Table::open(&db, "test", &values).unwrap();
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
            table.flush().and(values.flush()).unwrap();
            assert_eq!(table.rows(Key::default().and_below()).count(), model.len());
            assert!(model.len() < 500 || table.runs.len() < model.len() / 5);
        }
    }
}
