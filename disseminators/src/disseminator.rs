//! The way in: from an object and a method's name to bytes.

use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use content_models::{Models, Part};
use repo_core::{DatastreamId, Digest, Error, MediaType, Object, Repository, Version};

use crate::package::{self, Offer};
use crate::pictures::{Pictures, Region, Task};
use crate::pixels::{PageFacts, Rendition};
use crate::plan::Plan;
use crate::subject::{Call, Subject};
use crate::{DisseminationError, Settings, Templates};

pub struct Disseminator {
    settings: Settings,
    templates: Templates,
    models: Arc<Models>,
    pictures: Arc<Pictures>,
}

/// A request for one method.
#[derive(Debug, Clone, Copy)]
pub struct MethodCall<'a> {
    /// `method`, or `interface/method`.
    pub path: &'a str,
    /// Shows this datastream in place of the whole object.
    pub datastream: Option<&'a DatastreamId>,
    pub arguments: &'a [(String, String)],
}

/// A dissemination whose costly part, if it has one, is still to do.
pub struct Planned<'a> {
    pictures: &'a Arc<Pictures>,
    work: Work<'a>,
}

enum Work<'a> {
    Done(Dissemination),
    Picture(Task<'a>),
    Region(Region),
}

#[derive(Debug)]
#[non_exhaustive]
pub struct Dissemination {
    /// Equal tags mean equal bytes.
    pub tag: Digest,
    pub media_type: MediaType,
    pub content: Content,
}

#[derive(Debug)]
pub enum Content {
    /// Our own work. Text is UTF-8.
    Made(Bytes),
    /// A user's bytes, to be read from the repository and never trusted.
    Stored(Arc<Version>),
}

impl Disseminator {
    /// Blocks while it takes stock of the cache. A cache that cannot be used only costs time.
    pub fn new(
        settings: Settings,
        repository: Arc<Repository>,
        models: Arc<Models>,
        cache: &Path,
    ) -> Result<Self, DisseminationError> {
        let pictures = Arc::new(Pictures::new(&settings, repository, cache));
        Ok(Self { templates: Templates::new(&settings, &[])?, settings, models, pictures })
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Every method of an object, or of one of its datastreams.
    pub fn offers(&self, object: &Object, datastream: Option<&DatastreamId>) -> Result<Vec<Offer>, DisseminationError> {
        self.subject(object, datastream)?.calls().map(|call| Offer::of(&call)).collect()
    }

    pub fn plan<'a>(&'a self, object: &'a Object, request: MethodCall<'_>) -> Result<Planned<'a>, DisseminationError> {
        let subject = self.subject(object, request.datastream)?;
        let call = subject.call(request.path)?;
        let call = Call { arguments: call.method.arguments(request.arguments)?, ..call };
        let work = match call.plan()? {
            Plan::Picture(picture) => Work::Picture(Task::new(picture, subject)),
            Plan::Text(media_type, write) => {
                let text = write(&call)?;
                let tag = Digest::of(text.as_bytes());
                Work::Done(Dissemination { tag, media_type, content: Content::Made(text.into()) })
            }
            Plan::Stored(version) => {
                let (tag, media_type) = (version.file.digest, version.file.media_type.clone());
                Work::Done(Dissemination { tag, media_type, content: Content::Stored(version) })
            }
        };
        Ok(Planned { pictures: &self.pictures, work })
    }

    /// The object's `assetActions` element, to embed in another document.
    pub fn package_fragment(&self, object: &Object) -> Result<String, DisseminationError> {
        package::fragment(&self.subject(object, None)?)
    }

    /// The XML Schema of packages, in the namespace of the settings.
    pub fn schema(&self) -> Result<String, DisseminationError> {
        self.templates.render(package::SCHEMA_NAME, &())
    }

    /// The datastreams that hold an object's images, the main one first. A supplied thumbnail is not among them.
    pub fn images(&self, object: &Object) -> Vec<Part> {
        let structoid = self.models.of(object).1;
        let has_role = |id: &DatastreamId| {
            [structoid.main(), structoid.role("thumbnail")].into_iter().flatten().any(|part| part.id == *id)
        };
        let others = object.datastreams().filter(|(id, _)| !has_role(id)).filter_map(|(id, _)| Part::of(object, id));
        structoid.main().cloned().into_iter().chain(others).filter(|part| self.is_image(part)).collect()
    }

    /// The image in a datastream, or else the object's first.
    pub fn image(&self, object: &Object, datastream: Option<&DatastreamId>) -> Result<Part, DisseminationError> {
        let found = match datastream {
            Some(id) => Part::of(object, id).filter(|part| self.is_image(part)),
            None => {
                self.models.of(object).1.role("fullImage").cloned().or_else(|| self.images(object).into_iter().next())
            }
        };
        found.ok_or_else(|| DisseminationError::NoSuchImage(object.pid().clone()))
    }

    /// What an image's header says of each of its pages.
    pub async fn pages(&self, image: &Part) -> Result<Arc<[PageFacts]>, DisseminationError> {
        self.pictures.pages(&image.version).await
    }

    /// Why an image cannot be decoded, if its header or an earlier attempt has shown that.
    pub async fn fault(&self, image: &Part) -> Option<Arc<str>> {
        self.pictures.fault(&image.version).await
    }

    /// `page` is a position among [`Self::pages`], and `facts` is what stands there.
    pub fn plan_rendition(&self, image: Part, (page, facts): (u32, PageFacts), rendition: Rendition) -> Planned<'_> {
        Planned { pictures: &self.pictures, work: Work::Region(Region::new(image.version, page, facts, rendition)) }
    }

    fn is_image(&self, part: &Part) -> bool {
        self.models.of_part(part.clone()).1.role("fullImage").is_some()
    }

    fn subject<'a>(&'a self, object: &'a Object, datastream: Option<&DatastreamId>) -> Result<Subject<'a>, Error> {
        let (model, structoid) = match datastream {
            None => self.models.of(object),
            Some(id) => {
                let missing = || Error::DatastreamNotFound { pid: object.pid().clone(), id: id.clone() };
                self.models.of_part(Part::of(object, id).ok_or_else(missing)?)
            }
        };
        let (settings, templates) = (&self.settings, &self.templates);
        Ok(Subject { object, datastream: datastream.cloned(), model, structoid, settings, templates })
    }
}

impl Planned<'_> {
    /// The tag that the result will have if all goes well. A client that holds it needs no work done.
    pub fn tag(&self) -> Digest {
        match &self.work {
            Work::Done(dissemination) => dissemination.tag,
            Work::Picture(task) => task.tag(),
            Work::Region(region) => region.tag(),
        }
    }

    pub async fn produce(self) -> Result<Dissemination, DisseminationError> {
        let (pictures, tag) = (self.pictures, self.tag());
        let (format, made) = match self.work {
            Work::Done(dissemination) => return Ok(dissemination),
            Work::Picture(ref task) if let Some(made) = pictures.in_memory(tag) => (task.format(), made),
            Work::Region(ref region) if let Some(made) = pictures.in_memory(tag) => (region.format(), made),
            // Boxed, so that a picture from memory does not pay for the size of these futures.
            Work::Picture(task) => (task.format(), Box::pin(pictures.picture(task)).await?),
            Work::Region(region) => (region.format(), Box::pin(pictures.region(region)).await?),
        };
        Ok(Dissemination { tag: made.tag, media_type: format.media_type(), content: Content::Made(made.bytes) })
    }
}
