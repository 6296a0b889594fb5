//! The OpenAPI description, from the route table and the handlers' own attributes.

use serde_json::{Value, json};
use utoipa::OpenApi;

use crate::http::problem::{self, ProblemJson};
use crate::http::rest::shapes::{DatastreamJson, ModelJson, ObjectJson};
use crate::http::rest::{
    access, changes, fixity, ingest, registry, relations, shapes, sources, structoids, uploads, users, webhooks,
};
use crate::http::route::{Group, Route, RouteKind, method_of};

const PATH_PARAMETERS: &[(&str, &str)] = &[
    ("upload", "An upload's ID."),
    ("annotation", "An annotation's ID."),
    ("webhook", "A webhook's ID."),
    ("naan", "The number of the institution that gave the ARK."),
    ("user", "A user's name."),
    ("token", "A token's ID, which is not the token itself."),
    ("api", "The IIIF API's major version: `3` or `2` for images, and `2` or `1` for search."),
    ("page", "A page, counted from 1."),
    ("image", "A PID, then optionally `;` and a datastream's ID, then optionally `;` and a page counted from 1."),
    ("region", "`full`, `square`, `x,y,w,h` or `pct:x,y,w,h`."),
    ("size", "`max`, `w,`, `,h`, `w,h`, `!w,h` or `pct:n`, and in version 2 `full`."),
    ("rotation", "`0`, `90`, `180` or `270`, after `!` to mirror first."),
    ("file", "`default`, `color`, `gray` or `bitonal`, and then `.jpg`, `.png` or `.gif`."),
    ("pid", "The object's PID, such as `demo:1`. A percent sign in it is sent as `%25`."),
    ("facet", "A facet's name, such as `subject` or `local.medium`."),
    ("dsid", "The datastream's ID, such as `OBJ`."),
    ("version", "A version's number, counted from 1."),
    ("interface", "An interface's name, such as `default`."),
    ("method", "A method's name, such as `getThumbnail`."),
    ("sdef", "A service definition's PID."),
    ("first", "A datastream's ID, a service definition's PID, or a date."),
    ("second", "After a datastream a date, and after a service definition a method."),
    ("date", "Such as `2026-01-31T09:30:00.000Z`."),
    ("structoid", "A structoid's ID."),
    ("type", "A structoid type's name."),
    ("mechanism", "A registered mechanism's name."),
    ("source", "A source's name."),
    ("segment", "The first revision in a file of the journal."),
    ("blob", "A BLAKE3 digest, in hex."),
    ("model", "A content model's ID."),
    ("name", "The file's or the ARK's name."),
];

#[derive(OpenApi)]
#[openapi(components(schemas(
    ProblemJson,
    ObjectJson,
    DatastreamJson,
    ModelJson,
    shapes::SummaryJson,
    shapes::ChangeJson,
    shapes::MethodJson,
    relations::RelationJson,
    access::RuleJson,
    changes::EventJson,
    crate::http::search::json::FoundJson,
    crate::http::search::values::ValuesJson,
    crate::http::search::values::CompletionsJson,
    uploads::UploadJson,
    webhooks::WebhookJson,
    webhooks::WebhookInput,
    users::UserJson,
    users::UserInput,
    users::TokenJson,
    users::TokenInput,
    structoids::StructoidJson,
    structoids::StructoidInput,
    structoids::DisseminatorJson,
    registry::TypeJson,
    registry::InterfaceJson,
    registry::MechanismJson,
    sources::SourceJson,
    sources::SourceInput,
    fixity::HealthJson,
    fixity::FixityJson,
    crate::jobs::compactor::Compaction,
    crate::jobs::ocr::Recognition,
    crate::jobs::clock::ClockJson,
    ingest::ObjectInput,
    ingest::ObjectForm,
)))]
struct Schemas;

pub(super) fn describe(groups: &[Group], base_url: &str) -> Value {
    let mut description = json!({
        "openapi": "3.1.0",
        "info": {
            "title": "Trilby",
            "version": env!("CARGO_PKG_VERSION"),
            "description": "Anyone may read published objects that no access rule restricts. All else needs a token or a password. \
                Every GET also answers HEAD, and pages on any origin may read.",
            "license": { "name": "Apache-2.0", "identifier": "Apache-2.0" },
        },
        "servers": [{ "url": base_url }],
        "tags": groups.iter().map(|(name, _)| json!({ "name": name })).collect::<Value>(),
        "x-error-codes": problem::CATALOGUE.iter().map(|it| json!({ "name": it.code, "status": it.status })).collect::<Value>(),
        "components": Schemas::openapi().components,
    });
    description["components"]["securitySchemes"] = json!({
        "bearer": { "type": "http", "scheme": "bearer" },
        "basic": { "type": "http", "scheme": "basic", "description": "A user's name and password, or any name and a token." },
    });
    for (group, route) in groups.iter().flat_map(|(group, routes)| routes.iter().map(move |route| (group, route))) {
        for method in &route.methods {
            let method = method_of(method).as_str().to_ascii_lowercase();
            let mut operation = operation(group, route);
            if let Some(id) = operation["operationId"].as_str().filter(|_| route.methods.len() > 1) {
                operation["operationId"] = format!("{id}_by_{method}").into();
            }
            description["paths"][&route.path][method] = operation;
        }
    }
    description
}

/// A route's OpenAPI operation: its handler's own description, with the path parameters, security and errors added.
pub(super) fn operation(group: &str, route: &Route) -> Value {
    let mut operation = json!((route.describe)());
    let in_path = route.path.split('/').filter_map(|segment| {
        let name = segment.split_once('{')?.1.strip_suffix('}')?;
        let description = PATH_PARAMETERS.iter().find(|(known, _)| *known == name).map(|(_, text)| text);
        Some(json!({ "name": name, "in": "path", "required": true, "description": description, "schema": { "type": "string" } }))
    });
    let own = operation["parameters"].as_array().cloned().unwrap_or_default();
    operation["parameters"] = in_path.chain(own).collect();
    operation["tags"] = json!([group]);
    operation["security"] = match route.access.role() {
        Some(role) => json!([{ "bearer": [role.to_string()] }, { "basic": [role.to_string()] }]),
        None => json!([{}, { "bearer": [] }, { "basic": [] }]),
    };
    let content = match route.kind == RouteKind::Fedora {
        true => json!({ "text/plain": {} }),
        // A browser gets the same error as an HTML page.
        false => {
            json!({ problem::MEDIA_TYPE: { "schema": { "$ref": "#/components/schemas/Problem" } }, "text/html": {} })
        }
    };
    for (statuses, whose) in [("4XX", "The request's"), ("5XX", "The server's")] {
        operation["responses"][statuses] = json!({ "description": format!("{whose} fault"), "content": content });
    }
    operation
}
