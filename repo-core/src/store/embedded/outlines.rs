//! Keeps and reads the objects' outlines. They bypass the cache of records, so that a scan evicts nothing from it, and
//! costs the same for each object however many there are.

use std::sync::Arc;

use super::compression::Compression;
use super::packed::{Key, decode, encode};
use super::tables::{ObjectEntry, Tables};
use crate::Pid;
use crate::model::object::ObjectRecord;
use crate::store::{Outline, StoreError};

impl Tables {
    /// Stores a line of JSON, followed by the words.
    pub(super) fn put_outline(&self, record: &ObjectRecord) -> Result<(), StoreError> {
        let outline = Outline::of(record);
        let value = [&encode(&outline)?[..], b"\n", outline.words.as_bytes()].concat();
        self.outlines.put_stub(Key::of(&record.pid), self.files.values.keep(&value, Some(Compression::Quick))?)
    }

    pub(super) fn outlines(&self, pids: &[Pid]) -> Result<Vec<Outline>, StoreError> {
        let keys = Vec::from_iter(pids.iter().map(Key::of));
        let rows = self.objects.rows_of(&keys)?.into_iter().zip(self.outlines.rows_of(&keys)?);
        rows.map(|(entry, row)| {
            let text = String::from_utf8(row.bytes()?).map_err(|cause| StoreError::Catalog(cause.to_string()))?;
            let (json, words) = text.split_once('\n').unwrap_or_default();
            let mut outline = Outline { words: words.to_owned(), ..decode(json.as_bytes())? };
            // Passing a rule down changes only the entry.
            let inherited = entry.value::<ObjectEntry>()?.inheritance.map(|(rule, _)| rule);
            Arc::make_mut(&mut outline.record).access.inherited = inherited.unwrap_or_default();
            Ok(outline)
        })
        .collect()
    }
}
