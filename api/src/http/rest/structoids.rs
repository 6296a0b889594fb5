//! An object's structoids and static bindings, and the object as DigitalObject XML.

use actix_web::HttpResponse;
use actix_web::http::header;
use content_models::Models;
use disseminators::DigitalObjectView;
use repo_core::formats::xml::Writer;
use repo_core::{AccessPoint, Error, Handle, Object, StaticBinding, Structoid, Submission};
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::paging::List;
use super::update::update;
use crate::http::problem::{Code, Problem};
use crate::http::request::conditions::entity_tag;
use crate::http::request::{Reply, RequestContext};
use crate::http::route::routes;
use crate::http::send;

routes![
    list_structoids: Anyone,
    get_structoid: Anyone,
    put_structoid: Editor,
    delete_structoid: Editor,
    list_disseminators: Anyone,
    replace_disseminators: Editor,
    get_digital_object: Anyone,
];

/// A structoid to store. `id` and `derived` are ignored, so that a structoid that was read can be sent back.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with type and roles")]
pub(in crate::http) struct StructoidInput {
    #[serde(rename = "type")]
    #[schema(value_type = String)]
    kind: Handle,
    label: Option<String>,
    /// Each has a `role`, and may have a `qualifier` and a `label`. It points at a `datastream`, at a `method`, or at a
    /// `url` with its `media_type`, or else it holds further `roles`.
    #[schema(value_type = Vec<Object>)]
    roles: Vec<AccessPoint>,
    #[serde(default, rename = "id")]
    #[schema(ignore)]
    _id: IgnoredAny,
    #[serde(default, rename = "derived")]
    #[schema(ignore)]
    _derived: IgnoredAny,
}

impl StructoidInput {
    /// Builds the structoid, sorting its roles into the type's order. Roles with the same name keep the client's order.
    pub(super) fn read(mut self, models: &Models) -> Structoid {
        models.structoid_type(&self.kind).iter().for_each(|kind| kind.arrange(&mut self.roles));
        Structoid::new(self.kind, self.label, self.roles)
    }
}

#[derive(Serialize, ToSchema)]
#[schema(as = Structoid)]
pub(in crate::http) struct StructoidJson {
    id: String,
    #[serde(rename = "type")]
    kind: String,
    label: Option<String>,
    /// Whether the structoid is derived from the object's model or content, rather than written by a client.
    derived: bool,
    /// The roles as they were written, each with its `url` and `media_type` added.
    #[schema(value_type = Vec<Object>)]
    roles: Vec<AccessPoint>,
}

/// Binds an interface to a mechanism for one object. Each is named by its name or its URI.
#[derive(Serialize, ToSchema)]
#[schema(as = Disseminator)]
pub(in crate::http) struct DisseminatorJson {
    id: String,
    /// The ID of the structoid that the mechanism works on.
    structoid: String,
    label: Option<String>,
    interface: String,
    mechanism: String,
}

fn structoids(ctx: &RequestContext, object: &Object) -> Result<Vec<StructoidJson>, Problem> {
    let all = ctx.app.disseminator.structoids(&ctx.caller, object)?.into_iter();
    let json = all.map(|(id, Structoid { kind, label, roles, .. })| {
        let derived = !object.written_structoids().any(|(written, _)| *written == id);
        StructoidJson { id: id.to_string(), kind: kind.to_string(), label, derived, roles }
    });
    Ok(json.collect())
}

fn structoid(ctx: &RequestContext, object: &Object) -> Result<StructoidJson, Problem> {
    let id: Handle = ctx.segment("structoid")?;
    let found = structoids(ctx, object)?.into_iter().find(|structoid| structoid.id == id.as_str());
    Ok(found.ok_or_else(|| Error::StructoidNotFound { pid: object.pid().clone(), id })?)
}

/// List an object's structoids
#[utoipa::path(get, path = "/objects/{pid}/structoids",
    responses((status = 200, description = "Those written, and those derived", body = inline(List<StructoidJson>))),
)]
async fn list_structoids(ctx: RequestContext) -> Reply {
    send::json(&ctx, &List::whole(structoids(&ctx, &ctx.object().await?)?))
}

/// Read a structoid
#[utoipa::path(get, path = "/objects/{pid}/structoids/{structoid}",
    responses((status = 200, description = "The structoid", body = StructoidJson)),
)]
async fn get_structoid(ctx: RequestContext) -> Reply {
    send::json(&ctx, &structoid(&ctx, &ctx.object().await?)?)
}

/// Add or replace a structoid
#[utoipa::path(put, path = "/objects/{pid}/structoids/{structoid}", request_body = StructoidInput,
    params(("If-Match" = Option<String>, Header, description = "Change it only if this is still the object's ETag.")),
    responses((status = 201, description = "Added", body = StructoidJson), (status = 200, description = "Replaced", body = StructoidJson)),
)]
async fn put_structoid(mut ctx: RequestContext) -> Reply {
    let (id, mut submission) = (ctx.segment::<Handle>("structoid")?, Submission::default());
    let is_new = !ctx.object().await?.written_structoids().any(|(written, _)| *written == id);
    submission.structoids.insert(id, Some(ctx.body()?.json::<StructoidInput>().await?.read(&ctx.app.models)));
    let object = update(&ctx, submission).await?;
    Ok(send::put(is_new).insert_header((header::ETAG, entity_tag(object.revision()))).json(structoid(&ctx, &object)?))
}

/// Delete a structoid that was written
#[utoipa::path(delete, path = "/objects/{pid}/structoids/{structoid}", responses((status = 204, description = "Done")))]
async fn delete_structoid(ctx: RequestContext) -> Reply {
    let mut submission = Submission::default();
    submission.structoids.insert(ctx.segment("structoid")?, None);
    update(&ctx, submission).await.map(|_| HttpResponse::NoContent().finish())
}

fn disseminators(object: &Object) -> List<DisseminatorJson> {
    List::whole(object.static_bindings().iter().cloned().map(
        |StaticBinding { id, structoid, label, interface, mechanism, .. }| DisseminatorJson {
            id: id.to_string(),
            structoid: structoid.to_string(),
            label,
            interface,
            mechanism,
        },
    ))
}

/// List an object's static bindings
#[utoipa::path(get, path = "/objects/{pid}/disseminators",
    responses((status = 200, description = "The bindings", body = inline(List<DisseminatorJson>))),
)]
async fn list_disseminators(ctx: RequestContext) -> Reply {
    send::json(&ctx, &disseminators(&ctx.object().await?))
}

/// Replace an object's static bindings
///
/// A binding whose mechanism is not registered is kept, and takes effect once the mechanism is.
#[utoipa::path(put, path = "/objects/{pid}/disseminators", request_body = Vec<DisseminatorJson>,
    responses((status = 200, description = "The bindings as they are now", body = inline(List<DisseminatorJson>))),
)]
async fn replace_disseminators(mut ctx: RequestContext) -> Reply {
    let mut submission = Submission::default();
    submission.bindings = Some(ctx.body()?.json().await?);
    let object = update(&ctx, submission).await?;
    Ok(HttpResponse::Ok().insert_header((header::ETAG, entity_tag(object.revision()))).json(disseminators(&object)))
}

/// Export an object as DigitalObject XML
#[utoipa::path(get, path = "/objects/{pid}/digital-object",
    params(("view" = Option<String>, Query,
        description = "`internal` (the default) has what was written, `inline` adds the content in base64, and `public` is as in OAI-PMH.")),
    responses((status = 200, description = "The object", content_type = "text/xml")),
)]
async fn get_digital_object(ctx: RequestContext) -> Reply {
    let view = match ctx.text("view").unwrap_or_default() {
        "" | "internal" => DigitalObjectView::Internal,
        "inline" => DigitalObjectView::Inline,
        "public" => DigitalObjectView::Public,
        _ => return Err(Code::InvalidValue.because("parameter view must be internal, inline or public")),
    };
    let mut xml = Writer::document();
    xml.embed(&ctx.app.disseminator.digital_object(&ctx.caller, &ctx.object().await?, view).await?);
    send::document(&ctx, send::XML, xml.into_text() + "\n")
}
