//! Search over descriptions and full text.
//! The index follows the change feed, and can be deleted while the server is stopped.

mod access;
mod collect;
mod columns;
mod containers;
mod counts;
mod facets;
mod find;
mod follow;
mod grouping;
mod histogram;
mod hits;
mod index;
mod indexing;
mod inside;
mod listing;
mod loosening;
mod order;
mod passages;
mod postings;
mod put_off;
mod query;
mod ranking;
mod request;
mod schema;
mod snapshot;
mod snippets;
mod spelling;
mod syntax;
mod terms;
mod texts;
mod titles;
mod unread;
mod values;
mod wholes;
mod words;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

pub use self::facets::{Facet, FacetName, MAX_FACET_BYTES};
pub use self::follow::{TextSource, TryLater};
pub use self::histogram::Bar;
use self::index::Index;
pub use self::inside::{Holder, Occurrence, PageFiles};
pub use self::order::{HitCursor, Sort};
pub use self::request::{FacetValue, Found, Hit, SearchRequest};
pub use self::snippets::Snippet;
pub use self::terms::{Match, TermSet, Terms};
pub use self::texts::{MAX_TEXT_BYTES, can_hold_words};
pub use self::titles::Collation;
pub use self::values::{Completion, ValueOrder};
use crate::store::off_thread;
use crate::{Caller, DataFolder, Error, Object, Pid, Repository, StoreError};

/// Parses and compiles any text as a query, for tests and fuzzing.
#[cfg(any(test, fuzzing))]
pub(crate) fn exercise(text: &str) {
    let language = crate::formats::languages::Language::ENGLISH;
    if let Ok(clause) = syntax::parse(text, false) {
        let (fields, dictionary) = (&schema::schema(language).1, &postings::Dictionary::new(language).into());
        let (caller, bonuses) = (&Caller::ANONYMOUS, query::Bonuses::FOR_HITS);
        let compiler =
            query::Compiler { fields, dictionary, findable: &Arc::default(), caller, is_grouped: true, bonuses };
        let loosened = loosening::some_words(&clause, language);
        let _ = compiler.query(loosened.as_ref().unwrap_or(&clause), Vec::new(), (text, &clause));
        let _ = Terms::of(text, language, false).map(|terms| terms.find(text));
        let languages = words::stems::Languages::ALL;
        let _ = snippets::of("title", text, &snippets::Sought { phrases: clause.phrases(), languages });
    }
}

/// How long a start waits for the index's checksums. A large index is verified while it is in use.
const VERIFYING_WAIT: Duration = Duration::from_millis(100);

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

impl Search {
    /// Opens or creates the index in the data folder. It is kept up to date only while [`Self::follow`] runs.
    pub async fn open(repository: Arc<Repository>, folder: &DataFolder) -> Result<Self, Error> {
        let (dir, end) = (folder.index(), repository.end_of_feed(&Caller::system()).await?);
        let time = repository.catalog.time_at(end.revision).await?;
        let language = repository.language();
        let index = Arc::new(off_thread(move || Index::open(&dir, language, &end, time)).await?);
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

    /// Does work on the index on another thread, once fewer than the limit of searches are running.
    async fn in_turn<T: Send + 'static, E: Into<Error>>(
        &self,
        work: impl FnOnce() -> Result<T, E> + Send + 'static,
    ) -> Result<T, Error> {
        let permit = self.running.clone().acquire_owned().await.map_err(|_| StoreError::Stopped)?;
        off_thread(move || (work().map_err(E::into), permit).0).await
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
}
