//! Objects: create, list, read, change, withdraw, purge, and their audit trail.

use actix_web::http::header;
use actix_web::{HttpResponse, HttpResponseBuilder};
use repo_core::{Filter, IdempotencyKey, Object, Pid, State, Submission};

use super::ingest::{self, ObjectForm, ObjectInput};
use super::paging::{List, Paging, send_page};
use super::shapes::{ChangeJson, DatastreamJson, ObjectJson, SummaryJson};
use super::update::{precondition, update};
use crate::http::problem::{Code, Problem};
use crate::http::request::conditions::{Conditions, entity_tag};
use crate::http::request::{Ask, Reply};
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
async fn create_object(mut ask: Ask) -> Reply {
    let key = ask.header("Idempotency-Key").map(str::parse::<IdempotencyKey>).transpose()?;
    let (pid, submission) = ingest::read_new(&mut ask).await?;
    let created = ask.app.repository.create(&ask.caller, pid, submission, key.as_ref()).await?;
    let mut response = HttpResponse::Created();
    response.insert_header((header::LOCATION, ask.app.addresses().object(created.object.pid())));
    if created.replayed {
        response.insert_header(("Idempotent-Replayed", "true"));
    }
    written(&ask, response, &created.object).await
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
async fn list_objects(ask: Ask) -> Reply {
    list(&ask, format!("{}/objects", ask.app.addresses().base()), ask.param("collection")?).await
}

/// List a collection's direct members
#[utoipa::path(get, path = "/objects/{pid}/members", params(Paging),
    responses((status = 200, description = "A page of objects", body = inline(List<SummaryJson>))),
)]
async fn list_members(ask: Ask) -> Reply {
    let pid = ask.pid()?;
    list(&ask, format!("{}/members", ask.app.addresses().object(&pid)), Some(pid)).await
}

async fn list(ask: &Ask, address: String, collection: Option<Pid>) -> Reply {
    let (paging, mut filter) = (Paging::of(ask)?, Filter::default());
    (filter.collection, filter.model, filter.state) = (collection, ask.param("model")?, ask.param("state")?);
    let page = ask.app.repository.list(&ask.caller, &filter, paging.after()?, paging.limit).await?;
    send_page(ask, address, &page, |object| (object.pid().to_string(), SummaryJson::new(ask.app.addresses(), object)))
}

/// Read an object
#[utoipa::path(get, path = "/objects/{pid}",
    params(("asOf" = Option<String>, Query, description = "The object as it was at this time, or at the end of this day.")),
    responses((status = 200, description = "The object", body = ObjectJson), (status = 304, description = "Unchanged")),
)]
async fn get_object(ask: Ask) -> Reply {
    let object = match ask.as_of()? {
        Some(time) => ask.app.repository.object_as_of(&ask.caller, &ask.pid()?, time).await?,
        None => ask.object().await?,
    };
    Conditions::of(ask.headers()).require_unmodified(object.modified())?;
    send::made(&ask, object.revision(), "application/json", json(&ask, &object).await?.into())
}

/// Change an object
///
/// Takes what creating takes. Each field that is given gets exactly the values given, and the rest stay as they are.
#[utoipa::path(patch, path = "/objects/{pid}",
    request_body(content((ObjectInput = "application/json"), (ObjectForm = "multipart/form-data"))),
    params(("If-Match" = Option<String>, Header, description = "Change it only if this is still its ETag.")),
    responses((status = 200, description = "The object as it is now", body = ObjectJson)),
)]
async fn change_object(mut ask: Ask) -> Reply {
    let pid = ask.object().await?.pid().clone();
    let (named, submission) = ingest::read(&mut ask).await?;
    if named.is_some_and(|named| named != pid) {
        return Err(Code::InvalidValue.because("an object's PID cannot be changed"));
    }
    written(&ask, HttpResponse::Ok(), &update(&ask, submission).await?).await
}

/// Withdraw an object, or purge it
///
/// A withdrawn object is kept, and comes back when its state is set to `published`. Only an administrator may purge.
#[utoipa::path(delete, path = "/objects/{pid}",
    params(
        ("purge" = Option<bool>, Query, description = "Remove it and its history for good."),
        ("message" = Option<String>, Query, description = "For the audit trail."),
    ),
    responses((status = 204, description = "Done")),
)]
async fn delete_object(ask: Ask) -> Reply {
    if ask.flag("purge")? {
        ask.app.repository.purge(&ask.caller, &ask.pid()?, ask.message(), &precondition(&ask)).await?;
    } else {
        let mut submission = Submission::default();
        submission.state = Some(State::Withdrawn);
        update(&ask, submission).await?;
    }
    Ok(HttpResponse::NoContent().finish())
}

/// Read an object's audit trail, oldest first
#[utoipa::path(get, path = "/objects/{pid}/history", params(Paging),
    responses((status = 200, description = "A page of changes", body = inline(List<ChangeJson>))),
)]
async fn list_history(ask: Ask) -> Reply {
    let (object, paging) = (ask.object().await?, Paging::of(&ask)?);
    let page = ask.app.repository.history(&object, paging.after()?.unwrap_or_default(), paging.limit).await?;
    let address = format!("{}/history", ask.app.addresses().object(object.pid()));
    send_page(&ask, address, &page, |entry| (entry.revision.to_string(), ChangeJson::new(entry)))
}

async fn json(ask: &Ask, object: &Object) -> Result<String, Problem> {
    let (relations, datastreams) =
        (ask.app.repository.relations(object).await?, DatastreamJson::current(&ask.app, object, None).await);
    send::json_text(&ObjectJson::new(ask.app.addresses(), object, &relations, datastreams))
}

async fn written(ask: &Ask, mut response: HttpResponseBuilder, object: &Object) -> Reply {
    response.insert_header((header::ETAG, entity_tag(object.revision())));
    Ok(response.content_type("application/json").body(json(ask, object).await?))
}
