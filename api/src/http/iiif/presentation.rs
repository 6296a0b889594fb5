//! Manifests and collections, in Presentation 3.0.

use std::collections::HashSet;

use disseminators::{Addresses, Canvas, Heading, Settings, Size};
use repo_core::formats::dc::{DcElement, DcValue};
use repo_core::formats::rels::Relation;
use repo_core::formats::xml::escape;
use repo_core::{Filter, Object, Pid};
use serde_json::{Map, Value, json};

use crate::http::annotations;
use crate::http::problem::Problem;
use crate::http::request::RequestContext;

/// Presentation 3 has no paging, so any members beyond this number go in a nested collection.
const MEMBERS_PER_PART: usize = 500;

fn label(text: &str) -> Value {
    json!({ "none": [text] })
}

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

/// An object's entry in a collection. The object's own manifest or collection starts from the same properties.
fn reference(addresses: &Addresses, object: &Object) -> Value {
    json!({
        "id": addresses.manifest(object.pid()),
        "type": if object.is_collection() { "Collection" } else { "Manifest" },
        "label": label(object.label()),
        "thumbnail": [{ "id": addresses.method(object.pid(), "getThumb"), "type": "Image" }],
    })
}

async fn described(ctx: &RequestContext, object: &Object) -> Result<Value, Problem> {
    let (addresses, pid, dc) = (ctx.app.addresses(), object.pid(), object.shared_dc());
    let mut document = reference(addresses, object);
    document["@context"] = "http://iiif.io/api/presentation/3/context.json".into();
    let entry = |element: DcElement| {
        let (initial, rest) = element.name().split_at(1);
        json!({ "label": { "en": [initial.to_uppercase() + rest] }, "value": by_language(dc.values(element)) })
    };
    let link = |method, kind, text, format| json!([{ "id": addresses.method(pid, method), "type": kind, "label": { "en": [text] }, "format": format }]);
    // The specification allows only the URIs of Creative Commons and RightsStatements.org.
    let licence = object.licences().into_iter().find_map(|licence| licence.uri);
    let relations = ctx.app.repository.relations(object).await?;
    let parents = relations
        .iter()
        .filter_map(Relation::collection)
        .map(|parent| json!({ "id": addresses.manifest(&parent), "type": "Collection" }));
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
    let (canvases, headings) = ctx.app.disseminator.canvases(&ctx.caller, object).await?;
    let mut document = described(ctx, object).await?;
    document["items"] = canvases.iter().map(|canvas| painted(canvas, ctx.app.disseminator.settings())).collect();
    link_annotations(ctx, object, &canvases, &mut document["items"]).await?;
    let id = format!("{}/range", ctx.app.addresses().object(object.pid()));
    let contents = ranges(&format!("{id}/"), &headings, &canvases);
    if !contents.is_empty() {
        document["structures"] =
            json!([{ "id": id, "type": "Range", "label": { "en": ["Contents"] }, "items": contents }]);
    }
    Ok(document)
}

/// Links each annotated canvas to its `AnnotationPage`. Only a book's pages, or else the first canvas, have any.
async fn link_annotations(
    ctx: &RequestContext,
    object: &Object,
    canvases: &[Canvas],
    items: &mut Value,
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

fn painted(Canvas { id, label: text, size, service, is_zoomable, .. }: &Canvas, settings: &Settings) -> Value {
    let longest = if *is_zoomable { settings.max_image_size } else { settings.screen_size };
    let largest = size.within(Size { width: longest, height: longest });
    let mut body = json!({
        "id": format!("{service}/full/max/0/default.jpg"),
        "type": "Image",
        "format": "image/jpeg",
        "width": largest.width,
        "height": largest.height,
    });
    // A viewer that is given an image service requests tiles at every scale, so only a zoomable image has one.
    if *is_zoomable {
        body["service"] = json!([{ "id": service, "type": "ImageService3", "profile": "level2" }]);
    }
    json!({
        "id": id,
        "type": "Canvas",
        "label": label(text),
        "width": size.width,
        "height": size.height,
        "items": [{ "id": format!("{id}/painting"), "type": "AnnotationPage", "items": [{
            "id": format!("{id}/painting/1"),
            "type": "Annotation",
            "motivation": "painting",
            "target": id,
            "body": body,
        }] }],
    })
}

/// Builds a IIIF range for each heading. A range covers the canvases up to the next heading's page, and always its own
/// page unless that is hidden. `canvases` must end where the parent range ends.
fn ranges(prefix: &str, headings: &[Heading<u32>], canvases: &[Canvas]) -> Vec<Value> {
    let from = |page: u32| canvases.partition_point(|canvas| canvas.page < page);
    let range = |(position, heading): (usize, &Heading<u32>)| {
        let (id, start) = (format!("{prefix}{}", position + 1), from(heading.target));
        let end = headings.get(position + 1).map_or(canvases.len(), |next| from(next.target.max(heading.target + 1)));
        let last_below = heading.below.last().map_or(0, |last| from(last.target + 1));
        let reach = canvases.get(start..end.max(last_below).min(canvases.len()))?;
        let below = ranges(&format!("{id}."), &heading.below, reach);
        let first_below = heading.below.first().filter(|_| !below.is_empty()).map_or(u32::MAX, |first| first.target);
        let own = reach.iter().take_while(|canvas| canvas.page < first_below);
        let items: Vec<_> = own.map(|canvas| json!({ "id": canvas.id, "type": "Canvas" })).chain(below).collect();
        (!items.is_empty())
            .then(|| json!({ "id": id, "type": "Range", "label": label(&heading.label), "items": items }))
    };
    headings.iter().enumerate().filter_map(range).collect()
}

/// Builds the IIIF collection for `object`, listing the members that are collections or have images.
pub(super) async fn collection(ctx: &RequestContext, object: &Object) -> Result<Value, Problem> {
    let (addresses, cursor, mut filter) = (ctx.app.addresses(), ctx.param::<Pid>("cursor")?, Filter::default());
    let part = |after: &Pid| Addresses::with_query(addresses.manifest(object.pid()), [("cursor", after.as_str())]);
    filter.collection = Some(object.pid().clone());
    let page = ctx.app.repository.list(&ctx.caller, &filter, cursor.clone(), MEMBERS_PER_PART).await?;
    let shown = page.items.iter().filter(|member| member.is_collection() || ctx.app.disseminator.has_canvases(member));
    let rest = page.continues_after();
    let rest = rest.map(|last| json!({ "id": part(last.pid()), "type": "Collection", "label": { "en": ["More"] } }));

    let mut document = described(ctx, object).await?;
    document["items"] = shown.map(|member| reference(addresses, member)).chain(rest).collect();
    if let Some(cursor) = &cursor {
        document["id"] = part(cursor).into();
    }
    Ok(document)
}
