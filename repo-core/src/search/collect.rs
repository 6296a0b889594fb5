//! Gathers a search's page of hits and its facet counts, in one pass over the matches.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};
use std::io;
use std::ops::Bound;
use std::sync::Arc;

use tantivy::collector::{Collector, SegmentCollector};
use tantivy::columnar::StrColumn;
use tantivy::{DocAddress, DocId, Score, SegmentOrdinal, SegmentReader};

use super::access::{self, Access};
use super::request::{Facet, HitCursor, Sort};
use super::snapshot::Snapshot;
use crate::Pid;

/// Only this many of a facet's commonest values are counted in each segment. That skews only the counts of rare values.
const VALUES_PER_SEGMENT: usize = 1000;

pub(super) struct Gather {
    pub(super) snapshot: Arc<Snapshot>,
    pub(super) access: Access,
    pub(super) sort: Sort,
    pub(super) after: Option<HitCursor>,
    pub(super) limit: usize,
    /// How many values of each facet will be shown. More may be gathered.
    pub(super) facet_limit: usize,
}

#[derive(Default)]
pub(super) struct Gathered {
    pub(super) total: usize,
    pub(super) hits: Vec<(HitCursor, DocAddress)>,
    pub(super) facets: [HashMap<String, usize>; Facet::ALL.len()],
}

pub(super) struct InSegment {
    segment: SegmentOrdinal,
    /// This and the column of sort keys are missing only from a segment with no objects.
    access: Option<access::InSegment>,
    order: Option<StrColumn>,
    is_scored: bool,
    /// The least rank and key that come after the cursor.
    least: (u32, u64),
    limit: usize,
    best: BinaryHeap<(u32, u64, DocId)>,
    total: usize,
    facets: Vec<Option<Counts>>,
}

/// How often each value of a column was met, by its number in the column's dictionary.
type Counts = (StrColumn, HashMap<u64, usize>);

/// Replaces each term ordinal with its text. The ordinals are sorted first, so that each dictionary block is read once.
fn with_texts<T>(column: &StrColumn, mut numbered: Vec<(u64, T)>) -> io::Result<impl Iterator<Item = (String, T)>> {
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

impl Gather {
    fn sum(&self, facet: Facet, segments: &[InSegment]) -> io::Result<HashMap<String, usize>> {
        let counted = segments.iter().filter_map(|segment| segment.facets.get(facet as usize)?.as_ref());
        let counted = Vec::from_iter(counted.filter(|(_, counts)| !counts.is_empty()));
        // Looking up texts is much of a selective search's work. If only one segment has counts, only the values that
        // will be shown are looked up. Collections are the exception, as some may turn out to be hidden.
        let is_final = counted.len() == 1 && facet != Facet::Collection;
        let mut sums = HashMap::new();
        for (column, counts) in counted {
            let mut counts = Vec::from_iter(counts.iter().map(|(value, count)| (*value, *count)));
            counts.sort_unstable_by_key(|(value, count)| (Reverse(*count), *value));
            counts.truncate(if is_final { self.facet_limit } else { VALUES_PER_SEGMENT });
            with_texts(column, counts)?.for_each(|(value, count)| *sums.entry(value).or_default() += count);
        }
        Ok(sums)
    }
}

impl Collector for Gather {
    type Fruit = Gathered;
    type Child = InSegment;

    fn for_segment(&self, segment: SegmentOrdinal, reader: &SegmentReader) -> tantivy::Result<InSegment> {
        let order = self.snapshot.columns.of(reader, self.sort.column())?;
        let mut least = (0, 0);
        if let (Some(after), Some(order)) = (&self.after, &order) {
            least =
                match order.dictionary().term_bounds_to_ord(Bound::Excluded(after.key.as_str()), Bound::Unbounded)?.0 {
                    Bound::Included(key) => (after.rank, key),
                    Bound::Excluded(key) => (after.rank, key.saturating_add(1)),
                    Bound::Unbounded => (after.rank, 0),
                };
        }
        let facets = Facet::ALL
            .iter()
            .filter(|_| self.facet_limit > 0)
            .map(|facet| self.snapshot.columns.of(reader, facet.column()));
        let facets =
            facets.map(|column| Ok(column?.map(|column| (column, HashMap::new())))).collect::<tantivy::Result<_>>()?;
        let (is_scored, limit) = (self.requires_scoring(), self.limit);
        let access = self.access.in_segment(&self.snapshot, reader)?;
        Ok(InSegment { segment, access, order, is_scored, least, limit, best: BinaryHeap::new(), total: 0, facets })
    }

    fn requires_scoring(&self) -> bool {
        self.sort == Sort::Relevance
    }

    fn merge_fruits(&self, segments: Vec<InSegment>) -> tantivy::Result<Gathered> {
        let mut all = Gathered::default();
        for (sums, facet) in all.facets.iter_mut().zip(Facet::ALL) {
            *sums = self.sum(facet, &segments)?;
        }
        for InSegment { segment, order, best, total, .. } in segments {
            all.total += total;
            let Some(order) = order else { continue };
            let best = with_texts(&order, best.into_iter().map(|(rank, key, doc)| (key, (rank, doc))).collect())?;
            all.hits.extend(best.map(|(key, (rank, doc))| (HitCursor { rank, key }, DocAddress::new(segment, doc))));
        }
        all.hits.sort();
        all.hits.truncate(self.limit);
        Ok(all)
    }
}

impl SegmentCollector for InSegment {
    type Fruit = Self;

    fn collect(&mut self, doc: DocId, score: Score) {
        if !self.access.as_ref().is_some_and(|access| access.admits(doc)) {
            return;
        }
        self.total += 1;
        for (column, counts) in self.facets.iter_mut().flatten() {
            column.term_ords(doc).for_each(|value| *counts.entry(value).or_default() += 1);
        }
        // The bits of a non-negative float sort as the float does, so inverting them puts the best score first.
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

    fn harvest(self) -> Self {
        self
    }
}

#[cfg(test)]
mod tests {
    use tantivy::TantivyDocument;
    use tantivy::query::AllQuery;

    use super::super::{schema, words};
    use super::*;

    /// Searches with a facet limit of 1.
    /// Each string is a segment, and each letter an object with that subject and collection.
    fn gathered(segments: &[&str]) -> Gathered {
        let (schema, fields) = schema::schema();
        let index = tantivy::Index::create_in_ram(schema);
        for name in [schema::WORDS, schema::NAMED_WORDS] {
            index.tokenizers().register(name, words::Words { is_named: false });
        }
        let mut writer = index.writer_with_num_threads(1, 16 << 20).unwrap();
        for letters in segments {
            for letter in letters.chars() {
                let mut document = TantivyDocument::new();
                for facet in [Facet::Subject, Facet::Collection] {
                    document.add_text(fields.facets[facet as usize], letter.to_string());
                }
                document.add_text(fields.keys, ":p");
                writer.add_document(document).unwrap();
            }
            writer.commit().unwrap();
        }
        let (searcher, progress) = (index.reader().unwrap().searcher(), Default::default());
        let snapshot =
            Snapshot::new(searcher.clone(), &fields, progress, Arc::default(), Arc::default()).unwrap().into();
        let gather =
            Gather { snapshot, access: Access::of_staff(), sort: Sort::Title, after: None, limit: 9, facet_limit: 1 };
        searcher.search(&AllQuery, &gather).unwrap()
    }

    #[test]
    fn the_commonest_value_is_gathered_whole_however_its_objects_lie_in_segments() {
        assert_eq!(gathered(&["ccbba"]).facets[Facet::Subject as usize], [("b".into(), 2)].into());
        assert_eq!(gathered(&["aaabb", "cccbb"]).facets[Facet::Subject as usize]["b"], 4);
    }

    #[test]
    fn collections_beyond_the_limit_are_gathered_since_some_may_be_hidden() {
        assert_eq!(gathered(&["aab"]).facets[Facet::Collection as usize], [("a".into(), 2), ("b".into(), 1)].into());
    }
}
