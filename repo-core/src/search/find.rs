//! Answers a search request.

use std::sync::Arc;

use tantivy::query::BooleanQuery;

use super::access::{Access, Findable};
use super::collect::{Gather, Gathered};
use super::counts::Counts;
use super::facets::{Facet, FacetName, periods};
use super::grouping::Grouping;
use super::index::Index;
use super::order::{HitCursor, Sort};
use super::query::{Bonuses, Compiler, exactly};
use super::request::{FacetValue, Found, SearchRequest};
use super::schema::Tag;
use super::snapshot::Snapshot;
use super::spelling::{self, Vocabulary};
use super::syntax::{self, Clause};
use super::words::pattern::Ending;
use super::{Search, histogram, listing, loosening};
use crate::{Caller, Error, Object, Pid, StoreError};

const MAX_FILTERS: usize = 50;

/// A request with all that it is answered from.
pub(super) struct Inquiry {
    pub(super) index: Arc<Index>,
    pub(super) snapshot: Arc<Snapshot>,
    pub(super) access: Access,
    pub(super) caller: Caller,
    pub(super) request: SearchRequest,
    pub(super) clause: Clause,
    /// The clause that some of its words satisfy, if it has several.
    pub(super) loosened: Option<Clause>,
}

/// What the index says of a request, before any object is read.
struct Answer {
    gathered: Gathered,
    near_hits: Vec<(HitCursor, tantivy::DocAddress)>,
    /// A respelled query, and its best hit.
    suggestion: Option<(String, HitCursor)>,
    facets: Vec<(FacetName, Vec<(String, usize)>)>,
    histogram: Vec<histogram::Bar>,
}

impl From<tantivy::TantivyError> for Error {
    fn from(error: tantivy::TantivyError) -> Self {
        StoreError::from(error).into()
    }
}

impl Inquiry {
    /// All the request's matches, without a page of hits.
    pub(super) fn matches(&self) -> Result<Gathered, Error> {
        self.gather(self.asked(), (Sort::Relevance, None, 0))
    }

    /// The query as it was typed, or loosened if the request says so, with the bonuses that suit it.
    fn asked(&self) -> (&Clause, Bonuses) {
        let loosened = self.loosened.as_ref().filter(|_| self.request.is_loose);
        loosened.map_or((&self.clause, Bonuses::FOR_HITS), |clause| (clause, Bonuses::FOR_NEAR_HITS))
    }

    fn gather(
        &self,
        (clause, bonuses): (&Clause, Bonuses),
        (sort, after, limit): (Sort, Option<&HitCursor>, usize),
    ) -> Result<Gathered, Error> {
        let (Self { snapshot, access, caller, request, .. }, fields) = (self, &self.index.fields);
        let gather = Gather { snapshot, access, sort, after, limit };
        let within =
            request.within.as_ref().map(|top| listing::with_collections(snapshot, fields, access, top)).transpose()?;
        let is_grouped = request.is_grouped && snapshot.searcher.doc_freq(&fields.tag(Tag::Part))? > 0;
        let findable = &Arc::new(Findable::of(snapshot, access)?);
        let compiler = Compiler { fields, dictionary: &snapshot.dictionary, findable, caller, is_grouped, bonuses };
        let (filters, typed) = (|| compiler.filters(request, within.as_ref()), (&*request.query, &self.clause));
        let query = compiler.query(clause, filters()?, typed);
        if !is_grouped {
            return Ok(snapshot.searcher.search_with_statistics_provider(&query, &gather, &**snapshot)?);
        }
        // Without words, a work is found by itself, and its parts need not be looked at.
        let filters = Some(filters()?).filter(|filters| !filters.is_empty() && *clause != Clause::All(Vec::new()));
        let parts = || compiler.query(clause, vec![exactly(fields.tags, &Tag::Part.text())], typed);
        let filtered = filters.map(|filters| (parts(), Box::new(BooleanQuery::intersection(filters)) as _));
        Ok(Grouping { query, filtered }.run(&gather)?)
    }

    fn answer(&self) -> Result<Answer, Error> {
        let Self { snapshot, request, .. } = self;
        // One more hit than a page holds tells whether there is a next page, and where the previous one begins.
        let page = (request.sort, request.after.as_ref(), request.limit.saturating_add(1));
        let gathered = self.gather(self.asked(), page)?;
        let (mut near_hits, mut suggestion) = (Vec::new(), None);
        if request.wants_alternatives && request.after.is_none() && gathered.total() < request.limit {
            if let Some(loosened) = self.loosened.as_ref().filter(|_| !request.is_loose) {
                near_hits =
                    self.gather((loosened, Bonuses::FOR_NEAR_HITS), (Sort::Relevance, None, request.limit))?.hits;
                near_hits.retain(|(_, near)| gathered.hits.iter().all(|(_, hit)| hit != near));
                near_hits.truncate(request.limit - gathered.total());
            }
            suggestion =
                if gathered.total() == 0 || !near_hits.is_empty() { self.suggestion(gathered.total())? } else { None };
        }
        let counts = Counts::of(snapshot, if request.facet_limit > 0 { &gathered.matches } else { &[] })?;
        let mut facets = Vec::new();
        for facet in Facet::ALL.into_iter().map(FacetName::from).chain(request.more_facets.iter().cloned()) {
            // Any number of collections may turn out to be hidden.
            let limit = if facet == Facet::Collection { usize::MAX } else { request.facet_limit };
            let mut values = counts.commonest(facet.as_str(), limit)?;
            if facet == Facet::Date {
                values.sort_by_key(|(period, _)| periods::order(period));
            }
            facets.push((facet, values));
        }
        let histogram = match syntax::dates(&request.dates.0, &request.dates.1)? {
            Clause::Dates { from, to } if request.wants_histogram => {
                histogram::of(snapshot, &gathered.matches, [from, to])?
            }
            _ => Vec::new(),
        };
        Ok(Answer { gathered, near_hits, suggestion, facets, histogram })
    }

    /// The likeliest respelling of the query that finds over twice its `total`, with its best hit.
    fn suggestion(&self, total: usize) -> Result<Option<(String, HitCursor)>, Error> {
        // A mistyped word can find a few objects by chance, as a form of some other word.
        let ending = if total == 0 { Ending::Inflected } else { Ending::Exact };
        let fields = &self.index.fields;
        let searched = [fields.title, fields.description, fields.text.words].into_iter();
        let searched = searched.chain(self.caller.is_staff().then_some(fields.staff_text.words)).collect();
        for query in Vocabulary::new(&self.snapshot, &self.access, searched)?.respellings(
            &self.request.query,
            &self.clause,
            ending,
        )? {
            let Ok(clause) = syntax::parse(&query, self.request.is_exact) else { continue };
            let mut found = self.gather((&clause, Bonuses::FOR_HITS), (Sort::Relevance, None, 1))?;
            if found.total() > 2 * total {
                return Ok(found.hits.pop().map(|(best, _)| (query, best)));
            }
        }
        Ok(None)
    }
}

impl Search {
    /// Checks a request, and works out what its caller may find now.
    pub(super) async fn inquiry(&self, caller: &Caller, request: &SearchRequest) -> Result<Inquiry, Error> {
        let clause = syntax::parse(&request.query, request.is_exact)?;
        request.after.iter().try_for_each(|cursor| cursor.check(request.sort))?;
        if request.all_filters().count() > MAX_FILTERS {
            return Err(Error::TooLarge { what: "the number of filters", limit: MAX_FILTERS });
        }
        for (_, collection) in request.all_filters().filter(|(facet, _)| *facet == Facet::Collection) {
            self.repository.object(caller, &collection.parse()?).await?;
        }
        if let Some(pid) = &request.within {
            self.repository.object(caller, pid).await?;
        }
        let (index, snapshot) = (self.index.clone(), self.index.current());
        let mut access = self.access(caller, &snapshot).await?;
        if request.is_published {
            access.leave_out_unpublished();
        }
        let loosened = loosening::some_words(&clause, self.repository.language());
        Ok(Inquiry { index, snapshot, access, caller: caller.clone(), request: request.clone(), clause, loosened })
    }

    /// Returns a page of the matching objects that the caller may see, with facet counts. Fails for an invalid query or
    /// filter, and with [`Error::IndexBehind`] if the index lags too far to apply access rules to a non-staff caller.
    pub async fn find(&self, caller: &Caller, request: &SearchRequest) -> Result<Found, Error> {
        let inquiry = Arc::new(self.inquiry(caller, request).await?);
        let asked = inquiry.clone();
        let Answer { mut gathered, near_hits, suggestion, facets, histogram } =
            self.in_turn(move || asked.answer()).await?;
        let suggestion = match suggestion {
            Some((query, best)) => {
                let best = self.seen_by(caller, Vec::from_iter(best.pid())).await?.pop().flatten();
                best.map(|best| spelling::as_written(query, &request.query, best.dc()))
            }
            None => None,
        };
        let has_more = gathered.hits.len() > request.limit;
        gathered.hits.truncate(request.limit);
        let mut labelled = Vec::new();
        for (facet, counts) in facets {
            labelled.push((facet.clone(), self.labelled(caller, &facet, counts, request.facet_limit).await?));
        }
        let more_facets = labelled.split_off(Facet::ALL.len());
        Ok(Found {
            total: gathered.total(),
            next: gathered.hits.last().filter(|_| has_more).map(|(cursor, _)| cursor.clone()),
            before: gathered.before,
            previous: gathered.earlier.get(request.limit).cloned(),
            hits: self.hits(&inquiry, inquiry.asked().0, gathered.hits).await?,
            near_hits: match &inquiry.loosened {
                Some(loosened) if !near_hits.is_empty() => self.hits(&inquiry, loosened, near_hits).await?,
                _ => Vec::new(),
            },
            suggestion,
            facets: Facet::ALL.into_iter().zip(labelled.into_iter().map(|(_, values)| values)).collect(),
            more_facets,
            histogram,
            is_partial: inquiry.snapshot.progress.rebuild.as_ref().is_some_and(|rebuild| rebuild.is_first),
        })
    }

    /// Up to `limit` of a facet's values, with their labels. Collections hidden from the caller are left out.
    pub(super) async fn labelled(
        &self,
        caller: &Caller,
        facet: &FacetName,
        counts: Vec<(String, usize)>,
        limit: usize,
    ) -> Result<Vec<FacetValue>, Error> {
        if *facet != Facet::Collection {
            return Ok(counts
                .into_iter()
                .map(|(value, count)| FacetValue { label: value.clone(), value, count })
                .collect());
        }
        let mut values = Vec::new();
        for batch in counts.chunks(limit.clamp(1, 1000)) {
            let pids = batch.iter().map(|(value, _)| value.parse()).collect::<Result<Vec<Pid>, _>>()?;
            values.extend(self.seen_by(caller, pids).await?.into_iter().zip(batch).filter_map(
                |(found, (value, count))| {
                    let label = found.filter(Object::is_collection)?.label().to_owned();
                    Some(FacetValue { value: value.clone(), label, count: *count })
                },
            ));
            if values.len() >= limit {
                break;
            }
        }
        values.truncate(limit);
        Ok(values)
    }
}
