//! Exports a book bag's items as one file to download.

mod pdf;
mod rtf;
mod site;

use std::str::FromStr;

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use repo_core::{Caller, InvalidValue, MediaType};
use serde::{Deserialize, Serialize};

pub(crate) use self::pdf::PdfAlbum;
use super::{Basis, Item, Photo, PhotoSize};
use crate::derivatives::{Job, JobInput, tasks};
use crate::dispatch::subject::Subject;
use crate::publish::citation::{Cited, Holding};
use crate::{DisseminationError, Disseminator};

/// How many pictures are made at once. It is low, to leave space in the workers' queue for other readers.
const PHOTOS_AT_ONCE: usize = 4;

/// A file format in which a book bag can be exported.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Export {
    /// A PDF, in which each item starts a new page.
    Pdf,
    /// A Rich Text Format document, in which each item starts a new page.
    Rtf,
    /// A ZIP archive of linked web pages.
    Zip,
    /// A citation of each item, in RIS.
    Ris,
    /// A citation of each item, in BibTeX.
    BibTex,
}

impl Export {
    /// The format's file extension, without the dot.
    pub fn extension(self) -> &'static str {
        match self {
            Self::Pdf => "pdf",
            Self::Rtf => "rtf",
            Self::Zip => "zip",
            Self::Ris => "ris",
            Self::BibTex => "bib",
        }
    }

    /// The value for a `Content-Type` header.
    pub fn content_type(self) -> String {
        match self {
            Self::Ris => format!("{}; charset=utf-8", MediaType::RIS),
            Self::BibTex => format!("{}; charset=utf-8", MediaType::BIBTEX),
            _ => format!("application/{}", self.extension()),
        }
    }
}

impl FromStr for Export {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let found = [Self::Pdf, Self::Rtf, Self::Zip, Self::Ris, Self::BibTex]
            .into_iter()
            .find(|it| it.extension().eq_ignore_ascii_case(text));
        found.ok_or_else(|| InvalidValue::new("format", text, "pdf, rtf, zip, ris or bib"))
    }
}

/// An item's picture if it has one, or why that is left out.
type Illustration = Result<Option<Photo>, String>;

/// A notice of missing pictures, for the start of a document, because its reader may never reach those items.
fn notice(pictures: &[Illustration]) -> Option<String> {
    match pictures.iter().filter(|picture| picture.is_err()).count() {
        0 => None,
        1 => Some("One item is without its picture. Its page says why.".into()),
        count => Some(format!("{count} items are without their pictures. Their pages say why.")),
    }
}

/// The content of an export, for the formats that have pages: PDF and RTF.
#[derive(Serialize, Deserialize)]
struct Album {
    title: String,
    /// The repository's name and address, for the footer.
    credit: String,
    /// A notice that some pictures are left out, if any are.
    notice: Option<String>,
    plates: Vec<Plate>,
}

#[derive(Serialize, Deserialize)]
struct Plate {
    label: String,
    /// A JPEG, and its width and height.
    picture: Option<(Vec<u8>, u32, u32)>,
    /// The names and values that describe the item. An element's second and later values have an empty name.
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
    /// Calls [`Self::photo`] for each item, and returns the results in order.
    pub async fn photos(
        &self,
        caller: &Caller,
        items: &[Item],
        size: PhotoSize,
    ) -> Result<Vec<Option<Photo>>, DisseminationError> {
        stream::iter(items).map(|item| self.photo(caller, item, size)).buffered(PHOTOS_AT_ONCE).try_collect().await
    }

    /// Each item's picture if it has one, or a reason for the reader why it is left out. A problem with one item does
    /// not affect the others. Fails only if the workers are busy or the store fails.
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

    /// An item that cannot be shown is cited by its key, with the reason where its holder would be.
    async fn citations(
        &self,
        caller: &Caller,
        items: &[Item],
        write: fn(Cited) -> String,
    ) -> Result<Bytes, DisseminationError> {
        let mut all = String::new();
        for item in items {
            all += &write(match &item.basis {
                Basis::Object(object) => Cited::of_object(&Subject::new(&self.services, caller, object, None)?).await?,
                _ => {
                    let fault = item.fault.as_ref().map(|fault| format!("Not shown: {fault}"));
                    let [holder, address] = [fault.as_ref().or(item.held_at.as_ref()), item.page.as_ref()]
                        .map(|it| it.map_or("", String::as_str));
                    Cited::of_record(&Holding { key: &item.key, label: &item.label, holder, address }, &item.dc)
                }
            });
        }
        Ok(all.into())
    }

    /// Exports items as one file. It is built in memory, so only a few exports run at once and the rest wait.
    pub async fn export(
        &self,
        caller: &Caller,
        title: &str,
        items: &[Item],
        format: Export,
    ) -> Result<Bytes, DisseminationError> {
        match format {
            Export::Ris => return self.citations(caller, items, Cited::ris).await,
            Export::BibTex => return self.citations(caller, items, Cited::bibtex).await,
            Export::Pdf | Export::Rtf | Export::Zip => {}
        }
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
