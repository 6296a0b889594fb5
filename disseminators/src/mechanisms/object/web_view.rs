//! An object's own web page. It is built from the methods that the object has, with no code for any one medium.

use repo_core::formats::rels::Relation;
use repo_core::{Audience, Error, Pid};
use serde_json::{Value, json};

use super::{downloads, family, record, stage};
use crate::dispatch::Call;
use crate::dispatch::subject::Subject;
use crate::mechanisms::media::book::reader::Opening;
use crate::mechanisms::media::compound;
use crate::publish::citation::Cited;
use crate::{Addresses, DisseminationError, Offer};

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
const MAX_LINKS: usize = 20;

pub(super) async fn write(call: &Call<'_>) -> Result<String, DisseminationError> {
    let (subject, object, addresses) = (call.subject, call.subject.object, &call.subject.settings.addresses);
    let (mut stage, is_whole) = (main_stage(subject).await?, subject.datastream.is_none());
    let has_reader = !stage["book"].is_null();
    // The reader has its own zoom and full screen.
    let ways_in = WAYS_IN.into_iter().filter(|(method, _)| !has_reader || *method != "getDynamicView");
    let ways_in = Vec::from_iter(ways_in.filter_map(|(method, text)| {
        let takes =
            |name| subject.model_call(method).is_some_and(|it| it.method.parameters.iter().any(|it| it.name == name));
        let query = subject.request.argument("q").filter(|_| takes("q"));
        let url = subject.url(method).map(|url| query.map_or(url, |query| subject.url_with(method, [("q", query)])))?;
        Some(json!({ "url": url, "text": text, "is_paged": takes("pageID") }))
    }));
    if stage["link"].is_null() {
        stage["link"] = ways_in.first().map(|way| way["url"].clone()).into();
    }
    let (ancestors, model) = (subject.ancestors().await?, &subject.model);
    let place = match ancestors.first() {
        Some(whole) if is_whole => family::place(subject, whole).await?,
        _ => None,
    };
    let shows_own_parts =
        subject.is_shown_by_parts() || (model.is_presented_by("book") && model.places(object, "page").is_empty());
    let other_parts = match subject.call("parts/viewParts") {
        Ok(parts) if !shows_own_parts && !subject.parts().await?.is_empty() => {
            Some(compound::list(&parts, "members.html").await?)
        }
        _ => None,
    };
    let has_manifest =
        subject.is_scanned() || subject.is_shown_by_parts() || model.binds("video") || model.binds("sound");
    let pages = if is_whole { subject.page_names().await? } else { Default::default() };
    let number_of = pages.numbers();
    let annotations = subject.services.repository.annotations(object).await?;
    let relations = subject.services.repository.relations(object).await?;
    let (restrictions, has_parts) = (downloads::restrictions(subject), other_parts.is_some() || shows_own_parts);
    let citation_files = [("RIS", "getRIS"), ("BibTeX", "getBibTeX")]
        .map(|(name, method)| (name, subject.url_with(method, [("download", "true")])));
    let page = json!({
        "pid": is_whole.then(|| object.pid()),
        "label": subject.label(),
        "state": object.state(),
        "restrictions": restrictions,
        "remote": object.origin().map(|origin| {
            let original = origin.action("getDefaultContent").and_then(|_| subject.url("getDefaultContent"));
            json!({ "source": origin.source, "url": subject.home(), "original": original })
        }),
        "creators": links(subject, relations.iter().filter_map(Relation::creator).collect()).await?,
        "containers": links(subject, relations.iter().filter_map(|it| it.whole().or(it.collection())).collect()).await?,
        "behaviors": is_whole.then(|| addresses.behaviors(object.pid())),
        "is_collection": object.is_collection(),
        "trail": Value::from_iter(ancestors.iter().rev().map(|it| json!({ "text": it.label(), "url": addresses.persistent(it.pid()) }))),
        "place": place,
        "other_parts": other_parts,
        "stage": stage,
        // A site's own template may use these too.
        "shown": stage["shown"],
        "zoom": stage["zoom"],
        "picture": stage["picture"],
        "restriction": restriction(subject),
        "pages": pages.names.len(),
        "first_page": pages.shown().next().map_or(1, |(_, number)| number),
        "annotations": pages.shown().next().is_some().then(|| annotations.iter().filter(|it| number_of(&it.leaf).is_some()).count()),
        "ways_in": ways_in,
        "further": further(subject),
        "audio": subject.url("getAudio").filter(|_| stage["is_played"] != true),
        "audio_is": audio_is(subject),
        "table": record::table(call, false).await?,
        "rights": record::rights(object),
        "files": downloads::files(subject),
        "downloads": downloads::offered(subject, has_parts),
        "citation": Cited::of_object(subject).await?.sentence(),
        "citation_files": citation_files,
        "dc": subject.url("getDCRecord"),
        "manifest": has_manifest.then(|| addresses.manifest(object.pid())),
        "citable": addresses.citable(object),
        "zip": downloads::zip(subject),
        "package": subject.url("getAssetDefinition"),
    });
    call.render("web-view.html", &page)
}

/// What the page shows first. For a compound, that is the part that the address names, or else the first.
async fn main_stage(subject: &Subject<'_>) -> Result<Value, DisseminationError> {
    let (addresses, pid) = (&subject.settings.addresses, subject.object.pid());
    let (number, query) =
        (subject.request.argument("page").and_then(|it| it.parse::<u32>().ok()), subject.request.argument("q"));
    let parts = if subject.model.is_presented_by("compound") { subject.parts().await? } else { Default::default() };
    let asked = number.map(|number| (number as usize).wrapping_sub(1)).filter(|at| *at < parts.len());
    let found = subject
        .services
        .repository
        .find_all(subject.caller, Vec::from_iter(parts.get(asked.unwrap_or(0)).cloned()))
        .await?;
    let Some(part) = found.first() else {
        let address =
            if subject.datastream.is_some() { addresses.method(pid, "getWebView") } else { addresses.persistent(pid) };
        return stage::of(subject, Some(Opening { address, parameter: "page", number, query })).await;
    };
    let own = Subject { request: subject.request, ..Subject::new(subject.services, subject.caller, part, None)? };
    let (mut stage, at) = (stage::of(&own, None).await?, asked.unwrap_or(0));
    let link = Addresses::with_query(addresses.persistent(part.pid()), query.map(|query| ("q", query)));
    stage["lacking_part"] = number.filter(|_| asked.is_none()).into();
    stage["part"] =
        json!({ "number": at + 1, "count": parts.len(), "switcher": family::switcher(subject, &parts, at).await? });
    stage["link"] = link.into();
    Ok(stage)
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

/// The access rule in one English text, for a site's own template.
fn restriction(subject: &Subject<'_>) -> Option<String> {
    let rule = subject.object.access_in_force(subject.roles.main().map(|main| &main.id));
    let embargo = rule.embargo_until.map(|end| format!("Under embargo until {end}."));
    let view = (rule.view != Audience::Public).then(|| format!("Open only to {}.", rule.view));
    let full = (rule.full != rule.view).then(|| format!("Originals and large pictures are for {}.", rule.full));
    Some([embargo, view, full].into_iter().flatten().collect::<Vec<_>>().join(" ")).filter(|text| !text.is_empty())
}

/// What `getAudio` plays: a stored `recording`, or a synthetic voice that reads the `text` or the `description`.
fn audio_is(subject: &Subject<'_>) -> &'static str {
    match subject.roles.role("recording") {
        Some(_) => "recording",
        None if subject.url("getFullText").is_some() || subject.roles.role("transcript").is_some() => "text",
        None => "description",
    }
}
