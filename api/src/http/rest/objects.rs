//! Objects: create, list, read, change, withdraw, purge, and their history.

use actix_web::http::header;
use actix_web::{HttpResponse, HttpResponseBuilder};
use repo_core::{Filter, IdempotencyKey, Object, Pid, State, Submission};

use super::ingest::{self, ObjectForm, ObjectInput};
use super::paging::{self, List, Paging, send_items, send_page};
use super::shapes::{ChangeJson, ObjectJson, SummaryJson};
use super::update::{precondition, update};
use crate::app::App;
use crate::http::problem::{Code, Problem};
use crate::http::request::conditions::{Conditions, entity_tag};
use crate::http::request::{Reply, RequestContext};
use crate::http::route::routes;
use crate::http::send;

routes![
    create_object: Editor,
    list_objects: Anyone,
    get_object: Anyone,
    change_object: Editor,
    delete_object: Editor,
    list_history: Anyone,
    list_members: Anyone,
    list_parts: Anyone,
];

/// Create an object
///
/// The object and all its datastreams are stored in one step, or nothing is. It is published as soon as it has the
/// fields that its model requires. XML is a `DigitalObject`.
#[utoipa::path(post, path = "/objects",
    request_body(content((ObjectForm = "multipart/form-data"), (ObjectInput = "application/json"), ("text/xml"))),
    params(
        ("pid" = Option<String>, Query, description = "For XML, a PID in place of the one that its ID stands for."),
        ("copy" = Option<bool>, Query, description = "For XML, copy in the content at its addresses, which must be on allowed hosts."),
        ("Idempotency-Key" = Option<String>, Header, description = "Makes it safe to send the same request again."),
        ("Content-Digest" = Option<String>, Header, description = "Of the whole body, or of its `file` part."),
    ),
    responses((status = 201, description = "The object, with its address in `Location`", body = ObjectJson)),
)]
async fn create_object(mut ctx: RequestContext) -> Reply {
    let key = ctx.header("Idempotency-Key").map(str::parse::<IdempotencyKey>).transpose()?;
    let (pid, submission) = ingest::read_new(&mut ctx).await?;
    let created = ctx.app.repository.create(&ctx.caller, pid, submission, key.as_ref()).await?;
    let mut response = HttpResponse::Created();
    response.insert_header((header::LOCATION, ctx.app.addresses().object(created.object.pid())));
    if created.replayed {
        response.insert_header(("Idempotent-Replayed", "true"));
    }
    written(&ctx, response, &created.object).await
}

/// List objects, in the order of their PIDs
#[utoipa::path(get, path = "/objects",
    params(
        Paging,
        ("collection" = Option<String>, Query, description = "Only the direct members of this collection."),
        ("model" = Option<String>, Query, description = "Only objects with this content model."),
        ("state" = Option<String>, Query, description = "Only objects in this state."),
    ),
    responses((status = 200, description = "A page of objects", body = inline(List<SummaryJson>))),
)]
async fn list_objects(ctx: RequestContext) -> Reply {
    list(&ctx, format!("{}/objects", ctx.app.addresses().base()), ctx.param("collection")?).await
}

/// List a collection's direct members
#[utoipa::path(get, path = "/objects/{pid}/members", params(Paging),
    responses((status = 200, description = "A page of objects", body = inline(List<SummaryJson>))),
)]
async fn list_members(ctx: RequestContext) -> Reply {
    let pid = ctx.pid()?;
    list(&ctx, format!("{}/members", ctx.app.addresses().object(&pid)), Some(pid)).await
}

/// List a work's direct parts, in order
///
/// A serial's are in the order of their dates.
#[utoipa::path(get, path = "/objects/{pid}/parts", params(Paging),
    responses((status = 200, description = "A page of objects", body = inline(List<SummaryJson>))),
)]
async fn list_parts(ctx: RequestContext) -> Reply {
    let (object, paging, addresses) = (ctx.object().await?, Paging::of(&ctx)?, ctx.app.addresses());
    let all = ctx.app.disseminator.parts(&ctx.caller, &object).await?;
    let (pids, has_more) = paging::after(&all, |pid| pid, paging.after()?.as_ref(), paging.limit)?;
    let parts = ctx.app.repository.find_all(&ctx.caller, pids.to_vec()).await?;
    let items = parts.iter().map(|part| (part.pid().to_string(), SummaryJson::new(addresses, part)));
    send_items(&ctx, format!("{}/parts", addresses.object(object.pid())), items, has_more)
}

async fn list(ctx: &RequestContext, address: String, collection: Option<Pid>) -> Reply {
    let (paging, mut filter) = (Paging::of(ctx)?, Filter::default());
    (filter.collection, filter.model, filter.state) = (collection, ctx.param("model")?, ctx.param("state")?);
    let page = ctx.app.repository.list(&ctx.caller, &filter, paging.after()?, paging.limit).await?;
    send_page(ctx, address, &page, |object| (object.pid().to_string(), SummaryJson::new(ctx.app.addresses(), object)))
}

/// Read an object
#[utoipa::path(get, path = "/objects/{pid}",
    params(("asOf" = Option<String>, Query, description = "The object as it was at this time, or at the end of this day.")),
    responses((status = 200, description = "The object", body = ObjectJson), (status = 304, description = "Unchanged")),
)]
async fn get_object(ctx: RequestContext) -> Reply {
    let object = match ctx.as_of()? {
        Some(time) => ctx.app.repository.object_as_of(&ctx.caller, &ctx.pid()?, time).await?,
        None => ctx.object().await?,
    };
    Conditions::of(ctx.headers()).require_unmodified(object.modified())?;
    send::made(
        &ctx,
        object.revision(),
        "application/json",
        send::json_text(&describe(&ctx.app, &object).await?)?.into(),
    )
}

/// Change an object
///
/// It takes the same fields and files as creating an object.
/// Each field that is given gets exactly the values given, and the rest stay as they are.
#[utoipa::path(patch, path = "/objects/{pid}",
    request_body(content((ObjectInput = "application/json"), (ObjectForm = "multipart/form-data"))),
    params(("If-Match" = Option<String>, Header, description = "Change it only if this is still its ETag.")),
    responses((status = 200, description = "The object as it is now", body = ObjectJson)),
)]
async fn change_object(mut ctx: RequestContext) -> Reply {
    let pid = ctx.object().await?.pid().clone();
    let (named, submission) = ingest::read(&mut ctx).await?;
    if named.is_some_and(|named| named != pid) {
        return Err(Code::InvalidValue.because("an object's PID cannot be changed"));
    }
    written(&ctx, HttpResponse::Ok(), &update(&ctx, submission).await?).await
}

/// Withdraw an object, or purge it
///
/// A withdrawn object is kept, and comes back when its state is set to `published`. Only an administrator may purge.
#[utoipa::path(delete, path = "/objects/{pid}",
    params(
        ("purge" = Option<bool>, Query, description = "Remove it and its history for good."),
        ("message" = Option<String>, Query, description = "For the object's history."),
    ),
    responses((status = 204, description = "Done")),
)]
async fn delete_object(ctx: RequestContext) -> Reply {
    if ctx.flag("purge")? {
        ctx.app.repository.purge(&ctx.caller, &ctx.pid()?, ctx.message(), &precondition(&ctx)).await?;
    } else {
        let mut submission = Submission::default();
        submission.state = Some(State::Withdrawn);
        update(&ctx, submission).await?;
    }
    Ok(HttpResponse::NoContent().finish())
}

/// Read an object's history, oldest first
#[utoipa::path(get, path = "/objects/{pid}/history", params(Paging),
    responses((status = 200, description = "A page of changes", body = inline(List<ChangeJson>))),
)]
async fn list_history(ctx: RequestContext) -> Reply {
    let (object, paging) = (ctx.object().await?, Paging::of(&ctx)?);
    let page = ctx.app.repository.history(&object, paging.after()?.unwrap_or_default(), paging.limit).await?;
    let address = format!("{}/history", ctx.app.addresses().object(object.pid()));
    send_page(&ctx, address, &page, |entry| (entry.revision.to_string(), ChangeJson::new(entry)))
}

/// Builds an object's JSON, for which it also reads the object's relations and which of its images are damaged.
pub(super) async fn describe(app: &App, object: &Object) -> Result<ObjectJson, Problem> {
    let (relations, notes) = (app.repository.relations(object).await?, app.disseminator.notes(object, None).await);
    Ok(ObjectJson::new(app.addresses(), object, &relations, &notes))
}

async fn written(ctx: &RequestContext, mut response: HttpResponseBuilder, object: &Object) -> Reply {
    response.insert_header((header::ETAG, entity_tag(object.revision())));
    Ok(response.content_type("application/json").body(send::json_text(&describe(&ctx.app, object).await?)?))
}
