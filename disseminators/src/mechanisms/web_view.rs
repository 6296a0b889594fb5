//! An object's own web page. It follows from the methods that the object has, and knows no medium.

use repo_core::formats::dc::DcElement;
use repo_core::{Audience, DatastreamId, Object, Origin, is_web_address};
use serde_json::{Value, json};

use super::description;
use super::grammar::Shown;
use crate::DisseminationError;
use crate::call::Call;
use crate::plan::Plan;
use crate::subject::Subject;

/// A button for each of these that the object has. The first also takes a click on the picture.
const WAYS_IN: [(&str, &str); 7] = [
    ("viewPage", "Turn the pages"),
    ("viewChunk", "Read"),
    ("viewTOC", "Contents"),
    ("getDynamicView", "Zoom in"),
    ("viewLecture", "Watch with slides"),
    ("viewGallery", "Gallery"),
    ("getFullText", "Plain text"),
];
const PICTURE_SIDE: &str = "640";

pub(super) async fn write(call: &Call<'_>) -> Result<String, DisseminationError> {
    let (subject, object) = (call.subject, call.subject.object);
    let screen = call.sibling("presentation/getScreen")?;
    let is_whole = screen.mechanism().and_then(super::named).is_some_and(|mechanism| mechanism.is_shown_whole());
    let shown = match screen.plan()? {
        Plan::Text(..) if !is_whole => subject.model_call("getPageImage").map(|call| Shown::Picture(call.url())),
        Plan::Needs(_) => None,
        Plan::Stored(part) if !subject.has_full(Some(&part)) => None,
        plan => Some(Shown::of(&screen, plan).await?),
    };
    let is_played = matches!(shown, Some(Shown::Video { .. } | Shown::Sound(_)));
    let ways_in =
        WAYS_IN.into_iter().filter_map(|(method, text)| Some(json!({ "url": subject.url(method)?, "text": text })));
    let has_canvases = subject.cast.role("fullImage").is_some() || subject.model.binds("imageBook");
    let page = json!({
        "label": subject.label(),
        "state": object.state(),
        "restriction": restriction(subject),
        "remote": object.origin().map(|origin| json!({ "source": origin.source, "url": home(object, origin) })),
        "behaviors": subject.datastream.is_none().then(|| subject.settings.addresses.behaviors(object.pid())),
        "shown": shown,
        "picture": subject.url_with("getThumbSized", [("width", PICTURE_SIDE), ("height", PICTURE_SIDE)]),
        "ways_in": ways_in.collect::<Vec<_>>(),
        "audio": subject.url("getAudio").filter(|_| !is_played),
        "table": description::table(call)?,
        "files": files(subject),
        "manifest": has_canvases.then(|| subject.settings.addresses.manifest(object.pid())),
        "citable": subject.settings.addresses.citable(object),
        "zip": (object.origin().is_none() && (object.is_collection() || object.has_full(None))).then(|| format!("{}/zip", subject.settings.addresses.object(object.pid()))),
        "package": subject.url("getAssetDefinition"),
    });
    call.render("web-view.html", &page)
}

/// A remote object's page at its source.
fn home<'a>(object: &'a Object, origin: &'a Origin) -> Option<&'a str> {
    let identifiers = object.dc().values(DcElement::Identifier).iter().map(|value| value.text.as_str());
    origin
        .action("getWebView")
        .map(|action| action.url.as_str())
        .into_iter()
        .chain(identifiers)
        .find(|it| is_web_address(it))
}

/// Tells a reader why there is no original to be had, and staff why others cannot see the page.
fn restriction(subject: &Subject<'_>) -> Option<String> {
    let rule = subject.object.access_in_force(subject.cast.main().map(|main| &main.id));
    let embargo = rule.embargo_until.map(|end| format!("Under embargo until {end}."));
    let view = (rule.view != Audience::Public).then(|| format!("Open only to {}.", rule.view));
    let full = (rule.full != rule.view).then(|| format!("Originals and large pictures are for {}.", rule.full));
    Some([embargo, view, full].into_iter().flatten().collect::<Vec<_>>().join(" ")).filter(|text| !text.is_empty())
}

/// Not the pages of a book, which can be thousands and are each offered where they are shown.
fn files(subject: &Subject<'_>) -> Vec<Value> {
    let object = subject.object;
    let listed = object.files().filter(|(id, _)| **id != DatastreamId::RELS_EXT && !subject.model.numbers(id));
    let files = listed.filter(|(id, _)| object.has_full(Some(id))).map(|(id, version)| {
        let file = &version.file;
        json!({
            "name": file.label.as_deref().or(file.filename.as_deref()).unwrap_or(id.as_str()),
            "url": subject.settings.addresses.datastream(object.pid(), id),
            "media_type": file.media_type,
            "size": readable_size(file.size),
        })
    });
    files.collect()
}

fn readable_size(bytes: u64) -> String {
    let units = [(1e12, "TB"), (1e9, "GB"), (1e6, "MB"), (1e3, "kB")];
    match units.into_iter().find(|(size, _)| bytes as f64 >= *size) {
        Some((size, unit)) => format!("{:.1} {unit}", bytes as f64 / size),
        None => format!("{bytes} bytes"),
    }
}
