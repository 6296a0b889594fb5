//! Tasks: what a worker process is asked to do. A task and its input, which together make a job, decide the result.

use std::ffi::OsString;
use std::path::Path;
use std::time::{Duration, Instant};

use repo_core::Digest;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::derivatives::error::JobError;
use crate::derivatives::input::Input;
use crate::derivatives::pixels::{Limits, PixelTask, Pyramid, Rendition};
use crate::settings::programs::Programs;

/// Part of every cache key. Increase it whenever the same job would give different bytes, so that old cache entries and
/// ETags fall out of use.
const VERSION: u32 = 5;
/// A picture with more pixels than a square of this side is large.
const MAX_USUAL_SIDE: u32 = 1600;

/// The queue that a job waits in, so that quick work is never behind slow work.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Lane {
    /// Reading an image's header.
    Header,
    /// Any other task that is not a recording.
    Usual,
    /// A recording that takes seconds to make.
    ShortConversion,
    /// A recording that can take minutes or hours to make.
    LongConversion,
    /// A picture that is larger than a screen.
    LargePicture,
}

/// The work to do on a job's input. It is serialised to send to a worker, and hashed into the cache key.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Task {
    /// Built-in work on an image.
    Pixels(PixelTask),
    /// An [`Operation`], by its name and with its serialised fields.
    Named { name: String, lane: Lane, arguments: Vec<u8> },
}

/// Work that a mechanism runs in a worker process. The implementing type's fields are the arguments.
///
/// List each operation in its mechanism's `operators`, or workers will not find it.
pub(crate) trait Operation: Serialize + DeserializeOwned {
    /// The name by which a worker finds the operation. It is part of the cache key, so it must be unique.
    const NAME: &'static str;

    /// The queue that the operation waits in.
    fn lane(&self) -> Lane {
        Lane::Usual
    }

    /// Does the work, in a worker. Returns a file's bytes, or a value serialised with [`pack`].
    fn run(self, job: &JobContext<'_>) -> Result<Vec<u8>, JobError>;

    fn task(&self) -> Task {
        Task::Named { name: Self::NAME.to_owned(), lane: self.lane(), arguments: pack(self) }
    }
}

/// An entry in a worker's table of operations: a name, and a function that deserialises the arguments and runs it.
pub(crate) struct OperationEntry {
    pub(crate) name: &'static str,
    run: fn(&[u8], &JobContext<'_>) -> Result<Vec<u8>, JobError>,
}

impl OperationEntry {
    pub(crate) fn of<O: Operation>() -> Self {
        Self { name: O::NAME, run: |arguments, job| unpack::<O>(arguments)?.run(job) }
    }
}

/// What a running operation can use: its input, the worker's configuration and any output file.
pub(crate) struct JobContext<'a> {
    pub(crate) input: Input,
    pub(crate) tools: &'a WorkerConfig,
    pub(crate) started: Instant,
    output: Option<&'a Path>,
}

impl JobContext<'_> {
    /// The empty file that a recording is to be written to. Fails if the job has none.
    pub(crate) fn output(&self) -> Result<&Path, JobError> {
        self.output.ok_or(JobError::System("the job has no file to write".into()))
    }
}

/// A worker's configuration, which the server sends once when the worker starts.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct WorkerConfig {
    pub(crate) limits: Limits,
    pub(crate) timeout: Duration,
    pub(crate) programs: Programs,
}

impl WorkerConfig {
    /// How long a program may run: a little less than the server gives the whole worker.
    pub(crate) fn patience(&self) -> Duration {
        self.timeout.mul_f32(0.9).max(self.timeout.saturating_sub(Duration::from_secs(2)))
    }
}

/// Where a worker finds a task's input.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum InputLocation {
    /// In the body of the message that carries the task. The body is empty if the task has no input.
    Attached,
    /// In the stored file at this path.
    Master(OsString),
    /// In the pyramid file at this path, which holds the page that the task names.
    Pyramid(OsString),
}

impl Task {
    /// The cache key for this task on the input that has this digest.
    pub(crate) fn key(&self, input: Option<Digest>) -> Digest {
        let named = postcard::to_extend(&(VERSION, input.as_ref().map(Digest::as_bytes), self), Vec::with_capacity(96));
        Digest::of(&named.unwrap_or_default())
    }

    pub(crate) fn lane(&self) -> Lane {
        match self {
            Self::Pixels(PixelTask::Probe) => Lane::Header,
            // One bound is often left open, so the other decides.
            Self::Pixels(PixelTask::Fit { bounds, .. }) if bounds.width.min(bounds.height) > MAX_USUAL_SIDE => {
                Lane::LargePicture
            }
            Self::Pixels(PixelTask::Render { rendition: Rendition { size, .. }, .. })
                if u64::from(size.width) * u64::from(size.height) > u64::from(MAX_USUAL_SIDE).pow(2) =>
            {
                Lane::LargePicture
            }
            Self::Pixels(_) => Lane::Usual,
            Self::Named { lane, .. } => *lane,
        }
    }

    /// Does the work, in a worker process. `output` is an empty file, for a task that writes one.
    pub(crate) fn run(
        &self,
        origin: &InputLocation,
        attached: Vec<u8>,
        output: Option<&Path>,
        tools: &WorkerConfig,
        operations: &[OperationEntry],
    ) -> Result<Vec<u8>, JobError> {
        JobError::catch(|| {
            let input = match (origin, self) {
                (InputLocation::Pyramid(path), Self::Pixels(task)) => {
                    return task.on_pyramid(&Pyramid::open(path.as_ref())?);
                }
                (InputLocation::Master(path) | InputLocation::Pyramid(path), _) => Input::open(path.as_ref())?,
                (InputLocation::Attached, _) => Input::Bytes(attached),
            };
            match self {
                Self::Pixels(task) => task.on_master(&input, tools.limits, output),
                Self::Named { name, arguments, .. } => {
                    let entry = operations.iter().find(|entry| entry.name == name);
                    let entry = entry.ok_or_else(|| JobError::System(format!("no operation is named {name}")))?;
                    (entry.run)(arguments, &JobContext { input, tools, started: Instant::now(), output })
                }
            }
        })
    }
}

/// Serialises an operation's arguments, or a result that is not a file, to pass between the server and a worker.
pub(crate) fn pack(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).unwrap_or_default()
}

/// Deserialises what [`pack`] produced.
pub(crate) fn unpack<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, JobError> {
    postcard::from_bytes(bytes).map_err(|_| JobError::System("a worker's message cannot be parsed".into()))
}
