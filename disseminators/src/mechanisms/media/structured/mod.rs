//! Texts that are read a section at a time. A [`Document`] knows one format, and every method follows from it.

mod title_page;

use std::marker::PhantomData;

use content_models::MechanismSignature;
use repo_core::MediaType;
use repo_core::formats::xml::escape;
use serde::{Deserialize, Serialize};
use serde_json::json;

pub(super) use self::title_page::TitlePage;
use super::article::{self, Article};
use super::contents::{self, Entry};
use crate::DisseminationError;
use crate::derivatives::error::JobError;
use crate::derivatives::pixels::{Format, Size};
use crate::derivatives::tasks::{self, JobContext, Operation, OperationEntry};
use crate::dispatch::Call;
use crate::dispatch::plan::{Later, Plan, Source, later};
use crate::dispatch::subject::Subject;
use crate::mechanisms::{Mechanism, description, grammar};

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) enum Form {
    /// The format's own markup.
    Native,
    Html,
}

/// A text in one format, parsed in a worker. All the markup that it returns is well-formed XML.
pub(super) trait Document: Sized + 'static {
    /// The name of the mechanism for this format.
    const NAME: &'static str;
    /// Whether the format has its own descriptive header, so that the object's Dublin Core need not be added.
    const HAS_HEADER: bool;
    const MAX_BYTES: u64 = 64 << 20;

    fn read(bytes: &[u8]) -> Result<Self, JobError>;
    fn title_page(&self, label: String) -> TitlePage;
    fn preview(&self) -> String;
    fn header(&self, form: Form) -> String;
    /// The table of contents, whose sections together cover the whole text.
    fn contents(&self) -> Vec<Entry<String>>;
    /// The section at this position in the contents, with its subsections.
    fn chunk(&self, position: usize, form: Form) -> Option<String>;
    fn html(&self) -> String;
    fn text(&self) -> String;
    /// See [`Mechanism::searched_text`].
    fn searched_text(&self) -> String {
        self.text()
    }
}

pub(crate) struct Structured<D>(pub(in crate::mechanisms) PhantomData<fn() -> D>);

impl<D: Document> Mechanism for Structured<D> {
    fn signature(&self) -> MechanismSignature {
        MechanismSignature {
            name: D::NAME,
            interfaces: &["presentation", "structuredText", "fullText"],
            structoid: None,
        }
    }

    fn plan(&self, call: &Call<'_>) -> Option<Plan> {
        let media_type = if contents::is_view(call) { MediaType::HTML } else { MediaType::XML };
        Some(match call.method.name.as_str() {
            "getTOC" | "viewTOC" => Plan::text_later(media_type, later!(table_of_contents::<D>)),
            "getHeader" | "viewHeader" => Plan::text_later(media_type, later!(header::<D>)),
            "getChunk" | "viewChunk" => Plan::text_later(media_type, later!(chunk::<D>)),
            "getFullText" => article::full_text::<Self>(),
            _ => return grammar::plan(self, call),
        })
    }

    fn operations(&self) -> Vec<OperationEntry> {
        vec![OperationEntry::of::<Read<D>>()]
    }

    fn searched_text(&self) -> Option<Later<String>> {
        Some(|call| Box::pin(call.subject.run_operation(Question::SearchedText.of::<D>())))
    }
}

impl<D: Document> Article for Structured<D> {
    fn first_page(subject: &Subject<'_>, bounds: Size) -> Plan {
        let drawn = subject.job(&Question::TitlePage(subject.label().to_owned()).of::<D>());
        Plan::picture(Source::from(drawn), bounds, Format::Png)
    }

    async fn preview_text(subject: &Subject<'_>) -> Result<String, DisseminationError> {
        subject.run_operation(Question::Preview.of::<D>()).await
    }

    async fn full_text(subject: &Subject<'_>) -> Result<String, DisseminationError> {
        subject.run_operation(Question::Text.of::<D>()).await
    }

    async fn markup(call: &Call<'_>) -> Result<String, DisseminationError> {
        call.subject.run_operation(Question::Html.of::<D>()).await
    }
}

fn form(call: &Call<'_>) -> Form {
    if contents::is_view(call) { Form::Html } else { Form::Native }
}

async fn table_of_contents<D: Document>(call: &Call<'_>) -> Result<String, DisseminationError> {
    let entries: Vec<Entry<String>> = call.subject.run_operation(Question::Contents.of::<D>()).await?;
    contents::write(call, entries, ("Chunk", "chunkID"))
}

async fn header<D: Document>(call: &Call<'_>) -> Result<String, DisseminationError> {
    let record = match form(call) {
        _ if D::HAS_HEADER => String::new(),
        Form::Native => call.subject.object.dc().to_fragment(),
        Form::Html => description::table(call)?,
    };
    let own: String = call.subject.run_operation(Question::Header(form(call)).of::<D>()).await?;
    contents::header(call, &format!("{record}{own}"))
}

async fn chunk<D: Document>(call: &Call<'_>) -> Result<String, DisseminationError> {
    let (subject, id) = (call.subject, call.arguments.word("chunkID"));
    let entries: Vec<Entry<String>> = subject.run_operation(Question::Contents.of::<D>()).await?;
    let position = entries.iter().position(|entry| id.is_none_or(|id| entry.target == id));
    let position = position.ok_or_else(|| subject.lacks_part(format!("section {}", id.unwrap_or("1"))))?;
    let markup: Option<String> = subject.run_operation(Question::Chunk(position, form(call)).of::<D>()).await?;
    let [previous, next] = neighbours(&entries, position)
        .map(|entry| Some(subject.url_with(&call.method.name, [("chunkID", entry?.target.as_str())])));
    let context = json!({
        "frame": contents::frame(call),
        "kind": "chunk",
        "markup": markup.unwrap_or_default(),
        "previous": previous,
        "next": next,
    });
    call.render(if contents::is_view(call) { "reading.html" } else { "wrapped.xml" }, &context)
}

/// The sections before and after the one at `position`, skipping its ancestors and its subsections.
fn neighbours<T>(entries: &[Entry<T>], position: usize) -> [Option<&Entry<T>>; 2] {
    let depth = entries[position].depth;
    let mut outermost = depth;
    let previous = entries[..position].iter().rev().find(|entry| {
        let is_around = entry.depth < outermost;
        outermost = outermost.min(entry.depth);
        !is_around && entry.depth <= depth
    });
    [previous, entries[position + 1..].iter().find(|entry| entry.depth <= depth)]
}

/// An HTML table of names and values, styled like an object's description.
pub(super) fn facts<'a>(rows: impl IntoIterator<Item = (&'a str, Vec<String>)>) -> String {
    let row = |(name, values): (&str, Vec<String>)| {
        let cells: String = values.iter().map(|value| format!("<div dir=\"auto\">{}</div>", escape(value))).collect();
        (!values.is_empty()).then(|| format!("<tr><th scope=\"row\">{name}</th><td>{cells}</td></tr>\n"))
    };
    format!(
        "<table class=\"description\"><tbody>\n{}</tbody></table>",
        rows.into_iter().filter_map(row).collect::<String>()
    )
}

#[derive(Serialize, Deserialize)]
enum Question {
    /// Draws the title page. Holds the label to use if the text has no title.
    TitlePage(String),
    Preview,
    Header(Form),
    Contents,
    Chunk(usize, Form),
    Html,
    Text,
    SearchedText,
}

#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
struct Read<D>(Question, PhantomData<fn() -> D>);

impl Question {
    fn of<D>(self) -> Read<D> {
        Read(self, PhantomData)
    }
}

impl<D: Document> Operation for Read<D> {
    const NAME: &'static str = D::NAME;

    fn run(self, job: &JobContext<'_>) -> Result<Vec<u8>, JobError> {
        let document = D::read(&job.input.whole(D::MAX_BYTES)?)?;
        Ok(match self.0 {
            Question::TitlePage(label) => document.title_page(label).draw()?,
            Question::Preview => tasks::pack(&document.preview()),
            Question::Header(form) => tasks::pack(&document.header(form)),
            Question::Contents => tasks::pack(&document.contents()),
            Question::Chunk(position, form) => tasks::pack(&document.chunk(position, form)),
            Question::Html => tasks::pack(&document.html()),
            Question::Text => tasks::pack(&document.text()),
            Question::SearchedText => tasks::pack(&document.searched_text()),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn turning_on_from_a_section_shows_nothing_twice() {
        let entries = [0, 1, 1, 0, 1, 0].into_iter().zip(0..);
        let entries: Vec<_> = entries.map(|(depth, target)| Entry { label: String::new(), target, depth }).collect();
        let around = |position| neighbours(&entries, position).map(|entry| entry.map(|entry| entry.target));
        assert_eq!(
            [0, 1, 2, 3, 4].map(around),
            [[None, Some(3)], [None, Some(2)], [Some(1), Some(3)], [Some(0), Some(5)], [Some(2), Some(5)]]
        );
    }
}
