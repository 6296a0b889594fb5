//! The web pages, and the assets and schemas that they and our XML refer to.

pub(super) mod account;
pub(super) mod assets;
pub(super) mod bag;
pub(super) mod failure;
mod form;
mod home;
pub(super) mod lists;
pub(super) mod site;
pub(super) mod staff;

use disseminators::{DIGITAL_OBJECT_SCHEMA, Item, SCHEMA_NAME};
use repo_core::Object;

use self::home::{__path_home, home};
use super::problem::{Code, Problem};
use super::request::{Reply, RequestContext};
use super::route::routes;
use super::send;

routes![home: Anyone, get_schema: Anyone];

/// The summary of each object that a list shows.
pub(super) fn summaries<'a>(
    ctx: &RequestContext,
    objects: impl IntoIterator<Item = &'a Object>,
) -> Result<Vec<Item>, Problem> {
    Ok(objects.into_iter().map(|object| ctx.app.disseminator.glance(&ctx.caller, object)).collect::<Result<_, _>>()?)
}

/// Read one of our XML Schemas
///
/// `asset-actions.xsd` covers packages, the aquifer wrapper and the link in MODS. `digital-object.xsd` covers
/// DigitalObject XML, and each structoid type has `TYPE.structoid.xsd` and the Schematron `TYPE.structoid.sch`.
#[utoipa::path(get, path = "/schemas/{name}", responses((status = 200, description = "The schema", content_type = "text/xml")))]
async fn get_schema(ctx: RequestContext) -> Reply {
    let known =
        format!("the schemas are {SCHEMA_NAME}, {DIGITAL_OBJECT_SCHEMA}, and those that /structoid-types links to");
    let schema =
        ctx.app.disseminator.schema(&ctx.segment_text("name"))?.ok_or_else(|| Code::NoSuchRoute.because(known))?;
    send::document(&ctx, send::XML, schema)
}
