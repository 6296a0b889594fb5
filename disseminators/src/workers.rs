//! Runs pixel work off the threads that answer requests, one job to a core, behind a bounded queue.

use std::sync::Arc;

use repo_core::{LocalContent, StoreError};
use tokio::sync::Semaphore;

use crate::DisseminationError;
use crate::pixels::{Job, Outcome};

const MAX_WAITING: usize = 512;

/// Why a job has no outcome. Unlike an outcome, it may be different next time.
#[derive(Debug, Clone)]
pub(crate) enum Fault {
    Busy,
    Crashed(Arc<str>),
    Store(StoreError),
}

impl From<Fault> for DisseminationError {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Busy => Self::Busy,
            Fault::Crashed(cause) => Self::Unfinished(cause),
            Fault::Store(fault) => Self::Repository(fault.into()),
        }
    }
}

pub(crate) struct Workers {
    queue: Semaphore,
    cores: Semaphore,
}

impl Workers {
    pub(crate) fn new() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Self { queue: Semaphore::new(cores + MAX_WAITING), cores: Semaphore::new(cores) }
    }

    pub(crate) async fn run(&self, job: Job, content: Option<LocalContent>) -> Result<Outcome, Fault> {
        let _place = self.queue.try_acquire().map_err(|_| Fault::Busy)?;
        let _core = self.cores.acquire().await.map_err(|_| Fault::Busy)?;
        match tokio::task::spawn_blocking(move || job.run(content.as_ref())).await {
            Ok(outcome) => outcome.map_err(|cause| Fault::Crashed(cause.to_string().into())),
            Err(stop) if stop.is_panic() => Ok(Outcome::Undecodable("its decoder gave up".into())),
            Err(_) => Err(Fault::Store(StoreError::Interrupted)),
        }
    }
}
