//! The parts of each object, in order. A list is kept in memory until it changes, so its length costs a reader nothing.

use std::sync::Arc;

use quick_cache::Weighter;
use serde::{Deserialize, Serialize};

use super::keys::Key;
use super::tables::{Tables, put, values};
use crate::Pid;
use crate::access::Shelf;
use crate::formats::rels::Relation;
use crate::object::ObjectRecord;
use crate::store::StoreError;

pub(super) struct Parts {
    all: Arc<[Pid]>,
    /// Each run of parts that are on the same shelves, with its length. Most wholes have one.
    runs: Vec<(Vec<Shelf>, usize)>,
}

impl Parts {
    pub(super) fn on(&self, shelves: &[Shelf]) -> Arc<[Pid]> {
        let is_shown = |own: &[Shelf]| own.iter().any(|shelf| shelves.contains(shelf));
        if self.runs.iter().all(|(own, _)| is_shown(own)) {
            return self.all.clone();
        }
        let shown = self.runs.iter().flat_map(|(own, length)| std::iter::repeat_n(is_shown(own), *length));
        self.all.iter().zip(shown).filter(|(_, is_shown)| *is_shown).map(|(pid, _)| pid.clone()).collect()
    }
}

#[derive(Clone)]
pub(super) struct PartsWeight;

impl Weighter<Pid, Arc<Parts>> for PartsWeight {
    fn weight(&self, _: &Pid, parts: &Arc<Parts>) -> u64 {
        200 + 80 * (parts.all.len() + parts.runs.len()) as u64
    }
}

#[derive(PartialEq, Serialize, Deserialize)]
struct Entry {
    pid: Pid,
    sequence: Option<u32>,
    shelves: Vec<Shelf>,
}

/// What a record adds to the list of each of its wholes.
fn entry(record: &ObjectRecord) -> Option<(Vec<Pid>, Entry)> {
    let wholes: Vec<_> = record.relations.iter().filter_map(Relation::whole).collect();
    wholes.first()?;
    let sequence = record.relations.iter().find_map(Relation::sequence);
    Some((wholes, Entry { pid: record.pid.clone(), sequence, shelves: record.shelves() }))
}

/// Puts `page:9` before `page:10`.
fn natural_order(pid: &Pid) -> Vec<(usize, Vec<u8>)> {
    let runs = pid.as_str().as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    let ordered = runs.map(|run| match run[0].is_ascii_digit() {
        true => {
            let digits: Vec<_> = run.iter().copied().skip_while(|digit| *digit == b'0').collect();
            (digits.len(), digits)
        }
        false => (usize::MAX, run.to_vec()),
    });
    ordered.collect()
}

impl Tables {
    pub(super) fn reorder_parts(
        &self,
        before: Option<&ObjectRecord>,
        after: Option<&ObjectRecord>,
    ) -> Result<(), StoreError> {
        let (old, new) = (before.and_then(entry), after.and_then(entry));
        if old == new {
            return Ok(());
        }
        for ((wholes, entry), is_there) in old.zip(Some(false)).into_iter().chain(new.zip(Some(true))) {
            for whole in wholes {
                let key = Key::of(&whole).text(entry.pid.as_str());
                match is_there {
                    true => put(&self.parts, key, &entry)?,
                    false => drop(self.parts.remove(key)?),
                }
                self.parts_in_order.remove(&whole);
            }
        }
        Ok(())
    }

    fn part_entries(&self, whole: &Pid) -> Result<Vec<Entry>, StoreError> {
        values(self.parts.scan_prefix(Key::of(whole))).collect()
    }

    /// In no order.
    pub(super) fn part_pids(&self, whole: &Pid) -> Result<impl Iterator<Item = Pid> + use<>, StoreError> {
        Ok(self.part_entries(whole)?.into_iter().map(|entry| entry.pid))
    }

    pub(super) fn parts(&self, whole: Pid) -> Result<Arc<Parts>, StoreError> {
        let mut entries = self.part_entries(&whole)?;
        entries.sort_by_cached_key(|entry| (entry.sequence.is_none(), entry.sequence, natural_order(&entry.pid)));
        let runs =
            entries.chunk_by(|a, b| a.shelves == b.shelves).map(|run| (run[0].shelves.clone(), run.len())).collect();
        let parts = Arc::new(Parts { all: entries.into_iter().map(|entry| entry.pid).collect(), runs });
        self.parts_in_order.insert(whole, parts.clone());
        Ok(parts)
    }
}
