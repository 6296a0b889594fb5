//! The mechanism for stored HTML pages.

pub(super) mod clean;
mod screenshot;

use content_models::MechanismSignature;
use repo_core::formats::text;
use serde::{Deserialize, Serialize};

use super::article::{self, Article, OPENING_CHARS};
use crate::derivatives::error::JobError;
use crate::derivatives::pixels::{Format, Size};
use crate::derivatives::tasks::{self, JobContext, Operation, OperationEntry};
use crate::dispatch::plan::{Plan, Source};
use crate::dispatch::subject::Subject;
use crate::dispatch::{Call, Mechanism};
use crate::mechanisms::description::shorten;
use crate::mechanisms::grammar;
use crate::{DisseminationError, Program};

const MAX_BYTES: u64 = 64 << 20;
const HEAD_BYTES: usize = 4096;

pub(crate) struct WebPage;

impl Mechanism for WebPage {
    fn signature(&self) -> MechanismSignature {
        MechanismSignature { name: "webpage", interfaces: &["presentation", "fullText"], structoid: None }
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

    fn is_shown_whole(&self, _: &Subject<'_>) -> bool {
        true
    }
}

impl Article for WebPage {
    fn first_page(subject: &Subject<'_>, bounds: Size) -> Plan {
        let picture = || Source::from(subject.job(&Read::Picture));
        Plan::picture(subject.settings.programs.has(Program::Chromium).then(picture), bounds, Format::Png)
    }

    async fn preview_text(subject: &Subject<'_>) -> Result<String, DisseminationError> {
        subject.run_operation(Read::Opening).await
    }

    async fn full_text(subject: &Subject<'_>) -> Result<String, DisseminationError> {
        subject.run_operation(Read::Text).await
    }

    async fn markup(call: &Call<'_>) -> Result<String, DisseminationError> {
        call.subject.run_operation(Read::Markup).await
    }
}

#[derive(Serialize, Deserialize)]
enum Read {
    Opening,
    Text,
    Markup,
    Picture,
}

impl Operation for Read {
    const NAME: &str = "webpage";

    fn run(self, job: &JobContext<'_>) -> Result<Vec<u8>, JobError> {
        let bytes = job.input.whole(MAX_BYTES)?;
        let html = text::decode(&bytes, declared_encoding(&bytes).as_deref()).text;
        Ok(match self {
            Self::Opening => tasks::pack(&shorten(&clean::Page::of(&html).main_text(), OPENING_CHARS)),
            Self::Text => tasks::pack(&clean::Page::of(&html).text()),
            Self::Markup => tasks::pack(&clean::Page::of(&html).xhtml()),
            Self::Picture => screenshot::take(job, &html)?,
        })
    }
}

/// The encoding that a page declares, in either form of `meta` element or in an XML declaration.
fn declared_encoding(bytes: &[u8]) -> Option<String> {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(HEAD_BYTES)]).to_ascii_lowercase();
    let (_, rest) = head.split_once("charset").or_else(|| head.split_once("encoding="))?;
    let label = rest.trim_start_matches([' ', '=', '"', '\'']);
    label.split(|c: char| !(c.is_ascii_alphanumeric() || "-_".contains(c))).next().map(str::to_owned)
}
