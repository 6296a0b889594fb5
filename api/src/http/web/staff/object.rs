//! The pages for an object's files, page order, access and history.

use disseminators::Addresses;
use repo_core::{DatastreamId, Object};
use serde_json::{Value, json};

use super::{edit_address, summary};
use crate::http::ask::{Ask, Reply};
use crate::http::rest::shapes::{ChangeJson, DatastreamJson};
use crate::http::route::routes;
use crate::http::send;

const ROWS_PER_PAGE: usize = 200;

routes![files_page: Editor, versions_page: Editor, page_order_page: Editor, access_page: Editor, history_page: Editor];

fn page(ask: &Ask, template: &str, object: &Object, mut context: Value) -> Reply {
    context["object"] = summary(ask, object);
    send::page(ask, template, &context)
}

fn after(address: String, cursor: impl ToString) -> String {
    Addresses::with_query(address, [("cursor", &*cursor.to_string())])
}

/// Add, replace and delete an object's files
#[utoipa::path(get, path = "/staff/objects/{pid}/files", responses((status = 200, description = "The page", content_type = "text/html")))]
async fn files_page(ask: Ask) -> Reply {
    let object = ask.object().await?;
    let files = DatastreamJson::current(&ask.app, &object, None).await;
    page(
        &ask,
        "staff-files.html",
        &object,
        json!({ "files": files, "deleted": Vec::from_iter(object.deleted_datastreams()) }),
    )
}

/// See a file's versions, revert to one, and restrict it
#[utoipa::path(get, path = "/staff/objects/{pid}/files/{dsid}", responses((status = 200, description = "The page", content_type = "text/html")))]
async fn versions_page(ask: Ask) -> Reply {
    let (object, id) = (ask.object().await?, ask.datastream_id()?);
    let versions = ask.app.repository.versions(&object, &id, ask.param("cursor")?.unwrap_or(0), ROWS_PER_PAGE).await?;
    let rows = versions.items.iter().map(|it| DatastreamJson::new(ask.app.addresses(), object.pid(), &id, it).pinned());
    let context = json!({
        "id": id,
        "current": object.datastream(&id).map(|version| version.number),
        "is_required": id == DatastreamId::DC,
        "has_mods": object.datastream(&DatastreamId::MODS).is_some(),
        "versions": Vec::from_iter(rows),
        "next": versions.continues_after().map(|last| after(String::new(), last.number)),
        "rule": object.access_rule(Some(&id)),
    });
    page(&ask, "staff-versions.html", &object, context)
}

/// Put a book's pages in order
#[utoipa::path(get, path = "/staff/objects/{pid}/pages", responses((status = 200, description = "The page", content_type = "text/html")))]
async fn page_order_page(ask: Ask) -> Reply {
    let (object, disseminator) = (ask.object().await?, &ask.app.disseminator);
    let pages = disseminator.page_names(&ask.caller, &object).await?;
    let labels = if pages.can_be_ordered { disseminator.page_labels(&ask.caller, &object).await? } else { Vec::new() };
    let leaves =
        Value::from_iter(pages.names.iter().zip(labels).map(|(name, label)| json!({ "name": name, "label": label })));
    page(&ask, "staff-pages.html", &object, json!({ "leaves": leaves }))
}

/// Set an object's access and embargo, and withdraw or restore it
#[utoipa::path(get, path = "/staff/objects/{pid}/access", responses((status = 200, description = "The page", content_type = "text/html")))]
async fn access_page(ask: Ask) -> Reply {
    let object = ask.object().await?;
    let now = object.access_in_force(None);
    let in_force =
        json!({ "view": now.view.to_string(), "full": now.full.to_string(), "embargo_until": now.embargo_until });
    page(&ask, "staff-access.html", &object, json!({ "rule": object.access_rule(None), "in_force": in_force }))
}

/// Read an object's audit trail
#[utoipa::path(get, path = "/staff/objects/{pid}/history", responses((status = 200, description = "The page", content_type = "text/html")))]
async fn history_page(ask: Ask) -> Reply {
    let object = ask.object().await?;
    let trail = ask.app.repository.history(&object, ask.param("cursor")?.unwrap_or_default(), ROWS_PER_PAGE).await?;
    let address = format!("{}/history", edit_address(&ask, &object));
    let context = json!({
        "changes": Vec::from_iter(trail.items.iter().map(ChangeJson::new)),
        "next": trail.continues_after().map(|last| after(address, last.revision)),
    });
    page(&ask, "staff-history.html", &object, context)
}
