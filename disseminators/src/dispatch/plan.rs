//! Plans: descriptions of what a method will return, made before any work is done.

use std::sync::Arc;

use bytes::Bytes;
use content_models::Part;
use futures_util::future::BoxFuture;
use repo_core::{MediaType, Version};

use super::Call;
use crate::DisseminationError;
use crate::derivatives::pixels::{Format, PixelTask, Size};
use crate::derivatives::{Job, JobInput};
use crate::settings::programs::Program;

/// An async step that is deferred until the result is wanted, because it reads files or other objects.
pub(crate) type Later<T> = for<'a> fn(&'a Call<'a>) -> BoxFuture<'a, Result<T, DisseminationError>>;

/// Wraps an `async fn` that takes a [`Call`] as a [`Later`].
macro_rules! later {
    ($function:expr) => {
        |call| Box::pin($function(call))
    };
}
pub(crate) use later;

/// What a method will return, and how to produce it.
pub(crate) enum Plan {
    /// A datastream's bytes, exactly as stored.
    Stored(Part),
    /// Text that is generated for each request, because that is cheaper than caching it.
    Text(MediaType, Writer),
    /// A picture of the first source that can be decoded, or else a card with the subject's label.
    Picture { sources: Vec<Source>, bounds: Size, format: Format },
    /// Sound or video that a background conversion writes to the cache. The function builds the conversion's job.
    Recording(MediaType, Later<Job>),
    /// An HTML page that may embed media from other sites: those that the call's structoid, or a remote object's
    /// recording, names.
    Page(Later<String>),
    /// What a registered service or module returns.
    Foreign(MediaType),
    /// A redirect to a remote object's own action, at this address.
    Remote(MediaType, String),
    /// The method cannot run, because this program is not installed.
    Needs(Program),
}

/// The function that generates a plan's text, either synchronously or asynchronously.
#[derive(Clone, Copy)]
pub(crate) enum Writer {
    Now(fn(&Call<'_>) -> Result<String, DisseminationError>),
    Later(Later<String>),
}

/// What a picture is drawn from.
#[derive(Clone)]
pub(crate) enum Source {
    /// A page of a stored file, counted from 0.
    Page(Arc<Version>, u32),
    /// A stored picture that was prepared for display, such as a supplied thumbnail. It is sent unchanged if it fits.
    Finished(Arc<Version>),
    /// The result of a job, which draws the picture once at its largest size. Smaller sizes are scaled from that.
    Derived(Arc<Job>),
    /// An image that is already in memory, such as one fetched from another server.
    Given(Bytes),
    /// A master that was fetched from another server. Unlike [`Self::Given`], it is never sent as it is.
    Fetched(Bytes),
    /// A source that is looked up only when the picture is wanted. The lookup may find none.
    Found(Later<Option<Source>>),
}

impl Plan {
    /// A picture of one source, or a card if there is none.
    pub(crate) fn picture(source: impl Into<Option<Source>>, bounds: Size, format: Format) -> Self {
        Self::Picture { sources: source.into().into_iter().collect(), bounds, format }
    }

    pub(crate) fn text(media_type: MediaType, write: fn(&Call<'_>) -> Result<String, DisseminationError>) -> Self {
        Self::Text(media_type, Writer::Now(write))
    }

    pub(crate) fn text_later(media_type: MediaType, write: Later<String>) -> Self {
        Self::Text(media_type, Writer::Later(write))
    }

    /// The result's media type, or `None` if the plan needs a program that is not installed.
    pub(crate) fn media_type(&self) -> Option<MediaType> {
        match self {
            Self::Stored(part) => Some(part.version.file.media_type.clone()),
            Self::Text(media_type, _)
            | Self::Recording(media_type, _)
            | Self::Foreign(media_type)
            | Self::Remote(media_type, _) => Some(media_type.clone()),
            Self::Page(_) => Some(MediaType::HTML),
            Self::Picture { format, .. } => Some(format.media_type()),
            Self::Needs(_) => None,
        }
    }
}

impl Writer {
    pub(crate) async fn write(self, call: &Call<'_>) -> Result<String, DisseminationError> {
        match self {
            Self::Now(write) => write(call),
            Self::Later(write) => write(call).await,
        }
    }
}

impl Source {
    /// The job that scales this source to fit `bounds`, or `None` for a [`Source::Found`], which needs its lookup
    /// first.
    pub(crate) fn job(&self, bounds: Size, format: Format) -> Option<Job> {
        let (input, page, keep) = match self {
            Self::Page(version, page) => (JobInput::pages_of(version.clone()), *page, false),
            Self::Finished(version) => (JobInput::pages_of(version.clone()), 0, true),
            Self::Derived(job) => (JobInput::Derived(job.clone()), 0, true),
            Self::Given(bytes) => (JobInput::Given(bytes.clone()), 0, true),
            Self::Fetched(bytes) => (JobInput::Given(bytes.clone()), 0, false),
            Self::Found(_) => return None,
        };
        Some(Job::pixels(PixelTask::Fit { page, bounds, format, keep }, input))
    }
}

impl From<Job> for Source {
    fn from(job: Job) -> Self {
        Self::Derived(Arc::new(job))
    }
}
