//! Search requests and their results.

use std::fmt;
use std::str::FromStr;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;

use super::snippets::Snippet;
use crate::{InvalidValue, Object, Pid};

/// A property by which hits are counted and filtered.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Facet {
    /// The PIDs of the collections that the object, or a whole above it, is directly in.
    Collection,
    /// The object's Dublin Core types, or else its model.
    Type,
    /// The object's Dublin Core creators.
    Creator,
    /// The object's Dublin Core subjects.
    Subject,
    /// A decade such as `1910s`, or a century such as `14th century`.
    Date,
    /// The ID of the object's content model.
    Model,
}

impl Facet {
    /// Every facet, in the order in which results list them.
    pub const ALL: [Self; 6] = [Self::Collection, Self::Type, Self::Creator, Self::Subject, Self::Date, Self::Model];

    /// The facet's name in requests and responses.
    pub fn name(self) -> &'static str {
        ["collection", "type", "creator", "subject", "date", "model"][self as usize]
    }

    pub(super) fn column(self) -> String {
        format!("facet_{}", self.name())
    }
}

/// The order of hits. Ties are broken by PID.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sort {
    /// The best match first.
    #[default]
    Relevance,
    /// By label, ignoring case and accents, with numbers in numeric order.
    Title,
    /// By the object's date, the earliest first. Undated objects come last.
    Earliest,
    /// By the object's date, the latest first. Undated objects come last.
    Latest,
    /// The most recently created object first.
    Newest,
}

impl Sort {
    /// Every order.
    pub const ALL: [Self; 5] = [Self::Relevance, Self::Title, Self::Earliest, Self::Latest, Self::Newest];

    /// The order's name in requests, which `FromStr` parses.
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

/// A hit's position in the sort order, for paging. The page after it costs the same however deep it is.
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

/// What to search for, and which page of hits to return.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct SearchRequest {
    /// The query as the user typed it. An empty query matches everything.
    pub query: String,
    /// Facet values, all of which a hit must have.
    pub filters: Vec<(Facet, String)>,
    /// The start and end of a range that a hit's date must overlap. An empty string leaves that end open.
    pub dates: (String, String),
    /// A creator's record. Only the works that link to it, or name it as their creator, are found.
    pub made_by: Option<Object>,
    /// Only the members and parts of this object, at any depth.
    pub within: Option<Pid>,
    /// Only the direct members of this collection, without their parts.
    pub member_of: Option<Pid>,
    /// Whether a hit in a part, such as a page, counts as a hit in its work.
    pub is_grouped: bool,
    /// Whether to leave out harvested objects.
    pub is_local: bool,
    /// The order of the hits.
    pub sort: Sort,
    /// Where to continue: the [`Found::next`] of the previous page.
    pub after: Option<HitCursor>,
    /// The most hits to return.
    pub limit: usize,
    /// How many of each facet's commonest values to count.
    pub facet_limit: usize,
}

/// A page of search results.
#[derive(Debug)]
#[non_exhaustive]
pub struct Found {
    /// How many objects match, on all pages together.
    pub total: usize,
    /// This page's hits, in the requested order.
    pub hits: Vec<Hit>,
    /// The cursor for the next page, if there is one.
    pub next: Option<HitCursor>,
    /// The commonest values of each facet among all matches, the most frequent first.
    pub facets: Vec<(Facet, Vec<FacetValue>)>,
    /// The index is being built, and does not hold every object yet.
    pub is_partial: bool,
}

/// An object that matches a search.
#[derive(Debug)]
#[non_exhaustive]
pub struct Hit {
    /// The object, as the caller may see it.
    pub object: Object,
    /// A passage that shows the query's words, if one was found.
    pub snippet: Option<Snippet>,
}

/// One value of a facet, and how often it occurs.
#[derive(Debug)]
#[non_exhaustive]
pub struct FacetValue {
    /// The value as it is given in [`SearchRequest::filters`].
    pub value: String,
    /// The text to show to people. It differs from `value` only for a collection.
    pub label: String,
    /// How many matching objects have the value.
    pub count: usize,
}
