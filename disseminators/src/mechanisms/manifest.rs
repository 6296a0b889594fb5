//! What an object's IIIF manifest shows: its pages, its pictures or its recording, or those of a compound's parts.

use std::sync::Arc;

use repo_core::formats::ocr;
use repo_core::{Caller, MediaType, Object, Pid};

use super::iiif::Canvas;
use super::media::book::texts::Form;
use super::media::book::{self, Leaf, Leaves};
use super::media::{captions, compound, sound};
use crate::derivatives::pixels::{PageFacts, Size};
use crate::dispatch::subject::Subject;
use crate::{DisseminationError, Disseminator, Heading};

/// What one object adds to a manifest.
#[derive(Debug)]
#[non_exhaustive]
pub struct Constituent {
    /// The object: the manifest's own, or a part of it.
    pub object: Object,
    /// Its pages or pictures.
    pub canvases: Vec<Canvas>,
    /// Its table of contents.
    pub headings: Vec<Heading<u32>>,
    /// Its sound or video.
    pub recording: Option<Recording>,
}

/// Sound or video, as a canvas that has a duration.
#[derive(Debug)]
#[non_exhaustive]
pub struct Recording {
    /// The canvas's URI.
    pub id: String,
    /// The address of the copy that browsers play.
    pub url: String,
    /// That copy's media type.
    pub media_type: MediaType,
    /// How long it lasts.
    pub seconds: f64,
    /// A video's size, if it is known.
    pub size: Option<Size>,
    /// The address, the label and the language tag of each WebVTT file of captions.
    pub captions: Vec<(String, String, Option<String>)>,
}

/// The address and the media type of each form of a page's text that the caller may have.
async fn texts_of(
    subject: &Subject<'_>,
    leaves: &Leaves<'_>,
    leaf: &Leaf,
) -> Result<Vec<(String, MediaType)>, DisseminationError> {
    let (files, owner) = (leaves.text_files(leaf).await?, leaf.part.as_ref().unwrap_or(subject.object));
    let ocr = files.iter().filter(|it| it.form == Form::Ocr && owner.has_full(Some(&it.file.id)));
    // A viewer would take a file of all the pages for the first.
    let ocr = ocr.filter(|it| leaf.part.is_some() || leaves.count() == 1 || subject.model.numbers(&it.file.id));
    let stored = ocr.map(|it| {
        (subject.settings.addresses.datastream(owner.pid(), &it.file.id), it.file.version.file.media_type.clone())
    });
    let plain = || (subject.url_with("getPageText", [("pageID", &*leaf.number.to_string())]), MediaType::TEXT);
    let mut texts = Vec::from_iter(stored.chain((!files.is_empty()).then(plain)));
    texts.sort_by_key(|(_, media_type)| ocr::Format::of(media_type).is_none());
    Ok(texts)
}

async fn recording(subject: &Subject<'_>) -> Result<Option<Recording>, DisseminationError> {
    if !subject.model.binds("video") && !subject.model.binds("sound") {
        return Ok(None);
    }
    let playable = subject.call("getPlayable")?;
    let plan = playable.allowed_plan()?;
    let media_type = plan.media_type().ok_or(DisseminationError::ProgramMissing(crate::Program::Ffmpeg))?;
    let (seconds, size) = sound::extent(subject).await?;
    let tracks = captions::tracks(subject).await?.into_iter();
    Ok(Some(Recording {
        id: subject.settings.addresses.canvas(subject.object.pid(), None, 1),
        url: playable.url(),
        size: size.filter(|_| media_type.matches("video/*")),
        captions: tracks.map(|track| (track.url(subject), track.label(), track.language)).collect(),
        media_type,
        seconds: (seconds * 1e3).round() / 1e3,
    }))
}

impl Disseminator {
    /// Whether an object is a book or has images, and so may have canvases. No file is read.
    pub fn has_canvases(&self, object: &Object) -> bool {
        self.services.models.of(object).0.binds("imageBook") || !self.images(object).is_empty()
    }

    /// Whether an object may have a manifest: it has canvases, or is a recording or a compound. No file is read.
    pub fn has_manifest(&self, object: &Object) -> bool {
        let model = self.services.models.of(object).0;
        model.binds("video") || model.binds("sound") || model.is_presented_by("compound") || self.has_canvases(object)
    }

    /// Whether an object's pages turn from right to left, as it says or else as its language does.
    pub fn is_right_to_left(&self, object: &Object) -> bool {
        book::reader::is_right_to_left(object)
    }

    /// The parts of an object that the caller sees, in order. A serial's are in the order of their dates.
    pub async fn parts(&self, caller: &Caller, object: &Object) -> Result<Arc<[Pid]>, DisseminationError> {
        Ok(Subject::new(&self.services, caller, object, None)?.parts().await?)
    }

    /// The line of objects above an object that the caller sees, the nearest first.
    pub async fn ancestors(&self, caller: &Caller, object: &Object) -> Result<Vec<Object>, DisseminationError> {
        Ok(Subject::new(&self.services, caller, object, None)?.ancestors().await?)
    }

    /// A collection's members that the caller sees, in its own order or else by title. Returns `None` if it has too
    /// many to have an order of its own.
    pub async fn ordered_members(
        &self,
        caller: &Caller,
        object: &Object,
    ) -> Result<Option<Vec<Object>>, DisseminationError> {
        Ok(Subject::new(&self.services, caller, object, None)?.ordered_members().await?)
    }

    /// What an object's manifest shows. A compound's parts that have nothing to show are left out.
    pub async fn constituents(&self, caller: &Caller, object: &Object) -> Result<Vec<Constituent>, DisseminationError> {
        let (mut all, mut why_none) = (Vec::new(), DisseminationError::NoSuchImage(object.pid().clone()));
        for object in compound::constituents(&Subject::new(&self.services, caller, object, None)?).await? {
            let shown = match recording(&Subject::new(&self.services, caller, &object, None)?).await {
                Ok(None) => self.canvases(caller, &object).await.map(|pages| (pages, None)),
                recording => recording.map(|recording| (Default::default(), recording)),
            };
            match shown {
                Ok(((canvases, headings), recording)) => {
                    all.push(Constituent { object, canvases, headings, recording })
                }
                Err(DisseminationError::NoSuchImage(_)) => {}
                Err(
                    cause @ (DisseminationError::Undecodable(_)
                    | DisseminationError::Unreadable(_)
                    | DisseminationError::ProgramMissing(_)
                    | DisseminationError::Repository(repo_core::Error::Restricted { .. })),
                ) => why_none = cause,
                Err(other) => return Err(other),
            }
        }
        if all.is_empty() { Err(why_none) } else { Ok(all) }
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
                let Some(facts) = readable(derivatives.pages(image).await)?.get(leaf.page as usize).copied() else {
                    continue;
                };
                canvases.push(Canvas {
                    id: leaves.canvas(page),
                    texts: texts_of(&subject, &leaves, &leaf).await?,
                    label: leaf.label.unwrap_or_else(|| page.to_string()),
                    page,
                    size: facts.size,
                    service: addresses.image_service(3, pid, None, page),
                    is_zoomable: leaf.refusal.is_none(),
                });
            }
            headings = book::headings(&leaves).await?;
        } else {
            for (position, image) in self.images(object).iter().enumerate() {
                let pages = readable(derivatives.pages(&image.version).await)?;
                let has_text = position == 0 && !pages.is_empty() && subject.has_content_for("pageText");
                let leaves = if has_text { Some(Leaves::of(&subject).await?) } else { None };
                for (page, facts) in (1..).zip(pages.iter()) {
                    let own_label = image.version.file.label.clone().filter(|_| pages.len() == 1);
                    canvases.push(Canvas {
                        id: addresses.canvas(pid, Some(&image.id), page),
                        texts: match &leaves {
                            Some(leaves) => texts_of(&subject, leaves, &leaves.get(page).await?).await?,
                            None => Vec::new(),
                        },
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
}
