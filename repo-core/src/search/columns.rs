//! A cache of the columns that searches filter, sort and count by. Opening one takes time in proportion to its
//! segment's size.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::ops::Range;
use std::sync::Arc;

use parking_lot::RwLock;
use tantivy::columnar::{Column, StrColumn};
use tantivy::index::SegmentId;
use tantivy::{DocId, Searcher, SegmentReader};

use super::schema::{FACETS, FINGERPRINT, ID, LANGUAGES};
use super::words::NAME_END;
use super::words::stems::Languages;

/// Columns of one kind, by segment and name. `None` if no document in the segment has a value.
type Cache<T> = RwLock<HashMap<(SegmentId, String), Option<T>>>;

#[derive(Default)]
pub(super) struct Columns {
    texts: Cache<StrColumn>,
    numbers: Cache<Column<u64>>,
    terms: Cache<Arc<Terms>>,
    docs: Cache<Arc<DocsById>>,
    days: Cache<Column<i64>>,
    facets: Cache<Arc<FacetColumn>>,
    languages: Cache<Languages>,
    hasher: RandomState,
}

/// The values of all a segment's facets.
pub(super) struct FacetColumn {
    pub(super) values: StrColumn,
    /// A hash of each value, by its ordinal. It is the same in every segment.
    pub(super) hashes: Vec<u64>,
    /// The ordinals of each facet's values, by its name.
    pub(super) ranges: HashMap<String, Range<u32>>,
}

/// The own documents of a segment's objects, sorted by their ids.
#[derive(Default)]
pub(super) struct DocsById(Vec<(u64, DocId)>);

impl DocsById {
    pub(super) fn find(&self, segment: &SegmentReader, id: u64) -> Option<DocId> {
        let same =
            self.0[self.0.partition_point(|(other, _)| *other < id)..].iter().take_while(|(other, _)| *other == id);
        same.map(|(_, doc)| *doc).find(|doc| !segment.is_deleted(*doc))
    }
}

/// A column with few distinct texts, all of which have been read.
pub(super) struct Terms {
    pub(super) column: StrColumn,
    /// The texts, by their ordinals.
    pub(super) texts: Vec<String>,
}

impl Terms {
    pub(super) fn of(&self, doc: DocId) -> impl Iterator<Item = &String> {
        self.column.term_ords(doc).filter_map(|ord| self.texts.get(ord as usize))
    }
}

fn cached<T: Clone>(
    cache: &Cache<T>,
    key: (SegmentId, String),
    open: impl FnOnce(&str) -> tantivy::Result<Option<T>>,
) -> tantivy::Result<Option<T>> {
    if let Some(column) = cache.read().get(&key) {
        return Ok(column.clone());
    }
    let column = open(&key.1)?;
    cache.write().insert(key, column.clone());
    Ok(column)
}

impl Columns {
    pub(super) fn of(&self, segment: &SegmentReader, name: String) -> tantivy::Result<Option<StrColumn>> {
        cached(&self.texts, (segment.segment_id(), name), |name| segment.fast_fields().str(name))
    }

    pub(super) fn numbers(&self, segment: &SegmentReader, name: &str) -> tantivy::Result<Option<Column<u64>>> {
        cached(&self.numbers, (segment.segment_id(), name.into()), |name| segment.fast_fields().column_opt(name))
    }

    pub(super) fn days(&self, segment: &SegmentReader, name: &str) -> tantivy::Result<Option<Column<i64>>> {
        cached(&self.days, (segment.segment_id(), name.into()), |name| segment.fast_fields().column_opt(name))
    }

    /// The languages of all a segment's documents.
    pub(super) fn languages(&self, segment: &SegmentReader) -> tantivy::Result<Languages> {
        let all = |column: Column<u64>| Languages(column.values.iter().fold(0, |all, own| all | own));
        let key = (segment.segment_id(), LANGUAGES.into());
        Ok(cached(&self.languages, key, |name| Ok(self.numbers(segment, name)?.map(all)))?.unwrap_or_default())
    }

    pub(super) fn facets(&self, segment: &SegmentReader) -> tantivy::Result<Option<Arc<FacetColumn>>> {
        cached(&self.facets, (segment.segment_id(), FACETS.into()), |name| {
            let Some(values) = segment.fast_fields().str(name)? else { return Ok(None) };
            let (mut hashes, mut ranges) =
                (Vec::with_capacity(values.num_terms()), Vec::<(Vec<u8>, Range<u32>)>::new());
            let mut stream = values.dictionary().stream()?;
            while stream.advance() {
                let (term, ord) = (stream.key(), hashes.len() as u32);
                let facet = term.split(|byte| *byte == NAME_END as u8).next().unwrap_or_default();
                match ranges.last_mut() {
                    Some((last, ords)) if last == facet => ords.end += 1,
                    _ => ranges.push((facet.to_vec(), ord..ord + 1)),
                }
                hashes.push(self.hasher.hash_one(term));
            }
            drop(stream);
            let ranges =
                ranges.into_iter().map(|(facet, ords)| (String::from_utf8_lossy(&facet).into(), ords)).collect();
            Ok(Some(Arc::new(FacetColumn { values, hashes, ranges })))
        })
    }

    pub(super) fn terms(&self, segment: &SegmentReader, name: &str) -> tantivy::Result<Option<Arc<Terms>>> {
        cached(&self.terms, (segment.segment_id(), name.into()), |name| {
            let Some(column) = segment.fast_fields().str(name)? else { return Ok(None) };
            let (mut stream, mut texts) = (column.dictionary().stream()?, Vec::new());
            while stream.advance() {
                texts.push(String::from_utf8_lossy(stream.key()).into());
            }
            drop(stream);
            Ok(Some(Arc::new(Terms { column, texts })))
        })
    }

    pub(super) fn docs_by_id(&self, segment: &SegmentReader) -> tantivy::Result<Arc<DocsById>> {
        let read = |_: &str| {
            // Only an object's own document has a fingerprint.
            let Some((ids, own)) = self.numbers(segment, ID)?.zip(self.numbers(segment, FINGERPRINT)?) else {
                return Ok(None);
            };
            let mut docs = Vec::from_iter(
                segment.doc_ids_alive().filter_map(|doc| Some((own.first(doc).and(ids.first(doc))?, doc))),
            );
            docs.sort_unstable();
            Ok(Some(Arc::new(DocsById(docs))))
        };
        Ok(cached(&self.docs, (segment.segment_id(), ID.into()), read)?.unwrap_or_default())
    }

    /// Evicts the columns of segments that have been merged away, which releases their files.
    pub(super) fn keep_only(&self, searcher: &Searcher) {
        let is_kept = |id: &SegmentId| searcher.segment_readers().iter().any(|it| it.segment_id() == *id);
        self.texts.write().retain(|(id, _), _| is_kept(id));
        self.numbers.write().retain(|(id, _), _| is_kept(id));
        self.days.write().retain(|(id, _), _| is_kept(id));
        self.facets.write().retain(|(id, _), _| is_kept(id));
        self.languages.write().retain(|(id, _), _| is_kept(id));
        self.docs.write().retain(|(id, _), _| is_kept(id));
        self.terms.write().retain(|(id, _), _| is_kept(id));
    }
}
