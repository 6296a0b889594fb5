//! Derivatives: results that are computed from stored files and cached, such as thumbnails and extracted text.
//!
//! A [`Job`] is a task and its input. Its result comes from the cache, from an identical job that is already running,
//! from a pyramid (cached tiles of a large image), or else from a worker process. A master is the stored original.

pub(crate) mod cache;
pub(crate) mod converters;
pub(crate) mod drawing;
pub(crate) mod error;
mod flights;
pub(crate) mod input;
mod job;
pub(crate) mod pixels;
mod pyramids;
mod recordings;
pub(crate) mod sandbox;
pub(crate) mod tasks;
mod texts;
pub(crate) mod wasm;
pub(crate) mod workers;

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use quick_cache::sync::Cache as Memory;
use repo_core::{Caller, Digest, Error, LocalContent, LocalFile, Repository, StoreError, Version};
use tokio::task::spawn_blocking;

use self::cache::{Cache, Derivative, Entry, Outcome};
use self::flights::{Flight, Flights};
pub(crate) use self::job::{Job, JobInput};
use self::pixels::{Limits, PageFacts, PixelTask, cores};
use self::pyramids::Pyramids;
use self::recordings::Recordings;
use self::tasks::{InputLocation, Lane};
use self::workers::{Capacity, Fault, Pool};
use crate::{DisseminationError, Settings};

const MAX_WAITING_PROBES: usize = 1024;

/// Runs jobs in pools of worker processes, and caches their results.
pub(crate) struct Derivatives {
    repository: Arc<Repository>,
    cache: Arc<Cache>,
    limits: Limits,
    /// The workers for the jobs that have none of their own.
    renderers: Pool,
    /// The workers for large pictures. Each takes seconds, which a thumbnail or a tile must not wait for.
    large_renderers: Pool,
    /// The worker that reads image headers. That is quick, so it has its own queue and never waits behind pictures.
    probers: Pool,
    pyramids: Pyramids,
    recordings: Recordings,
    /// The jobs that are running, so that concurrent requests for one job share its result.
    flights: Flights<Outcome>,
    /// The header facts of each page of an image, by the image's digest.
    pages: Memory<Digest, Arc<[PageFacts]>>,
    pub(crate) texts: texts::Texts,
    /// The keys of jobs during which a worker has crashed or timed out once.
    suspects: Memory<Digest, ()>,
}

/// A job's input, in a form that a worker can read.
struct Prepared {
    origin: InputLocation,
    attached: Bytes,
    /// The local file that `origin` names. It must be kept until the worker has finished.
    master: Option<LocalFile>,
}

impl Derivatives {
    pub(crate) fn new(settings: &Settings, repository: Arc<Repository>, cache: &Path) -> Self {
        let capacity = Capacity {
            workers: cores(),
            waiting: cores() * settings.worker_queue,
            timeout: settings.worker_timeout,
            is_low_priority: false,
        };
        Self {
            cache: Arc::new(Cache::open(cache, settings.cache_bytes, repository.reserve())),
            repository,
            limits: Limits { pixels: settings.max_pixels, memory_bytes: settings.worker_memory_bytes },
            renderers: Pool::new(settings, capacity),
            large_renderers: Pool::new(settings, Capacity { is_low_priority: true, ..capacity }),
            probers: Pool::new(settings, Capacity { workers: 1, waiting: MAX_WAITING_PROBES, ..capacity }),
            pyramids: Pyramids::new(settings),
            recordings: Recordings::new(settings),
            flights: Flights::new(),
            pages: Memory::new(16_384),
            texts: texts::Texts::new(),
            suspects: Memory::new(1024),
        }
    }

    pub(crate) fn cache(&self) -> &Arc<Cache> {
        &self.cache
    }

    fn pool(&self, lane: Lane) -> &Pool {
        match lane {
            Lane::Header => &self.probers,
            Lane::LargePicture => &self.large_renderers,
            _ => &self.renderers,
        }
    }

    /// Forgets all but what was made from one stored file that is still held, and has never been damaged.
    pub(crate) async fn forget_purged_and_mended(&self) -> Result<(), Error> {
        let cache = self.cache.clone();
        let masters = spawn_blocking(move || cache.disk.masters()).await.map_err(|_| StoreError::Interrupted)?;
        Ok(self.forget_all_but(self.repository.intact_files(&Caller::system(), masters).await?).await?)
    }

    /// Forgets everything, except the entries on disk that were made from these files.
    pub(crate) async fn forget_all_but(&self, masters: HashSet<Digest>) -> Result<(), StoreError> {
        let cache = self.cache.clone();
        let cleared =
            spawn_blocking(move || cache.clear_all_but(&masters)).await.map_err(|_| StoreError::Interrupted)?;
        self.pages.clear();
        self.texts.clear();
        self.suspects.clear();
        self.pyramids.forget();
        self.recordings.forget();
        cleared.map_err(|cause| StoreError::Io { action: "clear", path: "the cache".into(), cause: cause.into() })
    }

    /// A job's result if it is cached in memory. This is the fast path, which needs no `await`.
    pub(crate) fn in_memory(&self, key: Digest) -> Option<Derivative> {
        self.cache.in_memory(key)?.ok()
    }

    /// A job's result, from the cache or by running it. The inner error means that the input cannot be decoded, and the
    /// outer error that the job could not be run.
    pub(crate) async fn outcome(self: &Arc<Self>, job: Job) -> Result<Outcome, Fault> {
        if let Some(outcome) = self.cache.in_memory(job.key) {
            return Ok(outcome);
        }
        self.join_flight(job).result().await
    }

    /// The header facts of each page of a stored image or PDF.
    pub(crate) async fn pages(self: &Arc<Self>, source: &Arc<Version>) -> Result<Arc<[PageFacts]>, DisseminationError> {
        if let Some(pages) = self.pages.get(&source.file.digest) {
            return Ok(pages);
        }
        let derivative = self.outcome(probe(source)).await?.map_err(DisseminationError::Undecodable)?;
        let unreadable = |_| DisseminationError::WorkerFailed("a worker's reply cannot be parsed".into());
        let pages: Arc<[PageFacts]> = serde_json::from_slice(&derivative.bytes).map_err(unreadable)?;
        self.pages.insert(source.file.digest, pages.clone());
        Ok(pages)
    }

    /// Why a stored image cannot be decoded, if its header or an earlier attempt to draw it has shown that.
    pub(crate) async fn fault(self: &Arc<Self>, source: &Arc<Version>) -> Option<Arc<str>> {
        // A conversion takes seconds, so it is left until a picture is wanted.
        if let JobInput::Derived(conversion) = JobInput::pages_of(source.clone()) {
            return self.cache.in_memory(conversion.key)?.err();
        } else if let Err(DisseminationError::Undecodable(cause)) = self.pages(source).await {
            return Some(cause);
        }
        let noted = self.cache.get(self.fault_key(source)).await?;
        Some(noted.map_or_else(|cause| cause, |derivative| String::from_utf8_lossy(&derivative.bytes).into()))
    }

    /// The cache key that records a failure to decode an image's pixels. It includes the limits, so that changing them
    /// discards the record.
    fn fault_key(&self, source: &Arc<Version>) -> Digest {
        let limits = [self.limits.pixels, self.limits.memory_bytes].map(u64::to_le_bytes);
        Digest::of(&[probe(source).key.as_bytes(), limits.as_flattened()].concat())
    }

    /// Joins the identical job that is running, or else starts a task that reads the cache or runs the job.
    fn join_flight(self: &Arc<Self>, job: Job) -> Flight<Outcome> {
        let (derivatives, generation) = (self.clone(), self.cache.generation());
        self.flights.join(job.key, |announcer| async move {
            if let Some(outcome) = derivatives.cache.get(job.key).await {
                return announcer.announce(Ok(outcome));
            }
            let (outcome, is_worth_keeping) = match derivatives.make(&job).await {
                Ok(found) => found,
                Err(fault) => return announcer.announce(Err(fault)),
            };
            derivatives.cache.remember(job.key, &outcome);
            announcer.announce(Ok(outcome.clone()));
            if let (Ok(derivative), true) = (outcome, is_worth_keeping) {
                derivatives.cache.keep(job.entry(), derivative, generation).await;
            }
        })
    }

    /// Runs a job, from a pyramid or in a worker. Also returns whether the result should be written to the disk cache.
    async fn make(self: &Arc<Self>, job: &Job) -> Result<(Outcome, bool), Fault> {
        if let Some((derivative, is_new)) = self.by_pyramid(job).await? {
            return Ok((Ok(derivative), is_new));
        }
        let generation = self.cache.generation();
        let pool = self.pool(job.task.lane());
        let Prepared { origin, attached, master: _kept } = match self.prepare(job).await? {
            Ok(ready) => ready,
            Err(cause) => return Ok((Err(cause), false)),
        };
        let outcome = match (pool.run(job.task.clone(), origin, attached, None).await, job.master()) {
            (Ok(Ok(bytes)), Some(_)) => Ok(Derivative { tag: job.key, bytes }),
            (Ok(Ok(bytes)), None) => Ok(Derivative { tag: Digest::of(&bytes), bytes }),
            (Ok(Err(cause)), Some(source)) => {
                tracing::warn!(blake3 = %source.file.digest, %cause, "an image cannot be decoded");
                let (key, note) =
                    (self.fault_key(source), Derivative { tag: job.key, bytes: cause.as_bytes().to_vec().into() });
                self.cache.remember(key, &Ok(note.clone()));
                self.cache.keep(Entry { key, ..job.entry() }, note, generation).await;
                Err(cause)
            }
            (Ok(Err(cause)), None) => Err(cause),
            // Losing one worker can be chance. After a second, the input counts as undecodable and is not retried.
            (Err(Fault::Lost(cause)), source)
                if self.suspects.get(&job.key).is_some() && !matches!(job.input, JobInput::Nothing) =>
            {
                source.inspect(|source| self.cache.remember(self.fault_key(source), &Err(cause.clone())));
                Err(cause)
            }
            (Err(fault), _) => {
                if matches!(fault, Fault::Lost(_)) {
                    self.suspects.insert(job.key, ());
                }
                return Err(fault);
            }
        };
        Ok((outcome, true))
    }

    /// Puts a job's input in a form that a worker can read. The inner error says why a derived input could not be made.
    async fn prepare(self: &Arc<Self>, job: &Job) -> Result<Result<Prepared, Arc<str>>, Fault> {
        let mut master = None;
        let (origin, attached) = match &job.input {
            JobInput::Nothing => (InputLocation::Attached, Bytes::new()),
            JobInput::Given(bytes) => (InputLocation::Attached, bytes.clone()),
            JobInput::Several(all) => (
                InputLocation::Attached,
                tasks::pack(&all.iter().map(|derivative| &derivative.bytes[..]).collect::<Vec<_>>()).into(),
            ),
            JobInput::Derived(first) => match self.join_flight(Job::clone(first)).result().await? {
                Ok(derivative) => (InputLocation::Attached, derivative.bytes),
                Err(cause) => return Ok(Err(cause)),
            },
            JobInput::Stored(version) => match self.repository.local_content(&version.file).await {
                Ok(LocalContent::Bytes(bytes)) => (InputLocation::Attached, bytes),
                Ok(LocalContent::File(file)) => {
                    (InputLocation::Master(master.insert(file).path().to_owned().into()), Bytes::new())
                }
                Err(Error::Store(fault)) => return Err(Fault::Store(fault)),
                Err(other) => return Err(Fault::System(other.to_string().into())),
            },
        };
        Ok(Ok(Prepared { origin, attached, master }))
    }

    /// Runs a job that writes its result straight to a file in the cache. The inner error says why its input is
    /// unusable.
    async fn make_file(self: &Arc<Self>, job: &Job, pool: &Pool) -> Result<Result<(), Arc<str>>, Fault> {
        let system = |cause: std::io::Error| Fault::System(cause.to_string().into());
        let (entry, cache) = (job.entry(), self.cache.clone());
        let Prepared { origin, attached, master: _kept } = match self.prepare(job).await? {
            Ok(ready) => ready,
            Err(cause) => return Ok(Err(cause)),
        };
        let file = cache.disk.draft(entry).map_err(system)?;
        if let Err(cause) = pool.run(job.task.clone(), origin, attached, Some(file.path().into())).await? {
            return Ok(Err(cause));
        }
        // Unlike a pyramid, a recording has no checksums, so it must be synced before it is renamed into place.
        let must_sync = job.master().is_none();
        let adopt = move || cache.disk.adopt(entry, file, must_sync);
        let is_kept = spawn_blocking(adopt).await.map_err(|stop| system(stop.into()))?.map_err(system)?;
        is_kept.then_some(Ok(())).ok_or_else(|| Fault::System("it exceeds the cache's size limit".into()))
    }
}

fn probe(source: &Arc<Version>) -> Job {
    Job::pixels(PixelTask::Probe, JobInput::pages_of(source.clone()))
}
