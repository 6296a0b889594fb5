//! Pages for people, and the files that they and our XML refer to.

pub(super) mod account;
mod assets;
pub(super) mod bag;
pub(super) mod failure;
mod form;
mod home;
mod reference;
pub(super) mod staff;

use disseminators::{DIGITAL_OBJECT_SCHEMA, Item, SCHEMA_NAME};
use repo_core::Object;

use self::assets::{__path_get_asset, get_asset};
use self::home::{__path_home, home};
use super::ask::{Ask, Reply};
use super::problem::{Code, Problem};
use super::routes::routes;
use super::{openapi, send};

macro_rules! templates {
    ($($name:literal)*) => { &[$(($name, include_str!(concat!("../../../templates/", $name)))),*] };
}

pub(crate) const TEMPLATES: &[(&str, &str)] = templates!(
    "portal.html" "parts.html" "home.html" "search.html" "search-form.html" "works.html" "tombstone.html" "failure.html"
    "annotations.html" "annotations.rdf" "bag.html" "bag-mail.html" "slides.html" "light-table.html" "sign-in.html"
    "staff.html" "staff-desk.html" "staff-list.html" "staff-object.html" "staff-describe.html" "staff-files.html"
    "staff-versions.html" "staff-pages.html" "staff-access.html" "staff-history.html" "staff-import.html"
    "staff-users.html" "staff-sources.html" "staff-mechanisms.html" "staff-parts.html" "account.html"
    "staff-storage.html" "staff-fixity.html"
    "reference.html" "fedora.html" "broker.html" "broker.xml"
);

routes![home: Anyone, api_reference: Anyone, api_description: Anyone, get_schema: Anyone, get_asset: Anyone];

/// What a list shows of each object.
pub(super) fn glances<'a>(ask: &Ask, objects: impl IntoIterator<Item = &'a Object>) -> Result<Vec<Item>, Problem> {
    Ok(objects.into_iter().map(|object| ask.app.disseminator.glance(&ask.caller, object)).collect::<Result<_, _>>()?)
}

/// Browse this reference
#[utoipa::path(get, path = "/docs", responses((status = 200, description = "The reference", content_type = "text/html")))]
async fn api_reference(ask: Ask) -> Reply {
    send::page(&ask, "reference.html", &reference::context(&openapi::describe(ask.app.addresses().base())))
}

/// Read the OpenAPI description
#[utoipa::path(get, path = "/openapi.json",
    responses((status = 200, description = "OpenAPI 3.1", content_type = "application/json")),
)]
async fn api_description(ask: Ask) -> Reply {
    send::json(&ask, &openapi::describe(ask.app.addresses().base()))
}

/// Read one of our XML Schemas
///
/// `asset-actions.xsd` covers packages, the aquifer wrapper and the link in MODS. `digital-object.xsd` covers
/// DigitalObject XML, and each structoid type has `TYPE.structoid.xsd` and the Schematron `TYPE.structoid.sch`.
#[utoipa::path(get, path = "/schemas/{name}", responses((status = 200, description = "The schema", content_type = "text/xml")))]
async fn get_schema(ask: Ask) -> Reply {
    let known =
        format!("the schemas are {SCHEMA_NAME}, {DIGITAL_OBJECT_SCHEMA}, and those that /structoid-types links to");
    let schema =
        ask.app.disseminator.schema(&ask.segment_text("name"))?.ok_or_else(|| Code::NoSuchRoute.because(known))?;
    send::document(&ask, send::XML, schema)
}
