//! Harvests each source when it is due. Each has its own turn of events, so one that is dead or slow holds up no other.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use repo_core::{Caller, DocumentKind, Error, Timestamp};

use super::harvest::Harvest;
use super::provider::{self, Provider};
use super::state::{Setback, Source};
use super::{Entry, SourceError, Sources};

/// After a failure. It doubles each time, up to the source's usual interval.
const FIRST_RETRY_SECONDS: u32 = 30;

impl Source {
    fn next_attempt(&self) -> Timestamp {
        let own = if self.asked.is_some() { Timestamp::EPOCH } else { self.due };
        own.max(self.setback.as_ref().and_then(|setback| setback.until).unwrap_or(own))
    }

    fn conclude(&mut self, outcome: Result<(), SourceError>) {
        let count = self.setback.take().map_or(0, |setback| setback.count);
        self.setback = outcome.err().map(|failure| {
            tracing::warn!(source = %self.name, %failure, "a harvest failed, and will go on later");
            let until = if let SourceError::Busy { until } = failure { Some(until) } else { None };
            Setback { cause: failure.to_string(), count: count.saturating_add(1), until }
        });
        let retry = self.setback.as_ref().map(|_| FIRST_RETRY_SECONDS << count.min(16));
        let wait = retry.unwrap_or(u32::MAX).min(self.every_seconds);
        let until = self.setback.as_ref().and_then(|setback| setback.until);
        self.due = until.unwrap_or_else(|| Timestamp::now().plus_millis(1000 * i64::from(wait)));
    }
}

impl Sources {
    /// Never ends. It can be dropped at any point.
    pub async fn keep_current(&self) {
        let mut tended = FuturesUnordered::new();
        loop {
            let entries = Vec::from_iter(self.entries.lock().values().cloned());
            let new = entries.into_iter().filter(|entry| !entry.is_tended.swap(true, Ordering::Relaxed));
            tended.extend(new.map(|entry| self.tend(entry)));
            tokio::select! { () = self.added.notified() => {}, Some(()) = tended.next() => {} }
        }
    }

    async fn tend(&self, entry: Arc<Entry>) {
        while !entry.edit(|source| source.is_removing) {
            let wait = entry.edit(|source| source.next_attempt().millis() - Timestamp::now().millis());
            if wait > 0 {
                let _ = tokio::time::timeout(Duration::from_millis(wait as u64), entry.changed.notified()).await;
                continue;
            }
            entry.is_running.store(true, Ordering::SeqCst);
            let removal = async {
                while !entry.edit(|source| source.is_removing) {
                    entry.changed.notified().await;
                }
            };
            tokio::select! {
                outcome = self.harvest(&entry) => entry.edit(|source| source.conclude(outcome)),
                () = removal => {}
            }
            // Any write that a dropped harvest had begun is in the journal before this one.
            if let Err(cause) = self.save(&entry).await {
                tracing::error!(%cause, "a source's state could not be stored");
            }
            entry.is_running.store(false, Ordering::SeqCst);
        }
        while let Err(cause) = self.forget(&entry).await {
            entry.edit(|source| source.conclude(Err(cause.into())));
            tokio::time::sleep(Duration::from_secs(FIRST_RETRY_SECONDS.into())).await;
        }
    }

    async fn harvest(&self, entry: &Entry) -> Result<(), SourceError> {
        let (name, url, set) = entry.edit(|source| (source.name.clone(), source.url.clone(), source.set.clone()));
        let provider = Provider::new(&self.elsewhere, provider::base_url(&url).map_err(Error::from)?.0);
        Harvest { sources: self, entry, name, set, provider }.run().await
    }

    async fn forget(&self, entry: &Entry) -> Result<(), Error> {
        let name = entry.edit(|source| source.name.clone());
        self.clear(&name).await?;
        let _saving = self.saving.lock().await;
        self.repository.set_document(&Caller::system(), DocumentKind::Source, name.as_str(), None).await?;
        self.elsewhere.source_hosts.write().remove(&name);
        self.entries.lock().remove(&name);
        Ok(())
    }
}
