//! The mechanism for books of page images. It also pages through PDFs.

mod find;
mod leaves;
mod listed;
pub(crate) mod names;
pub(crate) mod reader;
mod recognise;
pub(crate) mod texts;
mod words;

use content_models::MechanismSignature;
use repo_core::MediaType;
use serde_json::json;

pub use self::find::{InsideHit, PlacedText};
pub(crate) use self::leaves::{Leaf, Leaves};
use self::reader::Opening;
pub use self::recognise::Recognised;
use self::texts::Form;
pub use self::words::PageWords;
use super::contents::{self, Entry, Heading};
use super::{article, image, pdf};
use crate::derivatives::Job;
use crate::derivatives::converters::Converter;
use crate::derivatives::pixels::{Format, Size};
use crate::derivatives::tasks::OperationEntry;
use crate::dispatch::Call;
use crate::dispatch::plan::{Plan, Source, later};
use crate::dispatch::subject::Subject;
use crate::mechanisms::grammar::{self, Medium};
use crate::mechanisms::{Mechanism, description, speech};
use crate::{DisseminationError, Program};

pub(crate) struct Book;

impl Mechanism for Book {
    fn signature(&self) -> MechanismSignature {
        MechanismSignature {
            name: "book",
            interfaces: &["presentation", "imageBook", "pageText", "fullText"],
            structoid: None,
        }
    }

    fn plan(&self, call: &Call<'_>) -> Option<Plan> {
        let form = if contents::is_view(call) { MediaType::HTML } else { MediaType::XML };
        let converter = call.subject.content().and_then(|content| Converter::of(&content.file.media_type));
        if converter == Some(Converter::Document) && !call.subject.settings.programs.has(Program::LibreOffice) {
            return Some(Plan::Needs(Program::LibreOffice));
        }
        Some(match call.method.name.as_str() {
            "getTOC" | "viewTOC" => Plan::text_later(form, later!(table_of_contents)),
            "getPage" | "viewPage" => Plan::text_later(form, later!(page)),
            "getHeader" => Plan::text(form, |call| contents::header(call, &call.subject.object.dc().to_fragment())),
            "viewHeader" => Plan::text(form, |call| contents::header(call, &description::table(call)?)),
            "getPageImage" => {
                let screen = Size::square(call.subject.settings.screen_size);
                let height = call.arguments.number("height").unwrap_or(u32::MAX).min(screen.height);
                Plan::picture(Source::Found(later!(page_image)), Size { height, ..screen }, Format::Jpeg)
            }
            "getDynamicView" => Plan::text_later(MediaType::HTML, later!(dynamic_view)),
            "getFullText" => Plan::text_later(MediaType::TEXT, |call| Box::pin(full_text(call.subject))),
            _ => return words::plan(call).or_else(|| grammar::plan(self, call)),
        })
    }

    fn operations(&self) -> Vec<OperationEntry> {
        vec![OperationEntry::of::<words::Mark>(), OperationEntry::of::<recognise::Tesseract>()]
    }
}

impl Medium for Book {
    fn thumb(&self, subject: &Subject<'_>, bounds: Size) -> Plan {
        let cover = subject.roles.role("cover").map(|cover| Source::Page(cover.version.clone(), 0));
        Plan::Picture {
            sources: cover.into_iter().chain([Source::Found(later!(page_image))]).collect(),
            // Each page can have its own access rule, which is not known yet, so stay within screen size.
            bounds: subject.within_screen(bounds),
            format: Format::Jpeg,
        }
    }

    fn preview(&self, subject: &Subject<'_>, bounds: Size) -> Plan {
        grammar::thumb(self, subject, bounds)
    }

    fn screen(&self, subject: &Subject<'_>) -> Plan {
        let bounds = Size::square(subject.settings.screen_size);
        Plan::picture(Source::Found(later!(page_image)), bounds, Format::Jpeg)
    }

    fn audio(&self, subject: &Subject<'_>) -> Plan {
        speech::plan(subject, later!(spoken))
    }
}

/// The table of contents that is stored with the book, or else a PDF's bookmarks.
pub(crate) async fn headings(leaves: &Leaves<'_>) -> Result<Vec<Heading<u32>>, DisseminationError> {
    Ok(contents::nest(article::or_nothing(entries(leaves).await)?, |page| page))
}

async fn entries(leaves: &Leaves<'_>) -> Result<Vec<Entry<u32>>, DisseminationError> {
    let subject = leaves.subject;
    match subject.roles.role("contents") {
        Some(stored) => listed::read(&subject.read_text(&stored.version).await?, leaves.count())
            .map_err(|cause| DisseminationError::Unreadable(cause.into())),
        None if leaves.are_of_pdf() => pdf::bookmarks(subject).await,
        None => Ok(Vec::new()),
    }
}

/// Answers `getTOC` or `viewTOC`. A book with no table of contents lists its pages.
async fn table_of_contents(call: &Call<'_>) -> Result<String, DisseminationError> {
    let leaves = Leaves::of(call.subject).await?;
    let mut entries = entries(&leaves).await?;
    if entries.is_empty() {
        entries.extend((1..=leaves.count()).map(|target| Entry { label: format!("Page {target}"), target, depth: 0 }));
    }
    contents::write(call, entries, ("Page", "pageID"))
}

fn page_number(call: &Call<'_>, leaves: &Leaves<'_>) -> u32 {
    call.arguments.number("pageID").unwrap_or_else(|| leaves.first_shown())
}

/// The source of the requested page's image. A hidden page has none and so gets a card, as does page 1 of an empty
/// book.
async fn page_image(call: &Call<'_>) -> Result<Option<Source>, DisseminationError> {
    let leaves = Leaves::of(call.subject).await?;
    let number = page_number(call, &leaves);
    if leaves.count() == 0 && number == 1 {
        return Ok(None);
    }
    let leaf = leaves.get(number).await?;
    Ok(leaf.image.map(|image| Source::Page(image, leaf.page)))
}

async fn page(call: &Call<'_>) -> Result<String, DisseminationError> {
    let (subject, leaves) = (call.subject, Leaves::of(call.subject).await?);
    let address = subject.settings.addresses.method(subject.object.pid(), "viewPage");
    let opening = Opening {
        address,
        parameter: "pageID",
        number: call.arguments.number("pageID"),
        query: call.arguments.word("q"),
    };
    let book = if contents::is_view(call) { Some(reader::of(&leaves, &opening).await?) } else { None };
    let number = book
        .as_ref()
        .and_then(|book| book["number"].as_u64())
        .map_or_else(|| page_number(call, &leaves), |it| it as u32);
    let (leaf, count) = (leaves.get(number).await?, leaves.count());
    let at = |method: &str, number: u32| {
        (1..=count).contains(&number).then(|| subject.url_with(method, [("pageID", &*number.to_string())]))
    };
    let page = json!({
        "frame": contents::frame(call),
        "number": number,
        "count": count,
        "is_hidden": leaf.is_hidden,
        "label": leaf.label,
        "text": leaves.text(&leaf).await?.map(|(text, _)| text).unwrap_or_default(),
        "is_right_to_left": reader::is_right_to_left(subject.object),
        "book": book,
        "image": at("getPageImage", number),
        "next_image": at("getPageImage", number + 1),
        "service": subject.settings.addresses.image_service(3, subject.object.pid(), subject.datastream.as_ref(), number),
        "zoom": at("getDynamicView", number).filter(|_| leaf.refusal.is_none()),
        "original": leaf.original,
        "previous": at(&call.method.name, number - 1),
        "next": at(&call.method.name, number + 1),
        "form": opening.address,
        "datastream": subject.datastream,
    });
    call.render(if contents::is_view(call) { "page.html" } else { "page.xml" }, &page)
}

async fn dynamic_view(call: &Call<'_>) -> Result<String, DisseminationError> {
    let leaves = Leaves::of(call.subject).await?;
    let leaf = leaves.open(call.arguments.number("pageID")).await?;
    leaf.refusal.map_or(Ok(()), Err)?;
    image::zoom(call, leaf.number, &call.sibling("getPageImage")?, &call.sibling("viewPage")?)
}

/// The texts of a book's pages. A transcript that is not divided into pages is preferred to OCR.
async fn full_text(subject: &Subject<'_>) -> Result<String, DisseminationError> {
    let (leaves, mut texts, mut has_plain_text) = (Leaves::of(subject).await?, Vec::new(), false);
    for number in 1..=leaves.count() {
        let Some((text, form)) = leaves.text(&leaves.get(number).await?).await? else { continue };
        has_plain_text |= form != Form::Ocr;
        texts.push(text);
    }
    let transcript = match subject.roles.role("transcript") {
        Some(transcript) if !has_plain_text && !leaves.are_any_hidden() => {
            subject.read_text(&transcript.version).await?
        }
        _ => String::new(),
    };
    Ok(if transcript.trim().is_empty() { texts.join("\n\n") } else { transcript })
}

async fn spoken(call: &Call<'_>) -> Result<Job, DisseminationError> {
    Ok(speech::of_text(call.subject, &article::or_nothing(full_text(call.subject).await)?))
}
