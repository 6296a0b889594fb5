//! The columns that searches sort and count by. Opening one takes time with the size of its segment, so each is kept.

use std::collections::HashMap;

use parking_lot::RwLock;
use tantivy::columnar::StrColumn;
use tantivy::index::SegmentId;
use tantivy::{Searcher, SegmentReader};

#[derive(Default)]
pub(super) struct Columns(RwLock<HashMap<(SegmentId, String), Option<StrColumn>>>);

impl Columns {
    /// There is none where no document has a value.
    pub(super) fn of(&self, segment: &SegmentReader, name: String) -> tantivy::Result<Option<StrColumn>> {
        let key = (segment.segment_id(), name);
        if let Some(column) = self.0.read().get(&key) {
            return Ok(column.clone());
        }
        let column = segment.fast_fields().str(&key.1)?;
        self.0.write().insert(key, column.clone());
        Ok(column)
    }

    /// Lets go of the files of segments that have been merged away.
    pub(super) fn keep_only(&self, searcher: &Searcher) {
        self.0.write().retain(|(id, _), _| searcher.segment_readers().iter().any(|it| it.segment_id() == *id));
    }
}
