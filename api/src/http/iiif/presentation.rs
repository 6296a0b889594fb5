//! Manifests and collections, in Presentation 3.0.

use disseminators::{Addresses, DisseminationError, Size};
use repo_core::formats::dc::{DcElement, DcValue};
use repo_core::formats::rels::Relation;
use repo_core::formats::xml::escape;
use repo_core::{Filter, Object, Pid};
use serde_json::{Map, Value, json};

use crate::http::ask::Ask;
use crate::http::problem::Problem;

/// Presentation 3 has no paging, so the members after these are in a collection within the collection.
const MEMBERS_PER_PART: usize = 500;
/// The only hosts that `rights` may name. It must name them over plain HTTP.
const RIGHTS_HOSTS: [&str; 2] = ["creativecommons.org/", "rightsstatements.org/vocab/"];

fn address(addresses: &Addresses, pid: &Pid) -> String {
    format!("{}/manifest", addresses.object(pid))
}

fn label(text: &str) -> Value {
    json!({ "none": [text] })
}

/// Viewers take a value in angle brackets for HTML, so such a value is sent as HTML that says the same.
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

/// How a collection lists an object, which is also how its own document begins.
fn reference(addresses: &Addresses, object: &Object) -> Value {
    json!({
        "id": address(addresses, object.pid()),
        "type": if object.is_collection() { "Collection" } else { "Manifest" },
        "label": label(object.label()),
        "thumbnail": [{ "id": addresses.method(object.pid(), "getThumb"), "type": "Image" }],
    })
}

async fn described(ask: &Ask, object: &Object) -> Result<Value, Problem> {
    let (addresses, pid, dc) = (ask.app.addresses(), object.pid(), object.dc());
    let mut document = reference(addresses, object);
    document["@context"] = "http://iiif.io/api/presentation/3/context.json".into();
    let entry = |element: DcElement| {
        let (initial, rest) = element.name().split_at(1);
        json!({ "label": { "en": [initial.to_uppercase() + rest] }, "value": by_language(dc.values(element)) })
    };
    let link = |method, kind, text, format| json!([{ "id": addresses.method(pid, method), "type": kind, "label": { "en": [text] }, "format": format }]);
    let licence = dc.values(DcElement::Rights).iter().find_map(|value| {
        let place = value.text.strip_prefix("https://").or(value.text.strip_prefix("http://"))?;
        let is_known =
            RIGHTS_HOSTS.iter().any(|host| place.starts_with(host)) && place.chars().all(|c| c.is_ascii_graphic());
        is_known.then(|| format!("http://{place}"))
    });
    let relations = ask.app.repository.relations(object).await?;
    let parents = relations
        .iter()
        .filter_map(Relation::collection)
        .map(|parent| json!({ "id": address(addresses, &parent), "type": "Collection" }));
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

/// An image that cannot be decoded has no canvas, and is the error if no other has one.
pub(super) async fn manifest(ask: &Ask, object: &Object) -> Result<Value, Problem> {
    let (addresses, disseminator, pid) = (ask.app.addresses(), &ask.app.disseminator, object.pid());
    let (mut canvases, mut why_none) = (Vec::new(), DisseminationError::NoSuchImage(pid.clone()));
    let longest = disseminator.settings().max_image_size;
    for (position, image) in disseminator.images(object).iter().enumerate() {
        let pages = match disseminator.pages(image).await {
            Err(undecodable @ DisseminationError::Undecodable(_)) => {
                why_none = undecodable;
                continue;
            }
            pages => pages?,
        };
        for (page, facts) in (1..).zip(pages.iter()) {
            let id = format!("{}/canvas/{page}", addresses.datastream(pid, &image.id));
            let service = addresses.image_service(3, pid, Some(&image.id).filter(|_| position > 0), page);
            let largest = facts.size.within(Size { width: longest, height: longest });
            let own_label = image.version.file.label.clone().filter(|_| pages.len() == 1);
            canvases.push(json!({
                "id": id,
                "type": "Canvas",
                "label": label(&own_label.unwrap_or_else(|| (canvases.len() + 1).to_string())),
                "width": facts.size.width,
                "height": facts.size.height,
                "items": [{ "id": format!("{id}/painting"), "type": "AnnotationPage", "items": [{
                    "id": format!("{id}/painting/1"),
                    "type": "Annotation",
                    "motivation": "painting",
                    "target": id,
                    "body": {
                        "id": format!("{service}/full/max/0/default.jpg"),
                        "type": "Image",
                        "format": "image/jpeg",
                        "width": largest.width,
                        "height": largest.height,
                        "service": [{ "id": service, "type": "ImageService3", "profile": "level2" }],
                    },
                }] }],
            }));
        }
    }
    if canvases.is_empty() {
        return Err(why_none.into());
    }
    let mut document = described(ask, object).await?;
    document["items"] = canvases.into();
    Ok(document)
}

/// Lists the members that are collections or have images.
pub(super) async fn collection(ask: &Ask, object: &Object) -> Result<Value, Problem> {
    let (addresses, cursor, mut filter) = (ask.app.addresses(), ask.param::<Pid>("cursor")?, Filter::default());
    let part = |after: &Pid| Addresses::with_query(address(addresses, object.pid()), [("cursor", after.as_str())]);
    filter.collection = Some(object.pid().clone());
    let page = ask.app.repository.list(&ask.caller, &filter, cursor.clone(), MEMBERS_PER_PART).await?;
    let shown =
        page.items.iter().filter(|member| member.is_collection() || ask.app.disseminator.image(member, None).is_ok());
    let rest = page.items.last().filter(|_| page.more);
    let rest = rest.map(|last| json!({ "id": part(last.pid()), "type": "Collection", "label": { "en": ["More"] } }));

    let mut document = described(ask, object).await?;
    document["items"] = shown.map(|member| reference(addresses, member)).chain(rest).collect();
    if let Some(cursor) = &cursor {
        document["id"] = part(cursor).into();
    }
    Ok(document)
}
