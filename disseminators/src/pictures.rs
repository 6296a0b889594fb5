//! Gets a picture: from the cache, from equal work already in flight, or from a worker.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use parking_lot::Mutex;
use repo_core::{Digest, Error, MediaType, Repository, StoreError, Version};
use tokio::sync::watch;

use crate::DisseminationError;
use crate::cache::Cache;
use crate::pixels::{Card, Format, Job, Outcome};
use crate::plan::Picture;
use crate::subject::Subject;
use crate::workers::{Fault, Workers};

/// Jobs to try in turn. The last draws a card, which needs no input.
pub(crate) struct Task {
    from_sources: Vec<(Job, Arc<Version>)>,
    card: Job,
    format: Format,
}

impl Task {
    pub(crate) fn new(Picture { sources, bounds, format }: Picture, subject: &Subject<'_>) -> Self {
        let from_sources = sources.into_iter().map(|source| {
            let job = Job::Scale { source: source.version.file.digest, bounds, format, keep: source.is_finished };
            (job, source.version)
        });
        let kind = subject.structoid.main().map(|part| &part.version.file.media_type);
        let card = Card::new(kind, subject.model.is_collection, subject.label());
        Self { from_sources: from_sources.collect(), card: Job::Card { card, bounds, format }, format }
    }

    pub(crate) fn tag(&self) -> Digest {
        self.from_sources.first().map_or(&self.card, |(job, _)| job).key()
    }

    pub(crate) fn media_type(&self) -> MediaType {
        self.format.media_type()
    }
}

type Landing = Option<Result<Outcome, Fault>>;

pub(crate) struct Pictures {
    repository: Arc<Repository>,
    cache: Arc<Cache>,
    workers: Workers,
    in_flight: Mutex<HashMap<Digest, watch::Receiver<Landing>>>,
}

impl Pictures {
    pub(crate) fn new(repository: Arc<Repository>, cache: &Path, cache_bytes: u64) -> Self {
        let cache = Arc::new(Cache::open(cache, cache_bytes));
        Self { repository, cache, workers: Workers::new(), in_flight: Mutex::default() }
    }

    pub(crate) async fn produce(self: &Arc<Self>, task: Task) -> Result<(Digest, Bytes), DisseminationError> {
        let jobs = task.from_sources.into_iter().map(|(job, version)| (job, Some(version)));
        let mut last_fault = Arc::from("");
        for (job, input) in jobs.chain([(task.card, None)]) {
            let key = job.key();
            match self.outcome(key, job, input).await? {
                Outcome::Picture(bytes) => return Ok((key, bytes)),
                Outcome::Undecodable(cause) => last_fault = cause,
            }
        }
        Err(DisseminationError::Unfinished(last_fault))
    }

    async fn outcome(self: &Arc<Self>, key: Digest, job: Job, input: Option<Arc<Version>>) -> Result<Outcome, Fault> {
        if let Some(outcome) = self.cache.in_memory(key) {
            return Ok(outcome);
        }
        let mut landing = self.in_flight.lock().entry(key).or_insert_with(|| self.launch(key, job, input)).clone();
        let landed = landing.wait_for(Option::is_some).await.ok().and_then(|landed| landed.clone());
        landed.unwrap_or(Err(Fault::Store(StoreError::Interrupted)))
    }

    /// The work is a task of its own, so that it outlives the first of the clients that wait for it.
    fn launch(self: &Arc<Self>, key: Digest, job: Job, input: Option<Arc<Version>>) -> watch::Receiver<Landing> {
        let (pictures, (sender, receiver)) = (self.clone(), watch::channel(None));
        tokio::spawn(async move {
            let outcome = pictures.load_or_make(key, job, input).await;
            pictures.in_flight.lock().remove(&key);
            sender.send_replace(Some(outcome));
        });
        receiver
    }

    async fn load_or_make(&self, key: Digest, job: Job, input: Option<Arc<Version>>) -> Result<Outcome, Fault> {
        if let Some(outcome) = self.cache.get(key).await {
            return Ok(outcome);
        }
        let content = match &input {
            None => None,
            Some(version) => Some(self.repository.local_content(&version.file).await.map_err(|error| match error {
                Error::Store(fault) => Fault::Store(fault),
                other => Fault::Crashed(other.to_string().into()),
            })?),
        };
        let outcome = self.workers.run(job, content).await?;
        if let (Outcome::Undecodable(cause), Some(version)) = (&outcome, &input) {
            tracing::warn!(blake3 = %version.file.digest, %cause, "an image cannot be decoded");
        }
        self.cache.put(key, outcome.clone()).await;
        Ok(outcome)
    }
}
