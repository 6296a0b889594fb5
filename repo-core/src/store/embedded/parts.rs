//! The parts of each object, in order. A list is kept in memory until it changes, so its length costs a reader nothing.

use std::sync::Arc;

use quick_cache::Weighter;
use serde::{Deserialize, Serialize};

use super::keys::Key;
use super::tables::{Tables, put, values};
use crate::Pid;
use crate::formats::rels::Relation;
use crate::object::ObjectRecord;
use crate::store::StoreError;

/// A whole, and whether only its published parts are meant.
pub(super) type PartsKey = (Pid, bool);

#[derive(Clone)]
pub(super) struct PartsWeight;

impl Weighter<PartsKey, Arc<[Pid]>> for PartsWeight {
    fn weight(&self, _: &PartsKey, parts: &Arc<[Pid]>) -> u64 {
        200 + 80 * parts.len() as u64
    }
}

#[derive(PartialEq, Serialize, Deserialize)]
struct Entry {
    pid: Pid,
    sequence: Option<u32>,
    is_published: bool,
}

/// What a record adds to the list of each of its wholes.
fn entry(record: &ObjectRecord) -> Option<(Vec<Pid>, Entry)> {
    let wholes: Vec<_> = record.relations.iter().filter_map(Relation::whole).collect();
    wholes.first()?;
    let sequence = record.relations.iter().find_map(Relation::sequence);
    Some((wholes, Entry { pid: record.pid.clone(), sequence, is_published: record.is_published() }))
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
                self.parts_in_order.remove(&(whole.clone(), true));
                self.parts_in_order.remove(&(whole, false));
            }
        }
        Ok(())
    }

    pub(super) fn parts(&self, key: PartsKey) -> Result<Arc<[Pid]>, StoreError> {
        let mut entries = values(self.parts.scan_prefix(Key::of(&key.0))).collect::<Result<Vec<Entry>, _>>()?;
        entries.retain(|entry| entry.is_published || !key.1);
        entries.sort_by_cached_key(|entry| (entry.sequence.is_none(), entry.sequence, natural_order(&entry.pid)));
        let pids: Arc<[Pid]> = entries.into_iter().map(|entry| entry.pid).collect();
        self.parts_in_order.insert(key, pids.clone());
        Ok(pids)
    }
}
