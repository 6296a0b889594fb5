//! An object's own web page. It is built from the methods that the object has, with no code for any one medium.

use std::collections::HashMap;

use repo_core::formats::dc::DcElement;
use repo_core::formats::licence::Licence;
use repo_core::formats::rels::Relation;
use repo_core::{Audience, DatastreamId, Error, Pid, RemoteAction, is_web_address};
use serde_json::{Value, json};

use crate::dispatch::Call;
use crate::dispatch::plan::Plan;
use crate::dispatch::subject::Subject;
use crate::mechanisms::description;
use crate::mechanisms::grammar::Shown;
use crate::remote::cache::remote_recording;
use crate::{DisseminationError, Offer};

/// The methods that get a button if the object has them, with its text. A click on the picture opens the first.
const WAYS_IN: [(&str, &str); 7] = [
    ("viewPage", "Turn the pages"),
    ("viewChunk", "Read"),
    ("viewTOC", "Contents"),
    ("getDynamicView", "Full screen"),
    ("viewLecture", "Watch with slides"),
    ("viewGallery", "Gallery"),
    ("getFullText", "Plain text"),
];
const PICTURE_SIDE: &str = "640";
/// A text with sections that is longer than this is not embedded in the page, but read one section at a time.
const MAX_INLINE_TEXT_BYTES: u64 = 512 << 10;
const MAX_LINKS: usize = 20;

pub(super) async fn write(call: &Call<'_>) -> Result<String, DisseminationError> {
    let (subject, object, addresses) = (call.subject, call.subject.object, &call.subject.settings.addresses);
    let (shown, is_whole) = (shown(call).await?, subject.datastream.is_none());
    let is_played = matches!(shown, Some(Shown::Video { .. } | Shown::Sound(_)));
    let ways_in = WAYS_IN.into_iter().filter_map(|(method, text)| {
        let is_paged =
            subject.model_call(method).is_some_and(|it| it.method.parameters.iter().any(|it| it.name == "pageID"));
        Some(json!({ "url": subject.url(method)?, "text": text, "is_paged": is_paged }))
    });
    let (is_image, is_book) = (subject.roles.role("fullImage").is_some(), subject.model.binds("imageBook"));
    let service = (is_image && subject.url("getDynamicView").is_some())
        .then(|| addresses.image_service(3, object.pid(), subject.datastream.as_ref(), 1));
    let may_zoom = matches!(shown, Some(Shown::Picture(_))) && (service.is_some() || object.origin().is_some());
    let pages = if is_whole { subject.page_names().await? } else { Default::default() };
    let shown_pages = HashMap::<_, _>::from_iter(pages.shown());
    let annotations = subject.services.repository.annotations(object).await?;
    let relations = subject.services.repository.relations(object).await?;
    let rights = object.dc().values(DcElement::Rights).iter().map(|value| {
        let link = object.rights_link(&value.text).or(Some(&*value.text).filter(|text| is_web_address(text)));
        json!({ "text": value.text, "link": link, "is_licence": link.and_then(Licence::at).is_some() })
    });
    let page = json!({
        "pid": is_whole.then(|| object.pid()),
        "label": subject.label(),
        "state": object.state(),
        "restriction": restriction(subject),
        "remote": object.origin().map(|origin| {
            let original = origin.action("getDefaultContent").and_then(|_| subject.url("getDefaultContent"));
            json!({ "source": origin.source, "url": subject.home(), "original": original })
        }),
        "creators": links(subject, relations.iter().filter_map(Relation::creator).collect()).await?,
        "containers": links(subject, relations.iter().filter_map(|it| it.whole().or(it.collection())).collect()).await?,
        "behaviors": is_whole.then(|| addresses.behaviors(object.pid())),
        "is_collection": object.is_collection(),
        "shown": shown,
        "zoom": may_zoom.then(|| json!({ "service": service })),
        "pages": pages.names.len(),
        "first_page": pages.shown().next().map_or(1, |(_, number)| number),
        "annotations": (!shown_pages.is_empty()).then(|| annotations.iter().filter(|it| shown_pages.contains_key(&*it.leaf)).count()),
        "picture": subject.url_with("getThumbSized", [("width", PICTURE_SIDE), ("height", PICTURE_SIDE)]),
        "ways_in": ways_in.collect::<Vec<_>>(),
        "further": further(subject),
        "audio": subject.url("getAudio").filter(|_| !is_played),
        "table": description::table_without(call, &[DcElement::Rights])?,
        "rights": rights.collect::<Value>(),
        "files": files(subject),
        "manifest": (is_image || is_book).then(|| addresses.manifest(object.pid())),
        "citable": addresses.citable(object),
        "zip": (object.origin().is_none() && (object.is_collection() || object.has_full(None))).then(|| format!("{}/zip", addresses.object(object.pid()))),
        "package": subject.url("getAssetDefinition"),
    });
    call.render("web-view.html", &page)
}

async fn shown(call: &Call<'_>) -> Result<Option<Shown>, DisseminationError> {
    let (subject, screen) = (call.subject, call.sibling("presentation/getScreen")?);
    if let Some(RemoteAction { format, url, .. }) = remote_recording(subject.object).cloned() {
        let poster = subject.url_with("getThumbSized", [("width", PICTURE_SIDE)]);
        return Ok(Some(if format.matches("video/*") { Shown::Video { url, poster } } else { Shown::Sound(url) }));
    }
    let is_whole = screen
        .mechanism()
        .and_then(|name| crate::mechanisms::BUILT_IN.named(name))
        .is_some_and(|mechanism| mechanism.is_shown_whole(subject));
    let is_short = subject.roles.main().is_some_and(|main| main.version.file.size <= MAX_INLINE_TEXT_BYTES);
    let is_whole = is_whole || (is_short && subject.url("viewChunk").is_some());
    Ok(match screen.plan()? {
        Plan::Text(..) if !is_whole => subject.model_call("getPageImage").map(|call| Shown::Picture(call.url())),
        Plan::Needs(_) => None,
        Plan::Stored(part) if !subject.has_full(Some(&part)) => None,
        plan => Some(Shown::of(&screen, plan).await?),
    })
}

/// Links to the methods of registered mechanisms that need no argument. The gallery and the lecture have buttons
/// instead.
fn further(subject: &Subject<'_>) -> Vec<Value> {
    let is_further = |call: &Call<'_>| {
        call.registered().is_some() && !["gallery", "lecture"].contains(&call.interface.name.as_str())
    };
    let offers =
        subject.calls().filter(is_further).filter_map(|call| Offer::planned(&call, &call.allowed_plan().ok()?));
    offers.filter(|offer| offer.required.is_empty()).map(|it| json!({ "url": it.uri, "text": it.label })).collect()
}

async fn links(subject: &Subject<'_>, pids: Vec<Pid>) -> Result<Vec<Value>, Error> {
    let mut links = Vec::new();
    for pid in pids.iter().take(MAX_LINKS) {
        let other = subject.services.repository.find(subject.caller, pid).await?;
        links.extend(other.map(|it| json!({ "text": it.label(), "url": subject.settings.addresses.persistent(pid) })));
    }
    Ok(links)
}

/// A notice of the access rule, which tells a reader why the original is unavailable, and staff why others cannot see
/// the page.
fn restriction(subject: &Subject<'_>) -> Option<String> {
    let rule = subject.object.access_in_force(subject.roles.main().map(|main| &main.id));
    let embargo = rule.embargo_until.map(|end| format!("Under embargo until {end}."));
    let view = (rule.view != Audience::Public).then(|| format!("Open only to {}.", rule.view));
    let full = (rule.full != rule.view).then(|| format!("Originals and large pictures are for {}.", rule.full));
    Some([embargo, view, full].into_iter().flatten().collect::<Vec<_>>().join(" ")).filter(|text| !text.is_empty())
}

/// The files to list for download. A book's pages are left out: there can be thousands, and each has a link on its own
/// page.
fn files(subject: &Subject<'_>) -> Vec<Value> {
    let object = subject.object;
    let listed = object.files().filter(|(id, _)| **id != DatastreamId::RELS_EXT && !subject.model.numbers(id));
    let files = listed.filter(|(id, _)| object.has_full(Some(id))).map(|(id, version)| {
        let file = &version.file;
        json!({
            "name": file.label.as_deref().or(file.filename.as_deref()).unwrap_or(id.as_str()),
            "url": subject.settings.addresses.datastream(object.pid(), id),
            "media_type": file.media_type,
            "size": file.size,
        })
    });
    files.collect()
}
