//! Counts the values of facets among a search's matches, exactly.
//!
//! Each segment numbers its values in its own way. Their counts are added up by a hash of each value, so that only the
//! values that will be shown are read as text.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};
use std::sync::Arc;

use tantivy::DocId;

use super::collect::with_texts;
use super::columns::FacetColumn;
use super::snapshot::Snapshot;
use super::words::NAME_END;

/// With fewer matches than a segment's values divided by this, sorting their values is quicker than a table of all.
const SPARSE: usize = 64;

/// For keys that are hashes already.
#[derive(Default)]
struct Unhashed(u64);

impl Hasher for Unhashed {
    fn write(&mut self, bytes: &[u8]) {
        self.0 = bytes.iter().fold(self.0, |hash, byte| hash.rotate_left(8) ^ u64::from(*byte));
    }

    fn write_u64(&mut self, hash: u64) {
        self.0 = hash;
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

/// The ordinals of the values that a segment's matches have, in order, and how many have each.
type InSegment = Vec<(u32, u32)>;

pub(super) struct Counts(Vec<(Arc<FacetColumn>, InSegment)>);

fn count(column: &FacetColumn, docs: &[DocId]) -> InSegment {
    let ords = docs.iter().flat_map(|doc| column.values.term_ords(*doc));
    if docs.len() < column.hashes.len() / SPARSE {
        let mut ords = Vec::from_iter(ords.map(|ord| ord as u32));
        ords.sort_unstable();
        return ords.chunk_by(u32::eq).map(|same| (same[0], same.len() as u32)).collect();
    }
    let mut counts = vec![0; column.hashes.len()];
    ords.for_each(|ord| counts[ord as usize] += 1);
    (0..).zip(counts).filter(|(_, count)| *count > 0).collect()
}

impl Counts {
    /// `matches` has the documents of each of the snapshot's segments.
    pub(super) fn of(snapshot: &Snapshot, matches: &[Vec<DocId>]) -> tantivy::Result<Self> {
        let mut all = Vec::new();
        for (segment, docs) in snapshot.searcher.segment_readers().iter().zip(matches).filter(|it| !it.1.is_empty()) {
            all.extend(snapshot.columns.facets(segment)?.map(|column| (column.clone(), count(&column, docs))));
        }
        Ok(Self(all))
    }

    /// Up to `limit` of a facet's values with their counts: the commonest first, and then in the order of their bytes.
    pub(super) fn commonest(&self, facet: &str, limit: usize) -> tantivy::Result<Vec<(String, usize)>> {
        let own = Vec::from_iter(self.0.iter().filter_map(|(column, counts)| {
            let ords = column.ranges.get(facet)?;
            let [from, to] = [ords.start, ords.end].map(|ord| counts.partition_point(|(other, _)| *other < ord));
            Some((column, &counts[from..to]))
        }));
        let values = own.iter().map(|(_, counts)| counts.len());
        let mut sums = HashMap::<u64, usize, BuildHasherDefault<Unhashed>>::default();
        sums.reserve(values.max().unwrap_or(0));
        for (column, counts) in &own {
            counts.iter().for_each(|(ord, n)| *sums.entry(column.hashes[*ord as usize]).or_default() += *n as usize);
        }
        let mut totals = Vec::from_iter(sums.values().map(|sum| Reverse(*sum)));
        let least = if limit < totals.len() { totals.select_nth_unstable(limit.saturating_sub(1)).1.0 } else { 0 };
        let mut found = Vec::new();
        for (column, counts) in own {
            // Of the values that tie for the last place, only a segment's first can be among the first of all.
            let mut ties = 0..limit;
            let summed = counts.iter().map(|(ord, _)| (u64::from(*ord), sums[&column.hashes[*ord as usize]]));
            let shown = summed.filter(|(_, sum)| *sum > least || (*sum == least && ties.next().is_some()));
            found.extend(with_texts(&column.values, shown.collect())?);
        }
        found.sort_unstable_by(|(one, count), (other, others)| (others, one).cmp(&(count, other)));
        found.dedup();
        found.truncate(limit);
        found.iter_mut().for_each(|(term, _)| drop(term.drain(..facet.len() + NAME_END.len_utf8())));
        Ok(found)
    }
}
