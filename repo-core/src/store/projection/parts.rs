//! The order of an object's parts. A sorted list is cached until it changes, so reading a long one is cheap.

use std::sync::Arc;

use quick_cache::Weighter;
use quick_cache::sync::Cache;
use serde::{Deserialize, Serialize};

use crate::access::rule::VisibilityKey;
use crate::formats::rels::Relation;
use crate::model::object::ObjectRecord;
use crate::{Pid, Revision};

const CACHE_BYTES: u64 = 32 << 20;

/// A part's entry in its whole's list of parts. Its JSON is a stored format.
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(in crate::store) struct Part {
    pub(in crate::store) pid: Pid,
    sequence: Option<u32>,
    #[serde(rename = "shelves")]
    visibility_keys: Vec<VisibilityKey>,
}

pub(in crate::store) struct Parts {
    all: Arc<[Pid]>,
    /// The visibility keys and the length of each run of consecutive parts with the same keys. Most
    /// wholes have one run.
    runs: Vec<(Vec<VisibilityKey>, usize)>,
}

/// Sorted lists of parts, keyed by the whole's PID and, if other servers write to the store, by the revision at which
/// the list last changed.
pub(in crate::store) type PartsCache = Cache<(Pid, Revision), Arc<Parts>, PartsWeight>;

#[derive(Clone)]
pub(in crate::store) struct PartsWeight;

impl Weighter<(Pid, Revision), Arc<Parts>> for PartsWeight {
    fn weight(&self, _: &(Pid, Revision), parts: &Arc<Parts>) -> u64 {
        200 + 80 * (parts.all.len() + parts.runs.len()) as u64
    }
}

impl Part {
    /// The object's entry for each whole that it is a part of, paired with that whole's PID.
    pub(super) fn of(record: &ObjectRecord) -> impl Iterator<Item = (Pid, Self)> {
        let sequence = record.relations.iter().find_map(Relation::sequence);
        let part = move || Self { pid: record.pid.clone(), sequence, visibility_keys: record.visibility_keys() };
        record.relations.iter().filter_map(Relation::whole).map(move |whole| (whole, part()))
    }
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

impl Parts {
    pub(in crate::store) fn cache() -> PartsCache {
        Cache::with_weighter(1000, CACHE_BYTES, PartsWeight)
    }

    /// Sorts the parts. They must be given in the order of their PIDs, which breaks any tie.
    pub(in crate::store) fn in_order(mut parts: Vec<Part>) -> Arc<Self> {
        parts.sort_by_cached_key(|part| (part.sequence.is_none(), part.sequence, natural_order(&part.pid)));
        let runs = parts
            .chunk_by(|a, b| a.visibility_keys == b.visibility_keys)
            .map(|run| (run[0].visibility_keys.clone(), run.len()));
        Arc::new(Self { runs: runs.collect(), all: parts.into_iter().map(|part| part.pid).collect() })
    }

    pub(in crate::store) fn on(&self, visibility_keys: &[VisibilityKey]) -> Arc<[Pid]> {
        let is_shown = |own: &[VisibilityKey]| own.iter().any(|visibility| visibility_keys.contains(visibility));
        if self.runs.iter().all(|(own, _)| is_shown(own)) {
            return self.all.clone();
        }
        let shown = self.runs.iter().flat_map(|(own, length)| std::iter::repeat_n(is_shown(own), *length));
        self.all.iter().zip(shown).filter(|(_, is_shown)| *is_shown).map(|(pid, _)| pid.clone()).collect()
    }
}
