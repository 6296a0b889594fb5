//! The pages for an object's files, page order and history.

use std::collections::HashSet;

use disseminators::Addresses;
use repo_core::{Audience, DatastreamId, Object};
use serde_json::{Value, json};

use super::{edit_address, groups, summary};
use crate::http::request::{Reply, RequestContext};
use crate::http::rest::shapes::{ChangeJson, DatastreamJson};
use crate::http::route::routes;
use crate::http::send;
use crate::jobs::ocr;

const ROWS_PER_PAGE: usize = 200;

routes![files_page: Editor, versions_page: Editor, page_order_page: Editor, ocr_page: Editor, history_page: Editor];

pub(super) fn page(ctx: &RequestContext, template: &str, object: &Object, mut context: Value) -> Reply {
    context["object"] = summary(ctx, object);
    send::page(ctx, template, &context)
}

/// The effective access rule of an object or a datastream, with each audience in words.
pub(super) fn in_force(ctx: &RequestContext, object: &Object, datastream: Option<&DatastreamId>) -> Value {
    let (repository, rule) = (&ctx.app.repository, object.access_in_force(datastream));
    json!({
        "view": rule.view.to_string(),
        "full": rule.full.to_string(),
        "history": repository.history_audience(object, datastream).and(&rule.view).to_string(),
        "default_history": repository.default_history().to_string(),
        "embargo_until": rule.embargo_until,
    })
}

/// The viewers of each datastream that fewer people may view than its object, with the end of any embargo.
pub(super) fn restricted_files(object: &Object) -> Value {
    let of_object = object.access_in_force(None);
    let narrower = object.datastreams().filter_map(|(id, _)| {
        let rule = object.access_in_force(Some(id));
        let viewers = match rule.embargo_until {
            Some(end) => format!("staff until its embargo ends on {end}, and then for {}", rule.view),
            None => rule.view.to_string(),
        };
        let is_narrower = rule.viewers() != of_object.viewers() || rule.embargo_until != of_object.embargo_until;
        is_narrower.then(|| (id.to_string(), viewers))
    });
    narrower.collect()
}

/// The files of `work` that people outside `viewers` may view, and that could therefore expose the content of a
/// restricted page or file. Metadata, relations and the pages' own files are left out.
pub(super) fn wider_files(ctx: &RequestContext, work: &Object, viewers: &Audience) -> Vec<Value> {
    let model = ctx.app.models.of(work).0;
    let of_pages =
        ["page", "pageText", "pageOcr", "pageCopy", "pageFile"].into_iter().flat_map(|role| model.numbered(work, role));
    let of_pages = HashSet::<_>::from_iter(of_pages.map(|part| part.id));
    let others = work.files().filter(|(id, _)| !id.is_metadata() && !id.holds_relations() && !of_pages.contains(id));
    let wider = others.filter_map(|(id, _)| {
        let own = work.access_in_force(Some(id)).viewers().clone();
        let file = || json!({ "id": id, "work": edit_address(ctx, work), "viewers": own.to_string() });
        (own.and(viewers) != own).then(file)
    });
    wider.collect()
}

/// The service copies of a master that more people may have in full than may have the master.
fn wider_copies<'a>(ctx: &RequestContext, object: &'a Object, master: &DatastreamId) -> Vec<&'a DatastreamId> {
    let (model, roles) = ctx.app.models.of(object);
    let (page, full) = (model.number_in(master, &["page"]), object.access_in_force(Some(master)).full);
    let is_main = roles.main().is_some_and(|main| main.id == *master);
    let copies = object.files().map(|(id, _)| id).filter(|id| match page {
        Some(_) => model.number_in(id, &["pageCopy"]) == page,
        None => is_main && DatastreamId::SERVICE_COPIES.contains(id),
    });
    let is_wider = |own: Audience| own.and(&full) != own;
    copies.filter(|id| is_wider(object.access_in_force(Some(id)).full)).collect()
}

fn after(address: String, cursor: impl ToString) -> String {
    Addresses::with_query(address, [("cursor", &*cursor.to_string())])
}

/// Add, replace and delete an object's files
#[utoipa::path(get, path = "/staff/objects/{pid}/files", responses((status = 200, description = "The page", content_type = "text/html")))]
async fn files_page(ctx: RequestContext) -> Reply {
    let object = ctx.object().await?;
    let notes = ctx.app.disseminator.notes(&object, None).await;
    let files = DatastreamJson::current(ctx.app.addresses(), &object, None, &notes);
    let (deleted, restricted) = (Vec::from_iter(object.deleted_datastreams()), restricted_files(&object));
    page(&ctx, "staff-files.html", &object, json!({ "files": files, "deleted": deleted, "restricted": restricted }))
}

/// See a file's versions, revert to one, and restrict it
#[utoipa::path(get, path = "/staff/objects/{pid}/files/{dsid}", responses((status = 200, description = "The page", content_type = "text/html")))]
async fn versions_page(ctx: RequestContext) -> Reply {
    let (object, id) = (ctx.object().await?, ctx.datastream_id()?);
    let versions = ctx.app.repository.versions(&object, &id, ctx.param("cursor")?.unwrap_or(0), ROWS_PER_PAGE).await?;
    let rows = versions.items.iter().map(|it| DatastreamJson::new(ctx.app.addresses(), object.pid(), &id, it).pinned());
    let notes = ctx.app.disseminator.notes(&object, Some(&id)).await;
    let may_be_repeated = !id.is_metadata() && !id.holds_relations();
    let context = json!({
        "id": id,
        "current": object.datastream(&id).map(|version| version.number),
        "label": object.datastream(&id).and_then(|version| version.file.label.as_ref()),
        "is_required": id == DatastreamId::DC,
        "has_mods": object.datastream(&DatastreamId::MODS).is_some(),
        "versions": Vec::from_iter(rows),
        "next": versions.continues_after().map(|last| after(String::new(), last.number)),
        "notes": DatastreamJson::current(ctx.app.addresses(), &object, Some(&id), &notes).pop().map(|current| current.notes),
        "rule": object.access_rule(Some(&id)),
        "in_force": in_force(&ctx, &object, Some(&id)),
        "is_page": ctx.app.models.of(&object).0.numbered(&object, "page").iter().any(|page| *page.id == id),
        "is_record": id.is_metadata(),
        "left_open": may_be_repeated.then(|| wider_files(&ctx, &object, object.access_in_force(Some(&id)).viewers())),
        "kept_back": Vec::from_iter(object.files().map(|(id, _)| id).filter(|it| **it != id && object.is_outdated(it))),
        "open_copies": wider_copies(&ctx, &object, &id),
        "groups": groups(&ctx).await?,
    });
    page(&ctx, "staff-versions.html", &object, context)
}

/// Put a book's pages, a compound's parts or a collection's members in order
#[utoipa::path(get, path = "/staff/objects/{pid}/pages", responses((status = 200, description = "The page", content_type = "text/html")))]
async fn page_order_page(ctx: RequestContext) -> Reply {
    let (object, disseminator) = (ctx.object().await?, &ctx.app.disseminator);
    if object.is_collection() || ctx.app.models.of(&object).0.is_presented_by("compound") {
        let within = match object.is_collection() {
            true => disseminator.ordered_members(&ctx.caller, &object).await?,
            false => Some(
                ctx.app
                    .repository
                    .find_all(&ctx.caller, disseminator.parts(&ctx.caller, &object).await?.to_vec())
                    .await?,
            ),
        };
        let leaves =
            Value::from_iter(within.iter().flatten().map(|it| json!({ "name": it.pid(), "label": it.label() })));
        return page(
            &ctx,
            "staff-pages.html",
            &object,
            json!({ "leaves": leaves, "restricted": {}, "is_too_large": within.is_none() }),
        );
    }
    let pages = disseminator.page_names(&ctx.caller, &object).await?;
    let labels = if pages.can_be_ordered { disseminator.page_labels(&ctx.caller, &object).await? } else { Vec::new() };
    let leaves =
        Value::from_iter(pages.names.iter().zip(labels).map(|(name, label)| json!({ "name": name, "label": label })));
    page(&ctx, "staff-pages.html", &object, json!({ "leaves": leaves, "restricted": restricted_files(&object) }))
}

/// Recognise the text of an object's pages
#[utoipa::path(get, path = "/staff/objects/{pid}/ocr", responses((status = 200, description = "The page", content_type = "text/html")))]
async fn ocr_page(ctx: RequestContext) -> Reply {
    let (object, disseminator) = (ctx.object().await?, &ctx.app.disseminator);
    let state = ocr::state(&ctx.app, object.pid()).await?;
    // The page is read again every second while the work goes on, and counting looks at every page.
    let lacking = match !state.busy && disseminator.has_canvases(&object) {
        true => disseminator.pages_without_text(&ctx.caller, &object, None).await.ok().map(|pages| pages.len()),
        false => None,
    };
    let unable = disseminator.check_ocr(&[]).await.err().map(|_| "the server needs the program tesseract-ocr");
    page(&ctx, "staff-text.html", &object, json!({ "ocr": state, "lacking": lacking, "unable": unable }))
}

/// Read an object's history
#[utoipa::path(get, path = "/staff/objects/{pid}/history", responses((status = 200, description = "The page", content_type = "text/html")))]
async fn history_page(ctx: RequestContext) -> Reply {
    let object = ctx.object().await?;
    let history = ctx.app.repository.history(&object, ctx.param("cursor")?.unwrap_or_default(), ROWS_PER_PAGE).await?;
    let address = format!("{}/history", edit_address(&ctx, &object));
    let context = json!({
        "changes": Vec::from_iter(history.items.iter().map(ChangeJson::new)),
        "next": history.continues_after().map(|last| after(address, last.revision)),
    });
    page(&ctx, "staff-history.html", &object, context)
}
