//! Gathers the hits in parts under their works. A work ranks as its best part does, and is counted once.

use std::collections::HashMap;

use tantivy::collector::{Collector, SegmentCollector};
use tantivy::query::{EnableScoring, Weight};
use tantivy::{DocId, DocSet, Score};

use super::collect::{Gather, Gathered};
use super::query::AnyQuery;
use super::schema::WORK;

/// The queries of a grouped search.
pub(super) struct Grouping {
    /// What the request matches.
    pub(super) query: AnyQuery,
    /// If it has filters: the parts that its words match, and those filters. A work's subject or creator is not in
    /// its parts' documents, so a part also counts if its work passes the filters.
    pub(super) filtered: Option<(AnyQuery, AnyQuery)>,
}

#[derive(Clone, Copy)]
struct Best {
    score: Score,
    is_filtered: bool,
}

impl Best {
    fn with(self, other: Self) -> Self {
        Self { score: self.score.max(other.score), is_filtered: self.is_filtered || other.is_filtered }
    }
}

impl Grouping {
    pub(super) fn run(&self, gather: &Gather<'_>) -> tantivy::Result<Gathered> {
        let (snapshot, searcher) = (gather.snapshot, &gather.snapshot.searcher);
        let unscored = EnableScoring::disabled_from_searcher(searcher);
        let scoring = match gather.requires_scoring() {
            true => EnableScoring::enabled_from_statistics_provider(snapshot, searcher),
            false => unscored,
        };
        let mut weights = vec![(self.query.weight(scoring)?, true)];
        let mut filter = None::<Box<dyn Weight>>;
        if let Some((parts, filters)) = &self.filtered {
            weights.push((parts.weight(scoring)?, false));
            filter = Some(filters.weight(unscored)?);
        }
        let (mut by_work, mut by_segment) = (HashMap::<u64, Best>::new(), Vec::new());
        for segment in searcher.segment_readers() {
            let own: &mut Vec<(DocId, Best)> = by_segment.push_mut(Vec::new());
            let Some(access) = gather.access.in_segment(snapshot, segment)? else { continue };
            // A work's pages are mostly indexed one after another, so runs of them save looking it up.
            let (works, mut runs) = (snapshot.columns.numbers(segment, WORK)?, Vec::<(u64, Best)>::new());
            for (weight, is_filtered) in &weights {
                weight.for_each(segment, &mut |doc, score| {
                    let best = Best { score, is_filtered: *is_filtered };
                    match (works.as_ref().and_then(|works| works.first(doc)), runs.last_mut()) {
                        _ if segment.is_deleted(doc) => {}
                        (None, _) => own.push((doc, best)),
                        _ if !access.admits(doc) => {}
                        (Some(work), Some((last, known))) if work == *last => *known = known.with(best),
                        (Some(work), _) => runs.push((work, best)),
                    }
                })?;
            }
            for (work, best) in runs {
                by_work.entry(work).and_modify(|known| *known = known.with(best)).or_insert(best);
            }
        }
        let mut fruits = Vec::new();
        for ((ordinal, segment), mut docs) in (0..).zip(searcher.segment_readers()).zip(by_segment) {
            if !by_work.is_empty() {
                let by_id = snapshot.columns.docs_by_id(segment)?;
                by_work.retain(|id, best| by_id.find(segment, *id).map(|doc| docs.push((doc, *best))).is_none());
                docs.sort_by_key(|(doc, _)| *doc);
            }
            let (mut collector, mut passing) = (gather.for_segment(ordinal, segment)?, None);
            for same in docs.chunk_by(|one, other| one.0 == other.0) {
                let (doc, best) = (same[0].0, same.iter().fold(same[0].1, |best, (_, other)| best.with(*other)));
                if let Some(filter) = filter.as_ref().filter(|_| !best.is_filtered) {
                    let passing = match &mut passing {
                        Some(passing) => passing,
                        None => passing.insert(filter.scorer(segment, 1.0)?),
                    };
                    if passing.doc() > doc || passing.seek(doc) != doc {
                        continue;
                    }
                }
                collector.collect(doc, best.score);
            }
            fruits.push(collector);
        }
        gather.merge_fruits(fruits)
    }
}
