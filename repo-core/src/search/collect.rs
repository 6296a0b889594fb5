//! Gathers a search's matches, and the page of them that was asked for.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::io;
use std::ops::Bound;

use tantivy::collector::{Collector, SegmentCollector};
use tantivy::columnar::StrColumn;
use tantivy::{DocAddress, DocId, Score, SegmentOrdinal, SegmentReader};

use super::access::{self, Access};
use super::order::{HitCursor, Sort};
use super::snapshot::Snapshot;
use crate::Pid;

pub(super) struct Gather<'a> {
    pub(super) snapshot: &'a Snapshot,
    pub(super) access: &'a Access,
    pub(super) sort: Sort,
    pub(super) after: Option<&'a HitCursor>,
    /// How many hits to keep on each side of the cursor.
    pub(super) limit: usize,
}

#[derive(Default)]
pub(super) struct Gathered {
    /// The matching documents of each segment.
    pub(super) matches: Vec<Vec<DocId>>,
    pub(super) hits: Vec<(HitCursor, DocAddress)>,
    /// How many matches come up to the cursor, and the nearest of them, backwards.
    pub(super) before: usize,
    pub(super) earlier: Vec<HitCursor>,
}

/// A match's rank, the ordinal of its sort key, and its document.
type Place = (u32, u64, DocId);

pub(super) struct InSegment {
    segment: SegmentOrdinal,
    /// This and the column of sort keys are missing only from a segment with no objects.
    access: Option<access::InSegment>,
    order: Option<StrColumn>,
    is_scored: bool,
    /// The least rank and key that come after the cursor.
    least: (u32, u64),
    limit: usize,
    matches: Vec<DocId>,
    best: BinaryHeap<Place>,
    before: usize,
    earlier: BinaryHeap<Reverse<Place>>,
}

/// Replaces each term ordinal with its text. The ordinals are sorted first, so that each dictionary block is read once.
pub(super) fn with_texts<T>(
    column: &StrColumn,
    mut numbered: Vec<(u64, T)>,
) -> io::Result<impl Iterator<Item = (String, T)>> {
    numbered.sort_unstable_by_key(|(number, _)| *number);
    let ((numbers, values), mut texts): ((Vec<_>, Vec<_>), _) = (numbered.into_iter().unzip(), Vec::new());
    column.dictionary().sorted_ords_to_term_cb(&numbers, |text| texts.push(String::from_utf8_lossy(text).into()))?;
    Ok(texts.into_iter().zip(values))
}

/// Replaces each of a segment's documents with its object's PID.
pub(super) fn pids_of<T>(
    snapshot: &Snapshot,
    segment: &SegmentReader,
    docs: impl IntoIterator<Item = (DocId, T)>,
) -> tantivy::Result<Vec<(Pid, T)>> {
    // An object's key in this order is only a space and its PID.
    let Some(keys) = snapshot.columns.of(segment, Sort::Relevance.column())? else { return Ok(Vec::new()) };
    let ords = docs.into_iter().filter_map(|(doc, value)| Some((keys.ords().first(doc)?, value)));
    Ok(with_texts(&keys, ords.collect())?.filter_map(|(key, value)| Some((key.trim().parse().ok()?, value))).collect())
}

/// Adds an item to a heap that keeps the least `limit` of them.
fn keep<T: Ord>(heap: &mut BinaryHeap<T>, item: T, limit: usize) {
    if heap.len() < limit {
        heap.push(item);
    } else if let Some(mut worst) = heap.peek_mut().filter(|worst| item < **worst) {
        *worst = item;
    }
}

impl Gathered {
    pub(super) fn total(&self) -> usize {
        self.matches.iter().map(Vec::len).sum()
    }
}

impl Collector for Gather<'_> {
    type Fruit = Gathered;
    type Child = InSegment;

    fn for_segment(&self, segment: SegmentOrdinal, reader: &SegmentReader) -> tantivy::Result<InSegment> {
        let order = self.snapshot.columns.of(reader, self.sort.column())?;
        let mut least = (0, 0);
        if let (Some(after), Some(order)) = (self.after, &order) {
            least =
                match order.dictionary().term_bounds_to_ord(Bound::Excluded(after.key.as_str()), Bound::Unbounded)?.0 {
                    Bound::Included(key) => (after.rank, key),
                    Bound::Excluded(key) => (after.rank, key.saturating_add(1)),
                    Bound::Unbounded => (after.rank, 0),
                };
        }
        let (is_scored, limit) = (self.requires_scoring(), self.limit);
        let (access, (matches, best, before, earlier)) =
            (self.access.in_segment(self.snapshot, reader)?, Default::default());
        Ok(InSegment { segment, access, order, is_scored, least, limit, matches, best, before, earlier })
    }

    fn requires_scoring(&self) -> bool {
        self.sort == Sort::Relevance && self.limit > 0
    }

    fn merge_fruits(&self, segments: Vec<InSegment>) -> tantivy::Result<Gathered> {
        let mut all = Gathered::default();
        all.matches.resize(self.snapshot.searcher.segment_readers().len(), Vec::new());
        for InSegment { segment, order, matches, best, before, earlier, .. } in segments {
            (all.matches[segment as usize], all.before) = (matches, all.before + before);
            let Some(order) = order else { continue };
            let read = |places: Vec<Place>| {
                let keyed = with_texts(&order, places.into_iter().map(|(rank, key, doc)| (key, (rank, doc))).collect());
                keyed.map(|it| it.map(|(key, (rank, doc))| (HitCursor { rank, key }, DocAddress::new(segment, doc))))
            };
            all.hits.extend(read(best.into_vec())?);
            all.earlier.extend(read(earlier.into_iter().map(|place| place.0).collect())?.map(|(cursor, _)| cursor));
        }
        all.hits.sort();
        all.hits.truncate(self.limit);
        all.earlier.sort_by(|one, other| other.cmp(one));
        all.earlier.truncate(self.limit);
        Ok(all)
    }
}

impl SegmentCollector for InSegment {
    type Fruit = Self;

    fn collect(&mut self, doc: DocId, score: Score) {
        if !self.access.as_ref().is_some_and(|access| access.admits(doc)) {
            return;
        }
        self.matches.push(doc);
        // The bits of a non-negative float sort as the float does, so inverting them puts the best score first.
        let rank = if self.is_scored { !score.max(0.0).to_bits() } else { 0 };
        // Most matches are too poor for their keys to matter.
        if self.best.len() == self.limit && self.best.peek().is_none_or(|worst| rank > worst.0) {
            return;
        }
        let key = self.order.as_ref().and_then(|order| order.ords().first(doc)).unwrap_or(0);
        if (rank, key) >= self.least {
            keep(&mut self.best, (rank, key, doc), self.limit);
        } else {
            self.before += 1;
            keep(&mut self.earlier, Reverse((rank, key, doc)), self.limit);
        }
    }

    fn harvest(self) -> Self {
        self
    }
}
