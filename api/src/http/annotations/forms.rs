//! Annotations as W3C JSON-LD, for IIIF, as FOAF image RDF, and as a page.

use std::collections::BTreeSet;

use disseminators::{Addresses, DisseminationError};
use repo_core::{Annotation, MAX_NOTE_CHARS, Pid};
use serde_json::{Value, json};

use super::Annotated;
use crate::http::problem::Problem;
use crate::http::request::{Ask, Reply};
use crate::http::send;

pub(in crate::http) fn address(addresses: &Addresses, pid: &Pid) -> String {
    format!("{}/annotations", addresses.object(pid))
}

fn own_address(ask: &Ask, annotated: &Annotated) -> String {
    address(ask.app.addresses(), annotated.object.pid())
}

fn picture(ask: &Ask, annotated: &Annotated, page: u32) -> Option<String> {
    match annotated.pages.is_book {
        true => Some(ask.app.addresses().method(annotated.object.pid(), &format!("getPageImage?pageID={page}"))),
        false => ask.app.disseminator.glance(&ask.caller, &annotated.object).ok()?.screen,
    }
}

pub(super) fn web_annotation(ask: &Ask, annotated: &Annotated, page: u32, annotation: &Annotation) -> Value {
    let id = format!("{}/{}", own_address(ask, annotated), annotation.id);
    annotation.to_json(&id, &picture(ask, annotated, page).unwrap_or_default())
}

/// One that stands within another document has that one's context.
fn embedded(mut annotation: Value) -> Value {
    annotation.as_object_mut().map(|members| members.remove("@context"));
    annotation
}

pub(super) fn collection(ask: &Ask, annotated: &Annotated) -> Value {
    let id = own_address(ask, annotated);
    let items = annotated.all.iter().map(|(page, it)| embedded(web_annotation(ask, annotated, *page, it)));
    let mut collection = json!({
        "@context": "http://www.w3.org/ns/anno.jsonld",
        "id": id,
        "type": "AnnotationCollection",
        "label": annotated.object.label(),
        "total": annotated.all.len(),
    });
    if !annotated.all.is_empty() {
        collection["first"] = json!({ "id": format!("{id}#page"), "type": "AnnotationPage", "startIndex": 0, "items": items.collect::<Value>() });
    }
    collection
}

/// IIIF viewers want regions of the canvas, which has the size of the master.
pub(super) async fn on_canvas(ask: &Ask, annotated: &Annotated) -> Result<Value, Problem> {
    let (page, _) = annotated.page(ask)?;
    let (canvases, _) = ask.app.disseminator.canvases(&ask.caller, &annotated.object).await?;
    let canvas = canvases.iter().find(|canvas| canvas.page == page);
    let canvas = canvas.ok_or_else(|| DisseminationError::NoSuchImage(annotated.object.pid().clone()))?;
    let items = annotated.on(page).map(|annotation| {
        let mut json = embedded(web_annotation(ask, annotated, page, annotation));
        json["target"] =
            format!("{}#{}", canvas.id, annotation.region.scaled(canvas.size.width, canvas.size.height)).into();
        json
    });
    Ok(json!({
        "@context": "http://iiif.io/api/presentation/3/context.json",
        "id": format!("{}?format=iiif&pageID={page}", own_address(ask, annotated)),
        "type": "AnnotationPage",
        "items": items.collect::<Value>(),
    }))
}

/// An image for each page that has annotations, or else for the first.
pub(super) fn foaf(ask: &Ask, annotated: &Annotated) -> Reply {
    let mut pages = BTreeSet::from_iter(annotated.all.iter().map(|(page, _)| *page));
    if pages.is_empty() {
        pages.insert(annotated.page(ask)?.0);
    }
    let images = pages.into_iter().map(|page| {
        let latest = annotated.on(page).last().map(|annotation| annotation.region);
        let parts = annotated.on(page).zip(latest.into_iter().cycle()).map(|(it, latest)| {
            let region = it.region.scaled(latest.picture_width, latest.picture_height);
            json!({ "id": it.id.to_string(), "region": region, "note": it.note, "created": it.created })
        });
        json!({ "picture": picture(ask, annotated, page), "size": latest, "parts": parts.collect::<Value>() })
    });
    let context = json!({
        "address": own_address(ask, annotated),
        "identifier": ask.app.addresses().oai_identifier(annotated.object.pid()),
        "dc": annotated.object.dc(),
        "images": images.collect::<Value>(),
    });
    let mut response =
        send::document(ask, "application/rdf+xml", ask.app.templates.render("annotations.rdf", &context)?)?;
    send::sandbox(&mut response);
    Ok(response)
}

pub(super) fn page(ask: &Ask, annotated: &Annotated) -> Reply {
    let (page, _) = annotated.page(ask)?;
    let notes = annotated.on(page).map(|it| {
        // Only those who may remove it are told who wrote it.
        let may_remove = ask.caller.is_staff() || it.creator.is_some();
        json!({ "id": it.id.to_string(), "region": it.region, "note": it.note, "created": it.created, "creator": it.creator, "may_remove": may_remove })
    });
    let context = json!({
        "item": ask.app.disseminator.glance(&ask.caller, &annotated.object)?,
        "address": own_address(ask, annotated),
        "picture": picture(ask, annotated, page),
        "page": page,
        "pages": annotated.pages.names.len(),
        "annotated_pages": BTreeSet::from_iter(annotated.all.iter().map(|(page, _)| page)),
        "notes": notes.collect::<Value>(),
        "may_write": ask.app.repository.may_annotate(&ask.caller),
        "most": MAX_NOTE_CHARS,
    });
    send::page(ask, "annotations.html", &context)
}
