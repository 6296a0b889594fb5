//! A job with its input, and the key that names them both.

use std::sync::Arc;

use bytes::Bytes;
use repo_core::{Digest, Version};

use crate::derivatives::cache::Made;
use crate::derivatives::jobs::{Job, Operation};
use crate::derivatives::pixels::{PageFacts, PixelJob};

#[derive(Clone)]
pub(crate) enum Ingredient {
    Nothing,
    Stored(Arc<Version>),
    /// The result of another recipe, which is made only if this one's is not in the cache.
    Made(Arc<Recipe>),
    Given(Bytes),
    /// Earlier results, as a packed list.
    Several(Vec<Made>),
}

#[derive(Clone)]
pub(crate) struct Recipe {
    pub(crate) key: Digest,
    pub(super) job: Job,
    pub(super) input: Ingredient,
    /// Of the page that the job names, where they are known.
    pub(crate) facts: Option<PageFacts>,
}

impl Recipe {
    pub(crate) fn new(operation: &impl Operation, input: Ingredient) -> Self {
        Self::of_job(operation.job(), input)
    }

    pub(crate) fn pixels(job: PixelJob, input: Ingredient) -> Self {
        Self::of_job(Job::Pixels(job), input)
    }

    fn of_job(job: Job, input: Ingredient) -> Self {
        let digest = match &input {
            Ingredient::Nothing => None,
            Ingredient::Stored(version) => Some(version.file.digest),
            Ingredient::Made(recipe) => Some(recipe.key),
            Ingredient::Given(bytes) => Some(Digest::of(bytes)),
            Ingredient::Several(all) => {
                Some(Digest::of(all.iter().map(|made| *made.tag.as_bytes()).collect::<Vec<_>>().as_flattened()))
            }
        };
        Self { key: job.key(digest), job, input, facts: None }
    }

    /// The stored image that it decodes. Only such work is sure to give the same bytes on any day and machine.
    pub(super) fn master(&self) -> Option<&Arc<Version>> {
        match (&self.job, &self.input) {
            (Job::Pixels(_), Ingredient::Stored(version)) => Some(version),
            _ => None,
        }
    }
}
