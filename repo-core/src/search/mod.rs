//! Search over descriptions and full text.
//! The index follows the change feed, and can be deleted while the server is stopped.

mod access;
mod collect;
mod columns;
mod containers;
mod follow;
mod grouping;
mod index;
mod indexing;
mod inside;
mod listing;
mod passages;
mod put_off;
mod query;
mod request;
mod schema;
mod snapshot;
mod snippets;
mod syntax;
mod terms;
mod texts;
mod unread;
mod wholes;
mod words;

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use tantivy::query::BooleanQuery;
use tantivy::{DocAddress, Searcher};

use self::collect::{Gather, Gathered};
pub use self::follow::{TextSource, TryLater};
use self::grouping::Grouping;
use self::index::Index;
pub use self::inside::{Holder, Occurrence, PageFiles};
use self::passages::StoredText;
use self::query::{Compiler, exactly};
pub use self::request::{Facet, FacetValue, Found, Hit, HitCursor, SearchRequest, Sort};
use self::schema::{Fields, Tag};
pub use self::snippets::Snippet;
use self::syntax::{Clause, Phrase};
pub use self::terms::{Match, TermSet, Terms};
pub use self::texts::{MAX_TEXT_BYTES, can_hold_words};
use crate::store::off_thread;
use crate::{Caller, DataFolder, Error, Object, Pid, Repository, StoreError};

/// Parses and compiles any text as a query, for tests and fuzzing.
#[cfg(any(test, fuzzing))]
pub(crate) fn exercise(text: &str) {
    if let Ok(clause) = syntax::parse(text) {
        let compiler = Compiler { fields: &schema::schema().1, caller: &Caller::ANONYMOUS, is_grouped: true };
        let _ = (compiler.query(&clause, Vec::new(), &[]), Terms::of(text).map(|terms| terms.find(text)));
        let _ = snippets::of("title", text, &clause.phrases());
    }
}

/// How long a start waits for the index's checksums. A large index is verified while it is in use.
const VERIFYING_WAIT: Duration = Duration::from_millis(100);
const MAX_FILTERS: usize = 50;

/// A server's search index, and the queries against it.
pub struct Search {
    repository: Arc<Repository>,
    index: Arc<Index>,
    writing: tokio::sync::Mutex<()>,
    has_caught_up: AtomicBool,
    put_off: parking_lot::Mutex<put_off::Deferred>,
    unread: Arc<unread::Unread>,
    /// Limits concurrent searches, so that a flood of them cannot use up the threads that the stores need.
    running: Arc<tokio::sync::Semaphore>,
}

fn pid_of(cursor: &HitCursor) -> Option<Pid> {
    cursor.key.rsplit(' ').next()?.parse().ok()
}

impl Search {
    /// Opens or creates the index in the data folder. It is kept up to date only while [`Self::follow`] runs.
    pub async fn open(repository: Arc<Repository>, folder: &DataFolder) -> Result<Self, Error> {
        let (dir, end) = (folder.index(), repository.end_of_feed(&Caller::system()).await?);
        let time = repository.catalog.time_at(end.revision).await?;
        let index = Arc::new(off_thread(move || Index::open(&dir, &end, time)).await?);
        let running =
            Arc::new(tokio::sync::Semaphore::new(2 * std::thread::available_parallelism().map_or(1, usize::from)));
        let verified = index.clone();
        let verify = off_thread(move || {
            verified.verify().inspect_err(|cause| tracing::error!(%cause, "could not verify the search index"))
        });
        if tokio::time::timeout(VERIFYING_WAIT, verify).await.is_ok() && index.is_damaged() {
            let damaged = index.clone();
            off_thread(move || damaged.begin_again()).await?;
        }
        Ok(Self {
            repository,
            index,
            writing: tokio::sync::Mutex::default(),
            has_caught_up: false.into(),
            put_off: Default::default(),
            unread: Arc::default(),
            running,
        })
    }

    /// Whether the index has caught up with the feed since it was opened, and, if it is new, with the full text too.
    pub fn is_ready(&self) -> bool {
        self.has_caught_up.load(Ordering::Relaxed) && !self.index.progress().is_new
    }

    /// Stops all writing to the index. Blocks until a commit in progress has finished.
    pub fn close(&self) {
        self.index.close();
    }

    /// Returns a page of the matching objects that the caller may see, with facet counts. Fails for an invalid query or
    /// filter, and with [`Error::IndexBehind`] if the index lags too far to apply access rules to a non-staff caller.
    pub async fn find(&self, caller: &Caller, request: &SearchRequest) -> Result<Found, Error> {
        let clause = syntax::parse(&request.query)?;
        if request.filters.len() > MAX_FILTERS {
            return Err(Error::TooLarge { what: "the number of filters", limit: MAX_FILTERS });
        }
        for (_, collection) in request.filters.iter().filter(|(facet, _)| *facet == Facet::Collection) {
            self.repository.object(caller, &collection.parse()?).await?;
        }
        if let Some(pid) = &request.within {
            self.repository.object(caller, pid).await?;
        }
        let permit = self.running.clone().acquire_owned().await.map_err(|_| StoreError::Stopped)?;
        let snapshot = self.index.current();
        let access = self.access(caller, &snapshot).await?;
        let gather = Gather {
            snapshot: snapshot.clone(),
            access,
            sort: request.sort,
            after: request.after.clone(),
            limit: request.limit.saturating_add(1),
            facet_limit: request.facet_limit,
        };
        let (index, asked) = (self.index.clone(), (caller.clone(), request.clone()));
        let search = move || {
            let gathered = run(&gather, &index.fields, &asked.0, &asked.1, &clause)?;
            Ok::<_, Error>((gathered, clause, permit))
        };
        let (mut gathered, clause, permit) = off_thread(search).await?;

        let has_more = gathered.hits.len() > request.limit;
        gathered.hits.truncate(request.limit);
        let next = gathered.hits.last().filter(|_| has_more).map(|(cursor, _)| cursor.clone());
        let (pids, places): (Vec<_>, Vec<_>) =
            gathered.hits.iter().filter_map(|(cursor, place)| Some((pid_of(cursor)?, *place))).unzip();
        let objects = self
            .seen_by(caller, pids)
            .await?
            .into_iter()
            .zip(places)
            .filter_map(|(object, place)| Some((object?, place)));
        let (index, searcher, objects) = (self.index.clone(), snapshot.searcher.clone(), Vec::from_iter(objects));
        let hits = off_thread(move || {
            let _permit = permit;
            let hit = |(object, place)| Hit { snippet: snippet(&index, &searcher, &clause, &object, place), object };
            Ok::<_, StoreError>(objects.into_iter().map(hit).collect())
        });
        let mut facets = Vec::new();
        for (facet, counts) in Facet::ALL.into_iter().zip(gathered.facets) {
            facets.push((facet, self.facet_values(caller, facet, counts, request.facet_limit).await?));
        }
        let is_partial = snapshot.progress.rebuild.as_ref().is_some_and(|rebuild| rebuild.is_first);
        Ok(Found { total: gathered.total, hits: hits.await?, next, facets, is_partial })
    }

    /// Does work on the index on another thread, once fewer than the limit of searches are running.
    async fn in_turn<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, StoreError> + Send + 'static,
    ) -> Result<T, Error> {
        let permit = self.running.clone().acquire_owned().await.map_err(|_| StoreError::Stopped)?;
        Ok(off_thread(move || (work(), permit).0).await?)
    }

    async fn seen_by(&self, caller: &Caller, pids: Vec<Pid>) -> Result<Vec<Option<Object>>, Error> {
        Ok(self
            .repository
            .catalog
            .objects(pids)
            .await?
            .into_iter()
            .map(|record| Object::seen_by(caller, record?))
            .collect())
    }

    /// A facet's values with their labels, the commonest first. Collections hidden from the caller are left out.
    async fn facet_values(
        &self,
        caller: &Caller,
        facet: Facet,
        counts: HashMap<String, usize>,
        limit: usize,
    ) -> Result<Vec<FacetValue>, Error> {
        let (mut counts, mut values) = (Vec::from_iter(counts), Vec::new());
        counts.sort_by(|(one, count), (other, others)| (Reverse(count), one).cmp(&(Reverse(others), other)));
        for (value, count) in counts {
            if values.len() == limit {
                break;
            }
            let label = match facet {
                Facet::Collection => self
                    .seen_by(caller, vec![value.parse()?])
                    .await?
                    .pop()
                    .flatten()
                    .filter(Object::is_collection)
                    .map(|it| it.label().to_owned()),
                _ => Some(value.clone()),
            };
            values.extend(label.map(|label| FacetValue { value, label, count }));
        }
        Ok(values)
    }
}

fn run(
    gather: &Gather,
    fields: &Fields,
    caller: &Caller,
    request: &SearchRequest,
    clause: &Clause,
) -> Result<Gathered, Error> {
    let (snapshot, left_out, is_part) = (&*gather.snapshot, &gather.access.left_out, fields.tag(Tag::Part));
    let within = request.within.as_ref().map(|top| listing::with_collections(snapshot, fields, &gather.access, top));
    let within = within.transpose().map_err(StoreError::from)?;
    let is_grouped = request.is_grouped && snapshot.searcher.doc_freq(&is_part).map_err(StoreError::from)? > 0;
    let compiler = Compiler { fields, caller, is_grouped };
    let filters = || compiler.filters(request, within.as_ref());
    let query = compiler.query(clause, filters()?, left_out);
    let gathered = if is_grouped {
        // Without words, a work is found by itself, and its parts need not be looked at.
        let filters = Some(filters()?).filter(|filters| !filters.is_empty() && *clause != Clause::All(Vec::new()));
        let parts = || compiler.query(clause, vec![exactly(fields.tags, &Tag::Part.text())], left_out);
        let filtered = filters.map(|filters| (parts(), Box::new(BooleanQuery::intersection(filters)) as _));
        Grouping { query, filtered }.run(gather)
    } else {
        snapshot.searcher.search_with_statistics_provider(&query, gather, snapshot)
    };
    Ok(gathered.map_err(StoreError::from)?)
}

/// The key by which objects sort by their titles: without case, accents or a leading article, and with numbers in order.
pub fn title_order(object: &Object) -> String {
    schema::sort_key(Sort::Title, object, None)
}

/// Takes a hit's snippet from the description, or else the full text, or last the title, which is shown anyway.
fn snippet(
    index: &Index,
    searcher: &Searcher,
    clause: &Clause,
    object: &Object,
    address: DocAddress,
) -> Option<Snippet> {
    let phrases = Some(clause.phrases()).filter(|phrases| !phrases.is_empty())?;
    let of_field = |name: &str| {
        let applies = |phrase: &&Phrase| phrase.field.as_ref().is_none_or(|field| field.as_str() == name);
        Vec::from_iter(phrases.iter().copied().filter(applies))
    };
    let of = |name: &str, text: &str| snippets::of(name, text, &of_field(name));
    let in_dc =
        object.dc().iter().flat_map(|(element, values)| values.iter().map(move |value| (element.name(), &value.text)));
    let local = object.local_fields().flat_map(|(name, values)| values.iter().map(move |value| (name.as_str(), value)));
    let in_files = || {
        let (fields, pid, stored) = (&index.fields, object.pid(), &searcher.doc(address).ok()?);
        let mut texts = [fields.text].into_iter().chain(object.caller.is_staff().then_some(fields.staff_text));
        texts.find_map(|text| StoredText { searcher, fields, text, pid, address, stored }.snippet(&of_field("text")))
    };
    let mut described = in_dc.chain(local).filter(|(_, text)| *text != object.label());
    described.find_map(|(name, text)| of(name, text)).or_else(in_files).or_else(|| of("title", object.label()))
}
