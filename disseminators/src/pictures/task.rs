//! The two kinds of picture that can be asked for.

use std::sync::Arc;

use repo_core::{Digest, Version};

use crate::pixels::{Card, Format, Job, PageFacts, Rendition};
use crate::plan::{Picture, Source};
use crate::subject::Subject;

/// A job, its source and their key.
#[derive(Clone)]
pub(super) struct Attempt {
    pub(super) key: Digest,
    pub(super) job: Job,
    pub(super) source: Option<Arc<Version>>,
    /// Of the page that the job names, where they are known.
    pub(super) facts: Option<PageFacts>,
}

impl Attempt {
    pub(super) fn new(job: Job, source: Option<Arc<Version>>) -> Self {
        Self { key: job.key(source.as_ref().map(|version| version.file.digest)), job, source, facts: None }
    }
}

/// A method's picture: of the first source that can be decoded, or else a card.
pub(crate) struct Task<'a> {
    pub(super) first: Option<Attempt>,
    pub(super) picture: Picture,
    subject: Subject<'a>,
}

impl<'a> Task<'a> {
    pub(crate) fn new(picture: Picture, subject: Subject<'a>) -> Self {
        Self { first: picture.sources.first().map(|source| fit(&picture, source)), picture, subject }
    }

    pub(crate) fn tag(&self) -> Digest {
        self.first.as_ref().map_or_else(|| self.card(None).key, |attempt| attempt.key)
    }

    pub(crate) fn format(&self) -> Format {
        self.picture.format
    }

    pub(super) fn card(&self, fault: Option<&str>) -> Attempt {
        let kind = self.subject.structoid.main().map(|part| &part.version.file.media_type);
        let card = Card::new(kind, self.subject.model.is_collection, self.subject.label(), fault);
        Attempt::new(Job::Card { card, bounds: self.picture.bounds, format: self.picture.format }, None)
    }
}

pub(super) fn fit(picture: &Picture, source: &Source) -> Attempt {
    let job = Job::Fit { bounds: picture.bounds, format: picture.format, keep: source.is_finished };
    Attempt::new(job, Some(source.version.clone()))
}

/// Part of a page, for which no card can stand in.
pub(crate) struct Region {
    pub(super) attempt: Attempt,
    format: Format,
}

impl Region {
    pub(crate) fn new(source: Arc<Version>, page: u32, facts: PageFacts, rendition: Rendition) -> Self {
        let attempt = Attempt { facts: Some(facts), ..Attempt::new(Job::Render { page, rendition }, Some(source)) };
        Self { attempt, format: rendition.format }
    }

    pub(crate) fn tag(&self) -> Digest {
        self.attempt.key
    }

    pub(crate) fn format(&self) -> Format {
        self.format
    }
}
