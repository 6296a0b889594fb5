//! The `get…` and `view…` methods. A medium defines its presentations, such as Thumb and Screen. `getThumb` then
//! returns that presentation itself, and `viewThumb` wraps it in HTML.

use repo_core::MediaType;
use serde::Serialize;

use super::{description, speech};
use crate::DisseminationError;
use crate::derivatives::pixels::{Format, Size};
use crate::dispatch::Call;
use crate::dispatch::plan::{Plan, Source, later};
use crate::dispatch::subject::Subject;

pub(super) trait Medium {
    /// Plans the thumbnail: a [`Plan::picture`] within `bounds`. The function [`thumb`] puts any supplied one before
    /// it.
    fn thumb(&self, subject: &Subject<'_>, bounds: Size) -> Plan;
    fn preview(&self, subject: &Subject<'_>, bounds: Size) -> Plan;
    fn screen(&self, subject: &Subject<'_>) -> Plan;

    fn audio(&self, subject: &Subject<'_>) -> Plan {
        speech::plan(subject, later!(speech::of_description))
    }
}

/// The links under a view: each one's name in the markup, its method and its text.
const OPTIONS: [(&str, &str, &str); 7] = [
    ("Thumb", "getThumb", "Thumbnail"),
    ("Screen", "getScreen", "Screen view"),
    ("DynamicView", "getDynamicView", "Zoom"),
    ("Audio", "getAudio", "Audio"),
    ("Description", "getDescription", "Description"),
    ("WebView", "getWebView", "Web page"),
    ("Content", "getDefaultContent", "Original"),
];

pub(super) fn plan(medium: &impl Medium, call: &Call<'_>) -> Option<Plan> {
    let (subject, name) = (call.subject, call.method.name.as_str());
    let (is_view, presentation) =
        name.strip_prefix("view").map(|rest| (true, rest)).or(name.strip_prefix("get").map(|rest| (false, rest)))?;
    let plan = match presentation.trim_end_matches("Sized") {
        "Thumb" => thumb(medium, subject, bounds(call, subject.settings.thumbnail_size)),
        "Preview" => medium.preview(subject, bounds(call, subject.settings.thumbnail_size)),
        "Screen" => medium.screen(subject),
        "Audio" => medium.audio(subject),
        "Description" => Plan::text(MediaType::HTML, description::table),
        "Record" => Plan::text(MediaType::HTML, description::record),
        _ => return None,
    };
    Some(if is_view && !matches!(plan, Plan::Needs(_)) {
        Plan::text_later(MediaType::HTML, later!(view))
    } else {
        plan
    })
}

pub(super) fn thumb(medium: &impl Medium, subject: &Subject<'_>, bounds: Size) -> Plan {
    let supplied = subject.roles.role("thumbnail");
    let has_full = [subject.roles.picture(), supplied].iter().all(|part| subject.has_full(*part));
    let mut plan = medium.thumb(subject, if has_full { bounds } else { subject.within_screen(bounds) });
    if let (Plan::Picture { sources, format, .. }, Some(supplied)) = (&mut plan, supplied) {
        let media_type = &supplied.version.file.media_type;
        *format = if *media_type == MediaType::GIF { Format::Gif } else { Format::for_source(media_type) };
        sources.insert(0, Source::Finished(supplied.version.clone()));
    }
    plan
}

/// The bounds from a call's `width` and `height`. An omitted side is limited only by the maximum image size, but if
/// both are omitted the bounds are a square of `default_side`.
pub(super) fn bounds(call: &Call<'_>, default_side: u32) -> Size {
    let settings = call.subject.settings;
    let side = |given: Option<u32>| given.unwrap_or(u32::MAX).min(settings.max_image_size);
    match (call.arguments.number("width"), call.arguments.number("height")) {
        (None, None) => Size::square(default_side),
        (width, height) => Size { width: side(width), height: side(height) },
    }
}

#[derive(Serialize)]
struct View<'a> {
    presentation: &'a str,
    /// The suffix of each HTML `id` in the view: the PID, and any datastream ID.
    subject: String,
    label: &'a str,
    content: Shown,
    options: Vec<Link>,
}

#[derive(Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Shown {
    Picture(String),
    Video {
        url: String,
        poster: String,
    },
    Sound(String),
    Markup(String),
    Text(String),
    /// Text whose line breaks must be kept.
    Lines(String),
    Download(String),
}

impl Shown {
    /// Decides how a page embeds the result of the call `get`, given that call's plan.
    pub(super) async fn of(get: &Call<'_>, plan: Plan) -> Result<Self, DisseminationError> {
        let is = |pattern| plan.media_type().is_some_and(|media_type| media_type.matches(pattern));
        Ok(match &plan {
            Plan::Picture { .. } => Self::Picture(get.url()),
            Plan::Text(_, writer) if is("text/html") => Self::Markup(writer.write(get).await?),
            Plan::Text(_, writer) if is("text/plain") => Self::Text(writer.write(get).await?),
            Plan::Text(_, writer) => Self::Lines(writer.write(get).await?),
            _ if is("audio/*") => Self::Sound(get.url()),
            _ if is("video/*") => {
                let width = get.subject.settings.screen_size.to_string();
                Self::Video { url: get.url(), poster: get.subject.url_with("getThumbSized", [("width", &*width)]) }
            }
            _ => Self::Download(get.url()),
        })
    }
}

#[derive(Serialize)]
struct Link {
    name: &'static str,
    url: String,
    text: &'static str,
}

async fn view(call: &Call<'_>) -> Result<String, DisseminationError> {
    let (subject, presentation) = (call.subject, call.method.name.trim_start_matches("view"));
    let get = call.sibling(&format!("get{presentation}"))?;
    let content = Shown::of(&get, get.plan()?).await?;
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
