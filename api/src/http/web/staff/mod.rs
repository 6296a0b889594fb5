//! The staff workbench. These routes render its pages. All writes but the record form and the import use the REST API.

mod access;
mod admin;
mod describe;
mod desk;
mod import;
mod object;
mod site;
mod storage;

use repo_core::{Audience, Filter, ModelId, Object};
use serde_json::{Value, json};

use crate::http::problem::Problem;
use crate::http::request::RequestContext;
use crate::http::route::Route;

/// The most objects that a form offers in a list. If there are more, the form takes a typed PID.
const MAX_CHOICES: usize = 1000;

pub(in crate::http) fn routes() -> Vec<Route> {
    let of_objects = [describe::routes(), object::routes(), access::routes()].concat();
    [desk::routes(), of_objects, import::routes(), site::routes(), storage::routes(), admin::routes()].concat()
}

/// What a row or a heading shows of an object. An upload with no title yet is labelled with its file's name.
fn summary(ctx: &RequestContext, object: &Object) -> Value {
    let (model, roles) = ctx.app.models.of(object);
    let filename = roles.main().and_then(|main| main.version.file.filename.as_deref());
    json!({
        "pid": object.pid(),
        "label": filename.filter(|_| object.label() == object.pid().as_str()).unwrap_or(object.label()),
        "state": object.state(),
        "is_restricted": *object.access_in_force(None).viewers() != Audience::Public,
        "missing": object.missing(),
        "model": model.label,
        "revision": object.revision().number(),
        "created": object.created(),
        "is_book": model.binds("imageBook"),
        "has_order": object.is_collection() || model.is_presented_by("compound"),
        "may_have_scans": object.origin().is_none() && (object.is_collection() || model.binds("serial") || model.is_presented_by("compound") || ctx.app.disseminator.has_canvases(object)),
        "is_collection": object.is_collection(),
        "source": object.origin().map(|origin| &origin.source),
        "api": ctx.app.addresses().object(object.pid()),
        "page": ctx.app.addresses().persistent(object.pid()),
        "edit": edit_address(ctx, object),
    })
}

fn edit_address(ctx: &RequestContext, object: &Object) -> String {
    let (address, base) = (ctx.app.addresses().object(object.pid()), ctx.app.addresses().base());
    format!("{base}/staff{}", &address[base.len()..])
}

/// The options for a form's list: the objects of `model`, or the collections if it is `None`.
async fn choices(ctx: &RequestContext, model: Option<ModelId>) -> Result<Value, Problem> {
    let mut filter = Filter::default();
    (filter.are_collections, filter.model) = (model.is_none(), model);
    let mut page = ctx.app.repository.list(&ctx.caller, &filter, None, MAX_CHOICES).await?;
    page.items.sort_by_cached_key(|object| object.label().to_lowercase());
    let all = page.items.iter().map(|object| json!({ "pid": object.pid(), "label": object.label() }));
    Ok(json!({ "all": all.collect::<Value>(), "is_whole": !page.more }))
}

/// Each group that has members, with its member count, for a form to offer.
async fn groups(ctx: &RequestContext) -> Result<Value, Problem> {
    Ok(json!(ctx.app.repository.group_sizes(&ctx.caller).await?))
}
