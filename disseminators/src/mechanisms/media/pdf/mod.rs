//! The mechanism for PDFs. Their pages are drawn like any other image, so this module extracts only text and bookmarks.

mod outline;
mod right_to_left;
mod text;
mod words;

use std::sync::Arc;

use content_models::{MechanismSignature, ocr_file};
use repo_core::formats::ocr::PageText;
use repo_core::formats::text::hyphens::mend;
use repo_core::{MediaType, Version};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::article::{self, Article};
use super::contents::Entry;
use super::page_files;
use crate::DisseminationError;
use crate::derivatives::converters::Converter;
use crate::derivatives::error::JobError;
use crate::derivatives::pixels::{self, Format, Size};
use crate::derivatives::tasks::{self, JobContext, Operation, OperationEntry};
use crate::derivatives::{Job, JobInput};
use crate::dispatch::plan::{Later, Plan, Source};
use crate::dispatch::subject::{Subject, sized};
use crate::dispatch::{Call, Mechanism};
use crate::mechanisms::grammar;

/// How many pages are read for the preview. A cover and blank pages can come before the first words.
const OPENING_PAGES: u32 = 5;

pub(crate) struct Pdf;

impl Mechanism for Pdf {
    fn signature(&self) -> MechanismSignature {
        MechanismSignature { name: "pdf", interfaces: &["presentation", "fullText"], structoid: None }
    }

    fn plan(&self, call: &Call<'_>) -> Option<Plan> {
        match call.method.name.as_str() {
            "getFullText" => Some(article::full_text::<Self>()),
            _ => grammar::plan(self, call),
        }
    }

    fn operations(&self) -> Vec<OperationEntry> {
        vec![OperationEntry::of::<Read>()]
    }

    fn searched_text(&self) -> Option<Later<String>> {
        Some(|call| Box::pin(async { Ok(own_texts(call.subject, u32::MAX).await?.join("\x0c")) }))
    }
}

impl Article for Pdf {
    fn first_page(subject: &Subject<'_>, bounds: Size) -> Plan {
        Plan::picture(subject.content().map(|content| Source::Page(content.clone(), 0)), bounds, Format::Jpeg)
    }

    async fn preview_text(subject: &Subject<'_>) -> Result<String, DisseminationError> {
        Ok(article::abstract_or_opening(&mended(text_of(subject, OPENING_PAGES).await?).await?))
    }

    async fn full_text(subject: &Subject<'_>) -> Result<String, DisseminationError> {
        mended(text_of(subject, u32::MAX).await?).await
    }

    /// A page that has no text, such as a scan, is shown as a picture.
    async fn markup(call: &Call<'_>) -> Result<String, DisseminationError> {
        let texts: Vec<String> =
            call.subject.run_on(JobInput::pages_of, Read::Text { first: 0, count: u32::MAX }).await?;
        let has_pictures = call.subject.model.binds("imageBook");
        let pages = texts.iter().zip(1..).map(|(text, number): (_, u32)| {
            let text = mend(text).text;
            let paragraphs: Vec<_> = text.split("\n\n").filter(|paragraph| !paragraph.is_empty()).collect();
            let picture = || call.subject.url_with("getPageImage", [("pageID", &*number.to_string())]);
            json!({ "picture": (paragraphs.is_empty() && has_pictures).then(picture), "paragraphs": paragraphs })
        });
        call.render("pdf-text.html", &json!({ "pages": pages.collect::<Vec<_>>() }))
    }
}

/// The text that each of a PDF's first `count` pages draws.
async fn own_texts(subject: &Subject<'_>, count: u32) -> Result<Vec<String>, DisseminationError> {
    subject.run_on(JobInput::pages_of, Read::Text { first: 0, count }).await
}

/// The text of a PDF's first `count` pages. For a scan, that is the transcript that is stored with it, or else its OCR.
async fn text_of(subject: &Subject<'_>, count: u32) -> Result<String, DisseminationError> {
    let (mut pages, object) = (own_texts(subject, count).await?, subject.object);
    if let Some(transcript) = subject.roles.role("transcript").filter(|_| pages.iter().all(String::is_empty)) {
        return subject.read_text(&transcript.version).await;
    } else if subject.datastream.is_none() {
        let numbered = subject.model.numbered(object, "pageOcr").into_iter().map(|it| (it.version.clone(), it.number));
        for (file, first) in numbered.chain(ocr_file(object, &subject.model, &subject.roles).map(|it| (it.version, 1)))
        {
            let Some(rest) = pages.get_mut((first as usize).wrapping_sub(1)..).filter(|rest| !rest.is_empty()) else {
                continue;
            };
            for (page, ocr) in rest
                .iter_mut()
                .zip(page_files::of_ocr(subject, &file).await?.iter())
                .filter(|(page, _)| page.is_empty())
            {
                page.push_str(ocr.text());
            }
        }
    }
    pages.retain(|text| !text.is_empty());
    Ok(pages.join("\n\n"))
}

async fn mended(printed: String) -> Result<String, DisseminationError> {
    sized(printed.len(), move || mend(&printed).text.into_owned()).await
}

/// Whether the subject's main content is a PDF, or is drawn as one.
pub(super) fn is_shown(subject: &Subject<'_>) -> bool {
    let is_pdf = |media_type: &MediaType| {
        *media_type == MediaType::PDF || Converter::of(media_type) == Some(Converter::Document)
    };
    subject.content().is_some_and(|content| is_pdf(&content.file.media_type))
}

/// The text of one page, counted from 0.
pub(super) async fn page_text(
    subject: &Subject<'_>,
    file: &Arc<Version>,
    page: usize,
) -> Result<String, DisseminationError> {
    let job = Job::new(&Read::Text { first: page as u32, count: 1 }, JobInput::pages_of(file.clone()));
    mended(subject.run_job::<Vec<String>>(job).await?.concat()).await
}

/// The words of one page, counted from 0, with their places.
pub(super) async fn page_words(
    subject: &Subject<'_>,
    file: &Arc<Version>,
    page: usize,
) -> Result<PageText, DisseminationError> {
    subject.run_job(Job::new(&Read::Words(page), JobInput::pages_of(file.clone()))).await
}

pub(super) async fn bookmarks(subject: &Subject<'_>) -> Result<Vec<Entry<u32>>, DisseminationError> {
    subject.run_on(JobInput::pages_of, Read::Bookmarks).await
}

#[derive(Serialize, Deserialize)]
enum Read {
    /// Returns the text of each of `count` pages, starting at `first`.
    Text {
        first: u32,
        count: u32,
    },
    Bookmarks,
    Words(usize),
}

impl Operation for Read {
    const NAME: &str = "pdf";

    fn run(self, job: &JobContext<'_>) -> Result<Vec<u8>, JobError> {
        let pdf = pixels::open_pdf(&job.input)?;
        Ok(match self {
            Self::Text { first, count } => tasks::pack(&text::of_pages(&pdf, first as usize, count as usize)),
            Self::Words(page) => tasks::pack(&text::words_of_page(&pdf, page)),
            Self::Bookmarks => tasks::pack(&outline::read(&pdf)),
        })
    }
}
