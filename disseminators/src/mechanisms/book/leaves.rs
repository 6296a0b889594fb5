//! The pages of a book in order, wherever they are kept. Finding one reads no other page.

use std::sync::Arc;

use content_models::NumberedPart;
use repo_core::{DatastreamId, Object, Pid, Version};

use crate::DisseminationError;
use crate::call::subject::Subject;
use crate::mechanisms::{article, pdf};

pub(crate) struct Leaves<'a> {
    subject: &'a Subject<'a>,
    kept: Kept<'a>,
}

enum Kept<'a> {
    Datastreams(Vec<NumberedPart<'a>>),
    /// Objects that say they are part of the book.
    Parts(Arc<[Pid]>),
    /// The pages of the main content, such as a TIFF or a PDF.
    Within {
        count: usize,
    },
}

pub(crate) struct Leaf {
    /// A part can lack its image, and keeps its place.
    pub(crate) image: Option<Arc<Version>>,
    /// Within the image's file, counted from 0.
    pub(crate) page: u32,
    /// Its own, such as "xii" or "Plate 3".
    pub(crate) label: Option<String>,
    /// The address of the stored file.
    pub(super) original: Option<String>,
    /// Why the caller may not have that file, or more than screen size of it.
    pub(crate) refusal: Option<repo_core::Error>,
    text: Option<Arc<Version>>,
}

impl<'a> Leaves<'a> {
    pub(crate) async fn of(subject: &'a Subject<'a>) -> Result<Self, DisseminationError> {
        let (services, object) = (subject.services, subject.object);
        let is_whole = subject.datastream.is_none();
        let datastreams = if is_whole { subject.model.numbered(object, "page") } else { Vec::new() };
        if !datastreams.is_empty() {
            return Ok(Self { subject, kept: Kept::Datastreams(datastreams) });
        }
        let parts = match is_whole && !pdf::is_shown(subject) {
            true => services.repository.parts(subject.caller, object).await?,
            false => Arc::default(),
        };
        let kept = match subject.content() {
            Some(content) if parts.is_empty() => {
                Kept::Within { count: services.derivatives.pages(content).await?.len() }
            }
            _ => Kept::Parts(parts),
        };
        Ok(Self { subject, kept })
    }

    pub(crate) fn count(&self) -> u32 {
        (match &self.kept {
            Kept::Datastreams(pages) => pages.len(),
            Kept::Parts(pids) => pids.len(),
            Kept::Within { count } => *count,
        }) as u32
    }

    pub(crate) fn names(&self) -> Vec<String> {
        match &self.kept {
            Kept::Datastreams(pages) => pages.iter().map(|page| page.id.to_string()).collect(),
            Kept::Parts(pids) => pids.iter().map(Pid::to_string).collect(),
            Kept::Within { count } => (1..=*count).map(|number| number.to_string()).collect(),
        }
    }

    pub(crate) fn are_separate(&self) -> bool {
        !matches!(self.kept, Kept::Within { .. })
    }

    /// Pages are counted from 1.
    pub(crate) async fn get(&self, number: u32) -> Result<Leaf, DisseminationError> {
        let (subject, position) = (self.subject, number.wrapping_sub(1));
        if position >= self.count() {
            return Err(subject.lacks_part(format!("page {number}; it has {}", self.count())));
        }
        let address = |object: &Object, id: &DatastreamId| subject.settings.addresses.datastream(object.pid(), id);
        Ok(match &self.kept {
            Kept::Datastreams(pages) => {
                let NumberedPart { id, version, .. } = pages[position as usize];
                let (label, original) = (version.file.label.clone(), Some(address(subject.object, id)));
                let refusal = subject.object.require_full(Some(id)).err();
                Leaf { image: Some(version.clone()), page: 0, label, original, refusal, text: None }
            }
            Kept::Parts(pids) => {
                let part = subject.services.repository.object(subject.caller, &pids[position as usize]).await?;
                let cast = subject.services.models.of(&part).1;
                Leaf {
                    image: cast.main().map(|main| main.version.clone()),
                    page: 0,
                    label: Some(part.label().to_owned()),
                    original: cast.main().map(|main| address(&part, &main.id)),
                    refusal: part.require_full(cast.main().map(|main| &main.id)).err(),
                    text: cast.role("transcript").map(|text| text.version.clone()),
                }
            }
            Kept::Within { .. } => {
                let original = subject.cast.main().map(|main| address(subject.object, &main.id));
                let refusal = subject.object.require_full(subject.cast.main().map(|main| &main.id)).err();
                Leaf { image: subject.content().cloned(), page: position, label: None, original, refusal, text: None }
            }
        })
    }

    /// The text of each of some pages: its own file, or else its share of the transcript, or else what a PDF holds.
    pub(super) async fn texts(
        &self,
        numbers: std::ops::RangeInclusive<u32>,
    ) -> Result<Vec<String>, DisseminationError> {
        let subject = self.subject;
        let numbered = subject.model.numbered(subject.object, "pageText");
        let transcript = match subject.cast.role("transcript") {
            Some(part) => subject.read_text(&part.version).await?,
            None => String::new(),
        };
        // Tools that read scans end each page with a form feed.
        let is_paged = transcript.contains('\x0c') || self.count() == 1;
        let shares: Vec<_> = transcript.split('\x0c').filter(|_| is_paged).collect();
        let mut texts = Vec::new();
        for number in numbers {
            let (leaf, position) = (self.get(number).await?, number as usize - 1);
            let own_number = if let Kept::Datastreams(pages) = &self.kept { pages[position].number } else { number };
            let found = numbered.binary_search_by_key(&own_number, |text| text.number).ok();
            let text = match (leaf.text.as_ref().or(found.map(|found| numbered[found].version)), shares.get(position)) {
                (Some(file), _) => subject.read_text(file).await?,
                (None, Some(share)) if !share.trim().is_empty() => (*share).to_owned(),
                (None, _) if pdf::is_shown(subject) => article::or_nothing(pdf::page_text(subject, leaf.page).await)?,
                (None, _) => String::new(),
            };
            texts.push(text.trim().to_owned());
        }
        Ok(texts)
    }
}
