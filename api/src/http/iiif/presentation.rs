//! Manifests and collections, in Presentation 3.0.

use std::collections::HashSet;

use disseminators::{Addresses, Canvas, Constituent};
use repo_core::formats::dc::{DcElement, DcValue};
use repo_core::formats::rels::Relation;
use repo_core::formats::xml::escape;
use repo_core::{Filter, Object, Pid};
use serde_json::{Map, Value, json};

use super::canvases::{CONTEXT, label, painted, played, ranges};
use super::search;
use crate::http::annotations;
use crate::http::problem::Problem;
use crate::http::request::RequestContext;
use crate::http::rest::paging;

/// Presentation 3 has no paging, so any members beyond this number go in a nested collection.
const MEMBERS_PER_PART: usize = 500;

/// Builds a IIIF language map. Viewers treat a value with angle brackets as HTML, so such a value is escaped.
fn by_language(values: &[DcValue]) -> Value {
    let mut languages = Map::new();
    for DcValue { text, lang, .. } in values {
        let shown = if text.contains('<') { format!("<span>{}</span>", escape(text)) } else { text.clone() };
        if let Value::Array(texts) = languages.entry(lang.as_deref().unwrap_or("none")).or_insert(json!([])) {
            texts.push(shown.into());
        }
    }
    languages.into()
}

/// Whether an object is a IIIF collection. A serial is one of its issues.
pub(super) fn is_collection(ctx: &RequestContext, object: &Object) -> bool {
    object.is_collection() || ctx.app.models.of(object).0.binds("serial")
}

/// An object's entry in a collection. The object's own manifest or collection starts from the same properties.
fn reference(ctx: &RequestContext, object: &Object) -> Value {
    let addresses = ctx.app.addresses();
    let mut entry = json!({
        "id": addresses.manifest(object.pid()),
        "type": if is_collection(ctx, object) { "Collection" } else { "Manifest" },
        "label": label(object.label()),
        "thumbnail": [{ "id": addresses.method(object.pid(), "getThumb"), "type": "Image" }],
    });
    // A viewer shows it in a calendar, so a date that is only known to within years is left out.
    let days = object.date_range().map(|range| [range.first, range.last].map(|day| day.to_string()));
    if let Some([first, _]) = days.filter(|[first, last]| first[..4] == last[..4] && !first.starts_with('-')) {
        entry["navDate"] = format!("{first}T00:00:00Z").into();
    }
    entry
}

async fn described(ctx: &RequestContext, object: &Object) -> Result<Value, Problem> {
    let (addresses, pid, dc) = (ctx.app.addresses(), object.pid(), object.shared_dc());
    let mut document = reference(ctx, object);
    document["@context"] = CONTEXT.into();
    let entry = |element: DcElement| {
        let (initial, rest) = element.name().split_at(1);
        json!({ "label": { "en": [initial.to_uppercase() + rest] }, "value": by_language(dc.values(element)) })
    };
    let link = |method, kind, text, format| json!([{ "id": addresses.method(pid, method), "type": kind, "label": { "en": [text] }, "format": format }]);
    // The specification allows only the URIs of Creative Commons and RightsStatements.org.
    let licence = object.licences().into_iter().find_map(|licence| licence.uri);
    let relations = ctx.app.repository.relations(object).await?;
    let wholes =
        ctx.app.repository.find_all(&ctx.caller, relations.iter().filter_map(Relation::whole).collect()).await?;
    let collections = relations.iter().filter_map(Relation::collection);
    let wholes = wholes.iter().filter(|whole| is_collection(ctx, whole)).map(|whole| whole.pid().clone());
    let parents = collections.chain(wholes).map(|pid| json!({ "id": addresses.manifest(&pid), "type": "Collection" }));
    let optional = [
        ("metadata", dc.iter().map(|(element, _)| entry(element)).collect()),
        ("summary", dc.first(DcElement::Description).map(|_| by_language(dc.values(DcElement::Description))).into()),
        ("requiredStatement", dc.first(DcElement::Rights).map(|_| entry(DcElement::Rights)).into()),
        ("rights", licence.into()),
        ("homepage", link("getWebView", "Text", "Web page", "text/html")),
        ("seeAlso", link("getDCRecord", "Dataset", "Dublin Core record", "text/xml")),
        ("partOf", parents.collect::<Value>()),
    ];
    for (name, value) in optional.into_iter().filter(|(_, value)| !value.is_null() && *value != json!([])) {
        document[name] = value;
    }
    Ok(document)
}

pub(super) async fn manifest(ctx: &RequestContext, object: &Object) -> Result<Value, Problem> {
    let (disseminator, addresses) = (&ctx.app.disseminator, ctx.app.addresses());
    let constituents = disseminator.constituents(&ctx.caller, object).await?;
    let (mut document, mut items, mut contents) = (described(ctx, object).await?, Vec::new(), Vec::new());
    let id = format!("{}/range", addresses.object(object.pid()));
    for (constituent, number) in constituents.iter().zip(1..) {
        let (part, mut own) = (&constituent.object, canvases(ctx, constituent).await?);
        if part.pid() == object.pid() {
            contents = ranges(&format!("{id}/"), &constituent.headings, &constituent.canvases);
        } else {
            let all = own.iter().map(|canvas| json!({ "id": canvas["id"], "type": "Canvas" }));
            contents.push(json!({ "id": format!("{id}/{number}"), "type": "Range", "label": label(part.label()), "items": Value::from_iter(all) }));
            if let [only] = &mut own[..] {
                only["label"] = label(part.label());
            }
        }
        items.extend(own);
    }
    document["items"] = items.into();
    if !contents.is_empty() {
        document["structures"] =
            json!([{ "id": id, "type": "Range", "label": { "en": ["Contents"] }, "items": contents }]);
    }
    if disseminator.can_be_searched_inside(&ctx.caller, object) {
        document["service"] = search::services(addresses, object.pid());
    }
    if disseminator.is_right_to_left(object) && constituents.iter().any(|it| !it.canvases.is_empty()) {
        document["viewingDirection"] = "right-to-left".into();
    }
    Ok(document)
}

/// One object's canvases, each linked to its readers' annotations and to its words.
async fn canvases(
    ctx: &RequestContext,
    Constituent { object, canvases, recording, .. }: &Constituent,
) -> Result<Vec<Value>, Problem> {
    let mut items = Vec::from_iter(canvases.iter().map(|canvas| painted(canvas, ctx.app.disseminator.settings())));
    link_annotations(ctx, object, canvases, &mut items).await?;
    for (item, canvas) in items.iter_mut().zip(canvases).filter(|(_, canvas)| !canvas.texts.is_empty()) {
        let words = json!({ "id": search::words_address(ctx.app.addresses(), object.pid(), canvas.page), "type": "AnnotationPage" });
        item["annotations"] = item["annotations"].as_array().into_iter().flatten().cloned().chain([words]).collect();
    }
    items.extend(recording.iter().map(|recording| played(recording, object.label())));
    Ok(items)
}

/// Links each annotated canvas to its `AnnotationPage`. Only a book's pages, or else the first canvas, have any.
async fn link_annotations(
    ctx: &RequestContext,
    object: &Object,
    canvases: &[Canvas],
    items: &mut [Value],
) -> Result<(), Problem> {
    let annotated =
        HashSet::<String>::from_iter(ctx.app.repository.annotations(object).await?.into_iter().map(|it| it.leaf));
    if annotated.is_empty() {
        return Ok(());
    }
    let (pages, address) = (
        ctx.app.disseminator.page_names(&ctx.caller, object).await?,
        annotations::address(ctx.app.addresses(), object.pid()),
    );
    for (place, Canvas { page, .. }) in canvases.iter().enumerate().take(pages.names.len()) {
        if pages.name(*page).is_some_and(|name| annotated.contains(name)) {
            items[place]["annotations"] =
                json!([{ "id": format!("{address}?format=iiif&pageID={page}"), "type": "AnnotationPage" }]);
        }
    }
    Ok(())
}

/// Builds the IIIF collection for `object`, listing the members or the issues that have anything to show.
pub(super) async fn collection(ctx: &RequestContext, object: &Object) -> Result<Value, Problem> {
    let (addresses, cursor, disseminator) = (ctx.app.addresses(), ctx.param::<Pid>("cursor")?, &ctx.app.disseminator);
    let part = |after: &Pid| Addresses::with_query(addresses.manifest(object.pid()), [("cursor", after.as_str())]);
    let ordered = if object.is_collection() { disseminator.ordered_members(&ctx.caller, object).await? } else { None };
    let (listed, has_more) = if let Some(members) = &ordered {
        let (members, has_more) = paging::after(members, Object::pid, cursor.as_ref(), MEMBERS_PER_PART)?;
        (members.to_vec(), has_more)
    } else if object.is_collection() {
        let mut filter = Filter::default();
        filter.collection = Some(object.pid().clone());
        let page = ctx.app.repository.list(&ctx.caller, &filter, cursor.clone(), MEMBERS_PER_PART).await?;
        (page.items, page.more)
    } else {
        let issues = disseminator.parts(&ctx.caller, object).await?;
        let (pids, has_more) = paging::after(&issues, |pid| pid, cursor.as_ref(), MEMBERS_PER_PART)?;
        (ctx.app.repository.find_all(&ctx.caller, pids.to_vec()).await?, has_more)
    };
    let shown = listed.iter().filter(|member| is_collection(ctx, member) || disseminator.has_manifest(member));
    let rest = listed.last().filter(|_| has_more);
    let rest = rest.map(|last| json!({ "id": part(last.pid()), "type": "Collection", "label": { "en": ["More"] } }));

    let mut document = described(ctx, object).await?;
    document["items"] = shown.map(|member| reference(ctx, member)).chain(rest).collect();
    if let Some(cursor) = &cursor {
        document["id"] = part(cursor).into();
    }
    Ok(document)
}
