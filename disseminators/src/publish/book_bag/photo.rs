//! An item's picture as a JPEG, whatever its medium and wherever it is held.

use std::io::Cursor;

use bytes::Bytes;
use image::{ImageFormat, ImageReader};
use repo_core::{Caller, Digest, Error, Object, StoreError};

use super::{Basis, Item, PhotoSize, foreign};
use crate::derivatives::cache::Derivative;
use crate::derivatives::pixels::{Format, Size};
use crate::dispatch::plan::{Plan, Source};
use crate::dispatch::roles::MAX_PICTURE_BYTES;
use crate::dispatch::subject::Subject;
use crate::dispatch::{Call, run};
use crate::{DisseminationError, Disseminator};

/// The methods to try for an object's screen-sized picture. The first that gives a picture is used.
const SCREENS: [&str; 3] = ["getPageImage", "presentation/getScreen", "getFrame"];

/// A picture of an item or a page, as a JPEG.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Photo {
    /// The JPEG file.
    pub jpeg: Bytes,
    /// The picture's size in pixels.
    pub size: Size,
    /// A value for the ETag: pictures with equal tags have equal bytes.
    pub tag: Digest,
}

impl Photo {
    fn new(Derivative { tag, bytes }: Derivative) -> Result<Self, DisseminationError> {
        let read = ImageReader::with_format(Cursor::new(&bytes), ImageFormat::Jpeg).into_dimensions();
        let (width, height) = read.map_err(|cause| DisseminationError::Undecodable(cause.to_string().into()))?;
        Ok(Self { jpeg: bytes, size: Size { width, height }, tag })
    }
}

impl Item {
    /// Whether the item is a local object with an image whose bytes are not stored: a reference, or a file lost before
    /// ingest.
    fn has_unheld_picture(&self) -> bool {
        let Basis::Object(object) = &self.basis else { return false };
        object.datastreams().any(|(_, it)| it.file.unheld.is_some() && it.file.media_type.matches("image/*"))
    }
}

impl Subject<'_> {
    pub(crate) fn screen_call(&self) -> Option<Call<'_>> {
        let mut calls = SCREENS.into_iter().filter_map(|path| self.model_call(path));
        calls.find(|call| matches!(call.allowed_plan(), Ok(Plan::Picture { .. })))
    }
}

/// The sources and the bounds of a call's picture, if the caller may have it.
fn picture_of(call: &Call<'_>) -> Result<(Vec<Source>, Size), DisseminationError> {
    match call.allowed_plan()? {
        Plan::Picture { sources, bounds, .. } => Ok((sources, bounds)),
        _ => Err(DisseminationError::NoSuchImage(call.subject.object.pid().clone())),
    }
}

/// Draws a call's picture as a JPEG, and never as a card.
async fn draw_jpeg(call: &Call<'_>) -> Result<run::Drawn, DisseminationError> {
    let (sources, bounds) = picture_of(call)?;
    run::draw_source(call, &sources, bounds, Format::Jpeg).await
}

impl Disseminator {
    /// The screen-sized picture of an object, or of a book's `page`, counted from 1. If there is none, it fails instead
    /// of drawing a placeholder card.
    pub async fn screen_photo(&self, caller: &Caller, object: &Object, page: u32) -> Result<Photo, DisseminationError> {
        let (subject, missing) = (Subject::new(&self.services, caller, object, None)?, || {
            DisseminationError::NoSuchImage(object.pid().clone())
        });
        if page > 1 && object.origin().is_some() {
            let call = subject.call("getPageImage")?.with_arguments(&[("pageID".into(), page.to_string())])?;
            let Plan::Remote(_, url) = call.allowed_plan()? else { return Err(missing()) };
            let fetched = self.services.remote_cache.content(object, &url, MAX_PICTURE_BYTES).await;
            return self.scaled_photo(Source::Given(fetched.map_err(|_| missing())?), PhotoSize::Screen).await;
        }
        let call = subject.screen_call().ok_or_else(missing)?;
        let call = call.with_arguments(&[("pageID".into(), page.to_string())])?;
        let drawn = draw_jpeg(&call).await?;
        Photo::new(drawn.map_err(|fault| fault.map_or_else(missing, DisseminationError::Undecodable))?)
    }

    /// An item's picture, or `None` if it has none of this size or the picture cannot be fetched or decoded.
    pub async fn photo(
        &self,
        caller: &Caller,
        item: &Item,
        size: PhotoSize,
    ) -> Result<Option<Photo>, DisseminationError> {
        match self.find_photo(caller, item, size).await {
            Err(
                DisseminationError::NoSuchImage(_)
                | DisseminationError::Undecodable(_)
                | DisseminationError::Unfetched { .. }
                | DisseminationError::Disallowed(_),
            ) => Ok(None),
            photo => photo,
        }
    }

    /// An item's picture for a document or an email. The inner error tells a reader why the picture is left out. The
    /// outer error is a failure that would affect every other item too.
    pub(super) async fn illustration(
        &self,
        caller: &Caller,
        item: &Item,
        size: PhotoSize,
    ) -> Result<Result<Option<Photo>, String>, DisseminationError> {
        let mut found = self.find_photo(caller, item, size).await;
        let is_absent = |found: &_| matches!(found, Ok(None) | Err(DisseminationError::NoSuchImage(_)));
        if is_absent(&found) && item.held_at.is_some() {
            found = self.small_remote_photo(caller, item).await;
        }
        Ok(Err(match found {
            Ok(Some(photo)) => return Ok(Ok(Some(photo))),
            Ok(None) | Err(DisseminationError::NoSuchImage(_)) => match &item.held_at {
                Some(holder) => format!("{holder} offers none"),
                None if item.has_unheld_picture() => "its file is not held here".into(),
                None => return Ok(Ok(None)),
            },
            Err(DisseminationError::Repository(Error::Store(
                StoreError::BlobDamaged(_) | StoreError::BlobMissing(_),
            ))) => "its file is damaged or missing".into(),
            Err(trouble @ (DisseminationError::Busy | DisseminationError::Repository(Error::Store(_)))) => {
                return Err(trouble);
            }
            Err(cause) => {
                tracing::warn!(item = item.key, %cause, "a picture is left out");
                match &item.held_at {
                    Some(holder) => format!("it could not be fetched from {holder}"),
                    None if item.has_unheld_picture() => "its file is not held here, and could not be fetched".into(),
                    None => "its file cannot be read as a picture".into(),
                }
            }
        }))
    }

    async fn find_photo(
        &self,
        caller: &Caller,
        item: &Item,
        size: PhotoSize,
    ) -> Result<Option<Photo>, DisseminationError> {
        match (&item.basis, size) {
            (Basis::Object(object), PhotoSize::Screen) => self.screen_photo(caller, object, 1).await.map(Some),
            (Basis::Object(object), PhotoSize::Thumbnail) => {
                let subject = Subject::new(&self.services, caller, object, None)?;
                let call = subject.call("getThumb")?;
                let (sources, bounds) = picture_of(&call)?;
                Photo::new(run::draw(&call, &sources, bounds, Format::Jpeg).await?).map(Some)
            }
            (Basis::Package(package), _) => match package.picture(size) {
                Some(url) => self.fetched_photo(url, size).await.map(Some),
                None => Ok(None),
            },
            (Basis::Lost(_), _) => Ok(None),
        }
    }

    /// A remote item's thumbnail, which is all that many sources offer. It never falls back on a card.
    async fn small_remote_photo(&self, caller: &Caller, item: &Item) -> Result<Option<Photo>, DisseminationError> {
        let Basis::Object(object) = &item.basis else {
            return self.find_photo(caller, item, PhotoSize::Thumbnail).await;
        };
        let subject = Subject::new(&self.services, caller, object, None)?;
        let call = subject.call("getThumb")?;
        match draw_jpeg(&call).await? {
            Ok(made) => Photo::new(made).map(Some),
            Err(fault) => fault.map_or(Ok(None), |cause| Err(DisseminationError::Undecodable(cause))),
        }
    }

    async fn fetched_photo(&self, url: &str, size: PhotoSize) -> Result<Photo, DisseminationError> {
        self.scaled_photo(Source::Given(foreign::fetch(&self.services, url, MAX_PICTURE_BYTES).await?), size).await
    }

    async fn scaled_photo(&self, source: Source, size: PhotoSize) -> Result<Photo, DisseminationError> {
        let (services, settings) = (&self.services, self.settings());
        let side = if size == PhotoSize::Screen { settings.screen_size } else { settings.thumbnail_size };
        let job = source.job(Size::square(side), Format::Jpeg).ok_or(DisseminationError::Busy)?;
        Photo::new(services.derivatives.outcome(job).await?.map_err(DisseminationError::Undecodable)?)
    }
}
