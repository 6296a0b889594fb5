//! Buffers rows to be written, so that each table needs only one or two statements, however many rows there are.

use std::collections::BTreeMap;

use super::values::Cell;

/// A table's name, key columns and other columns. Columns are given as `name type`, separated by commas.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Table {
    name: &'static str,
    key: &'static str,
    rest: &'static str,
    /// The `SET` clause to use if the key exists already. With `None`, the new row replaces the old.
    merge: Option<&'static str>,
}

const fn table(name: &'static str, key: &'static str, rest: &'static str) -> Table {
    Table { name, key, rest, merge: None }
}

pub(super) const JOURNAL: Table = table("journal", "first bigint", "line bytea");
pub(super) const SEGMENTS: Table = table("segments", "first bigint", "");
pub(super) const OBJECTS: Table = table("objects", "pid text", "record json, lifting bigint");
pub(super) const HEADS: Table = table("heads", "pid text, datastream text", "version json");
pub(super) const VERSIONS: Table = table(
    "versions",
    "pid text, datastream text, number bigint",
    "created bigint, digest bytea, blob_size bigint, version json",
);
pub(super) const DELETIONS: Table = table("deletions", "pid text, datastream text, time bigint", "");
pub(super) const HISTORY: Table = table("history", "pid text, revision bigint", "change json");
pub(super) const LIST_ENTRIES: Table = table("shelvings", "scope text, shelf text, pid text", "");
pub(super) const PARTS: Table = table("parts", "whole text, pid text", "part json");
pub(super) const WHOLES: Table = table("wholes", "pid text", "revision bigint");
pub(super) const MENTIONS: Table = table("mentions", "mention bytea, pid text", "");
pub(super) const ARKS: Table = table("arks", "ark text", "pid text");
pub(super) const RECEIPTS: Table = table("receipts", "key bytea", "pid text, fingerprint bytea");
pub(super) const DOCUMENTS: Table = table("documents", "kind text, name text", "body bytea");
pub(super) const FEED: Table = table("feed", "revision bigint, pid text", "time bigint, kind text");
pub(super) const LISTINGS: Table = table("listings", "pid text", "listing json");
pub(super) const HARVEST: Table = table("harvest", "set_key bytea, datestamp bigint, revision bigint, pid text", "");
pub(super) const PASSES: Table = table("passes", "pid text", "queued bigint, pass json");
pub(super) const CAUSES: Table = table("causes", "pid text", "finished bigint");
/// Small content. Stored bytes that differ are overwritten, so uploading a file again repairs it.
pub(super) const CONTENT: Table = Table {
    merge: Some("bytes = excluded.bytes WHERE content.bytes <> excluded.bytes"),
    ..table("content", "digest bytea", "bytes bytea")
};
pub(super) const NUMBERS: Table = Table {
    merge: Some("number = excluded.number WHERE numbers.number < excluded.number"),
    ..table("numbers", "namespace text", "number bigint")
};
pub(super) const SET_SIZES: Table = Table {
    merge: Some("size = set_sizes.size + excluded.size"),
    ..table("set_sizes", "set_key bytea", "size bigint")
};

/// The buffered rows, by table and key. A value of `None` means that the row is to be deleted.
#[derive(Default)]
pub(super) struct Batch(BTreeMap<Table, BTreeMap<Vec<Cell>, Option<Vec<Cell>>>>);

fn columns(list: &str) -> impl Iterator<Item = (&str, &str)> {
    list.split(", ").filter_map(|column| column.split_once(' '))
}

/// Returns the columns' names, and a `SELECT` that yields their rows from one array parameter per column.
fn names_and_source<'a>(columns: impl Iterator<Item = (&'a str, &'a str)>) -> (String, String) {
    let (names, arrays): (Vec<_>, Vec<_>) =
        (1..).zip(columns).map(|(place, (name, kind))| (name, format!("${place}::{kind}[]"))).unzip();
    (names.join(", "), format!("SELECT * FROM unnest({})", arrays.join(", ")))
}

fn by_columns(rows: Vec<Vec<Cell>>) -> Vec<Cell> {
    let mut columns = vec![Vec::new(); rows.first().map_or(0, Vec::len)];
    rows.into_iter().for_each(|row| columns.iter_mut().zip(row).for_each(|(column, cell)| column.push(cell)));
    columns.into_iter().map(Cell::List).collect()
}

impl Table {
    fn removal(&self) -> String {
        let (key, source) = names_and_source(columns(self.key));
        format!("DELETE FROM {} WHERE ({key}) IN ({source})", self.name)
    }

    fn insertion(&self) -> String {
        let (key, _) = names_and_source(columns(self.key));
        let (all, source) = names_and_source(columns(self.key).chain(columns(self.rest)));
        let replace =
            Vec::from_iter(columns(self.rest).map(|(name, _)| format!("{name} = excluded.{name}"))).join(", ");
        let action = match self.merge.unwrap_or(&replace) {
            "" => "NOTHING".to_owned(),
            set => format!("UPDATE SET {set}"),
        };
        format!("INSERT INTO {} ({all}) {source} ON CONFLICT ({key}) DO {action}", self.name)
    }
}

impl Batch {
    pub(super) fn put(&mut self, table: Table, key: Vec<Cell>, rest: Vec<Cell>) {
        self.0.entry(table).or_default().insert(key, Some(rest));
    }

    pub(super) fn remove(&mut self, table: Table, key: Vec<Cell>) {
        self.0.entry(table).or_default().insert(key, None);
    }

    /// Updates the buffered row of a table whose only value is a number. `combine` receives the buffered number, or 0.
    pub(super) fn tally(&mut self, table: Table, key: Vec<Cell>, combine: impl FnOnce(i64) -> i64) {
        let row = self.0.entry(table).or_default().entry(key).or_default();
        let waiting = if let Some([Cell::Number(number)]) = row.as_deref() { *number } else { 0 };
        *row = Some(vec![combine(waiting).into()]);
    }

    /// The statements that write the batch. No two touch the same row, so they can run in any order.
    pub(super) fn into_statements(self) -> Vec<(String, Vec<Cell>)> {
        let mut statements = Vec::new();
        for (table, rows) in self.0 {
            let (mut gone, mut kept) = (Vec::new(), Vec::new());
            for (key, rest) in rows {
                match rest {
                    Some(rest) => kept.push(key.into_iter().chain(rest).collect()),
                    None => gone.push(key),
                }
            }
            statements.extend((!gone.is_empty()).then(|| (table.removal(), by_columns(gone))));
            statements.extend((!kept.is_empty()).then(|| (table.insertion(), by_columns(kept))));
        }
        statements
    }
}
