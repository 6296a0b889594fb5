//! What a worker process is asked to do. A job and its input are all that decide the result.

use std::ffi::OsString;
use std::path::Path;
use std::time::Instant;

use repo_core::Digest;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::derivatives::error::JobError;
use crate::derivatives::input::Input;
use crate::derivatives::pixels::{Limits, PixelTask, Pyramid};
use crate::settings::programs::Programs;

/// Raised whenever the same job would give other bytes, so that old cache entries and ETags fall out of use.
const VERSION: u32 = 3;

/// The queue that a job waits in, so that quick work is never behind slow work.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Lane {
    Header,
    Usual,
    /// A recording that takes seconds to make.
    ShortConversion,
    LongConversion,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Task {
    Pixels(PixelTask),
    Named { name: String, lane: Lane, arguments: Vec<u8> },
}

/// Work that a mechanism has done in a worker. Its fields are its arguments.
pub(crate) trait Operation: Serialize + DeserializeOwned {
    const NAME: &'static str;

    fn lane(&self) -> Lane {
        Lane::Usual
    }

    fn run(self, job: &JobContext<'_>) -> Result<Vec<u8>, JobError>;

    fn task(&self) -> Task {
        Task::Named { name: Self::NAME.to_owned(), lane: self.lane(), arguments: pack(self) }
    }
}

/// How a worker finds an operation by its name.
pub(crate) struct Operator {
    pub(crate) name: &'static str,
    run: fn(&[u8], &JobContext<'_>) -> Result<Vec<u8>, JobError>,
}

impl Operator {
    pub(crate) fn of<O: Operation>() -> Self {
        Self { name: O::NAME, run: |arguments, job| unpack::<O>(arguments)?.run(job) }
    }
}

/// What an operation works with.
pub(crate) struct JobContext<'a> {
    pub(crate) input: Input,
    pub(crate) tools: &'a Tools,
    pub(crate) started: Instant,
    output: Option<&'a Path>,
}

impl JobContext<'_> {
    /// The empty file that a recording is written to.
    pub(crate) fn output(&self) -> Result<&Path, JobError> {
        self.output.ok_or(JobError::System("the job has no file to write".into()))
    }
}

/// What a worker is told once, when it starts.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Tools {
    pub(crate) limits: Limits,
    pub(crate) timeout: std::time::Duration,
    pub(crate) programs: Programs,
}

/// Where a job's input is.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Origin {
    /// The bytes that follow the order, if the job needs any.
    Attached,
    Master(OsString),
    /// The pyramid of the page that the job names.
    Pyramid(OsString),
}

impl Task {
    pub(crate) fn key(&self, input: Option<Digest>) -> Digest {
        let named = postcard::to_extend(&(VERSION, input.as_ref().map(Digest::as_bytes), self), Vec::with_capacity(96));
        Digest::of(&named.unwrap_or_default())
    }

    pub(crate) fn lane(&self) -> Lane {
        match self {
            Self::Pixels(PixelTask::Probe) => Lane::Header,
            Self::Pixels(_) => Lane::Usual,
            Self::Named { lane, .. } => *lane,
        }
    }

    /// Does the work, in a worker process. `output` is an empty file, for a task that writes one.
    pub(crate) fn run(
        &self,
        origin: &Origin,
        attached: Vec<u8>,
        output: Option<&Path>,
        tools: &Tools,
        operators: &[Operator],
    ) -> Result<Vec<u8>, JobError> {
        JobError::catch(|| {
            let input = match (origin, self) {
                (Origin::Pyramid(path), Self::Pixels(task)) => return task.on_pyramid(&Pyramid::open(path.as_ref())?),
                (Origin::Master(path) | Origin::Pyramid(path), _) => Input::open(path.as_ref())?,
                (Origin::Attached, _) => Input::Bytes(attached),
            };
            match self {
                Self::Pixels(task) => task.on_master(&input, tools.limits, output),
                Self::Named { name, arguments, .. } => {
                    let operator = operators.iter().find(|operator| operator.name == name);
                    let operator = operator.ok_or_else(|| JobError::System(format!("no operation is named {name}")))?;
                    (operator.run)(arguments, &JobContext { input, tools, started: Instant::now(), output })
                }
            }
        })
    }
}

/// The form of arguments, and of any result that is not itself a file.
pub(crate) fn pack(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).unwrap_or_default()
}

pub(crate) fn unpack<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, JobError> {
    postcard::from_bytes(bytes).map_err(|_| JobError::System("a worker's message makes no sense".into()))
}
