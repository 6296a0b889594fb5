//! Recognises the text of a page that has none, with Tesseract.

use std::sync::Arc;

use futures_util::TryStreamExt;
use repo_core::formats::dc::DcElement;
use repo_core::formats::xml::escape;
use repo_core::{Caller, DatastreamId, Object, Timestamp, Version};
use serde::{Deserialize, Serialize};

use super::leaves::{Kept, Leaf, Leaves};
use super::texts::Form;
use crate::derivatives::error::JobError;
use crate::derivatives::pixels::{Format, PixelTask, Size};
use crate::derivatives::sandbox::Sandbox;
use crate::derivatives::tasks::{self, JobContext, Lane, Operation};
use crate::derivatives::{Job, JobInput};
use crate::dispatch::subject::Subject;
use crate::{DisseminationError, Disseminator, Program};
use repo_core::formats::languages;

/// A larger page is scaled down. A broadsheet at 400 dpi is within this.
const MAX_SIDE: u32 = 12_000;
const DEFAULT_LANGUAGE: &str = "eng";
const STEP: &str = "<ocrProcessingStep>";

/// A page's recognised text, ready to be stored.
#[derive(Debug)]
#[non_exhaustive]
pub struct Recognised {
    /// The object to store it in, as it was read: the work, or the page if that is an object.
    pub object: Object,
    /// The ID to store it under, which holds nothing, or only what was recognised before.
    pub id: DatastreamId,
    /// The ALTO document, which says how and when it was made.
    pub alto: String,
}

impl Leaves<'_> {
    /// Whether a page has a picture and no text, or only text that was recognised before `redo`. A page whose OCR
    /// found no words is not tried again.
    async fn lacks_text(&self, leaf: &Leaf, redo: Option<Timestamp>) -> Result<bool, DisseminationError> {
        let is_redone = |version: &Version| version.file.is_recognised() && Some(version.created) < redo;
        for file in self.text_files(leaf).await?.iter().filter(|it| !is_redone(&it.file.version)) {
            if file.form == Form::Ocr || !self.text_in(file).await?.trim().is_empty() {
                return Ok(false);
            }
        }
        Ok(leaf.image.is_some())
    }

    /// Where a page's OCR belongs.
    fn place_for_ocr(&self, leaf: &Leaf) -> Result<(Object, DatastreamId), DisseminationError> {
        let subject = self.subject;
        let is_alone = leaf.part.is_some() || matches!(self.kept, Kept::Within { count: 1 });
        let number = if is_alone { String::new() } else { self.file_number(leaf.number).to_string() };
        let (object, id) = (leaf.part.as_ref().unwrap_or(subject.object), format!("ALTO{number}"));
        let id = id.parse().map_err(repo_core::Error::from)?;
        match object.datastream(&id) {
            Some(supplied) if !supplied.file.is_recognised() => {
                Err(unreadable(format!("{id} was supplied, and does not go with this page; delete or replace it")))
            }
            None if !is_alone && subject.model.number_in(&id, &["pageOcr"]).is_none() => {
                Err(unreadable(format!("the model {} has no role pageOcr that takes {id}", subject.model.id)))
            }
            _ => Ok((object.clone(), id)),
        }
    }
}

fn unreadable(cause: String) -> DisseminationError {
    DisseminationError::Unreadable(cause.into())
}

impl Disseminator {
    /// The numbers of an object's pages that have no text, or only text that was recognised before `redo`. Empty if it
    /// is not a book, a PDF or a picture.
    pub async fn pages_without_text(
        &self,
        caller: &Caller,
        object: &Object,
        redo: Option<Timestamp>,
    ) -> Result<Vec<u32>, DisseminationError> {
        let (subject, mut numbers) = (Subject::new(&self.services, caller, object, None)?, Vec::new());
        if subject.is_scanned() {
            let leaves = Leaves::of(&subject).await?;
            for number in 1..=leaves.count() {
                numbers.extend(leaves.lacks_text(&leaves.get(number).await?, redo).await?.then_some(number));
            }
        }
        Ok(numbers)
    }

    /// Fails unless Tesseract is installed, with each of these languages.
    pub async fn check_ocr(&self, languages: &[&str]) -> Result<(), DisseminationError> {
        match self.settings().programs.has(Program::Tesseract) {
            false => Err(DisseminationError::ProgramMissing(Program::Tesseract)),
            true if languages.is_empty() => Ok(()),
            true => self.ocr_languages(languages).await.map(drop),
        }
    }

    /// Tesseract's names for languages, such as `deu+lat` for "de" and "Latin". Fails if one is not installed.
    async fn ocr_languages(&self, names: &[&str]) -> Result<String, DisseminationError> {
        if !self.settings().programs.has(Program::Tesseract) {
            return Err(DisseminationError::ProgramMissing(Program::Tesseract));
        }
        // Languages can be installed at any time, so the list is asked for afresh every few seconds.
        let job = Job::new(&Tesseract::Languages(Timestamp::now().millis() / 5000), JobInput::Nothing);
        let listed = self.services.derivatives.outcome(job).await?.map_err(DisseminationError::Unreadable)?;
        let installed: Vec<String> = tasks::unpack(&listed.bytes).unwrap_or_default();
        let mut chosen = Vec::new();
        for name in if names.is_empty() { &[DEFAULT_LANGUAGE] } else { names } {
            let known: Vec<&str> = languages::names_of(name).collect();
            let Some(code) =
                [*name].into_iter().chain(known.iter().copied()).find(|it| installed.iter().any(|own| own == it))
            else {
                let code = known.iter().rfind(|it| it.len() == 3 || it.contains('_')).unwrap_or(name).replace('_', "-");
                let advice =
                    format!("install tesseract-ocr-{code:.20} on the server, or name one of {}", installed.join(", "));
                return Err(unreadable(format!("Tesseract lacks the language {name:.40}: {advice}")));
            };
            chosen.extend((!chosen.contains(&code)).then_some(code));
        }
        Ok(chosen.join("+"))
    }

    /// The languages in an object's record, or else in that of the nearest whole above it that has any.
    async fn stated_languages(&self, caller: &Caller, object: &Object) -> Result<Vec<String>, DisseminationError> {
        let wholes = Subject::new(&self.services, caller, object, None)?.ancestors().await?;
        let wholes = wholes.iter().take_while(|whole| !whole.is_collection());
        let mut stated = [object].into_iter().chain(wholes).map(|it| it.dc().values(DcElement::Language));
        let values = stated.find(|values| !values.is_empty()).unwrap_or_default().iter();
        let names = values.flat_map(|value| value.text.split([';', ','])).map(str::trim);
        // These codes say that the language is not known, or that there are several or none.
        Ok(names.filter(|name| !["", "und", "mul", "zxx", "mis"].contains(name)).map(str::to_owned).collect())
    }

    /// Recognises one page, in `languages` or else in those of its record. Returns `None` unless it is among the
    /// [`Self::pages_without_text`].
    ///
    /// It can take minutes, and waits in the queue for long conversions.
    pub async fn recognise(
        &self,
        caller: &Caller,
        object: &Object,
        number: u32,
        languages: &[String],
        redo: Option<Timestamp>,
    ) -> Result<Option<Recognised>, DisseminationError> {
        let subject = Subject::new(&self.services, caller, object, None)?;
        let leaves = Leaves::of(&subject).await?;
        let leaf = leaves.get(number).await?;
        let (true, Some(image)) = (leaves.lacks_text(&leaf, redo).await?, leaf.image.clone()) else { return Ok(None) };
        let (object, id) = leaves.place_for_ocr(&leaf)?;
        let stated =
            if languages.is_empty() { self.stated_languages(caller, &object).await? } else { languages.to_vec() };
        let languages = self.ocr_languages(&Vec::from_iter(stated.iter().map(String::as_str))).await?;
        let job = Job::new(&Tesseract::Page(leaf.page, languages.clone()), JobInput::pages_of(Arc::clone(&image)));
        let file = loop {
            if let Some(file) = self.services.derivatives.recording(job.clone()).await? {
                break file;
            }
        };
        let bytes = file.read(0..file.size()).map_ok(Vec::from).try_concat().await;
        let bytes = bytes.map_err(|cause| DisseminationError::WorkerFailed(cause.to_string().into()))?;
        let provenance = format!(
            "{STEP}<processingDateTime>{}</processingDateTime><processingStepDescription>Recognised by Trilby from page {} of \
             the file with the BLAKE3 digest {}</processingStepDescription><processingStepSettings>languages: {}</processingStepSettings>",
            Timestamp::now(),
            leaf.page + 1,
            image.file.digest,
            escape(&languages),
        );
        Ok(Some(Recognised { object, id, alto: String::from_utf8_lossy(&bytes).replacen(STEP, &provenance, 1) }))
    }
}

#[derive(Serialize, Deserialize)]
pub(super) enum Tesseract {
    /// Lists the installed languages. The number only keeps an old answer from being used.
    Languages(i64),
    /// Writes the ALTO of a page, counted from 0, in these languages.
    Page(u32, String),
}

impl Operation for Tesseract {
    const NAME: &str = "tesseract";

    fn lane(&self) -> Lane {
        if matches!(self, Self::Page(..)) { Lane::LongConversion } else { Lane::Usual }
    }

    fn run(self, job: &JobContext<'_>) -> Result<Vec<u8>, JobError> {
        let sandbox = Sandbox::empty(job)?;
        let Self::Page(page, languages) = self else {
            let printed = sandbox.run(Program::Tesseract, &["--list-langs"])?;
            let listed = String::from_utf8_lossy(&printed);
            return Ok(tasks::pack(&Vec::from_iter(listed.lines().skip(1).map(str::trim).filter(|it| *it != "osd"))));
        };
        // Our own decoders read more formats than Tesseract does, and turn the page upright as a reader sees it.
        let whole = PixelTask::Fit { page, bounds: Size::square(MAX_SIDE), format: Format::Png, keep: false };
        std::fs::write(sandbox.path("page.png"), whole.on_master(&job.input, job.tools.limits, None)?)?;
        let alto =
            sandbox.run(Program::Tesseract, &["page.png", "-", "-l", &languages, "-c", "tessedit_create_alto=1"])?;
        if !String::from_utf8_lossy(&alto).contains(STEP) {
            return Err(JobError::of("Tesseract wrote no ALTO, which needs version 4.1 or later"));
        }
        std::fs::write(job.output()?, alto)?;
        Ok(Vec::new())
    }
}
