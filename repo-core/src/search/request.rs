//! Search requests and their results.

use super::facets::{Facet, FacetName};
use super::histogram::Bar;
use super::order::{HitCursor, Sort};
use super::snippets::Snippet;
use crate::{Object, Pid};

/// What to search for, and which page of hits to return.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct SearchRequest {
    /// The query as the user typed it. An empty query matches everything.
    pub query: String,
    /// Facet values, all of which a hit must have.
    pub filters: Vec<(Facet, String)>,
    /// More such values, of any facet.
    pub more_filters: Vec<(FacetName, String)>,
    /// Whether words are matched only in the form that was typed.
    pub is_exact: bool,
    /// Whether an object with only some of the words is a hit, as it would otherwise be a near hit.
    pub is_loose: bool,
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
    /// Whether to leave out collections and the records of creators.
    pub is_of_works: bool,
    /// Whether to leave out drafts and withdrawn objects, which only staff find.
    pub is_published: bool,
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
    /// The facets to count besides those of [`Facet::ALL`].
    pub more_facets: Vec<FacetName>,
    /// Whether to fill in [`Found::histogram`].
    pub wants_histogram: bool,
    /// Whether to fill in [`Found::near_hits`] and [`Found::suggestion`].
    pub wants_alternatives: bool,
}

impl SearchRequest {
    /// [`Self::filters`] and [`Self::more_filters`] together.
    pub fn all_filters(&self) -> impl Iterator<Item = (FacetName, &str)> {
        let usual = self.filters.iter().map(|(facet, value)| (FacetName::from(*facet), value.as_str()));
        usual.chain(self.more_filters.iter().map(|(facet, value)| (facet.clone(), value.as_str())))
    }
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
    /// How many hits come before this page.
    pub before: usize,
    /// The cursor for the previous page, unless that is the first or there is none.
    pub previous: Option<HitCursor>,
    /// On a first page that is not full, the best of the objects that have only some of the words.
    pub near_hits: Vec<Hit>,
    /// If nothing matches, the query with its unknown words respelled.
    pub suggestion: Option<String>,
    /// The commonest values of each facet among all matches: dates in their order, and others the most frequent first.
    pub facets: Vec<(Facet, Vec<FacetValue>)>,
    /// The same for [`SearchRequest::more_facets`].
    pub more_facets: Vec<(FacetName, Vec<FacetValue>)>,
    /// The matches by their dates, the earliest first.
    pub histogram: Vec<Bar>,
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
