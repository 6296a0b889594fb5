//! Texts that are read a section at a time. A [`Document`] knows one format, and every method follows from it.

mod title_page;

use std::marker::PhantomData;

use content_models::MechanismSignature;
use repo_core::MediaType;
use repo_core::formats::xml::escape;
use repo_core::search::{Match, Terms};
use serde::{Deserialize, Serialize};
use serde_json::json;

pub(super) use self::title_page::TitlePage;
use super::article::{self, Article};
use super::contents::{self, Entry};
use super::marks;
use crate::DisseminationError;
use crate::derivatives::error::JobError;
use crate::derivatives::pixels::{Format, Size};
use crate::derivatives::tasks::{self, JobContext, Operation, OperationEntry};
use crate::dispatch::plan::{Later, Plan, Source, later};
use crate::dispatch::subject::{Subject, sized};
use crate::dispatch::{Call, Section};
use crate::mechanisms::{Mechanism, description, grammar};

const MAX_ID_BYTES: usize = 64;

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
    /// The text in which a search finds each section of the contents.
    fn section_texts(&self) -> Vec<String>;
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

    fn section_texts(&self) -> Option<Later<Vec<Section>>> {
        Some(|call| Box::pin(call.subject.run_operation(Question::Sections.of::<D>())))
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

/// The innermost sections that have any of the terms, each with its position in the contents and its first match.
pub(crate) async fn sections_with(
    call: &Call<'_>,
    terms: &Terms,
) -> Result<Vec<(usize, Section, Match)>, DisseminationError> {
    let read = call.mechanism().and_then(|name| call.subject.services.built_in.named(name)?.section_texts());
    let Some(read) = read.filter(|_| !terms.is_empty()) else { return Ok(Vec::new()) };
    let (sections, terms) = (read(call).await?, terms.clone());
    let find = move || {
        let (depths, mut found) =
            (Vec::from_iter(sections.iter().map(|it| it.depth)), Vec::<(usize, Section, Match)>::new());
        for (position, section) in sections.into_iter().enumerate() {
            let Some(first) = terms.find(&section.text).into_iter().next() else { continue };
            // A section's text can include its subsections, and then it is a hit only for a match of its own.
            found.pop_if(|(at, outer, own)| {
                let is_inside = depths[*at + 1..=position].iter().all(|depth| *depth > outer.depth);
                is_inside && outer.text.find(&section.text).is_some_and(|start| start <= own.span.start)
            });
            found.push((position, section, first));
        }
        found
    };
    sized(call.subject.content().map_or(0, |content| content.file.size as usize), find).await
}

/// Without a section's ID, it opens at the query's first match, or else at the first section.
async fn chunk<D: Document>(call: &Call<'_>) -> Result<String, DisseminationError> {
    let (subject, query) = (call.subject, call.arguments.word("q"));
    let (entries, terms): (Vec<Entry<String>>, _) =
        (subject.run_operation(Question::Contents.of::<D>()).await?, subject.terms(query.unwrap_or_default())?);
    let found = sections_with(call, &terms).await?;
    let id = call.arguments.word("chunkID").or(found.first().map(|(_, section, _)| &*section.target));
    let position = entries.iter().position(|entry| id.is_none_or(|id| entry.target == id));
    let position = position.ok_or_else(|| subject.lacks_part(format!("section {}", id.unwrap_or("1"))))?;
    let markup: Option<String> = subject.run_operation(Question::Chunk(position, form(call)).of::<D>()).await?;
    let [previous, next] = neighbours(&entries, position)
        .map(|entry| Some(subject.url_with(&call.method.name, [("chunkID", entry?.target.as_str())])));
    let context = json!({
        "frame": contents::frame(call),
        "kind": "chunk",
        "markup": markup.map(|markup| if terms.is_empty() { markup } else { marks::in_markup(&markup, &terms) }).unwrap_or_default(),
        "next_match": found.iter().find(|(at, ..)| *at > position).zip(query).map(|((_, section, _), query)| {
            json!({ "label": section.label, "url": subject.url_with("viewChunk", [("chunkID", &*section.target), ("q", query)]) + "#found" })
        }),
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

/// Whether an ID from a text's own markup can be a `chunkID`. One that starts with a digit could be a section's number.
pub(super) fn is_usable_id(id: &str) -> bool {
    let is_plain = id.len() <= MAX_ID_BYTES && id.chars().all(|c| c.is_ascii_alphanumeric() || "-_.:".contains(c));
    is_plain && id.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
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
    Sections,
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
            Question::Sections => {
                let section = |(Entry { label, target, depth }, text)| Section { label, target, depth, text };
                tasks::pack(&Vec::from_iter(document.contents().into_iter().zip(document.section_texts()).map(section)))
            }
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
