//! Tables of delimited text.

mod chart;
mod numbers;
mod plot;
mod survey;
mod table;

use content_models::MechanismSignature;
use repo_core::MediaType;
use serde::{Deserialize, Serialize};
use serde_json::json;

use self::survey::Survey;
use self::table::Table;
use super::{article, contents};
use crate::DisseminationError;
use crate::derivatives::Job;
use crate::derivatives::error::JobError;
use crate::derivatives::pixels::{Format, Size};
use crate::derivatives::tasks::{self, JobContext, Operation, OperationEntry};
use crate::dispatch::Call;
use crate::dispatch::plan::{Plan, Source, later};
use crate::dispatch::subject::Subject;
use crate::mechanisms::grammar::{self, Medium};
use crate::mechanisms::{Mechanism, speech};

const MAX_BYTES: u64 = 256 << 20;
const ROWS_PER_PAGE: usize = 100;
const PREVIEW_ROWS: usize = 10;

pub(crate) struct Dataset;

impl Mechanism for Dataset {
    fn signature(&self) -> MechanismSignature {
        MechanismSignature { name: "dataset", interfaces: &["presentation", "dataset"], structoid: None }
    }

    fn plan(&self, call: &Call<'_>) -> Option<Plan> {
        let subject = call.subject;
        Some(match call.method.name.as_str() {
            "viewTable" => Plan::text_later(MediaType::HTML, later!(table_page)),
            "getChart" => self.thumb(subject, Size::square(subject.settings.screen_size)),
            _ => return grammar::plan(self, call),
        })
    }

    fn operations(&self) -> Vec<OperationEntry> {
        vec![OperationEntry::of::<Read>()]
    }

    fn is_shown_whole(&self, _: &Subject<'_>) -> bool {
        true
    }
}

impl Medium for Dataset {
    fn thumb(&self, subject: &Subject<'_>, bounds: Size) -> Plan {
        Plan::picture(Source::from(subject.job(&Read::Chart)), bounds, Format::Png)
    }

    fn preview(&self, _: &Subject<'_>, _: Size) -> Plan {
        Plan::text_later(MediaType::CSV, |call| Box::pin(call.subject.run_operation(Read::Preview)))
    }

    fn screen(&self, _: &Subject<'_>) -> Plan {
        Plan::text_later(MediaType::HTML, |call| Box::pin(async { article::or_notice(call, rows(call).await) }))
    }

    fn audio(&self, subject: &Subject<'_>) -> Plan {
        speech::plan(subject, later!(spoken))
    }
}

async fn rows(call: &Call<'_>) -> Result<String, DisseminationError> {
    let (subject, page) = (call.subject, call.arguments.number("page").unwrap_or(1) as usize);
    let survey: Survey = subject.run_operation(Read::Survey).await?;
    let (pages, skipped) = (survey.rows.div_ceil(ROWS_PER_PAGE).max(1), (page - 1) * ROWS_PER_PAGE);
    if page > pages {
        return Err(subject.lacks_part(format!("page {page} of rows")));
    }
    let rows: Vec<Vec<String>> = subject.run_operation(Read::Rows { skipped }).await?;
    let at = |page: usize| {
        (1..=pages).contains(&page).then(|| subject.url_with("viewTable", [("page", &*page.to_string())]))
    };
    let columns =
        survey.columns.iter().map(|column| json!({ "name": column.name, "is_numeric": column.range.is_some() }));
    let context = json!({
        "title": survey.title,
        "columns": columns.collect::<Vec<_>>(),
        "first": skipped + 1,
        "last": skipped + rows.len(),
        "count": survey.rows,
        "rows": rows,
        "previous": at(page - 1),
        "next": at(page + 1),
    });
    call.render("table.html", &context)
}

async fn table_page(call: &Call<'_>) -> Result<String, DisseminationError> {
    call.render("reading.html", &json!({ "frame": contents::frame(call), "kind": "wide", "markup": rows(call).await? }))
}

async fn spoken(call: &Call<'_>) -> Result<Job, DisseminationError> {
    let subject = call.subject;
    let summary =
        article::or_nothing(subject.run_operation::<Survey>(Read::Survey).await.map(|survey| survey.in_words()))?;
    Ok(speech::job(subject, &format!("{}\n\n{summary}", speech::introduction(subject))))
}

#[derive(Serialize, Deserialize)]
enum Read {
    Survey,
    Rows { skipped: usize },
    Preview,
    Chart,
}

impl Operation for Read {
    const NAME: &str = "dataset";

    fn run(self, job: &JobContext<'_>) -> Result<Vec<u8>, JobError> {
        let bytes = job.input.whole(MAX_BYTES)?;
        let table = Table::read(&bytes)?;
        Ok(match self {
            Self::Survey => tasks::pack(&Survey::of(&table)?),
            Self::Rows { skipped } => tasks::pack(&table.cells(skipped, ROWS_PER_PAGE)),
            Self::Preview => tasks::pack(&table.opening(PREVIEW_ROWS)),
            Self::Chart => plot::draw(&chart::choose(&table, &Survey::of(&table)?))?,
        })
    }
}
