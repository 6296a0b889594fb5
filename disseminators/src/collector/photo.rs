//! An item's picture as a JPEG, whatever its medium and wherever it is held.

use std::io::Cursor;

use bytes::Bytes;
use image::{ImageFormat, ImageReader};
use repo_core::{Caller, Digest, Object};

use super::PhotoSize;
use super::{Basis, Item, foreign};
use crate::cache::Made;
use crate::call::Call;
use crate::call::plan::{Picture, Plan, Source};
use crate::call::subject::Subject;
use crate::pixels::{Format, Size};
use crate::roles::MAX_PICTURE_BYTES;
use crate::{DisseminationError, Disseminator, planned};

/// The first of these that gives a picture is an object's screen-sized one.
const SCREENS: [&str; 3] = ["getPageImage", "presentation/getScreen", "getFrame"];

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Photo {
    pub jpeg: Bytes,
    pub size: Size,
    pub tag: Digest,
}

impl Photo {
    fn new(Made { tag, bytes }: Made) -> Result<Self, DisseminationError> {
        let read = ImageReader::with_format(Cursor::new(&bytes), ImageFormat::Jpeg).into_dimensions();
        let (width, height) = read.map_err(|cause| DisseminationError::Undecodable(cause.to_string().into()))?;
        Ok(Self { jpeg: bytes, size: Size { width, height }, tag })
    }
}

impl Subject<'_> {
    pub(crate) fn screen_call(&self) -> Option<Call<'_>> {
        let mut calls = SCREENS.into_iter().filter_map(|path| self.model_call(path));
        calls.find(|call| matches!(call.allowed_plan(), Ok(Plan::Picture(_))))
    }
}

fn jpeg_plan(call: &Call<'_>) -> Result<Picture, DisseminationError> {
    match call.allowed_plan()? {
        Plan::Picture(picture) => Ok(Picture { format: Format::Jpeg, ..picture }),
        _ => Err(DisseminationError::NoSuchImage(call.subject.object.pid().clone())),
    }
}

impl Disseminator {
    /// The screen-sized picture of an object, or of a page of a book. It is never a card.
    pub async fn screen_photo(&self, caller: &Caller, object: &Object, page: u32) -> Result<Photo, DisseminationError> {
        let (subject, missing) = (Subject::new(&self.services, caller, object, None)?, || {
            DisseminationError::NoSuchImage(object.pid().clone())
        });
        let call = subject.screen_call().ok_or_else(missing)?;
        let call = Call { arguments: call.method.arguments(&[("pageID".into(), page.to_string())])?, ..call };
        let drawn = planned::draw_source(&call, &jpeg_plan(&call)?).await?;
        Photo::new(drawn.map_err(|fault| fault.map_or_else(missing, DisseminationError::Undecodable))?)
    }

    /// Gives nothing if the item has no such picture, or none that can be had now.
    pub async fn photo(
        &self,
        caller: &Caller,
        item: &Item,
        size: PhotoSize,
    ) -> Result<Option<Photo>, DisseminationError> {
        let photo = match (&item.basis, size) {
            (Basis::Object(object), PhotoSize::Screen) => self.screen_photo(caller, object, 1).await,
            (Basis::Object(object), PhotoSize::Thumbnail) => {
                let subject = Subject::new(&self.services, caller, object, None)?;
                let call = subject.call("getThumb")?;
                Photo::new(planned::draw(&call, &jpeg_plan(&call)?).await?)
            }
            (Basis::Package(package), _) => match package.picture(size) {
                Some(url) => self.fetched_photo(url, size).await,
                None => return Ok(None),
            },
            (Basis::Lost(_), _) => return Ok(None),
        };
        match photo {
            Err(
                DisseminationError::NoSuchImage(_)
                | DisseminationError::Undecodable(_)
                | DisseminationError::Unfetched { .. }
                | DisseminationError::Disallowed(_),
            ) => Ok(None),
            photo => photo.map(Some),
        }
    }

    async fn fetched_photo(&self, url: &str, size: PhotoSize) -> Result<Photo, DisseminationError> {
        let (services, settings) = (&self.services, self.settings());
        let source = Source::Given(foreign::fetch(services, url, MAX_PICTURE_BYTES).await?);
        let side = if size == PhotoSize::Screen { settings.screen_size } else { settings.thumbnail_size };
        let recipe =
            Picture::new(None, Size::square(side), Format::Jpeg).recipe(&source).ok_or(DisseminationError::Busy)?;
        Photo::new(services.derivatives.outcome(recipe).await?.map_err(DisseminationError::Undecodable)?)
    }
}
