//! The get/view grammar. A medium says what its presentations are, and the methods follow from that.

use repo_core::MediaType;
use serde::Serialize;

use super::description;
use crate::DisseminationError;
use crate::pixels::{Format, Size};
use crate::plan::{Picture, Plan, Source};
use crate::subject::{Call, Subject};

pub(super) trait Medium {
    /// A small picture. A supplied thumbnail takes its place without the medium's help.
    fn thumb(&self, subject: &Subject<'_>, bounds: Size) -> Picture;
    fn preview(&self, subject: &Subject<'_>, bounds: Size) -> Plan;
    fn screen(&self, subject: &Subject<'_>) -> Plan;
}

/// The links under a view: each one's name in the markup, its method and its text.
const OPTIONS: [(&str, &str, &str); 6] = [
    ("Thumb", "getThumb", "Thumbnail"),
    ("Screen", "getScreen", "Screen view"),
    ("DynamicView", "getDynamicView", "Zoom"),
    ("Description", "getDescription", "Description"),
    ("WebView", "getWebView", "Web page"),
    ("Content", "getDefaultContent", "Original"),
];

pub(super) fn plan(medium: &impl Medium, call: &Call<'_>) -> Option<Plan> {
    let (subject, name) = (call.subject, call.method.name.as_str());
    if name.starts_with("view") {
        return Some(Plan::Text(MediaType::HTML, view));
    }
    Some(match name.strip_prefix("get")?.trim_end_matches("Sized") {
        "Thumb" => thumb(medium, subject, bounds(call)),
        "Preview" => medium.preview(subject, bounds(call)),
        "Screen" => medium.screen(subject),
        "Description" => Plan::Text(MediaType::HTML, description::table),
        "Record" => Plan::Text(MediaType::HTML, description::record),
        _ => return None,
    })
}

pub(super) fn thumb(medium: &impl Medium, subject: &Subject<'_>, bounds: Size) -> Plan {
    let mut picture = medium.thumb(subject, bounds);
    if let Some(supplied) = subject.structoid.role("thumbnail") {
        let media_type = &supplied.version.file.media_type;
        picture.format = if *media_type == MediaType::GIF { Format::Gif } else { Format::for_source(media_type) };
        picture.sources.insert(0, Source { version: supplied.version.clone(), is_finished: true });
    }
    Plan::Picture(picture)
}

/// A side that the call leaves out is free, unless it leaves out both.
fn bounds(call: &Call<'_>) -> Size {
    let settings = call.subject.settings;
    let side = |given: Option<u32>| given.unwrap_or(u32::MAX).min(settings.max_image_size);
    match (call.arguments.number("width"), call.arguments.number("height")) {
        (None, None) => Size::square(settings.thumbnail_size),
        (width, height) => Size { width: side(width), height: side(height) },
    }
}

#[derive(Serialize)]
struct View<'a> {
    presentation: &'a str,
    /// What ends each `id`.
    subject: String,
    label: &'a str,
    content: Shown,
    options: Vec<Link>,
}

#[derive(Serialize)]
#[serde(rename_all = "snake_case")]
enum Shown {
    Picture(String),
    Markup(String),
    Text(String),
    Download(String),
}

#[derive(Serialize)]
struct Link {
    name: &'static str,
    url: String,
    text: &'static str,
}

fn view(call: &Call<'_>) -> Result<String, DisseminationError> {
    let (subject, presentation) = (call.subject, call.method.name.trim_start_matches("view"));
    let get = call.sibling(&format!("get{presentation}"))?;
    let content = match get.plan()? {
        Plan::Picture(_) => Shown::Picture(get.url()),
        Plan::Text(media_type, write) if media_type == MediaType::HTML => Shown::Markup(write(&get)?),
        Plan::Text(_, write) => Shown::Text(write(&get)?),
        Plan::Stored(_) => Shown::Download(get.url()),
    };
    let others = OPTIONS.into_iter().filter(|(name, ..)| *name != presentation.trim_end_matches("Sized"));
    let options = others.filter_map(|(name, method, text)| Some(Link { name, url: subject.url(method)?, text }));
    let datastream = subject.datastream.as_ref().map_or("", |id| id.as_str());
    let view = View {
        presentation,
        subject: format!("{}{datastream}", subject.object.pid()),
        label: subject.label(),
        content,
        options: options.collect(),
    };
    call.render("view.html", &view)
}
