//! Pages for people, and the files that they and our XML refer to.

mod reference;

use disseminators::{Addresses, DIGITAL_OBJECT_SCHEMA, SCHEMA_NAME};
use repo_core::formats::dc::DcElement;
use repo_core::{Filter, Object, Pid};
use serde_json::{Value, json};

use super::ask::{Ask, Reply};
use super::problem::Code;
use super::routes::routes;
use super::{openapi, send};

macro_rules! templates {
    ($($name:literal)*) => { &[$(($name, include_str!(concat!("../../../templates/", $name)))),*] };
}

pub(crate) const TEMPLATES: &[(&str, &str)] = templates!("home.html" "reference.html" "search.html" "search-form.html" "works.html" "tombstone.html" "fedora.html" "broker.html" "broker.xml");
const OBJECTS_PER_PAGE: usize = 48;

routes![home: Anyone, api_reference: Anyone, api_description: Anyone, get_schema: Anyone, get_asset: Anyone];

/// Browse the objects
#[utoipa::path(get, path = "/",
    params(("collection" = Option<String>, Query, description = "Only this collection's members.")),
    responses((status = 200, description = "A page of thumbnails", content_type = "text/html")),
)]
async fn home(ask: Ask) -> Reply {
    let (repository, addresses, mut filter) = (&ask.app.repository, ask.app.addresses(), Filter::default());
    filter.collection = ask.param("collection")?;
    let page = repository.list(&ask.caller, &filter, ask.param("cursor")?, OBJECTS_PER_PAGE).await?;
    let collection = match &filter.collection {
        Some(pid) => Some(repository.object(&ask.caller, pid).await?),
        None => None,
    };
    let address = |collection: Option<&Pid>, cursor: Option<&Pid>| {
        let pairs = [("collection", collection), ("cursor", cursor)];
        let given = pairs.into_iter().filter_map(|(name, pid)| Some((name, pid?.as_str())));
        Addresses::with_query(format!("{}/", addresses.base()), given)
    };
    let tile = |object: &Object| {
        let (pid, is_collection) = (object.pid(), object.is_collection());
        json!({
            "label": object.label(),
            "thumbnail": addresses.method(pid, "getThumbSized?width=480&height=480"),
            "url": if is_collection { address(Some(pid), None) } else { addresses.method(pid, "getWebView") },
            "is_collection": is_collection,
        })
    };
    let last = page.items.last().filter(|_| page.more);
    let context = json!({
        "title": collection.as_ref().map(Object::label),
        "about": collection.as_ref().and_then(|it| it.dc().first(DcElement::Description)),
        "tiles": page.items.iter().map(tile).collect::<Value>(),
        "next": last.map(|last| address(filter.collection.as_ref(), Some(last.pid()))),
    });
    send::page(&ask, "home.html", &context)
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

/// Read a style sheet or script of our pages
///
/// Their names can change from one release to the next.
#[utoipa::path(get, path = "/assets/{name}", responses((status = 200, description = "The file", content_type = "*/*")))]
async fn get_asset(ask: Ask) -> Reply {
    let asset = disseminators::asset(&ask.segment_text("name"));
    let asset = asset.ok_or_else(|| Code::NoSuchRoute.because("there is no such asset"))?;
    send::made(&ask, asset.digest, asset.media_type, asset.bytes.into())
}
