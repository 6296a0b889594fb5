//! Decides when to build a pyramid, and which pictures to render from one. If a pyramid fails, the master is used.

use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use quick_cache::sync::Cache as Memory;
use repo_core::Digest;
use tokio::task::spawn_blocking;

use super::flights::Flights;
use super::{Derivatives, Job, JobInput};
use crate::Settings;
use crate::derivatives::cache::Derivative;
use crate::derivatives::pixels::{Format, PixelTask, Pyramid, Rendition};
use crate::derivatives::tasks::{InputLocation, Task};
use crate::derivatives::workers::{Capacity, Fault, Pool};

/// A page whose longest side is at most this gets no pyramid, because decoding it for each tile is quick enough.
const LARGEST_WITHOUT: u32 = 2048;
const MAX_WAITING: usize = 32;
const TIMEOUT_FACTOR: u32 = 10;
const RETRY_AFTER: Duration = Duration::from_secs(600);
/// The most pyramids that are kept open. Each uses a file descriptor.
const MAX_OPEN: usize = 64;

pub(super) struct Pyramids {
    /// A single worker, because one build uses every core.
    builder: Pool,
    flights: Flights<()>,
    open: Memory<Digest, Arc<Pyramid>>,
    /// When each pyramid last failed to build, or was too large for the cache.
    failed: Memory<Digest, Instant>,
}

impl Pyramids {
    pub(super) fn new(settings: &Settings) -> Self {
        let capacity = Capacity {
            workers: 1,
            waiting: MAX_WAITING,
            timeout: settings.worker_timeout * TIMEOUT_FACTOR,
            is_low_priority: false,
        };
        Self {
            builder: Pool::new(settings, capacity),
            flights: Flights::new(),
            open: Memory::new(MAX_OPEN),
            failed: Memory::new(1024),
        }
    }

    pub(super) fn forget(&self) {
        self.open.clear();
        self.failed.clear();
    }
}

impl Derivatives {
    /// Renders a job's picture from a pyramid, and returns it with whether it should be written to the disk cache.
    /// Returns `None` if the master must be used.
    ///
    /// Only JPEG output qualifies, as tiles are lossy and opaque. A request for part of a large page starts the build.
    pub(super) async fn by_pyramid(self: &Arc<Self>, job: &Job) -> Result<Option<(Derivative, bool)>, Fault> {
        let (&Task::Pixels(task), Some(master)) = (&job.task, job.master()) else { return Ok(None) };
        let page = match task {
            PixelTask::Fit { page, format: Format::Jpeg, keep: false, .. } => page,
            PixelTask::Render { page, rendition } if rendition.format == Format::Jpeg => page,
            _ => return Ok(None),
        };
        let build = Job::pixels(PixelTask::Pyramid { page }, JobInput::Stored(master.clone()));
        if let (PixelTask::Render { rendition, .. }, Some(facts)) = (task, job.facts)
            && rendition.region != facts.size.whole()
            && facts.size.longest_side() > LARGEST_WITHOUT
            && !self.cache.disk.touch(build.key)
            && self.pyramids.failed.get(&build.key).is_none_or(|when| when.elapsed() > RETRY_AFTER)
        {
            let (derivatives, build) = (self.clone(), build.clone());
            let flight = self
                .pyramids
                .flights
                .join(build.key, |announcer| async move { announcer.announce(derivatives.build(build).await) });
            // A master with its own resolution levels can answer quickly, so there is no need to wait for the build.
            if !facts.is_pyramidal {
                flight.result().await?;
            }
        }
        let Some(pyramid) = self.open_pyramid(build.key).await else { return Ok(None) };
        let (whole, grid) = (pyramid.grid().page().whole(), pyramid.grid());
        let rendition = match task {
            PixelTask::Fit { bounds, format, .. } => Rendition::new(whole, whole.size().within(bounds), format),
            PixelTask::Render { rendition, .. } => rendition,
            _ => return Ok(None),
        };
        // Reading the whole full-size level is no quicker than reading the master, and adds a round of JPEG loss.
        if rendition.region == whole && rendition.size.width > whole.size().shrunk(2).width {
            return Ok(None);
        }
        let is_plain = rendition == Rendition::new(rendition.region, rendition.size, Format::Jpeg);
        let stored = grid.tiles_showing(rendition.region).find(|(_, size)| is_plain && *size == rendition.size);
        let bytes = match stored {
            Some((tile, _)) => spawn_blocking(move || pyramid.tile(tile).ok()).await.ok().flatten().map(Bytes::from),
            None => {
                let (task, origin) = (
                    Task::Pixels(PixelTask::Render { page, rendition }),
                    InputLocation::Pyramid(self.cache.disk.path(build.key).into()),
                );
                match self.pool(job.task.lane()).run(task, origin, Bytes::new(), None).await {
                    Err(fault @ (Fault::Busy | Fault::Lost(_))) => return Err(fault),
                    answer => answer.ok().and_then(Result::ok),
                }
            }
        };
        if bytes.is_none() {
            self.discard(build.key);
        }
        // The master would give different bytes for the same job, so this result needs a different ETag.
        let tag = Digest::of(&[*job.key.as_bytes(), *build.key.as_bytes()].concat());
        Ok(bytes.map(|bytes| (Derivative { tag, bytes }, stored.is_none())))
    }

    async fn open_pyramid(&self, key: Digest) -> Option<Arc<Pyramid>> {
        if !self.cache.disk.touch(key) {
            self.pyramids.open.remove(&key);
            return None;
        } else if let Some(pyramid) = self.pyramids.open.get(&key) {
            return Some(pyramid);
        }
        let path = self.cache.disk.path(key);
        let opened = spawn_blocking(move || Pyramid::open(&path).ok()).await.ok()?.map(Arc::new);
        match &opened {
            Some(pyramid) => self.pyramids.open.insert(key, pyramid.clone()),
            None => self.discard(key),
        }
        opened
    }

    fn discard(&self, key: Digest) {
        tracing::warn!(%key, "a pyramid in the cache cannot be read, and is dropped");
        self.pyramids.open.remove(&key);
        self.cache.disk.remove(key);
    }

    /// Builds a pyramid. Fails only if the queue is full or the master is temporarily unavailable. Any other failure is
    /// logged and recorded.
    async fn build(self: Arc<Self>, job: Job) -> Result<(), Fault> {
        let key = job.key;
        match self.make_file(&job, &self.pyramids.builder).await.and_then(|made| made.map_err(Fault::System)) {
            Err(fault) if fault.is_passing() => return Err(fault),
            Err(cause) => {
                tracing::warn!(%key, ?cause, "a pyramid could not be built, so the original image is used");
                self.pyramids.failed.insert(key, Instant::now());
            }
            Ok(()) => {}
        }
        Ok(())
    }
}
