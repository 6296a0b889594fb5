//! Gathers a search's page of hits and its facet counts, in one pass over the matches.

use std::collections::{BinaryHeap, HashMap};
use std::ops::Bound;
use std::sync::Arc;

use tantivy::collector::{Collector, SegmentCollector};
use tantivy::columnar::StrColumn;
use tantivy::{DocAddress, DocId, Score, SegmentOrdinal, SegmentReader};

use super::columns::Columns;
use super::request::{Facet, HitCursor, Sort};

/// A value that is not among a segment's commonest goes uncounted there, which only a long tail of values can notice.
const VALUES_PER_SEGMENT: usize = 1000;

pub(super) struct Gather {
    pub(super) columns: Arc<Columns>,
    pub(super) sort: Sort,
    pub(super) after: Option<HitCursor>,
    pub(super) limit: usize,
    pub(super) counts_facets: bool,
}

#[derive(Default)]
pub(super) struct Gathered {
    pub(super) total: usize,
    pub(super) hits: Vec<(HitCursor, DocAddress)>,
    pub(super) facets: [HashMap<String, usize>; Facet::ALL.len()],
}

pub(super) struct InSegment {
    segment: SegmentOrdinal,
    /// Missing only from a segment with no documents.
    order: Option<StrColumn>,
    is_scored: bool,
    /// The least rank and key that come after the cursor.
    least: (u32, u64),
    limit: usize,
    best: BinaryHeap<(u32, u64, DocId)>,
    total: usize,
    facets: Vec<Option<(StrColumn, HashMap<u64, usize>)>>,
}

impl Collector for Gather {
    type Fruit = Gathered;
    type Child = InSegment;

    fn for_segment(&self, segment: SegmentOrdinal, reader: &SegmentReader) -> tantivy::Result<InSegment> {
        let order = self.columns.of(reader, self.sort.column())?;
        let mut least = (0, 0);
        if let (Some(after), Some(order)) = (&self.after, &order) {
            least =
                match order.dictionary().term_bounds_to_ord(Bound::Excluded(after.key.as_str()), Bound::Unbounded)?.0 {
                    Bound::Included(key) => (after.rank, key),
                    Bound::Excluded(key) => (after.rank, key.saturating_add(1)),
                    Bound::Unbounded => (after.rank, 0),
                };
        }
        let facets =
            Facet::ALL.iter().filter(|_| self.counts_facets).map(|facet| self.columns.of(reader, facet.column()));
        let facets =
            facets.map(|column| Ok(column?.map(|column| (column, HashMap::new())))).collect::<tantivy::Result<_>>()?;
        let (is_scored, limit) = (self.requires_scoring(), self.limit);
        Ok(InSegment { segment, order, is_scored, least, limit, best: BinaryHeap::new(), total: 0, facets })
    }

    fn requires_scoring(&self) -> bool {
        self.sort == Sort::Relevance
    }

    fn merge_fruits(&self, segments: Vec<std::io::Result<Gathered>>) -> tantivy::Result<Gathered> {
        let mut all = Gathered::default();
        for segment in segments {
            let segment = segment?;
            all.total += segment.total;
            all.hits.extend(segment.hits);
            for (sums, counts) in all.facets.iter_mut().zip(segment.facets) {
                counts.into_iter().for_each(|(value, count)| *sums.entry(value).or_default() += count);
            }
        }
        all.hits.sort();
        all.hits.truncate(self.limit);
        Ok(all)
    }
}

impl SegmentCollector for InSegment {
    type Fruit = std::io::Result<Gathered>;

    fn collect(&mut self, doc: DocId, score: Score) {
        self.total += 1;
        for (column, counts) in self.facets.iter_mut().flatten() {
            column.term_ords(doc).for_each(|value| *counts.entry(value).or_default() += 1);
        }
        // The bits of a number that is not negative are in the same order as the number.
        let rank = if self.is_scored { !score.max(0.0).to_bits() } else { 0 };
        let key = self.order.as_ref().and_then(|order| order.ords().first(doc)).unwrap_or(0);
        let has_room = self.best.len() < self.limit;
        if (rank, key) >= self.least && (has_room || self.best.peek().is_some_and(|worst| (rank, key, doc) < *worst)) {
            self.best.push((rank, key, doc));
            if !has_room {
                self.best.pop();
            }
        }
    }

    fn harvest(self) -> Self::Fruit {
        let text = |column: &StrColumn, key| {
            let mut text = String::new();
            column.ord_to_str(key, &mut text).map(|_| text)
        };
        let mut gathered = Gathered { total: self.total, ..Gathered::default() };
        for (order, (rank, key, doc)) in self.order.iter().cycle().zip(self.best) {
            gathered.hits.push((HitCursor { rank, key: text(order, key)? }, DocAddress::new(self.segment, doc)));
        }
        for (named, facet) in gathered.facets.iter_mut().zip(self.facets) {
            let Some((column, counts)) = facet else { continue };
            let mut counts = Vec::from_iter(counts);
            counts.sort_unstable_by_key(|(value, count)| (std::cmp::Reverse(*count), *value));
            counts.truncate(VALUES_PER_SEGMENT);
            // In the order of the dictionary, each of its blocks is read once.
            counts.sort_unstable();
            let (values, mut counts): (Vec<_>, std::collections::VecDeque<_>) = counts.into_iter().unzip();
            column.dictionary().sorted_ords_to_term_cb(&values, |value| {
                named.insert(String::from_utf8_lossy(value).into_owned(), counts.pop_front().unwrap_or(0));
            })?;
        }
        Ok(gathered)
    }
}
