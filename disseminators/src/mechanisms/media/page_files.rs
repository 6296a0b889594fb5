//! Reads the files that hold pages' words: OCR, and plain text with a form feed after each page.
//!
//! They are read without a worker, since a book has one for every page and the parsers are safe and linear.

use std::sync::Arc;

use content_models::Part;
use repo_core::Version;
use repo_core::formats::ocr::{self, Ocr, PageText};

use crate::DisseminationError;
use crate::dispatch::subject::{Subject, sized};
use crate::remote::entities::entity;

/// Whether a file is OCR, as its media type says or else its start does.
pub(crate) async fn is_ocr(subject: &Subject<'_>, version: &Version) -> Result<bool, DisseminationError> {
    let media_type = &version.file.media_type;
    let is_markup =
        ["text/xml", "application/xml", "text/html", "application/xhtml+xml"].contains(&media_type.as_str());
    Ok(ocr::Format::of(media_type).is_some()
        || (is_markup && ocr::Format::recognise(&subject.read_start(version, ocr::START_BYTES).await?).is_some()))
}

/// An OCR file's pages, and what is wrong with it.
async fn parse(
    subject: &Subject<'_>,
    version: &Version,
) -> Result<(Arc<[PageText]>, Option<Arc<str>>), DisseminationError> {
    let (pages, fault) = if version.file.size > ocr::MAX_BYTES {
        (Vec::new(), Some(format!("it is over the limit of {} MiB", ocr::MAX_BYTES >> 20)))
    } else {
        let bytes = subject.read_start(version, version.file.size).await?;
        match sized(bytes.len(), move || Ocr::read(&bytes, entity)).await? {
            Some(Ocr { pages, fault, .. }) => (pages, fault),
            None => (Vec::new(), Some("it is not ALTO, hOCR or PAGE".to_owned())),
        }
    };
    let fault = fault.map(Arc::from);
    subject.services.derivatives.texts.faults.insert(version.file.digest, fault.clone());
    Ok((pages.into(), fault))
}

/// The pages of an OCR file, as far as it can be read.
pub(crate) async fn of_ocr(subject: &Subject<'_>, version: &Version) -> Result<Arc<[PageText]>, DisseminationError> {
    let (cache, key) = (&subject.services.derivatives.texts.pages, (version.file.digest, true));
    cache.get_or_insert_async(&key, async { Ok(parse(subject, version).await?.0) }).await
}

/// The pages of a plain text.
pub(crate) async fn of_text(subject: &Subject<'_>, version: &Version) -> Result<Arc<[PageText]>, DisseminationError> {
    let (cache, key) = (&subject.services.derivatives.texts.pages, (version.file.digest, false));
    let read = async {
        let text = subject.read_text(version).await?;
        Ok(text.splitn(ocr::MAX_PAGES + 1, '\x0c').map(|page| PageText::plain(page.to_owned())).collect())
    };
    cache.get_or_insert_async(&key, read).await
}

/// What is wrong with an OCR file.
pub(crate) async fn fault(subject: &Subject<'_>, Part { version, .. }: &Part) -> Option<Arc<str>> {
    let texts = &subject.services.derivatives.texts;
    if let Some(fault) = texts.faults.get(&version.file.digest) {
        return fault;
    }
    // A deposit asks this, and the index then wants the same pages.
    let (pages, fault) = parse(subject, version).await.ok()?;
    texts.pages.insert((version.file.digest, true), pages);
    fault
}

/// An OCR file's text for the index. It is not cached, so that indexing does not displace what readers use.
pub(crate) async fn searched_text(subject: &Subject<'_>, version: &Version) -> Result<String, DisseminationError> {
    if let Some(pages) = subject.services.derivatives.texts.pages.peek(&(version.file.digest, true)) {
        return Ok(Vec::from_iter(pages.iter().map(PageText::text)).join("\x0c"));
    } else if version.file.size > ocr::MAX_BYTES {
        return Ok(String::new());
    }
    let bytes = subject.read_start(version, version.file.size).await?;
    sized(bytes.len(), move || Ocr::text(&bytes, entity)).await
}
