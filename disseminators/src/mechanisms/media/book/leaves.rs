//! The pages (leaves) of a book in order, however they are stored. Looking up one page reads no other.
//!
//! A page that is hidden from the caller keeps its place, so a page's number is the same for everyone.

use std::collections::HashSet;
use std::sync::{Arc, OnceLock};

use content_models::{NumberedPart, Part};
use repo_core::{DatastreamId, Object, Pid, Version};

use crate::DisseminationError;
use crate::derivatives::pixels::Size;
use crate::dispatch::subject::Subject;
use crate::mechanisms::media::pdf;

pub(crate) struct Leaves<'a> {
    pub(super) subject: &'a Subject<'a>,
    pub(super) kept: Kept<'a>,
    /// The files in the roles `pageText`, `pageOcr` and `pageCopy`, each listed when it is first wanted.
    numbered: [OnceLock<Vec<NumberedPart<'a>>>; 3],
    /// The transcript and the OCR that cover all pages.
    pub(super) whole_texts: OnceLock<[Option<Part>; 2]>,
}

pub(super) enum Kept<'a> {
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

/// What a numbered datastream can be to its page.
#[derive(Clone, Copy)]
pub(super) enum Beside {
    Text,
    Ocr,
    Copy,
}

#[derive(Default)]
pub(crate) struct Leaf {
    /// The page's number, counted from 1.
    pub(crate) number: u32,
    /// Whether the page is hidden from the caller. If so, every later field is empty.
    pub(crate) is_hidden: bool,
    /// The file with the page's image. A part object that has none still counts as a page.
    pub(crate) image: Option<Arc<Version>>,
    /// The page's index within the image's file, counted from 0.
    pub(crate) page: u32,
    /// The page's own label, such as "xii" or "Plate 3".
    pub(crate) label: Option<String>,
    /// The address of the stored file, if the caller may have it.
    pub(super) original: Option<String>,
    /// Why the caller may not have more than screen size of the image.
    pub(crate) refusal: Option<repo_core::Error>,
    /// The page, if it is an object.
    pub(crate) part: Option<Object>,
}

impl Leaf {
    /// How a list of hits names the page: by its printed number if its label is one, or else by its place.
    pub(crate) fn name(&self) -> String {
        let is_printed = |label: &&str| {
            let is_of = |digits: &str| label.chars().all(|c| digits.contains(c));
            (1..8).contains(&label.len())
                && ((is_of("0123456789") && !label.starts_with('0')) || is_of("ivxlc") || is_of("IVXLC"))
        };
        let printed = self.label.as_deref().filter(is_printed);
        printed.map_or_else(|| format!("p. {}", self.number), |label| format!("p. {label}"))
    }
}

impl<'a> Leaves<'a> {
    pub(crate) async fn of(subject: &'a Subject<'a>) -> Result<Self, DisseminationError> {
        let (services, object) = (subject.services, subject.object);
        let is_whole = subject.datastream.is_none();
        let datastreams = if is_whole { subject.model.places(object, "page") } else { Vec::new() };
        // The parts of a PDF or of a picture are its supplements. A book's PDF is only another form of its pages.
        let has_page_objects =
            subject.model.is_presented_by("book") || (subject.model.binds("imageBook") && !pdf::is_shown(subject));
        let parts = match is_whole && datastreams.is_empty() && has_page_objects {
            true => services.repository.all_parts(object).await?,
            false => Arc::default(),
        };
        let kept = match subject.roles.picture() {
            _ if !datastreams.is_empty() => Kept::Datastreams(datastreams),
            Some(content) if parts.is_empty() => {
                Kept::Within { count: services.derivatives.pages(&content.version).await?.len() }
            }
            _ if parts.is_empty() || subject.caller.is_staff() => Kept::Parts { shown: parts.clone(), all: parts },
            _ => Kept::Parts { all: parts, shown: services.repository.parts(subject.caller, object).await? },
        };
        Ok(Self { subject, kept, numbered: Default::default(), whole_texts: OnceLock::new() })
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

    /// Whether the pages are those of a PDF.
    pub(super) fn are_of_pdf(&self) -> bool {
        !self.are_separate() && pdf::is_shown(self.subject)
    }

    /// The number in the IDs of a page's files. It differs from the page's place if pages have been moved.
    pub(super) fn file_number(&self, number: u32) -> u32 {
        let own = if let Kept::Datastreams(pages) = &self.kept { pages[number as usize - 1] } else { None };
        own.map_or(number, |page| page.number)
    }

    /// The visible files of one kind that have a page's number.
    pub(super) fn beside(&self, number: u32, kind: Beside) -> &[NumberedPart<'a>] {
        let (subject, role) = (self.subject, ["pageText", "pageOcr", "pageCopy"][kind as usize]);
        let all = self.numbered[kind as usize].get_or_init(|| {
            let is_whole = subject.datastream.is_none();
            let mut all = if is_whole { subject.model.numbered(subject.object, role) } else { Vec::new() };
            all.sort_by_key(|file| file.number);
            all
        });
        let number = self.file_number(number);
        let from = &all[all.partition_point(|file| file.number < number)..];
        &from[..from.partition_point(|file| file.number == number)]
    }

    /// Looks up a page by its number, counted from 1.
    pub(crate) async fn get(&self, number: u32) -> Result<Leaf, DisseminationError> {
        let (subject, position) = (self.subject, number.wrapping_sub(1));
        if position >= self.count() {
            return Err(subject.lacks_part(format!("page {number}; it has {}", self.count())));
        }
        let leaf = |object: &Object, master: Option<&DatastreamId>, image: Option<&Part>| Leaf {
            number,
            image: image.map(|image| image.version.clone()),
            original: master
                .filter(|id| object.has_full(Some(id)))
                .map(|id| subject.settings.addresses.datastream(object.pid(), id)),
            refusal: object.require_full(image.map(|image| &image.id)).err(),
            ..Leaf::default()
        };
        let (object, hidden) = (subject.object, || Ok(Leaf { number, is_hidden: true, ..Leaf::default() }));
        Ok(match &self.kept {
            Kept::Datastreams(pages) => {
                let Some(master) = pages[position as usize] else { return hidden() };
                let copies = if object.has_full(Some(master.id)) { &[] } else { self.beside(number, Beside::Copy) };
                let image = copies.iter().find(|copy| object.has_full(Some(copy.id))).unwrap_or(&master);
                Leaf {
                    label: master.version.file.label.clone(),
                    ..leaf(object, Some(master.id), Some(&(*image).into()))
                }
            }
            Kept::Parts { all, .. } => {
                let part = subject.services.repository.find(subject.caller, &all[position as usize]).await?;
                let Some(part) = part else { return hidden() };
                let roles = subject.services.models.of(&part).1;
                let leaf = leaf(&part, roles.main().map(|main| &main.id), roles.picture());
                Leaf { label: Some(part.label().to_owned()), part: Some(part), ..leaf }
            }
            Kept::Within { .. } => Leaf {
                page: position,
                ..leaf(object, subject.roles.main().map(|main| &main.id), subject.roles.picture())
            },
        })
    }

    /// The size of a page's image, or `None` if it has none that can be decoded.
    pub(crate) async fn size_of(&self, leaf: &Leaf) -> Result<Option<Size>, DisseminationError> {
        let Some(image) = &leaf.image else { return Ok(None) };
        match self.subject.services.derivatives.pages(image).await {
            Err(DisseminationError::Undecodable(_)) => Ok(None),
            pages => Ok(pages?.get(leaf.page as usize).map(|facts| facts.size)),
        }
    }

    /// The URI of a page's canvas in the IIIF manifest.
    pub(crate) fn canvas(&self, number: u32) -> String {
        let subject = self.subject;
        let file = subject.roles.picture().filter(|_| !subject.model.binds("imageBook"));
        subject.settings.addresses.canvas(subject.object.pid(), file.map(|file| &file.id), number)
    }
}
