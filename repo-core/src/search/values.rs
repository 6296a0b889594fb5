//! Lists made of facets' values: all of one facet, the names and subjects that complete a query, and collections' sizes.

use std::cmp::Reverse;

use super::counts::Counts;
use super::facets::{Facet, FacetName, periods};
use super::find::Inquiry;
use super::request::{FacetValue, SearchRequest};
use super::syntax::{Clause, Phrase};
use super::titles::{Collation, letters};
use super::words::pattern::Ending;
use super::words::{tokens, words};
use super::{Search, listing};
use crate::{Caller, Error, Pid};

/// The facets that complete a query. Each is named as the Dublin Core element that it holds.
const COMPLETED: [&str; 3] = ["creator", "contributor", "subject"];

/// The order in which all of a facet's values are listed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ValueOrder {
    /// The commonest first.
    Count,
    /// By their labels, and dates in time.
    Name,
}

/// A name or a subject that completes what a reader has typed.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Completion {
    /// The name of its facet.
    pub facet: &'static str,
    /// The name or the subject.
    pub value: String,
    /// How many objects have it.
    pub count: usize,
}

/// Returns a test of whether each word that was typed begins one of a value's words.
fn beginning_with(typed: &str) -> impl Fn(&str) -> bool + use<> {
    let starts = Vec::from_iter(words(typed).map(|(_, word)| word));
    move |value| starts.iter().all(|start| tokens(value).any(|token| token.word.starts_with(start)))
}

impl Search {
    /// All of a facet's values among a request's matches, or those with words that begin as the ones `typed` do.
    pub async fn facet_values(
        &self,
        caller: &Caller,
        request: &SearchRequest,
        facet: &FacetName,
        (order, typed): (ValueOrder, &str),
    ) -> Result<Vec<FacetValue>, Error> {
        let (inquiry, name) = (self.inquiry(caller, request).await?, facet.clone());
        let count = move || {
            Ok::<_, Error>(
                Counts::of(&inquiry.snapshot, &inquiry.matches()?.matches)?.commonest(name.as_str(), usize::MAX)?,
            )
        };
        let mut values = self.labelled(caller, facet, self.in_turn(count).await?, usize::MAX).await?;
        let (is_wanted, is_date, language) = (beginning_with(typed), *facet == Facet::Date, self.repository.language());
        self.in_turn(move || {
            values.retain(|value| is_wanted(&value.label));
            let collation = Collation::new(language);
            match order {
                ValueOrder::Name if is_date => values.sort_by_key(|value| periods::order(&value.value)),
                ValueOrder::Name => values.sort_by_cached_key(|value| collation.key(&value.label)),
                ValueOrder::Count => {}
            }
            Ok::<_, Error>(values)
        })
        .await
    }

    /// The commonest names and subjects with words that begin as those of the request's query do, among the objects
    /// that the caller may see and that pass its filters. Those that begin with the query come first.
    pub async fn complete(&self, caller: &Caller, request: &SearchRequest) -> Result<Vec<Completion>, Error> {
        let longest = words(&request.query).map(|(_, word)| word).max_by_key(|word| word.len()).unwrap_or_default();
        let in_field = |name: &str| Phrase::new(name.parse().ok().as_ref(), &longest, Ending::Any).map(Clause::Words);
        let clause = Clause::Any(COMPLETED.into_iter().filter_map(in_field).collect());
        // What has been typed so far need not be a valid query, and a part's names are not its work's.
        let unparsed = SearchRequest { query: "*".into(), is_grouped: false, ..request.clone() };
        let inquiry = Inquiry { clause, ..self.inquiry(caller, &unparsed).await? };
        let (is_wanted, start, limit) = (beginning_with(&request.query), letters(&request.query), request.limit);
        self.in_turn(move || {
            let (counts, mut all) = (Counts::of(&inquiry.snapshot, &inquiry.matches()?.matches)?, Vec::new());
            for facet in COMPLETED {
                let values = counts.commonest(facet, usize::MAX)?.into_iter().filter(|(value, _)| is_wanted(value));
                all.extend(values.map(|(value, count)| Completion { facet, value, count }));
            }
            all.sort_by_cached_key(|it| (!letters(&it.value).starts_with(&start), Reverse(it.count)));
            all.truncate(limit);
            Ok::<_, Error>(all)
        })
        .await
    }

    /// For each collection, how many published works the caller may find in it at any depth. Parts and collections do not count.
    pub async fn sizes(&self, caller: &Caller, collections: Vec<Pid>) -> Result<Vec<usize>, Error> {
        if collections.is_empty() {
            return Ok(Vec::new());
        }
        let Inquiry { index, snapshot, access, .. } =
            self.inquiry(caller, &SearchRequest { is_published: true, ..Default::default() }).await?;
        let size = move |pid| listing::count_works(&snapshot, &index.fields, &access, &pid);
        self.in_turn(move || collections.into_iter().map(size).collect::<tantivy::Result<_>>()).await
    }
}
