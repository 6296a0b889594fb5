//! Annotations as W3C JSON-LD, for IIIF, as FOAF image RDF, and as a page.

use std::collections::BTreeSet;

use disseminators::{Addresses, DisseminationError, source_sites};
use repo_core::{Annotation, MAX_NOTE_CHARS, Pid};
use serde_json::{Value, json};

use super::Annotated;
use crate::http::problem::Problem;
use crate::http::request::{Reply, RequestContext};
use crate::http::send;

pub(in crate::http) fn address(addresses: &Addresses, pid: &Pid) -> String {
    format!("{}/annotations", addresses.object(pid))
}

fn own_address(ctx: &RequestContext, annotated: &Annotated) -> String {
    address(ctx.app.addresses(), annotated.object.pid())
}

fn picture(ctx: &RequestContext, annotated: &Annotated, page: u32) -> Option<String> {
    match annotated.pages.is_book || page > 1 {
        true => Some(ctx.app.addresses().method(annotated.object.pid(), &format!("getPageImage?pageID={page}"))),
        false => ctx.app.disseminator.glance(&ctx.caller, &annotated.object).ok()?.screen,
    }
}

pub(super) fn web_annotation(ctx: &RequestContext, annotated: &Annotated, page: u32, annotation: &Annotation) -> Value {
    let id = format!("{}/{}", own_address(ctx, annotated), annotation.id);
    annotation.to_json(&id, &picture(ctx, annotated, page).unwrap_or_default())
}

/// Removes an annotation's `@context`, since an embedded annotation inherits that of the enclosing document.
fn embedded(mut annotation: Value) -> Value {
    annotation.as_object_mut().map(|members| members.remove("@context"));
    annotation
}

pub(super) fn collection(ctx: &RequestContext, annotated: &Annotated) -> Value {
    let id = own_address(ctx, annotated);
    let items = annotated.all.iter().map(|(page, it)| embedded(web_annotation(ctx, annotated, *page, it)));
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

/// One page's annotations as a IIIF `AnnotationPage`. Regions are scaled to the canvas, which has the master's size.
pub(super) async fn on_canvas(ctx: &RequestContext, annotated: &Annotated) -> Result<Value, Problem> {
    let (page, _) = annotated.page(ctx)?;
    let (canvases, _) = ctx.app.disseminator.canvases(&ctx.caller, &annotated.object).await?;
    let canvas = canvases.iter().find(|canvas| canvas.page == page);
    let canvas = canvas.ok_or_else(|| DisseminationError::NoSuchImage(annotated.object.pid().clone()))?;
    let items = annotated.on(page).map(|annotation| {
        let mut json = embedded(web_annotation(ctx, annotated, page, annotation));
        json["target"] =
            format!("{}#{}", canvas.id, annotation.region.scaled(canvas.size.width, canvas.size.height)).into();
        json
    });
    Ok(json!({
        "@context": "http://iiif.io/api/presentation/3/context.json",
        "id": format!("{}?format=iiif&pageID={page}", own_address(ctx, annotated)),
        "type": "AnnotationPage",
        "items": items.collect::<Value>(),
    }))
}

/// The annotations as FOAF image RDF: an image for each annotated page, or for the first page if none is annotated.
pub(super) fn foaf(ctx: &RequestContext, annotated: &Annotated) -> Reply {
    let mut pages = BTreeSet::from_iter(annotated.all.iter().map(|(page, _)| *page));
    if pages.is_empty() {
        pages.insert(annotated.page(ctx)?.0);
    }
    let images = pages.into_iter().map(|page| {
        let latest = annotated.on(page).last().map(|annotation| annotation.region);
        let parts = annotated.on(page).zip(latest.into_iter().cycle()).map(|(it, latest)| {
            let region = it.region.scaled(latest.picture_width, latest.picture_height);
            json!({ "id": it.id.to_string(), "region": region, "note": it.note, "created": it.created })
        });
        json!({ "picture": picture(ctx, annotated, page), "size": latest, "parts": parts.collect::<Value>() })
    });
    let context = json!({
        "address": own_address(ctx, annotated),
        "identifier": ctx.app.addresses().oai_identifier(annotated.object.pid()),
        "dc": annotated.object.dc(),
        "images": images.collect::<Value>(),
    });
    let mut response =
        send::document(ctx, "application/rdf+xml", ctx.app.templates.render("annotations.rdf", &context)?)?;
    send::sandbox(&mut response);
    Ok(response)
}

/// How many of a page's annotations were written on an earlier picture, or if that is not stored here, before its source
/// changed the object. They are its first.
async fn count_outdated(ctx: &RequestContext, annotated: &Annotated, page: u32) -> Result<usize, Problem> {
    let notes = Vec::from_iter(annotated.on(page));
    let picture = if notes.is_empty() {
        None
    } else {
        ctx.app.disseminator.page_picture(&ctx.caller, &annotated.object, page).await?
    };
    // Each test reads the object's history, so as few are made as can be.
    let (mut low, mut high) = (0, notes.len());
    while low < high {
        let middle = low.midpoint(high);
        let is_outdated = match &picture {
            Some((pid, version)) => ctx.app.repository.was_replaced_since(notes[middle], pid, version).await?,
            None => ctx.app.repository.was_changed_at_source_since(notes[middle], &annotated.object).await?,
        };
        match is_outdated {
            true => low = middle + 1,
            false => high = middle,
        }
    }
    Ok(low)
}

pub(super) async fn page(ctx: &RequestContext, annotated: &Annotated) -> Reply {
    let (page, _) = annotated.page(ctx)?;
    let outdated = count_outdated(ctx, annotated, page).await?;
    let notes = annotated.on(page).enumerate().map(|(at, it)| {
        // An annotation's creator is disclosed only to callers who may remove it.
        let may_remove = ctx.caller.is_staff() || it.creator.is_some();
        json!({ "id": it.id.to_string(), "region": it.region, "note": it.note, "created": it.created, "creator": it.creator, "may_remove": may_remove, "is_outdated": at < outdated })
    });
    let context = json!({
        "item": ctx.app.disseminator.glance(&ctx.caller, &annotated.object)?,
        "address": own_address(ctx, annotated),
        "picture": picture(ctx, annotated, page),
        "page": page,
        "pages": annotated.pages.names.len(),
        "is_open_ended": annotated.pages.is_open_ended,
        "annotated_pages": BTreeSet::from_iter(annotated.all.iter().map(|(page, _)| page)),
        "notes": notes.collect::<Value>(),
        "may_write": ctx.app.repository.may_annotate(&ctx.caller),
        "most": MAX_NOTE_CHARS,
    });
    Ok(send::showing(ctx, send::page(ctx, "annotations.html", &context)?, &source_sites(&annotated.object)))
}
