//! A job with its input, and the key that names them both.

use std::sync::Arc;

use bytes::Bytes;
use repo_core::{Digest, Version};

use crate::derivatives::cache::Derivative;
use crate::derivatives::pixels::{PageFacts, PixelTask};
use crate::derivatives::tasks::{Operation, Task};

#[derive(Clone)]
pub(crate) enum JobInput {
    Nothing,
    Stored(Arc<Version>),
    /// The result of another recipe, which is made only if this one's is not in the cache.
    Derived(Arc<Job>),
    Given(Bytes),
    /// Earlier results, as a packed list.
    Several(Vec<Derivative>),
}

#[derive(Clone)]
pub(crate) struct Job {
    pub(crate) key: Digest,
    pub(super) task: Task,
    pub(super) input: JobInput,
    /// Of the page that the job names, where they are known.
    pub(crate) facts: Option<PageFacts>,
}

impl Job {
    pub(crate) fn new(operation: &impl Operation, input: JobInput) -> Self {
        Self::of_task(operation.task(), input)
    }

    pub(crate) fn pixels(task: PixelTask, input: JobInput) -> Self {
        Self::of_task(Task::Pixels(task), input)
    }

    fn of_task(task: Task, input: JobInput) -> Self {
        let digest = match &input {
            JobInput::Nothing => None,
            JobInput::Stored(version) => Some(version.file.digest),
            JobInput::Derived(job) => Some(job.key),
            JobInput::Given(bytes) => Some(Digest::of(bytes)),
            JobInput::Several(all) => {
                Some(Digest::of(all.iter().map(|made| *made.tag.as_bytes()).collect::<Vec<_>>().as_flattened()))
            }
        };
        Self { key: task.key(digest), task, input, facts: None }
    }

    /// The stored image that it decodes. Only such work is sure to give the same bytes on any day and machine.
    pub(super) fn master(&self) -> Option<&Arc<Version>> {
        match (&self.task, &self.input) {
            (Task::Pixels(_), JobInput::Stored(version)) => Some(version),
            _ => None,
        }
    }
}
