//! Pools of worker processes, each with a bounded queue. A decoder that crashes or hangs brings down only its worker.

mod child;
mod process;
mod queue;
mod wire;

use std::ffi::OsString;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use repo_core::StoreError;
use tokio::sync::oneshot;

pub(crate) use self::child::serve;
pub use self::process::SYSTEM_ALLOCATOR_VARIABLE;
use self::process::{Launcher, Worker};
use self::queue::Queue;
pub use self::queue::Requester;
use crate::derivatives::error::JobError;
use crate::derivatives::tasks::{InputLocation, Task};
use crate::{DisseminationError, Settings};

/// Why a job could not be run. Unlike a decoding failure, a fault may not recur on a retry.
#[derive(Debug, Clone)]
pub(crate) enum Fault {
    Busy,
    /// The worker died, or ran out of time or memory.
    Lost(Arc<str>),
    /// The worker could not be started, or could not use a file.
    System(Arc<str>),
    Store(StoreError),
}

impl Fault {
    /// Whether the fault is transient and the job never ran, so that no failure should be recorded for it.
    pub(crate) fn is_passing(&self) -> bool {
        matches!(self, Self::Busy) || matches!(self, Self::Store(cause) if cause.is_passing())
    }
}

impl From<Fault> for DisseminationError {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Busy => Self::Busy,
            Fault::Lost(cause) | Fault::System(cause) => Self::WorkerFailed(cause),
            Fault::Store(fault) => Self::Repository(fault.into()),
        }
    }
}

/// The bytes that a task returned, or why its input cannot be decoded.
pub(crate) type Answer = Result<Bytes, Arc<str>>;

struct QueuedTask {
    head: wire::TaskHead,
    attached: Bytes,
    since: Instant,
    reply: oneshot::Sender<Result<Answer, Fault>>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Capacity {
    pub(crate) workers: usize,
    pub(crate) waiting: usize,
    /// The time limit for running a task. A task that has been queued for this long is also refused.
    pub(crate) timeout: Duration,
    /// Whether the workers get the processor only as far as other work leaves it.
    pub(crate) is_low_priority: bool,
}

/// A pool of worker processes. Each is started when first needed and is managed by a thread, which kills it when the
/// pool is dropped.
pub(crate) struct Pool(Arc<Queue<QueuedTask>>);

impl Pool {
    pub(crate) fn new(settings: &Settings, capacity: Capacity) -> Self {
        let queue = Arc::new(Queue::new(capacity.waiting));
        for _ in 0..capacity.workers {
            let (queue, launcher) = (queue.clone(), Launcher::new(settings, capacity));
            std::thread::spawn(move || manage_worker(|| queue.pop(), &launcher, capacity.timeout));
        }
        Self(queue)
    }

    /// Queues a task and waits for it. `attached` is its input, unless `origin` names a file.
    pub(crate) async fn run(
        &self,
        task: Task,
        origin: InputLocation,
        attached: Bytes,
        output: Option<OsString>,
    ) -> Result<Answer, Fault> {
        let (reply, answer) = oneshot::channel();
        let queued = QueuedTask { head: (task, origin, output), attached, since: Instant::now(), reply };
        self.0.push(Requester::current(), queued);
        answer.await.unwrap_or(Err(Fault::Busy))
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.0.close();
    }
}

fn manage_worker(next: impl Fn() -> Option<QueuedTask>, launcher: &Launcher, timeout: Duration) {
    let mut idle: Option<Worker> = None;
    for queued in std::iter::from_fn(next).filter(|queued| queued.since.elapsed() < timeout) {
        let mut run = || {
            let mut worker = idle.take().and_then(Worker::if_alive).map_or_else(|| launcher.launch(), Ok)?;
            let answer = worker.run(&queued.head, &queued.attached)?;
            idle = Some(worker);
            match answer {
                Ok(bytes) => Ok(Ok(bytes)),
                Err(JobError::Undecodable(cause)) => Ok(Err(cause.into())),
                Err(JobError::System(cause)) => Err(Fault::System(cause.into())),
            }
        };
        let _ = queued.reply.send(run());
    }
}
