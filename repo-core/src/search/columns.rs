//! A cache of the columns that searches filter, sort and count by. Opening one takes time in proportion to its
//! segment's size.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::RwLock;
use tantivy::columnar::{Column, StrColumn};
use tantivy::index::SegmentId;
use tantivy::{DocId, Searcher, SegmentReader};

use super::schema::{FINGERPRINT, ID};

/// Columns of one kind, by segment and name. `None` if no document in the segment has a value.
type Cache<T> = RwLock<HashMap<(SegmentId, String), Option<T>>>;

#[derive(Default)]
pub(super) struct Columns {
    texts: Cache<StrColumn>,
    numbers: Cache<Column<u64>>,
    terms: Cache<Arc<Terms>>,
    docs: Cache<Arc<DocsById>>,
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
        self.docs.write().retain(|(id, _), _| is_kept(id));
        self.terms.write().retain(|(id, _), _| is_kept(id));
    }
}
