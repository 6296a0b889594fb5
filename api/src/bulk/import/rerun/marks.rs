//! Marks: short hashes of what an import stored in each field and file. A later run compares them to find what the
//! source has changed.

use std::collections::BTreeMap;
use std::fmt;

use repo_core::{Digest, FieldName};
use serde_json::Value;

use crate::bulk::import::item::PROVENANCE;

/// The number of hex digits in the hash of a name, and in the hash of its value.
const WIDTH: usize = 8;

#[derive(Clone, Default, PartialEq)]
pub(in crate::bulk) struct Marks(BTreeMap<String, String>);

/// The name of the mark of a column that the workbook hid.
fn hidden(column: &FieldName) -> String {
    format!("hidden {column}")
}

impl Marks {
    pub(super) fn short(text: &str) -> String {
        Digest::of(text.as_bytes()).to_string()[..WIDTH].to_owned()
    }

    /// Reads the marks from the provenance field of an object's JSON.
    pub(in crate::bulk) fn of(object: &Value) -> Self {
        let text = object["local"][PROVENANCE][1].as_str().unwrap_or_default();
        let pair = |mark: &[u8]| {
            mark.split_at_checked(WIDTH)
                .map(|(name, value)| [name, value].map(|it| String::from_utf8_lossy(it).into_owned()).into())
        };
        Self(text.as_bytes().chunks(2 * WIDTH).filter_map(pair).collect())
    }

    pub(in crate::bulk) fn add(&mut self, name: &str, value: &str) {
        self.0.insert(Self::short(name), Self::short(value));
    }

    pub(in crate::bulk) fn remove(&mut self, name: &str) {
        self.0.remove(&Self::short(name));
    }

    /// Resets the mark `name` to its value in `earlier`.
    pub(in crate::bulk) fn restore(&mut self, earlier: &Self, name: &str) {
        self.remove(name);
        self.0.extend(earlier.get(name).map(|value| (Self::short(name), value.to_owned())));
    }

    pub(in crate::bulk) fn get(&self, name: &str) -> Option<&str> {
        self.0.get(&Self::short(name)).map(String::as_str)
    }

    pub(super) fn values(&self) -> impl Iterator<Item = &String> {
        self.0.values()
    }

    pub(in crate::bulk) fn add_hidden(&mut self, column: &FieldName) {
        self.add(&hidden(column), "");
    }

    pub(in crate::bulk) fn has_hidden(&self, column: &FieldName) -> bool {
        self.get(&hidden(column)).is_some()
    }

    /// Whether the mark `name` is the hash of `value`. `None` if there is no such mark.
    pub(in crate::bulk) fn agrees(&self, name: &str, value: &str) -> Option<bool> {
        self.get(name).map(|own| own == Self::short(value))
    }

    /// Whether the mark `name` differs between the two sets, or is in only one of them.
    pub(in crate::bulk) fn differ(&self, other: &Self, name: &str) -> bool {
        self.get(name) != other.get(name)
    }
}

/// Writes all the marks as one word, which costs the search index least.
impl fmt::Display for Marks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|(name, value)| write!(f, "{name}{value}"))
    }
}
