//! A cache of the columns that searches sort and count by. Opening one takes time in proportion to its segment's size.

use std::collections::HashMap;

use parking_lot::RwLock;
use tantivy::columnar::StrColumn;
use tantivy::index::SegmentId;
use tantivy::{Searcher, SegmentReader};

#[derive(Default)]
pub(super) struct Columns(RwLock<HashMap<(SegmentId, String), Option<StrColumn>>>);

impl Columns {
    /// A segment's column, or `None` if no document in the segment has a value for it.
    pub(super) fn of(&self, segment: &SegmentReader, name: String) -> tantivy::Result<Option<StrColumn>> {
        let key = (segment.segment_id(), name);
        if let Some(column) = self.0.read().get(&key) {
            return Ok(column.clone());
        }
        let column = segment.fast_fields().str(&key.1)?;
        self.0.write().insert(key, column.clone());
        Ok(column)
    }

    /// Evicts the columns of segments that have been merged away, which releases their files.
    pub(super) fn keep_only(&self, searcher: &Searcher) {
        self.0.write().retain(|(id, _), _| searcher.segment_readers().iter().any(|it| it.segment_id() == *id));
    }
}
