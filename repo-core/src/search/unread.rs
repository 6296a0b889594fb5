//! Finds the objects whose full text has yet to be read, at a cost that does not grow with their number.

use std::collections::HashMap;

use parking_lot::Mutex;
use tantivy::DocId;
use tantivy::index::SegmentId;

use super::collect::pids_of;
use super::schema::{Fields, Tag};
use super::snapshot::{Snapshot, docs_with};
use crate::Pid;

/// For each segment, a document before which none is unread. Those that have been read stay there, marked as deleted.
#[derive(Default)]
pub(super) struct Unread(Mutex<HashMap<SegmentId, DocId>>);

impl Unread {
    /// Up to `limit` objects. The smallest segments are the newest and come first, so that a deposit does not wait
    /// behind a rebuild.
    pub(super) fn first(&self, snapshot: &Snapshot, fields: &Fields, limit: usize) -> tantivy::Result<Vec<Pid>> {
        let (mut segments, mut starts, mut pids) =
            (Vec::from_iter(snapshot.searcher.segment_readers()), self.0.lock(), Vec::new());
        segments.sort_by_key(|segment| segment.max_doc());
        starts.retain(|id, _| segments.iter().any(|segment| segment.segment_id() == *id));
        for segment in segments {
            let start = starts.entry(segment.segment_id()).or_default();
            let docs = Vec::from_iter(docs_with(segment, &fields.tag(Tag::Unread), *start)?.take(limit - pids.len()));
            *start = docs.first().copied().unwrap_or(segment.max_doc());
            pids.extend(
                pids_of(snapshot, segment, docs.into_iter().map(|doc| (doc, ())))?.into_iter().map(|(pid, ())| pid),
            );
            if pids.len() == limit {
                break;
            }
        }
        Ok(pids)
    }
}
