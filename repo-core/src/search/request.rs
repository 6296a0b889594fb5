//! What a search asks, and what it finds.

use std::fmt;
use std::str::FromStr;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;

use super::snippets::Snippet;
use crate::{InvalidValue, Object};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Facet {
    /// The PIDs of the collections that it is directly in.
    Collection,
    /// Its Dublin Core types, or else its model.
    Type,
    Creator,
    Subject,
    /// A decade such as `1910s`, or a century such as `14th century`.
    Date,
    Model,
}

impl Facet {
    pub const ALL: [Self; 6] = [Self::Collection, Self::Type, Self::Creator, Self::Subject, Self::Date, Self::Model];

    pub fn name(self) -> &'static str {
        ["collection", "type", "creator", "subject", "date", "model"][self as usize]
    }

    pub(super) fn column(self) -> String {
        format!("facet_{}", self.name())
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sort {
    #[default]
    Relevance,
    Title,
    Earliest,
    Latest,
    /// The last to be added first.
    Newest,
}

impl Sort {
    pub const ALL: [Self; 5] = [Self::Relevance, Self::Title, Self::Earliest, Self::Latest, Self::Newest];

    pub fn name(self) -> &'static str {
        ["relevance", "title", "date", "-date", "newest"][self as usize]
    }

    pub(super) fn column(self) -> String {
        format!("order_{}", self as usize)
    }
}

impl FromStr for Sort {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let sort = Self::ALL.into_iter().find(|sort| sort.name().eq_ignore_ascii_case(text));
        sort.ok_or_else(|| InvalidValue::new("order", text, "relevance, title, date, -date or newest"))
    }
}

/// A hit's place in an order. A page after it costs the same however deep it is.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct HitCursor {
    /// Lower for a better score.
    pub(super) rank: u32,
    pub(super) key: String,
}

impl fmt::Display for HitCursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&BASE64_URL_SAFE_NO_PAD.encode(format!("{} {}", self.rank, self.key)))
    }
}

impl FromStr for HitCursor {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let read = || {
            let plain = String::from_utf8(BASE64_URL_SAFE_NO_PAD.decode(text).ok()?).ok()?;
            let (rank, key) = plain.split_once(' ')?;
            Some(Self { rank: rank.parse().ok()?, key: key.to_owned() })
        };
        read().ok_or_else(|| InvalidValue::new("cursor", text, "one that a search gave"))
    }
}

#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct SearchRequest {
    /// As it was typed.
    pub query: String,
    /// A hit has all of these values.
    pub filters: Vec<(Facet, String)>,
    /// A hit's date overlaps the range between these two. Either can be empty.
    pub dates: (String, String),
    /// Only the works of this creator: those that link to the record, and those that name it.
    pub made_by: Option<Object>,
    /// Leaves out what was harvested.
    pub is_local: bool,
    pub sort: Sort,
    pub after: Option<HitCursor>,
    pub limit: usize,
    /// How many of each facet's commonest values to count.
    pub facet_limit: usize,
}

#[derive(Debug)]
#[non_exhaustive]
pub struct Found {
    pub total: usize,
    pub hits: Vec<Hit>,
    pub next: Option<HitCursor>,
    pub facets: Vec<(Facet, Vec<FacetValue>)>,
    /// The index is being built, and does not hold every object yet.
    pub is_partial: bool,
}

#[derive(Debug)]
#[non_exhaustive]
pub struct Hit {
    pub object: Object,
    pub snippet: Option<Snippet>,
}

#[derive(Debug)]
#[non_exhaustive]
pub struct FacetValue {
    pub value: String,
    /// For people. It differs from the value for a collection.
    pub label: String,
    pub count: usize,
}
