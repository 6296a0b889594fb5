//! The mechanism for texts, slides and spreadsheets from office programs. Their words are read here, and LibreOffice
//! draws their pages. It also turns the older binary formats and RTF into OpenDocument.

mod blocks;
mod slide_edges;
mod styles;
mod xlsx;

use content_models::MechanismSignature;
use repo_core::formats::office::Package;
use serde::{Deserialize, Serialize};
use serde_json::json;

use self::blocks::Block;
use super::article::{self, Article};
use super::pdf::Pdf;
use crate::DisseminationError;
use crate::derivatives::JobInput;
use crate::derivatives::error::JobError;
use crate::derivatives::pixels::Size;
use crate::derivatives::tasks::{self, JobContext, Operation, OperationEntry};
use crate::dispatch::plan::Plan;
use crate::dispatch::subject::Subject;
use crate::dispatch::{Call, Mechanism};
use crate::mechanisms::grammar;

/// The most rows of one table that the screen view shows.
const SHOWN_ROWS: usize = 1000;

pub(crate) struct Office;

impl Mechanism for Office {
    fn signature(&self) -> MechanismSignature {
        MechanismSignature { name: "office", interfaces: &["presentation", "fullText"], structoid: None }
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

    /// A spreadsheet has no pages, and without LibreOffice nothing has.
    fn is_shown_whole(&self, subject: &Subject<'_>) -> bool {
        !subject.model.binds("imageBook") || !subject.settings.programs.has(crate::Program::LibreOffice)
    }
}

impl Article for Office {
    fn first_page(subject: &Subject<'_>, bounds: Size) -> Plan {
        Pdf::first_page(subject, bounds)
    }

    async fn preview_text(subject: &Subject<'_>) -> Result<String, DisseminationError> {
        subject.run_on(JobInput::words_of, Read::Opening).await
    }

    async fn full_text(subject: &Subject<'_>) -> Result<String, DisseminationError> {
        subject.run_on(JobInput::words_of, Read::Text).await
    }

    async fn markup(call: &Call<'_>) -> Result<String, DisseminationError> {
        let blocks: Vec<Block> = call.subject.run_on(JobInput::words_of, Read::Blocks).await?;
        call.render("office-text.html", &json!({ "blocks": blocks, "shown_rows": SHOWN_ROWS }))
    }
}

#[derive(Serialize, Deserialize)]
enum Read {
    Opening,
    Text,
    /// A table has one row more than is shown, if it has any more.
    Blocks,
}

impl Operation for Read {
    const NAME: &str = "office";

    fn run(self, job: &JobContext<'_>) -> Result<Vec<u8>, JobError> {
        let mut package = Package::open(job.input.reader())?;
        let is_xlsx = package.main_part().is_ok_and(|part| part.contains("workbook"));
        let mut blocks = if is_xlsx { xlsx::read(&job.input)? } else { blocks::read(&mut package)? };
        let text = || Vec::from_iter(blocks.iter().map(Block::text)).join("\n\n");
        Ok(match self {
            Self::Opening => tasks::pack(&article::abstract_or_opening(&text())),
            Self::Text => tasks::pack(&text()),
            Self::Blocks => {
                for block in &mut blocks {
                    if let Block::Table(rows) = block {
                        rows.truncate(SHOWN_ROWS + 1);
                    }
                }
                tasks::pack(&blocks)
            }
        })
    }
}
