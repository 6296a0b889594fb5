//! An object's pictures for IIIF, from which regions can be rendered, and the faults of its files.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use content_models::{Part, may_be_captions};
use repo_core::formats::ocr;
use repo_core::{Caller, DatastreamId, Error, MediaType, Object, Version};
use tokio::time::{Instant, timeout_at};

use crate::derivatives::Job;
use crate::derivatives::converters::Converter;
use crate::derivatives::pixels::{PageFacts, Rect, Rendition, Size};
use crate::dispatch::subject::Subject;
use crate::mechanisms::media::book::{Leaf, Leaves};
use crate::mechanisms::media::{captions, ead, page_files};
use crate::{DisseminationError, Disseminator, Planned};

const HEADER_TIMEOUT: Duration = Duration::from_secs(2);

/// One page of one stored file.
#[derive(Debug)]
pub struct ImagePage {
    file: Arc<Version>,
    /// The page's index in the file, counted from 0.
    position: u32,
    facts: PageFacts,
    /// The access error to give for a request beyond screen size, or `None` if the caller has `full` access.
    refusal: Option<Error>,
}

impl ImagePage {
    /// The page's size in pixels, after any rotation that makes it upright.
    pub fn size(&self) -> Size {
        self.facts.size
    }

    /// Whether the caller may have more detail than the screen-sized picture has.
    pub fn is_zoomable(&self) -> bool {
        self.refusal.is_none()
    }
}

/// One page of an object, as a canvas in a IIIF manifest.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Canvas {
    /// The canvas's URI.
    pub id: String,
    /// The page's own label, or else its number.
    pub label: String,
    /// The page's number in the book, or else in its file, counted from 1.
    pub page: u32,
    /// The page's full size in pixels, taken upright.
    pub size: Size,
    /// The address of the page's IIIF image service.
    pub service: String,
    /// Whether the caller may have more detail than the screen-sized picture has.
    pub is_zoomable: bool,
    /// The address and the media type of each form of the page's text.
    pub texts: Vec<(String, MediaType)>,
}

impl Disseminator {
    /// Finds a page by its number, counted from 1: in `datastream` if given, or else in the book, or else in the
    /// object's first image. It may wait for a worker to read the file's header.
    pub async fn image_page(
        &self,
        caller: &Caller,
        object: &Object,
        datastream: Option<&DatastreamId>,
        number: u32,
    ) -> Result<ImagePage, DisseminationError> {
        let missing = || DisseminationError::NoSuchImage(object.pid().clone());
        let subject = Subject::new(&self.services, caller, object, None)?;
        let within = |part: Option<Part>| {
            let refusal = object.require_full(part.as_ref().map(|part| &part.id)).err();
            (part.map(|part| part.version), number.wrapping_sub(1), refusal)
        };
        let (file, position, refusal) = match datastream {
            Some(id) => within(Part::of(object, id).filter(|part| self.has_pages(part))),
            None if subject.model.binds("imageBook") => match Box::pin(leaf_of(&subject, number)).await {
                Err(DisseminationError::NoSuchPart { .. }) => return Err(missing()),
                leaf => leaf.map(|leaf| (leaf.image, leaf.page, leaf.refusal))?,
            },
            None => match subject.roles.role("fullImage").and(subject.roles.picture()) {
                Some(image) => within(Some(image.clone())),
                None => within(self.images(object).into_iter().next()),
            },
        };
        let file = file.ok_or_else(missing)?;
        let facts = *self.services.derivatives.pages(&file).await?.get(position as usize).ok_or_else(missing)?;
        Ok(ImagePage { file, position, facts, refusal })
    }

    /// Plans a rendition of a page. For a caller without `full` access it is cut from the screen-sized picture, and is
    /// refused if it asks for more detail than that has.
    ///
    /// Limiting the scale alone would not do: small pictures of regions a pixel apart can be combined into the master.
    pub fn plan_rendition(&self, page: ImagePage, mut rendition: Rendition) -> Result<Planned<'_>, DisseminationError> {
        let ImagePage { file, position, facts, refusal } = page;
        let job = if let Some(refusal) = refusal {
            let bounds = Size::square(self.settings().screen_size);
            let shown = rendition.region.scaled(facts.size, facts.size.within(bounds));
            if rendition.size.width > shown.width || rendition.size.height > shown.height {
                return Err(refusal.into());
            }
            rendition.region = shown;
            Job::region(file, position, rendition, Some(bounds))
        } else {
            let mut job = Job::region(file, position, rendition, None);
            job.facts = Some(facts);
            job
        };
        Ok(Planned::region(&self.services.derivatives, job, rendition.format))
    }

    /// The bounds of the largest picture of a region that the caller may have.
    pub fn largest_of(&self, page: &ImagePage, region: Rect) -> Size {
        let settings = self.settings();
        match page.is_zoomable() {
            true => Size::square(settings.max_image_size),
            false => region.scaled(page.size(), page.size().within(Size::square(settings.screen_size))).size(),
        }
    }

    /// Why an image or a PDF cannot be drawn, if its header or an earlier attempt has shown that.
    pub async fn fault(&self, object: &Object, datastream: &DatastreamId) -> Option<Arc<str>> {
        let part = Part::of(object, datastream).filter(|part| self.has_pages(part))?;
        self.services.derivatives.fault(&part.version).await
    }

    /// Calls [`Self::fault`] for each of an object's datastreams, or just for `only`. It waits for a worker to read
    /// each uncached header, and after two seconds in all leaves out the remaining datastreams.
    pub async fn faults(&self, object: &Object, only: Option<&DatastreamId>) -> BTreeMap<DatastreamId, Arc<str>> {
        for_each_datastream(object, only, |id| self.fault(object, id)).await
    }

    /// As [`Self::faults`], but each is a note for staff, and a file that can be drawn has one too if it is cut short or
    /// lacks a font. So has OCR, or a file of captions, that cannot all be read, and a file that may show too much.
    pub async fn notes(&self, object: &Object, only: Option<&DatastreamId>) -> BTreeMap<DatastreamId, Arc<str>> {
        let Ok(subject) = &Subject::new(&self.services, &Caller::ANONYMOUS, object, None) else {
            return BTreeMap::new();
        };
        let note = |id| async move {
            let part = Part::of(object, id)?;
            if object.is_outdated(id) {
                let advice = match part.version.file.is_recognised() {
                    true => "run OCR again, or delete it",
                    false => "if it is still right, upload it again, or open that picture's earlier versions",
                };
                let note =
                    format!("it goes with a picture that has been replaced or deleted, so it is kept back; {advice}");
                return Some(note.into());
            } else if ead::exposes_internal_parts(subject, &part).await {
                let note = "it has parts marked as internal. No page shows them, but the file does, and the public can \
                            download it; restrict its original";
                return Some(note.into());
            } else if is_meant_as_ocr(subject, &part) {
                return Some(format!("not all of its words can be used: {}", ocr_fault(subject, &part).await?).into());
            } else if may_be_captions(&part) {
                return Some(
                    format!(
                        "not all of its captions can be used: {}",
                        captions::read(subject, &part).await.ok()??.fault?
                    )
                    .into(),
                );
            }
            let converter = Converter::of(&part.version.file.media_type);
            if converter.is_none() && !self.has_pages(&part) {
                return None;
            }
            let note = match (self.services.derivatives.fault(&part.version).await, converter) {
                (Some(fault), Some(_)) => format!("it cannot be drawn: {fault}"),
                (Some(fault), None) => DisseminationError::Undecodable(fault).to_string(),
                (None, Some(converter)) => {
                    format!("it cannot be drawn: {}", converter.lack(&self.settings().programs)?)
                }
                (None, None) => self.services.derivatives.pages(&part.version).await.ok()?.first()?.flaw?.to_string(),
            };
            Some(note.into())
        };
        for_each_datastream(object, only, note).await
    }

    /// The datastreams that hold an object's still images, the main one first. Its thumbnail and its service copies are
    /// not among them, though a copy can stand in for it.
    pub(super) fn images(&self, object: &Object) -> Vec<Part> {
        let (models, roles) = (&self.services.models, self.services.models.of(object).1);
        let has_role = |id: &DatastreamId| {
            [roles.main(), roles.role("thumbnail")].into_iter().flatten().any(|part| part.id == *id)
                || (roles.role("fullImage").is_some() && DatastreamId::SERVICE_COPIES.contains(id))
        };
        let others = object.datastreams().filter(|(id, _)| !has_role(id)).filter_map(|(id, _)| Part::of(object, id));
        let is_image = |part: &Part| models.of_part(part.clone()).1.role("fullImage").is_some();
        roles.picture().cloned().into_iter().chain(others).filter(is_image).collect()
    }

    fn has_pages(&self, part: &Part) -> bool {
        let (model, roles) = self.services.models.of_part(part.clone());
        roles.role("fullImage").is_some() || model.binds("imageBook")
    }
}

/// Whether a file is OCR, or is markup under an ID that says it should be.
fn is_meant_as_ocr(subject: &Subject<'_>, Part { id, version, .. }: &Part) -> bool {
    let media_type = &version.file.media_type;
    let has_role = || {
        subject.roles.role("ocr").is_some_and(|it| it.id == *id) || subject.model.number_in(id, &["pageOcr"]).is_some()
    };
    ocr::Format::of(media_type).is_some() || ((media_type.is_xml() || *media_type == MediaType::HTML) && has_role())
}

async fn for_each_datastream<'a, F: Future<Output = Option<Arc<str>>>>(
    object: &'a Object,
    only: Option<&DatastreamId>,
    examine: impl Fn(&'a DatastreamId) -> F,
) -> BTreeMap<DatastreamId, Arc<str>> {
    let (mut found, deadline) = (BTreeMap::new(), Instant::now() + HEADER_TIMEOUT);
    for (id, _) in object.datastreams().filter(|(id, _)| only.is_none_or(|only| only == *id)) {
        if Instant::now() < deadline
            && let Ok(Some(text)) = timeout_at(deadline, examine(id)).await
        {
            found.insert(id.clone(), text);
        }
    }
    found
}

async fn leaf_of(subject: &Subject<'_>, number: u32) -> Result<Leaf, DisseminationError> {
    Leaves::of(subject).await?.get(number).await
}

async fn ocr_fault(subject: &Subject<'_>, part: &Part) -> Option<Arc<str>> {
    match page_files::fault(subject, part).await {
        None if !subject.model.numbers(&part.id) && subject.has_content_for("pageText") => {
            Leaves::of(subject).await.ok()?.mismatch(part).await.map(Arc::from)
        }
        fault => fault,
    }
}
