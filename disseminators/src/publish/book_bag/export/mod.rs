//! Items as one document to take away.

mod pdf;
mod rtf;
mod site;

use std::str::FromStr;

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use repo_core::{Caller, InvalidValue};
use serde::{Deserialize, Serialize};

pub(crate) use self::pdf::PdfAlbum;
use super::{Item, Photo, PhotoSize};
use crate::derivatives::tasks;
use crate::derivatives::{Job, JobInput};
use crate::{DisseminationError, Disseminator};

/// Few enough to leave the workers' queue open to other readers.
const PHOTOS_AT_ONCE: usize = 4;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Export {
    Pdf,
    Rtf,
    /// Linked web pages.
    Zip,
}

impl Export {
    pub fn extension(self) -> &'static str {
        match self {
            Self::Pdf => "pdf",
            Self::Rtf => "rtf",
            Self::Zip => "zip",
        }
    }
}

impl FromStr for Export {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let found = [Self::Pdf, Self::Rtf, Self::Zip].into_iter().find(|it| it.extension().eq_ignore_ascii_case(text));
        found.ok_or_else(|| InvalidValue::new("format", text, "pdf, rtf or zip"))
    }
}

/// An item's picture if it has one, or why that is left out.
type Illustration = Result<Option<Photo>, String>;

/// For the start of a document, whose reader may never reach the item.
fn notice(pictures: &[Illustration]) -> Option<String> {
    match pictures.iter().filter(|picture| picture.is_err()).count() {
        0 => None,
        1 => Some("One item is without its picture. Its page says why.".into()),
        count => Some(format!("{count} items are without their pictures. Their pages say why.")),
    }
}

/// What a document says, for any format that has pages.
#[derive(Serialize, Deserialize)]
struct Album {
    title: String,
    /// Where it comes from.
    credit: String,
    /// That some pictures are left out.
    notice: Option<String>,
    plates: Vec<Plate>,
}

#[derive(Serialize, Deserialize)]
struct Plate {
    label: String,
    /// A JPEG, and its width and height.
    picture: Option<(Vec<u8>, u32, u32)>,
    /// Each name and value. Further values of one element have no name.
    rows: Vec<(String, String)>,
}

impl Plate {
    fn new(item: &Item, photo: Illustration) -> Self {
        let omissions = [("No picture", photo.as_ref().err()), ("No description", item.record_fault.as_ref())];
        let mut rows =
            Vec::from_iter(omissions.into_iter().filter_map(|(name, why)| Some((name.into(), why?.clone()))));
        for (element, values) in item.dc.iter() {
            let (initial, rest) = element.name().split_at(1);
            let mut name = initial.to_uppercase() + rest;
            rows.extend(values.iter().map(|value| (std::mem::take(&mut name), value.text.clone())));
        }
        rows.extend(item.page.clone().map(|page| ("Address".into(), page)));
        rows.extend(item.fault.clone().map(|fault| ("Not shown".into(), fault)));
        let picture = photo.ok().flatten().map(|photo| (photo.jpeg.into(), photo.size.width, photo.size.height));
        Self { label: item.label.clone(), picture, rows }
    }
}

/// The size of a picture on the page: within a box, and no larger than a point for each pixel.
fn fitted((width, height): (u32, u32), (most_width, most_height): (f32, f32)) -> (f32, f32) {
    let scale = (most_width / width as f32).min(most_height / height as f32).min(1.0);
    (width as f32 * scale, height as f32 * scale)
}

impl Disseminator {
    /// Each item's picture of one size, if it has one.
    pub async fn photos(
        &self,
        caller: &Caller,
        items: &[Item],
        size: PhotoSize,
    ) -> Result<Vec<Option<Photo>>, DisseminationError> {
        stream::iter(items).map(|item| self.photo(caller, item, size)).buffered(PHOTOS_AT_ONCE).try_collect().await
    }

    /// Each item's picture if it has one, or in words for a reader why it is left out. One item's fault costs no other.
    pub async fn illustrations(
        &self,
        caller: &Caller,
        items: &[Item],
        size: PhotoSize,
    ) -> Result<Vec<Result<Option<Photo>, String>>, DisseminationError> {
        stream::iter(items)
            .map(|item| self.illustration(caller, item, size))
            .buffered(PHOTOS_AT_ONCE)
            .try_collect()
            .await
    }

    /// Each is put together in memory, so only a few are made at once.
    pub async fn export(
        &self,
        caller: &Caller,
        title: &str,
        items: &[Item],
        format: Export,
    ) -> Result<Bytes, DisseminationError> {
        let _permit = self.export_permits.acquire().await.map_err(|_| DisseminationError::Busy)?;
        let screens = self.illustrations(caller, items, PhotoSize::Screen).await?;
        let failed = |cause: String| DisseminationError::WorkerFailed(cause.into());
        if format == Export::Zip {
            let thumbnails = self.illustrations(caller, items, PhotoSize::Thumbnail).await?;
            let files = site::files(&self.services.templates, title, items, &thumbnails, &screens)?;
            let zipped =
                tokio::task::spawn_blocking(move || site::zip(&files)).await.map_err(|it| failed(it.to_string()))?;
            return zipped.map(Bytes::from).map_err(|cause| failed(cause.to_string()));
        }
        let credit = format!("{} · {}", self.settings().name, self.settings().addresses.base());
        let notice = notice(&screens);
        let plates = items.iter().zip(screens).map(|(item, photo)| Plate::new(item, photo)).collect();
        let album = Album { title: title.to_owned(), credit, notice, plates };
        let write = move || if format == Export::Rtf { rtf::write(&album).into_bytes() } else { tasks::pack(&album) };
        let written = Bytes::from(tokio::task::spawn_blocking(write).await.map_err(|it| failed(it.to_string()))?);
        if format == Export::Rtf {
            return Ok(written);
        }
        let made = self.services.derivatives.outcome(Job::new(&PdfAlbum, JobInput::Given(written))).await?;
        Ok(made.map_err(DisseminationError::WorkerFailed)?.bytes)
    }
}
