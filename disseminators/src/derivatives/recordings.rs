//! Converted or synthesised sound and video. Each is a file in the cache, made in the background and read in ranges.

use std::fs::File;
use std::os::unix::fs::MetadataExt;
use std::sync::Arc;
use std::time::Duration;

use quick_cache::sync::Cache as Memory;
use repo_core::Digest;
use tokio::task::spawn_blocking;

use super::flights::Flights;
use super::{Derivatives, Job};
use crate::derivatives::tasks::Lane;
use crate::derivatives::workers::{Capacity, Fault, Pool};
use crate::{DisseminationError, OpenFile, Settings};

const MAX_WAITING: usize = 256;

pub(super) struct Recordings {
    /// The pools for short and long conversions have one worker each, because an encoder uses every core.
    short: Pool,
    long: Pool,
    wait: Duration,
    flights: Flights<()>,
    /// Failures, kept for the client's next request, as it has probably been told to retry. `Ok` holds why the input is
    /// unusable, and `Err` a fault of the machine.
    failed: Memory<Digest, Result<Arc<str>, Fault>>,
}

impl Recordings {
    pub(super) fn new(settings: &Settings) -> Self {
        let capacity =
            Capacity { workers: 1, waiting: MAX_WAITING, timeout: settings.conversion_timeout, is_low_priority: false };
        Self {
            short: Pool::new(settings, capacity),
            long: Pool::new(settings, capacity),
            wait: settings.conversion_wait,
            flights: Flights::new(),
            failed: Memory::new(1024),
        }
    }

    pub(super) fn forget(&self) {
        self.failed.clear();
    }

    /// A recorded failure. Bad input is reported every time. A fault of the machine is reported once, and the next
    /// request retries.
    fn failure(&self, key: Digest) -> Option<DisseminationError> {
        Some(match self.failed.get(&key)? {
            Ok(cause) => DisseminationError::Unreadable(cause),
            Err(fault) => {
                self.failed.remove(&key);
                fault.into()
            }
        })
    }
}

impl Derivatives {
    /// Opens a job's recording, starting its conversion if need be. Returns `None` if the conversion is still running
    /// after the wait that the settings allow.
    pub(crate) async fn recording(self: &Arc<Self>, job: Job) -> Result<Option<OpenFile>, DisseminationError> {
        let (key, recordings, derivatives) = (job.key, &self.recordings, self.clone());
        if let Some(recording) = self.open_recording(key).await {
            return Ok(Some(recording));
        } else if let Some(failure) = recordings.failure(key) {
            return Err(failure);
        }
        let flight = recordings.flights.join(key, |announcer| async move {
            announcer.announce(derivatives.convert(&job).await);
        });
        let Ok(result) = tokio::time::timeout(recordings.wait, flight.result()).await else { return Ok(None) };
        recordings.failure(key).map_or(Ok(()), Err)?;
        result?;
        Ok(self.open_recording(key).await)
    }

    async fn convert(self: &Arc<Self>, job: &Job) -> Result<(), Fault> {
        let recordings = &self.recordings;
        let pool = if job.task.lane() == Lane::LongConversion { &recordings.long } else { &recordings.short };
        if self.cache.disk.touch(job.key) {
            return Ok(());
        }
        let failure = match self.make_file(job, pool).await {
            Ok(Ok(())) => return Ok(()),
            Err(fault) if fault.is_passing() => return Err(fault),
            Ok(Err(cause)) => Ok(cause),
            Err(fault) => Err(fault),
        };
        tracing::warn!(key = %job.key, ?failure, "a recording could not be made");
        recordings.failed.insert(job.key, failure.clone());
        Err(failure.map_or_else(|fault| fault, Fault::System))
    }

    async fn open_recording(&self, key: Digest) -> Option<OpenFile> {
        let cache = Some(self.cache.clone()).filter(|cache| cache.disk.touch(key))?;
        let open = move || {
            let opened = File::open(cache.disk.path(key)).and_then(|file| Ok((file.metadata()?, file)));
            let (facts, file) = opened.inspect_err(|_| cache.disk.remove(key)).ok()?;
            let marks = [facts.len() as i64, facts.mtime(), facts.mtime_nsec()].map(i64::to_le_bytes);
            let tag = Digest::of(&[key.as_bytes(), marks.as_flattened()].concat());
            // An encoder's output can differ between runs, so the tag identifies the file as well as its job.
            Some(OpenFile::new(file, facts.len(), tag))
        };
        spawn_blocking(open).await.ok()?
    }
}
