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
    /// It is missing only from a segment with no objects.
    access: Option<access::InSegment>,
    matches: Vec<DocId>,
    /// Each match's rank, which is lower for a better score. There are none unless the order is by relevance.
    ranks: Option<Vec<u32>>,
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

impl InSegment {
    fn ranked(&self) -> impl Iterator<Item = (DocId, u32)> {
        self.matches.iter().copied().zip(self.ranks.iter().flatten().copied().chain(std::iter::repeat(0)))
    }

    /// The `limit` matches that come first from `least` on, the `limit` that come last before it, and how many those are
    /// chosen from.
    fn around(&self, order: &StrColumn, least: (u32, u64), limit: usize) -> ([Vec<Place>; 2], usize) {
        let (mut best, mut earlier, mut before) = (BinaryHeap::<Place>::new(), BinaryHeap::new(), 0);
        for (doc, rank) in self.ranked() {
            // Most matches are too poor for their keys to matter.
            if best.len() == limit && best.peek().is_some_and(|worst| rank > worst.0) {
                continue;
            }
            let key = order.ords().first(doc).unwrap_or(0);
            if (rank, key) >= least {
                keep(&mut best, (rank, key, doc), limit);
            } else {
                before += 1;
                keep(&mut earlier, Reverse((rank, key, doc)), limit);
            }
        }
        ([best.into_vec(), earlier.into_iter().map(|place| place.0).collect()], before)
    }
}

impl Gather<'_> {
    /// The rank that the cursor's object has now. If it has gone or moved down, that of the match in its place, since it is
    /// better to repeat a hit than to pass one over.
    fn rank_of(&self, cursor: &HitCursor, segments: &[(&InSegment, StrColumn)]) -> io::Result<u32> {
        let all = || segments.iter().flat_map(|(segment, _)| segment.ranks.iter().flatten().copied());
        for (segment, order) in segments.iter().filter(|_| self.requires_scoring()) {
            let Some(key) = order.dictionary().term_ord(&cursor.key)? else { continue };
            if let Some((_, rank)) = segment.ranked().find(|(doc, _)| order.ords().first(*doc) == Some(key))
                && all().filter(|other| *other < rank).count() < cursor.place as usize
            {
                return Ok(rank);
            }
        }
        let mut ranks = Vec::from_iter(all());
        // The hits that followed it have moved up, and the first of them must not be passed over.
        let at = (cursor.place as usize).saturating_sub(1).min(ranks.len().saturating_sub(1));
        let last_shown = at.checked_sub(1).map(|at| *ranks.select_nth_unstable(at).1);
        let next = if at < ranks.len() { *ranks.select_nth_unstable(at).1 } else { 0 };
        Ok(if last_shown == Some(next) { next } else { next.saturating_sub(1) })
    }

    fn page(&self, segments: &[InSegment]) -> tantivy::Result<Gathered> {
        let mut ordered = Vec::new();
        for segment in segments.iter().filter(|segment| self.limit > 0 && !segment.matches.is_empty()) {
            let reader = self.snapshot.searcher.segment_reader(segment.segment);
            ordered.extend(self.snapshot.columns.of(reader, self.sort.column())?.map(|order| (segment, order)));
        }
        let rank = self.after.map(|after| self.rank_of(after, &ordered)).transpose()?.unwrap_or(0);
        let (mut sides, mut before) = ([Vec::new(), Vec::new()], 0);
        for (segment, order) in ordered {
            let after = self.after.map_or(Bound::Unbounded, |after| Bound::Excluded(after.key.as_str()));
            let key = match order.dictionary().term_bounds_to_ord(after, Bound::Unbounded)?.0 {
                Bound::Included(key) => key,
                Bound::Excluded(key) => key.saturating_add(1),
                Bound::Unbounded => 0,
            };
            let (own, count) = segment.around(&order, (rank, key), self.limit);
            before += count;
            for (side, places) in sides.iter_mut().zip(own) {
                let keyed =
                    with_texts(&order, places.into_iter().map(|(rank, key, doc)| (key, (rank, doc))).collect())?;
                side.extend(keyed.map(|(key, (rank, doc))| (rank, key, DocAddress::new(segment.segment, doc))));
            }
        }
        sides.iter_mut().for_each(|side| side.sort());
        let [hits, earlier] = sides.map(Vec::into_iter);
        let cursor = |place: usize, key| HitCursor { place: place as u32, key };
        let hits =
            hits.take(self.limit).zip(before + 1..).map(|((_, key, address), place)| (cursor(place, key), address));
        let earlier =
            earlier.rev().take(self.limit).zip((1..=before).rev()).map(|((_, key, _), place)| cursor(place, key));
        Ok(Gathered { matches: Vec::new(), hits: hits.collect(), before, earlier: earlier.collect() })
    }
}

impl Collector for Gather<'_> {
    type Fruit = Gathered;
    type Child = InSegment;

    fn for_segment(&self, segment: SegmentOrdinal, reader: &SegmentReader) -> tantivy::Result<InSegment> {
        let access = self.access.in_segment(self.snapshot, reader)?;
        Ok(InSegment { segment, access, matches: Vec::new(), ranks: self.requires_scoring().then(Vec::new) })
    }

    fn requires_scoring(&self) -> bool {
        self.sort == Sort::Relevance && self.limit > 0
    }

    fn merge_fruits(&self, segments: Vec<InSegment>) -> tantivy::Result<Gathered> {
        let mut all = self.page(&segments)?;
        all.matches.resize(self.snapshot.searcher.segment_readers().len(), Vec::new());
        segments.into_iter().for_each(|it| all.matches[it.segment as usize] = it.matches);
        Ok(all)
    }
}

impl SegmentCollector for InSegment {
    type Fruit = Self;

    fn collect(&mut self, doc: DocId, score: Score) {
        if self.access.as_ref().is_some_and(|access| access.admits(doc)) {
            self.matches.push(doc);
            // The bits of a non-negative float sort as the float does, so inverting them puts the best score first.
            self.ranks.iter_mut().for_each(|ranks| ranks.push(!score.max(0.0).to_bits()));
        }
    }

    fn harvest(self) -> Self {
        self
    }
}
