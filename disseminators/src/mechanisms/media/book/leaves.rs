//! The pages (leaves) of a book in order, however they are stored. Looking up one page reads no other.
//!
//! A page that is hidden from the caller keeps its place, so a page's number is the same for everyone.

use std::collections::HashSet;
use std::sync::Arc;

use content_models::NumberedPart;
use repo_core::{DatastreamId, Object, Pid, Version};

use crate::DisseminationError;
use crate::dispatch::subject::Subject;
use crate::mechanisms::media::{article, pdf};

pub(crate) struct Leaves<'a> {
    subject: &'a Subject<'a>,
    kept: Kept<'a>,
}

enum Kept<'a> {
    Datastreams(Vec<Option<NumberedPart<'a>>>),
    /// Objects that say they are part of the book.
    Parts {
        all: Arc<[Pid]>,
        shown: Arc<[Pid]>,
    },
    /// The pages of the main content, such as a TIFF or a PDF.
    Within {
        count: usize,
    },
}

#[derive(Default)]
pub(crate) struct Leaf {
    /// Whether the page is hidden from the caller. If so, every other field is empty.
    pub(super) is_hidden: bool,
    /// The file with the page's image. A part object that has none still counts as a page.
    pub(crate) image: Option<Arc<Version>>,
    /// The page's index within the image's file, counted from 0.
    pub(crate) page: u32,
    /// The page's own label, such as "xii" or "Plate 3".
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
        let datastreams = if is_whole { subject.model.places(object, "page") } else { Vec::new() };
        if !datastreams.is_empty() {
            return Ok(Self { subject, kept: Kept::Datastreams(datastreams) });
        }
        let parts = match is_whole && !pdf::is_shown(subject) {
            true => services.repository.all_parts(object).await?,
            false => Arc::default(),
        };
        let kept = match subject.content() {
            Some(content) if parts.is_empty() => {
                Kept::Within { count: services.derivatives.pages(content).await?.len() }
            }
            _ if parts.is_empty() || subject.caller.is_staff() => Kept::Parts { shown: parts.clone(), all: parts },
            _ => Kept::Parts { all: parts, shown: services.repository.parts(subject.caller, object).await? },
        };
        Ok(Self { subject, kept })
    }

    pub(crate) fn count(&self) -> u32 {
        (match &self.kept {
            Kept::Datastreams(pages) => pages.len(),
            Kept::Parts { all, .. } => all.len(),
            Kept::Within { count } => *count,
        }) as u32
    }

    /// The name of each page: its datastream ID, its PID or its number. A hidden page's name is empty.
    pub(crate) fn names(&self) -> Vec<String> {
        match &self.kept {
            Kept::Datastreams(pages) => {
                pages.iter().map(|page| page.map(|page| page.id.to_string()).unwrap_or_default()).collect()
            }
            Kept::Parts { all, shown } => {
                let shown = HashSet::<_>::from_iter(shown.iter());
                all.iter().map(|pid| shown.get(pid).map(ToString::to_string).unwrap_or_default()).collect()
            }
            Kept::Within { count } => (1..=*count).map(|number| number.to_string()).collect(),
        }
    }

    /// The number of the first page that is not hidden, or else 1.
    pub(super) fn first_shown(&self) -> u32 {
        let position = match &self.kept {
            Kept::Datastreams(pages) => pages.iter().position(Option::is_some),
            Kept::Parts { all, shown } => all.iter().position(|pid| Some(pid) == shown.first()),
            Kept::Within { .. } => None,
        };
        position.map_or(1, |position| position as u32 + 1)
    }

    pub(super) fn are_any_hidden(&self) -> bool {
        match &self.kept {
            Kept::Datastreams(pages) => pages.iter().any(Option::is_none),
            Kept::Parts { all, shown } => all.len() != shown.len(),
            Kept::Within { .. } => false,
        }
    }

    pub(crate) fn are_separate(&self) -> bool {
        !matches!(self.kept, Kept::Within { .. })
    }

    /// Looks up a page by its number, counted from 1.
    pub(crate) async fn get(&self, number: u32) -> Result<Leaf, DisseminationError> {
        let (subject, position) = (self.subject, number.wrapping_sub(1));
        if position >= self.count() {
            return Err(subject.lacks_part(format!("page {number}; it has {}", self.count())));
        }
        let address = |object: &Object, id: &DatastreamId| subject.settings.addresses.datastream(object.pid(), id);
        let hidden = || Ok(Leaf { is_hidden: true, ..Leaf::default() });
        Ok(match &self.kept {
            Kept::Datastreams(pages) => {
                let Some(NumberedPart { id, version, .. }) = pages[position as usize] else { return hidden() };
                let (label, original) = (version.file.label.clone(), Some(address(subject.object, id)));
                let refusal = subject.object.require_full(Some(id)).err();
                Leaf { image: Some(version.clone()), label, original, refusal, ..Leaf::default() }
            }
            Kept::Parts { all, .. } => {
                let part = subject.services.repository.find(subject.caller, &all[position as usize]).await?;
                let Some(part) = part else { return hidden() };
                let roles = subject.services.models.of(&part).1;
                Leaf {
                    image: roles.main().map(|main| main.version.clone()),
                    label: Some(part.label().to_owned()),
                    original: roles.main().map(|main| address(&part, &main.id)),
                    refusal: part.require_full(roles.main().map(|main| &main.id)).err(),
                    text: roles.role("transcript").map(|text| text.version.clone()),
                    ..Leaf::default()
                }
            }
            Kept::Within { .. } => {
                let original = subject.roles.main().map(|main| address(subject.object, &main.id));
                let refusal = subject.object.require_full(subject.roles.main().map(|main| &main.id)).err();
                Leaf { image: subject.content().cloned(), page: position, original, refusal, ..Leaf::default() }
            }
        })
    }

    /// Whether each form-feed-separated piece of a transcript surely belongs to the page in the same position. Once
    /// pages have been moved, added or removed, a hidden page's text could be shown with another page.
    fn are_in_step_with(&self, shares: &[&str]) -> bool {
        let count = self.count() as usize;
        let has_one_each = shares.len() == count || (shares.len() == count + 1 && shares[count].trim().is_empty());
        let is_in_place = |(page, place): (&Option<NumberedPart<'_>>, u32)| page.is_none_or(|it| it.number == place);
        let are_in_place =
            if let Kept::Datastreams(pages) = &self.kept { pages.iter().zip(1..).all(is_in_place) } else { true };
        has_one_each && are_in_place && self.subject.object.page_order().is_none()
    }

    /// The text of each page in a range: its own text file, or else its piece of the transcript, or else the PDF's
    /// text.
    pub(super) async fn texts(
        &self,
        numbers: std::ops::RangeInclusive<u32>,
    ) -> Result<Vec<String>, DisseminationError> {
        let subject = self.subject;
        let numbered = subject.model.numbered(subject.object, "pageText");
        let with_transcript = self.are_any_hidden().then(|| subject.object.with_whole_transcript());
        let roles = with_transcript.map(|object| subject.services.models.of(&object).1);
        let transcript = match roles.as_ref().unwrap_or(&subject.roles).role("transcript") {
            Some(part) => subject.read_text(&part.version).await?,
            None => String::new(),
        };
        // OCR tools end each page with a form feed.
        let is_paged = transcript.contains('\x0c') || self.count() == 1;
        let mut shares: Vec<_> = transcript.split('\x0c').filter(|_| is_paged).collect();
        if self.are_any_hidden() && !self.are_in_step_with(&shares) {
            shares.clear();
        }
        let mut texts = Vec::new();
        for number in numbers {
            let (leaf, position) = (self.get(number).await?, number as usize - 1);
            let own = if let Kept::Datastreams(pages) = &self.kept { pages[position] } else { None };
            let own_number = own.map_or(number, |page| page.number);
            let found = numbered.binary_search_by_key(&own_number, |text| text.number).ok();
            let text = match (leaf.text.as_ref().or(found.map(|found| numbered[found].version)), shares.get(position)) {
                _ if leaf.is_hidden => String::new(),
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
