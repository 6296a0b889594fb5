//! One ordered table. Changes are buffered in memory, so that several can share the rewriting of a run.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::{Bound, ControlFlow, Range};
use std::sync::Arc;

use parking_lot::RwLock;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Files;
use super::bounds::{Bounds, BoundsLog, SavedBounds};
use super::keys::Key;
use super::runs::{self, Entry, Slot};
use super::values::Values;
use crate::Pid;
use crate::store::StoreError;
use crate::store::embedded::compression::Compression;

/// How many changes are buffered before they are written to the runs. The table's readers wait during that write.
const MAX_WAITING: usize = 256;

/// Each key's new stub, or none for one that is removed.
type Changes = BTreeMap<Vec<u8>, Option<Vec<u8>>>;

pub(in crate::store::embedded) struct Table {
    name: &'static str,
    files: Arc<Files>,
    /// This lock also guards the table's pages: it is held to read one, and held for writing to release one.
    state: RwLock<State>,
}

struct State {
    bounds: Bounds,
    /// The bounds whose runs have been written or removed since the last snapshot.
    unsaved: BTreeSet<Box<[u8]>>,
    waiting: Changes,
}

pub(in crate::store::embedded) struct Row<'a> {
    pub(in crate::store::embedded) key: Key,
    stub: Vec<u8>,
    values: &'a Values,
}

impl From<postcard::Error> for StoreError {
    fn from(error: postcard::Error) -> Self {
        Self::Catalog(error.to_string())
    }
}

pub(in crate::store::embedded) fn encode(value: &impl Serialize) -> Result<Vec<u8>, StoreError> {
    serde_json::to_vec(value).map_err(|error| StoreError::Catalog(error.to_string()))
}

pub(in crate::store::embedded) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, StoreError> {
    // Validating the UTF-8 once is quicker than having serde do it for each string.
    let text = str::from_utf8(bytes).map_err(|error| StoreError::Catalog(error.to_string()))?;
    serde_json::from_str(text).map_err(|error| StoreError::Catalog(error.to_string()))
}

impl Row<'_> {
    pub(in crate::store::embedded) fn value<T: DeserializeOwned>(&self) -> Result<T, StoreError> {
        decode(&self.bytes()?)
    }

    pub(in crate::store::embedded) fn bytes_in_file(&self) -> Result<u64, StoreError> {
        Values::bytes_in_file(&self.stub)
    }

    pub(in crate::store::embedded) fn bytes(&self) -> Result<Vec<u8>, StoreError> {
        self.values.fetch(&self.stub)
    }
}

impl Table {
    pub(in crate::store::embedded) fn open(name: &'static str, files: &Arc<Files>, saved: &mut SavedBounds) -> Self {
        let state = State { bounds: saved.take(name), unsaved: BTreeSet::new(), waiting: Changes::new() };
        Self { name, files: files.clone(), state: state.into() }
    }

    pub(in crate::store::embedded) fn get<T: DeserializeOwned>(&self, key: Key) -> Result<Option<T>, StoreError> {
        self.bytes(key)?.map(|bytes| decode(&bytes)).transpose()
    }

    pub(in crate::store::embedded) fn bytes(&self, key: Key) -> Result<Option<Vec<u8>>, StoreError> {
        self.stub(key)?.map(|stub| self.files.values.fetch(&stub)).transpose()
    }

    pub(in crate::store::embedded) fn stub(&self, key: Key) -> Result<Option<Vec<u8>>, StoreError> {
        let (state, key, mut found) = (self.state.read(), key.as_ref(), None);
        if let Some(stub) = state.waiting.get(key) {
            return Ok(stub.clone());
        }
        let Some((_, slot)) = run_of(&state.bounds, key) else { return Ok(None) };
        self.files.runs.read(slot, |other, stub| match other.cmp(key) {
            Ordering::Less => ControlFlow::Continue(()),
            order => {
                found = order.is_eq().then(|| stub.to_vec());
                ControlFlow::Break(())
            }
        })?;
        Ok(found)
    }

    pub(in crate::store::embedded) fn all(&self) -> impl Iterator<Item = Result<Row<'_>, StoreError>> {
        self.rows(Key::default()..Key::last())
    }

    /// Iterates over the rows in a range. The table may be changed during the iteration.
    pub(in crate::store::embedded) fn rows(
        &self,
        range: Range<Key>,
    ) -> impl Iterator<Item = Result<Row<'_>, StoreError>> {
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

    pub(in crate::store::embedded) fn values<T: DeserializeOwned>(
        &self,
        range: Range<Key>,
    ) -> impl Iterator<Item = Result<T, StoreError>> {
        self.rows(range).map(|row| row?.value())
    }

    /// The rows of those of the keys that have one. The keys must be sorted, so that each run is read once.
    pub(in crate::store::embedded) fn rows_of(&self, mut keys: &[Key]) -> Result<Vec<Row<'_>>, StoreError> {
        let (state, mut rows) = (self.state.read(), Vec::new());
        while let Some(first) = keys.first() {
            let (bound, slot) = run_of(&state.bounds, first.as_ref()).unzip();
            let in_run;
            (in_run, keys) =
                keys.split_at(keys.partition_point(|key| bound.is_none_or(|it| key.as_ref() <= it)).max(1));
            let (mut stubs, mut next) = (vec![None; in_run.len()], 0);
            let visit = |key: &[u8], stub: &[u8]| {
                next += in_run[next..].iter().take_while(|wanted| wanted.as_ref() < key).count();
                let Some(wanted) = in_run.get(next) else { return ControlFlow::Break(()) };
                stubs[next] = (wanted.as_ref() == key).then(|| stub.to_vec());
                next += usize::from(stubs[next].is_some());
                ControlFlow::Continue(())
            };
            slot.map_or(Ok(()), |slot| self.files.runs.read(slot, visit))?;
            for (key, stub) in in_run.iter().zip(stubs) {
                let stub = state.waiting.get(key.as_ref()).map_or(stub, Clone::clone);
                rows.extend(stub.map(|stub| Row { key: key.clone(), stub, values: &self.files.values }));
            }
        }
        Ok(rows)
    }

    pub(in crate::store::embedded) fn has_any(&self, range: Range<Key>) -> Result<bool, StoreError> {
        Ok(self.rows(range).next().transpose()?.is_some())
    }

    /// The PIDs that follow `after` among the keys that are `prefix` and then a PID.
    pub(in crate::store::embedded) fn pids(
        &self,
        prefix: Key,
        after: Option<&Pid>,
    ) -> impl Iterator<Item = Result<Pid, StoreError>> + use<'_> {
        let start = prefix.as_ref().len();
        self.rows(prefix.after_pid(after)).map(move |row| {
            let key = row?.key;
            let text = key.as_ref().get(start..).and_then(|rest| str::from_utf8(rest.strip_suffix(&[0])?).ok());
            text.and_then(|text| text.parse().ok()).ok_or_else(|| StoreError::Catalog("a key has no PID".into()))
        })
    }

    /// Adds a row that has no value.
    pub(in crate::store::embedded) fn put_key(&self, key: Key) -> Result<(), StoreError> {
        self.put_bytes(key, &[])
    }

    pub(in crate::store::embedded) fn put(&self, key: Key, value: &impl Serialize) -> Result<(), StoreError> {
        self.put_bytes(key, &encode(value)?)
    }

    pub(in crate::store::embedded) fn put_bytes(&self, key: Key, value: &[u8]) -> Result<(), StoreError> {
        self.put_stub(key, self.files.values.keep(value, Some(Compression::Small))?)
    }

    /// Adds a row from other files, without compressing its value again.
    pub(in crate::store::embedded) fn put_copy(&self, row: Row<'_>) -> Result<(), StoreError> {
        self.put_stub(row.key, self.files.values.copy(row.values, row.stub)?)
    }

    /// Adds a row for a value that is already stored, so that several rows can share one value.
    pub(in crate::store::embedded) fn put_stub(&self, key: Key, stub: Vec<u8>) -> Result<(), StoreError> {
        self.change(key, Some(stub))
    }

    pub(in crate::store::embedded) fn remove(&self, key: Key) -> Result<(), StoreError> {
        self.change(key, None)
    }

    pub(in crate::store::embedded) fn remove_all(&self, range: Range<Key>) -> Result<(), StoreError> {
        self.rows(range).try_for_each(|row| self.remove(row?.key))
    }

    pub(in crate::store::embedded) fn flush(&self) -> Result<(), StoreError> {
        self.file(&mut self.state.write())
    }

    /// Writes the buffered changes, and adds to the log the bounds that have changed since the last call.
    pub(super) fn save_bounds(&self, log: &mut BoundsLog) -> Result<(), StoreError> {
        let mut state = self.state.write();
        self.file(&mut state)?;
        if !state.unsaved.is_empty() {
            log.add(&(self.name, state.unsaved.iter().map(|it| (&**it, state.bounds.get(it).copied())).collect()))?;
        }
        state.unsaved.clear();
        Ok(())
    }

    fn change(&self, key: Key, stub: Option<Vec<u8>>) -> Result<(), StoreError> {
        let mut state = self.state.write();
        state.waiting.insert(key.into(), stub);
        if state.waiting.len() < MAX_WAITING { Ok(()) } else { self.file(&mut state) }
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
        let State { bounds, waiting, .. } = &*self.state.read();
        let (bound, slot) = run_of(bounds, start).unzip();
        let next = bound.map(|bound| Key::from(bound.to_vec()).next()).filter(|next| next.as_ref() < end);
        let end = next.as_ref().map_or(end, Key::as_ref);
        let entries = self.entries(slot, start, Some(end))?;
        Ok((changed(entries, waiting.range::<[u8], _>((Bound::Included(start), Bound::Excluded(end)))), next))
    }

    /// Writes the buffered changes to the runs. On failure they stay buffered, and reads return the same results.
    fn file(&self, State { bounds, unsaved, waiting }: &mut State) -> Result<(), StoreError> {
        let mut changes = waiting.iter().peekable();
        while let Some(&(first, _)) = changes.peek() {
            let (bound, old) = run_of(bounds, first).unzip();
            let bound = Box::<[u8]>::from(bound.unwrap_or(Key::last().as_ref()));
            let entries = self.entries(old, &[], None)?;
            let is_appended = entries.last().is_none_or(|(last, _)| last < first);
            let entries = changed(entries, std::iter::from_fn(|| changes.next_if(|(key, _)| key[..] <= bound[..])));
            let pieces = runs::split(&entries, is_appended);
            let slots = pieces.iter().map(|piece| self.files.runs.write(piece)).collect::<Result<Vec<_>, _>>()?;
            bounds.remove(&bound);
            let is_in_checkpoint = unsaved.insert(bound.clone());
            old.into_iter().for_each(|old| self.files.runs.release(old, is_in_checkpoint));
            // Each piece is bounded by its last key, except that the last piece keeps the old run's bound.
            let last_keys = pieces.iter().take(pieces.len().saturating_sub(1)).map(|it| it[it.len() - 1].0[..].into());
            for (bound, slot) in last_keys.chain([bound]).zip(slots) {
                unsaved.insert(bound.clone());
                bounds.insert(bound, slot);
            }
        }
        waiting.clear();
        Ok(())
    }
}

/// The bound and the slot of the run that holds, or would hold, a key. `None` if the key is beyond the last run.
fn run_of<'a>(bounds: &'a Bounds, key: &[u8]) -> Option<(&'a [u8], Slot)> {
    let mut from_key = bounds.range::<[u8], _>((Bound::Included(key), Bound::Unbounded));
    from_key.next().map(|(bound, slot)| (&**bound, *slot))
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
            let mut state = self.state.write();
            state.bounds = [(Key::last().as_ref().into(), postcard::from_bytes(&[0, 1, 0]).unwrap())].into();
            state.waiting.extend((0..MAX_WAITING).map(|number| (number.to_be_bytes().into(), None)));
        }
    }

    #[test]
    fn it_reads_as_an_ordered_map_does_through_any_changes_and_opens_as_it_was_at_its_checkpoint() {
        let (dir, mut chance, mut model) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(7), BTreeMap::new());
        let (mut extent, mut saved) = (Default::default(), model.clone());
        let key = |chance: &mut fastrand::Rng| {
            let length = if chance.u8(..) == 0 { 5000 } else { chance.usize(..4) };
            Key::default().number(chance.u64(..900)).text(&"k".repeat(length))
        };
        // Rounds that mostly add, and then rounds that mostly remove, so that runs both split and vanish.
        for removals_in_ten in [1, 2, 5, 9, 10, 1] {
            let (files, mut bounds) = Files::open(dir.path(), extent).unwrap();
            let table = Table::open("test", &files, &mut bounds);
            model.clone_from(&saved);
            let found = table.all().map(Result::unwrap).map(|row| (row.key.clone(), row.value().unwrap()));
            assert_eq!(BTreeMap::from_iter(found), model);
            for step in 0..3000 {
                // The last checkpoint of each round is begun and not finished, and more changes follow it.
                if step % 400 == 0 {
                    let snapshot = files.snapshot([&table].into_iter()).unwrap();
                    let written = snapshot.write().unwrap();
                    if step < 2400 {
                        snapshot.supersede().unwrap();
                        (extent, saved) = (written, model.clone());
                    }
                }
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
                    let keys = Vec::from_iter(BTreeSet::from_iter((0..200).map(|_| key(&mut chance))));
                    let found = table.rows_of(&keys).unwrap().into_iter().map(|row| row.value::<String>().unwrap());
                    assert_eq!(
                        Vec::from_iter(found),
                        Vec::from_iter(keys.iter().filter_map(|it| model.get(it).cloned()))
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
            assert_eq!(table.all().count(), model.len());
            assert!(model.len() < 500 || table.state.read().bounds.len() < model.len() / 5);
        }
    }
}
