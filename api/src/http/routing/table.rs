//! The one table of routes, from which come the router, the permission check and the API description.

use super::{openapi, reference};
use crate::http::request::{Reply, RequestContext};
use crate::http::route::{Group, RouteKind, routes};
use crate::http::{annotations, broker, fedora, iiif, oai, operations, persistent, rest, search, send, web};

routes![api_reference: Anyone, api_description: Anyone];

pub(super) fn all() -> Vec<Group> {
    vec![
        ("Objects", [rest::objects::routes(), rest::archive::routes()].concat()),
        ("Search", [search::routes(), search::values::routes()].concat()),
        ("Persistent addresses", [persistent::routes(), persistent::sitemap::routes()].concat()),
        ("Methods", rest::methods::routes()),
        ("IIIF", [iiif::search::routes(), iiif::routes()].concat()),
        ("OCR", rest::ocr::routes()),
        ("Datastreams", rest::datastreams::routes()),
        ("Resumable uploads", RouteKind::Tus.given_to(rest::uploads::routes())),
        ("Relations", rest::relations::routes()),
        ("Annotations", annotations::routes()),
        ("Access", rest::access::routes()),
        ("Users", rest::users::routes()),
        ("Changes", [rest::changes::routes(), rest::webhooks::routes()].concat()),
        ("Content models", rest::models::routes()),
        ("Structoids", rest::structoids::routes()),
        ("Registry", rest::registry::routes()),
        ("Broker", broker::routes()),
        ("Harvesting", RouteKind::Harvest.given_to(oai::routes())),
        ("Sources", rest::sources::routes()),
        ("Migration", fedora::migrations::routes()),
        ("Preservation", [rest::fixity::routes(), rest::upkeep::routes(), rest::packages::routes()].concat()),
        ("Clock", rest::clock::routes()),
        ("Fedora 3", RouteKind::Fedora.given_to(fedora::routes())),
        (
            "Pages",
            [
                web::routes(),
                web::site::routes(),
                routes(),
                RouteKind::Local.given_to(web::assets::routes()),
                RouteKind::Unframed.given_to(web::account::routes()),
            ]
            .concat(),
        ),
        ("Book bag", [web::bag::routes(), web::bag::views::routes(), web::bag::share::routes()].concat()),
        ("Staff pages", RouteKind::Unframed.given_to(web::staff::routes())),
        ("Operations", RouteKind::Local.given_to(operations::routes())),
    ]
}

/// Browse this reference
#[utoipa::path(get, path = "/docs", responses((status = 200, description = "The reference", content_type = "text/html")))]
async fn api_reference(ctx: RequestContext) -> Reply {
    send::page(
        &ctx,
        "reference.html",
        &reference::context(&all(), &openapi::describe(&all(), ctx.app.addresses().base())),
    )
}

/// Read the OpenAPI description
#[utoipa::path(get, path = "/openapi.json",
    responses((status = 200, description = "OpenAPI 3.1", content_type = "application/json")),
)]
async fn api_description(ctx: RequestContext) -> Reply {
    send::json(&ctx, &openapi::describe(&all(), ctx.app.addresses().base()))
}
