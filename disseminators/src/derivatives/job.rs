//! A job: a task together with its input, and the cache key that identifies the pair.

use std::sync::Arc;

use bytes::Bytes;
use repo_core::{Digest, Version};

use crate::derivatives::cache::{Derivative, Entry};
use crate::derivatives::pixels::{Format, PageFacts, PixelTask, Rendition, Size};
use crate::derivatives::tasks::{Operation, Task};

/// What a job's task reads.
#[derive(Clone)]
pub(crate) enum JobInput {
    /// No input, as for drawing a card.
    Nothing,
    /// A file stored in the repository.
    Stored(Arc<Version>),
    /// The result of another job, which is run only if this job's result is not in the cache.
    Derived(Arc<Job>),
    /// Bytes that are already in memory.
    Given(Bytes),
    /// The results of several earlier jobs, which the worker receives as one serialised list.
    Several(Vec<Derivative>),
}

/// A task and its input, which together decide one derivative.
#[derive(Clone)]
pub(crate) struct Job {
    /// The cache key: a hash of the task and of the input's digest.
    pub(crate) key: Digest,
    pub(super) task: Task,
    pub(super) input: JobInput,
    /// The header facts of the page that the task reads, if known. They decide whether a pyramid is worth building.
    pub(crate) facts: Option<PageFacts>,
}

impl Job {
    /// A job that runs a mechanism's operation.
    pub(crate) fn new(operation: &impl Operation, input: JobInput) -> Self {
        Self::of_task(operation.task(), input)
    }

    /// A job that probes, scales or crops an image.
    pub(crate) fn pixels(task: PixelTask, input: JobInput) -> Self {
        Self::of_task(Task::Pixels(task), input)
    }

    /// A job that renders a region of a stored page. With `screen`, the region is of the page's picture within those
    /// bounds, and is cut from that.
    pub(crate) fn region(file: Arc<Version>, page: u32, rendition: Rendition, screen: Option<Size>) -> Self {
        let Some(bounds) = screen else {
            return Self::pixels(PixelTask::Render { page, rendition }, JobInput::pages_of(file));
        };
        let format = Format::for_source(&file.file.media_type);
        let screen = Self::pixels(PixelTask::Fit { page, bounds, format, keep: false }, JobInput::pages_of(file));
        Self::pixels(PixelTask::Render { page: 0, rendition }, JobInput::Derived(screen.into()))
    }

    fn of_task(task: Task, input: JobInput) -> Self {
        let digest = match &input {
            JobInput::Nothing => None,
            JobInput::Stored(version) => Some(version.file.digest),
            JobInput::Derived(job) => Some(job.key),
            JobInput::Given(bytes) => Some(Digest::of(bytes)),
            JobInput::Several(all) => Some(Digest::of(
                all.iter().map(|derivative| *derivative.tag.as_bytes()).collect::<Vec<_>>().as_flattened(),
            )),
        };
        Self { key: task.key(digest), task, input, facts: None }
    }

    pub(super) fn entry(&self) -> Entry {
        let master = match &self.input {
            JobInput::Stored(version) => Some(version.file.digest),
            JobInput::Derived(job) => job.entry().master,
            _ => None,
        };
        Entry { key: self.key, master }
    }

    /// The stored image that this job decodes, if it is a pixel task on a stored file. Only such a job is sure to give
    /// the same bytes at any time and on any machine.
    pub(super) fn master(&self) -> Option<&Arc<Version>> {
        match (&self.task, &self.input) {
            (Task::Pixels(_), JobInput::Stored(version)) => Some(version),
            _ => None,
        }
    }
}
