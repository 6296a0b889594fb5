//! Why a worker's job failed.

use std::fmt::Display;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};

use repo_core::formats::office::PackageError;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum JobError {
    /// The input is damaged or unsupported, so a retry would fail too.
    Undecodable(String),
    /// The machine failed, as when the disk is full, so a retry may succeed.
    System(String),
}

impl JobError {
    pub(crate) fn of(cause: impl Display) -> Self {
        Self::Undecodable(format!("{:.300}", cause.to_string()))
    }

    /// Runs `work`, and turns a panic into an error. libjpeg reports a bad file by unwinding, and other decoders can
    /// panic.
    pub(crate) fn catch<T>(work: impl FnOnce() -> Result<T, Self>) -> Result<T, Self> {
        catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
            let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
            Err(match message.and_then(|message| message.strip_prefix("libjpeg fatal error: ")) {
                Some(cause) => Self::of(format_args!("its JPEG data cannot be read ({cause})")),
                None => Self::of(format_args!("its decoder gave up ({})", message.unwrap_or("no reason given"))),
            })
        })
    }
}

impl From<io::Error> for JobError {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            _ if error.raw_os_error().is_some() => Self::System(error.to_string()),
            io::ErrorKind::UnexpectedEof => Self::of("the file is cut short"),
            _ => Self::of(error),
        }
    }
}

impl From<image::ImageError> for JobError {
    fn from(error: image::ImageError) -> Self {
        match error {
            image::ImageError::IoError(error) => error.into(),
            image::ImageError::Decoding(cause) => Self::of(format_args!("it is damaged or cut short ({cause})")),
            other => Self::of(other),
        }
    }
}

impl From<PackageError> for JobError {
    fn from(error: PackageError) -> Self {
        Self::of(error)
    }
}
