//! An object's pictures for IIIF: pages from which regions can be rendered, and the canvases of a manifest.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use content_models::Part;
use repo_core::{Caller, DatastreamId, Error, Object, Version};
use tokio::time::{Instant, timeout_at};

use crate::derivatives::converters::Converter;
use crate::derivatives::pixels::{Format, PageFacts, PixelTask, Rect, Rendition, Size};
use crate::derivatives::{Job, JobInput};
use crate::dispatch::subject::Subject;
use crate::mechanisms::media::book::{self, Leaf, Leaves};
use crate::{DisseminationError, Disseminator, Heading, Planned};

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
            None => match subject.roles.role("fullImage") {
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
            let (bounds, format) =
                (Size::square(self.settings().screen_size), Format::for_source(&file.file.media_type));
            let shown = rendition.region.scaled(facts.size, facts.size.within(bounds));
            if rendition.size.width > shown.width || rendition.size.height > shown.height {
                return Err(refusal.into());
            }
            rendition.region = shown;
            let screen =
                Job::pixels(PixelTask::Fit { page: position, bounds, format, keep: false }, JobInput::pages_of(file));
            Job::pixels(PixelTask::Render { page: 0, rendition }, JobInput::Derived(screen.into()))
        } else {
            let mut job = Job::pixels(PixelTask::Render { page: position, rendition }, JobInput::pages_of(file));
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

    /// Whether an object is a book or has images, and so may have canvases. No file is read.
    pub fn has_canvases(&self, object: &Object) -> bool {
        self.services.models.of(object).0.binds("imageBook") || !self.images(object).is_empty()
    }

    /// The canvases and table of contents of a book, or else a canvas for each page of each of an object's images.
    ///
    /// An image that cannot be decoded is skipped. If that leaves no canvas, its decoding error is returned.
    pub async fn canvases(
        &self,
        caller: &Caller,
        object: &Object,
    ) -> Result<(Vec<Canvas>, Vec<Heading<u32>>), DisseminationError> {
        let (subject, pid) = (Subject::new(&self.services, caller, object, None)?, object.pid());
        let (addresses, derivatives) = (&subject.settings.addresses, &self.services.derivatives);
        let (mut canvases, mut headings, mut why_none) = (Vec::new(), Vec::new(), None);
        let mut readable = |pages| match pages {
            Err(undecodable @ DisseminationError::Undecodable(_)) => {
                why_none = Some(undecodable);
                Ok(Arc::<[PageFacts]>::default())
            }
            pages => pages,
        };
        if subject.model.binds("imageBook") {
            let leaves = Leaves::of(&subject).await?;
            for page in 1..=leaves.count() {
                let leaf = leaves.get(page).await?;
                let Some(image) = &leaf.image else { continue };
                canvases.extend(readable(derivatives.pages(image).await)?.get(leaf.page as usize).map(|facts| {
                    Canvas {
                        id: format!("{}/canvas/{page}", addresses.object(pid)),
                        label: leaf.label.unwrap_or_else(|| page.to_string()),
                        page,
                        size: facts.size,
                        service: addresses.image_service(3, pid, None, page),
                        is_zoomable: leaf.refusal.is_none(),
                    }
                }));
            }
            headings = book::headings(&subject, &leaves).await?;
        } else {
            for (position, image) in self.images(object).iter().enumerate() {
                let pages = readable(derivatives.pages(&image.version).await)?;
                for (page, facts) in (1..).zip(pages.iter()) {
                    let own_label = image.version.file.label.clone().filter(|_| pages.len() == 1);
                    canvases.push(Canvas {
                        id: format!("{}/canvas/{page}", addresses.datastream(pid, &image.id)),
                        label: own_label.unwrap_or_else(|| (canvases.len() + 1).to_string()),
                        page,
                        size: facts.size,
                        service: addresses.image_service(3, pid, Some(&image.id).filter(|_| position > 0), page),
                        is_zoomable: object.has_full(Some(&image.id)),
                    });
                }
            }
        }
        match canvases.is_empty() {
            true => Err(why_none.unwrap_or_else(|| DisseminationError::NoSuchImage(pid.clone()))),
            false => Ok((canvases, headings)),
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
    /// lacks a font.
    pub async fn notes(&self, object: &Object, only: Option<&DatastreamId>) -> BTreeMap<DatastreamId, Arc<str>> {
        let note = |id| async move {
            let part = Part::of(object, id)?;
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

    /// The datastreams that hold an object's still images, the main one first. A supplied thumbnail is not among them.
    fn images(&self, object: &Object) -> Vec<Part> {
        let (models, roles) = (&self.services.models, self.services.models.of(object).1);
        let has_role = |id: &DatastreamId| {
            [roles.main(), roles.role("thumbnail")].into_iter().flatten().any(|part| part.id == *id)
        };
        let others = object.datastreams().filter(|(id, _)| !has_role(id)).filter_map(|(id, _)| Part::of(object, id));
        let is_image = |part: &Part| models.of_part(part.clone()).1.role("fullImage").is_some();
        roles.main().cloned().into_iter().chain(others).filter(is_image).collect()
    }

    fn has_pages(&self, part: &Part) -> bool {
        let (model, roles) = self.services.models.of_part(part.clone());
        roles.role("fullImage").is_some() || model.binds("imageBook")
    }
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
