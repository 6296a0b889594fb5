//! Gets a picture: from the cache, from equal work already in flight, from a pyramid, or from its master.

mod flights;
mod pyramids;
mod task;

use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use quick_cache::sync::Cache as Memory;
use repo_core::{Digest, Error, LocalContent, Repository, Version};

use self::flights::{Flight, Flights};
use self::pyramids::Pyramids;
use self::task::Attempt;
pub(crate) use self::task::{Region, Task};
use crate::cache::{Cache, Made, Outcome};
use crate::pixels::{Job, Limits, Order, Origin, PageFacts, cores};
use crate::workers::{Capacity, Fault, Pool};
use crate::{DisseminationError, Settings};

const MAX_WAITING_PROBES: usize = 1024;

pub(crate) struct Pictures {
    repository: Arc<Repository>,
    cache: Arc<Cache>,
    limits: Limits,
    renderers: Pool,
    /// Reading a header is quick, so it does not queue behind pictures.
    probers: Pool,
    pyramids: Pyramids,
    flights: Flights<Outcome>,
    pages: Memory<Digest, Arc<[PageFacts]>>,
    /// Jobs that have cost a worker once.
    suspects: Memory<Digest, ()>,
}

impl Pictures {
    pub(crate) fn new(settings: &Settings, repository: Arc<Repository>, cache: &Path) -> Self {
        let capacity =
            Capacity { workers: cores(), waiting: cores() * settings.worker_queue, timeout: settings.worker_timeout };
        Self {
            repository,
            cache: Arc::new(Cache::open(cache, settings.cache_bytes)),
            limits: Limits { pixels: settings.max_pixels, memory_bytes: settings.worker_memory_bytes },
            renderers: Pool::new(settings, capacity),
            probers: Pool::new(settings, Capacity { workers: 1, waiting: MAX_WAITING_PROBES, ..capacity }),
            pyramids: Pyramids::new(settings),
            flights: Flights::new(),
            pages: Memory::new(16_384),
            suspects: Memory::new(1024),
        }
    }

    /// The usual case, for which nothing has to be awaited.
    pub(crate) fn in_memory(&self, key: Digest) -> Option<Made> {
        self.cache.in_memory(key)?.ok()
    }

    pub(crate) async fn picture(self: &Arc<Self>, mut task: Task<'_>) -> Result<Made, DisseminationError> {
        let (first, mut fault) = (task.first.take(), None);
        let others = task.picture.sources.iter().skip(1).map(|source| task::fit(&task.picture, source));
        for attempt in first.into_iter().chain(others) {
            match self.outcome(attempt).await? {
                Ok(made) => return Ok(made),
                Err(cause) => fault = Some(cause),
            }
        }
        self.outcome(task.card(fault.as_deref())).await?.map_err(DisseminationError::WorkerFailed)
    }

    pub(crate) async fn region(self: &Arc<Self>, region: Region) -> Result<Made, DisseminationError> {
        self.outcome(region.attempt).await?.map_err(DisseminationError::Undecodable)
    }

    pub(crate) async fn pages(self: &Arc<Self>, source: &Arc<Version>) -> Result<Arc<[PageFacts]>, DisseminationError> {
        if let Some(pages) = self.pages.get(&source.file.digest) {
            return Ok(pages);
        }
        let made = self
            .outcome(Attempt::new(Job::Probe, Some(source.clone())))
            .await?
            .map_err(DisseminationError::Undecodable)?;
        let unreadable = |_| DisseminationError::WorkerFailed("a worker's answer makes no sense".into());
        let pages: Arc<[PageFacts]> = serde_json::from_slice(&made.bytes).map_err(unreadable)?;
        self.pages.insert(source.file.digest, pages.clone());
        Ok(pages)
    }

    pub(crate) async fn fault(self: &Arc<Self>, source: &Arc<Version>) -> Option<Arc<str>> {
        if let Err(DisseminationError::Undecodable(cause)) = self.pages(source).await {
            return Some(cause);
        }
        let noted = self.cache.get(self.fault_key(source)).await?;
        Some(noted.map_or_else(|cause| cause, |made| String::from_utf8_lossy(&made.bytes).into()))
    }

    /// Where damage is noted that only decoding the pixels has shown.
    fn fault_key(&self, source: &Version) -> Digest {
        let of_source = Job::Probe.key(Some(source.file.digest));
        Digest::of(
            &[
                of_source.as_bytes(),
                [self.limits.pixels, self.limits.memory_bytes].map(u64::to_le_bytes).as_flattened(),
            ]
            .concat(),
        )
    }

    async fn outcome(self: &Arc<Self>, attempt: Attempt) -> Result<Outcome, Fault> {
        if let Some(outcome) = self.cache.in_memory(attempt.key) {
            return Ok(outcome);
        }
        self.join_flight(attempt).result().await
    }

    fn join_flight(self: &Arc<Self>, attempt: Attempt) -> Flight<Outcome> {
        let pictures = self.clone();
        self.flights.join(attempt.key, |arrival| async move {
            if let Some(outcome) = pictures.cache.get(attempt.key).await {
                return arrival.announce(Ok(outcome));
            }
            let (outcome, is_worth_keeping) = match pictures.make(&attempt).await {
                Ok(found) => found,
                Err(fault) => return arrival.announce(Err(fault)),
            };
            pictures.cache.remember(attempt.key, &outcome);
            arrival.announce(Ok(outcome.clone()));
            if let (Ok(made), true) = (outcome, is_worth_keeping) {
                pictures.cache.keep(attempt.key, made).await;
            }
        })
    }

    /// Also says whether the disk lacks the result.
    async fn make(self: &Arc<Self>, attempt: &Attempt) -> Result<(Outcome, bool), Fault> {
        if let Some((made, is_new)) = self.by_pyramid(attempt).await? {
            return Ok((Ok(made), is_new));
        }
        let pool = if matches!(attempt.job, Job::Probe) { &self.probers } else { &self.renderers };
        let (order, attached) = self.order(attempt).await?;
        let outcome = match (pool.run(order, attached).await, &attempt.source) {
            (Ok(Err(cause)), Some(source)) => {
                tracing::warn!(blake3 = %source.file.digest, %cause, "an image cannot be decoded");
                let (key, note) =
                    (self.fault_key(source), Made { tag: attempt.key, bytes: cause.as_bytes().to_vec().into() });
                self.cache.remember(key, &Ok(note.clone()));
                self.cache.keep(key, note).await;
                Err(cause)
            }
            // Once can be chance. Twice is the file's doing, and it is not given more workers.
            (Err(Fault::Lost(cause)), Some(source)) if self.suspects.get(&attempt.key).is_some() => {
                self.cache.remember(self.fault_key(source), &Err(cause.clone()));
                Err(cause)
            }
            (Err(fault @ Fault::Lost(_)), _) => {
                self.suspects.insert(attempt.key, ());
                return Err(fault);
            }
            (answer, _) => answer?.map(|bytes| Made { tag: attempt.key, bytes }),
        };
        Ok((outcome, true))
    }

    /// The order to do a job on its master, and the bytes to attach.
    async fn order(&self, attempt: &Attempt) -> Result<(Order, Bytes), Fault> {
        let content = match &attempt.source {
            None => Ok(LocalContent::Bytes(Bytes::new())),
            Some(version) => self.repository.local_content(&version.file).await,
        };
        let (origin, attached) = match content {
            Ok(LocalContent::Bytes(bytes)) => (Origin::Attached, bytes),
            Ok(LocalContent::Path(path)) => (Origin::Master(path.into()), Bytes::new()),
            Err(Error::Store(fault)) => return Err(Fault::Store(fault)),
            Err(other) => return Err(Fault::System(other.to_string().into())),
        };
        Ok((Order { job: attempt.job.clone(), origin, limits: self.limits, output: None }, attached))
    }
}
