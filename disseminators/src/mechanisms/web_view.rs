//! An object's own web page. It follows from the methods that the object has, and knows no medium.

use repo_core::DatastreamId;
use serde_json::{Value, json};

use super::description;
use super::grammar::Shown;
use crate::DisseminationError;
use crate::plan::Plan;
use crate::subject::{Call, Subject};

/// A button for each of these that the object has. The first also takes a click on the picture.
const WAYS_IN: [(&str, &str); 5] = [
    ("viewPage", "Turn the pages"),
    ("viewChunk", "Read"),
    ("viewTOC", "Contents"),
    ("getDynamicView", "Zoom in"),
    ("getFullText", "Plain text"),
];
const PICTURE_SIDE: &str = "640";

pub(super) async fn write(call: &Call<'_>) -> Result<String, DisseminationError> {
    let (subject, object) = (call.subject, call.subject.object);
    let screen = call.sibling("presentation/getScreen")?;
    let is_whole = super::named(screen.binding.mechanism).is_some_and(|mechanism| mechanism.is_shown_whole());
    let shown = match screen.plan()? {
        Plan::Text(..) if !is_whole => subject.url("getPageImage").map(Shown::Picture),
        Plan::Needs(_) => None,
        plan => Some(Shown::of(&screen, plan).await?),
    };
    let is_played = matches!(shown, Some(Shown::Video { .. } | Shown::Sound(_)));
    let ways_in =
        WAYS_IN.into_iter().filter_map(|(method, text)| Some(json!({ "url": subject.url(method)?, "text": text })));
    let has_canvases = subject.structoid.role("fullImage").is_some() || subject.model.binds("imageBook");
    let page = json!({
        "label": subject.label(),
        "state": object.state(),
        "shown": shown,
        "picture": subject.url_with("getThumbSized", [("width", PICTURE_SIDE), ("height", PICTURE_SIDE)]),
        "ways_in": ways_in.collect::<Vec<_>>(),
        "audio": subject.url("getAudio").filter(|_| !is_played),
        "table": description::table(call)?,
        "files": files(subject),
        "manifest": has_canvases.then(|| subject.settings.addresses.manifest(object.pid())),
        "package": subject.url("getAssetDefinition"),
    });
    call.render("web-view.html", &page)
}

/// Not the pages of a book, which can be thousands and are each offered where they are shown.
fn files(subject: &Subject<'_>) -> Vec<Value> {
    let object = subject.object;
    let listed = object.datastreams().filter(|(id, _)| **id != DatastreamId::RELS_EXT && !subject.model.numbers(id));
    let files = listed.map(|(id, version)| {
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
