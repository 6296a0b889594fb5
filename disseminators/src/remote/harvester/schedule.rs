//! Harvests each source when it is due. Sources run concurrently, so a dead or slow one holds up no other.

use std::collections::HashSet;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use parking_lot::Mutex;
use repo_core::{Caller, Error, Handle, Timestamp};

use super::harvest::Harvest;
use super::provider::{self, Provider};
use super::state::{Asked, Failure, Source};
use super::{SourceError, Sources};

/// The delay after a first failure. It doubles with each further one, up to the source's usual interval.
const FIRST_RETRY_SECONDS: u32 = 30;

impl Source {
    fn next_attempt(&self) -> Timestamp {
        let own = if self.asked.or(self.running).is_some() { Timestamp::EPOCH } else { self.due };
        own.max(self.setback.as_ref().and_then(|setback| setback.until).unwrap_or(own))
    }

    fn conclude(&mut self, outcome: Result<(), SourceError>) {
        let count = self.setback.take().map_or(0, |setback| setback.count);
        self.setback = outcome.err().map(|failure| {
            tracing::warn!(source = %self.name, %failure, "a harvest failed, and will go on later");
            let until = if let SourceError::Busy { until } = failure { Some(until) } else { None };
            Failure { cause: failure.to_string(), count: count.saturating_add(1), until }
        });
        let retry = self.setback.as_ref().map(|_| FIRST_RETRY_SECONDS << count.min(16));
        let wait = retry.unwrap_or(u32::MAX).min(self.every_seconds);
        let until = self.setback.as_ref().and_then(|setback| setback.until);
        self.due = until.unwrap_or_else(|| Timestamp::now().plus_millis(1000 * i64::from(wait)));
    }
}

impl Sources {
    /// Harvests and removes sources as they fall due, and never returns.
    /// Only the server that holds the lock for background jobs should run it. The future can be dropped at any point.
    pub async fn keep_current(&self) {
        // Another server may have changed the sources since they were loaded.
        let _ = self.load().await;
        let (mut known, mut tended, mut names) = (self.known.subscribe(), FuturesUnordered::new(), HashSet::new());
        loop {
            let new =
                Vec::from_iter(known.borrow_and_update().keys().filter(|it| names.insert((*it).clone())).cloned());
            tended.extend(new.into_iter().map(|name| self.run_schedule(name)));
            tokio::select! { _ = known.changed() => {}, Some(gone) = tended.next() => drop(names.remove(&gone)) }
        }
    }

    /// Runs one source's schedule. Returns its name once the source has been removed.
    async fn run_schedule(&self, name: Handle) -> Handle {
        let mut known = self.known.subscribe();
        loop {
            let found = known.borrow_and_update().get(&name).map(|source| (source.is_removing, source.next_attempt()));
            let outcome = match found.map(|(is_removing, due)| (is_removing, due.millis() - Timestamp::now().millis()))
            {
                None => return name,
                Some((true, _)) => self.forget(&name).await.map_err(SourceError::from),
                Some((_, ..=0)) => self.harvest(&name).await,
                Some((_, wait)) => {
                    let _ = tokio::time::timeout(Duration::from_millis(wait.unsigned_abs()), known.changed()).await;
                    continue;
                }
            };
            // Any other error means that the source has been removed meanwhile.
            if let Err(SourceError::Repository(cause)) = outcome {
                tracing::error!(source = %name, %cause, "a source's state could not be stored");
                tokio::time::sleep(Duration::from_secs(FIRST_RETRY_SECONDS.into())).await;
            }
        }
    }

    async fn harvest(&self, name: &Handle) -> Result<(), SourceError> {
        let (system, mut known) = (Caller::system(), self.known.subscribe());
        let begin = |it: &mut Source| {
            it.running = it.asked.take().max(it.running).or(Some(Asked::Changes));
            it.may_remove = it.confirmed.take().or(it.may_remove);
        };
        let begun = self.change(&system, name, begin).await?;
        let provider = Provider::new(&self.remote_cache, provider::base_url(&begun.url).map_err(Error::from)?.0);
        let (set, source) = (begun.set.clone(), Mutex::new(Source { asked: begun.running, ..begun }));
        let harvest =
            Harvest { sources: self, source: &source, name: name.clone(), set, provider, taken: Mutex::default() };
        let removal = async { known.wait_for(|all| all.get(name).is_none_or(|it| it.is_removing)).await.map(drop) };
        let outcome = tokio::select! { outcome = harvest.run() => outcome, _ = removal => return Ok(()) };
        let conclude = |stored: &mut Source| {
            stored.adopt(source.lock().clone(), None);
            stored.conclude(outcome);
        };
        self.change(&system, name, conclude).await.map(drop)
    }

    async fn forget(&self, name: &Handle) -> Result<(), Error> {
        // Any write that a cancelled harvest had begun is committed before this one.
        let guard = self.begin_change(&Caller::system()).await?;
        let Some(source) = self.source(name).ok().filter(|source| source.is_removing) else { return Ok(()) };
        self.store(name, Some(&Source { running: None, ..source })).await?;
        drop(guard);
        self.clear(name).await?;
        self.repository.forget_purges(&Caller::system(), name).await?;
        let _guard = self.begin_change(&Caller::system()).await?;
        self.store(name, None).await
    }
}
