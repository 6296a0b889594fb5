//! The Fedora 3 REST API. Its clients match the text of responses, so wording and layout are part of the protocol.

mod content;
mod datastreams;
mod documents;
mod intake;
mod lite;
mod methods;
pub(super) mod migrations;
mod objects;
mod page;
mod params;
mod refusal;
mod relationships;
mod repository;
mod risearch;
mod schemas;
mod search;
mod transfer;

use actix_web::HttpResponse;
use actix_web::http::StatusCode;

pub(super) use self::intake::fetch;
pub(super) use self::refusal::respond as refusal;
use super::problem::Problem;
use super::request::RequestContext;
use super::request::conditions::Conditions;
use super::route::Route;

/// Some clients recognise an error by exactly this content type, without a charset.
const TEXT: &str = "text/plain";
const XML: &str = "text/xml; charset=UTF-8";

pub(super) fn routes() -> Vec<Route> {
    [
        repository::routes(),
        search::routes(),
        objects::routes(),
        transfer::routes(),
        datastreams::routes(),
        content::routes(),
        methods::routes(),
        relationships::routes(),
        risearch::routes(),
        lite::routes(),
    ]
    .concat()
}

/// Whether `path`, with or without the base URL's path before it, belongs to the Fedora API.
pub(super) fn owns(path: &str, base_path: &str) -> bool {
    let is_ours = |path: &str| path.split('/').find(|segment| !segment.is_empty()) == Some("fedora");
    is_ours(path) || path.strip_prefix(base_path.trim_end_matches('/')).is_some_and(is_ours)
}

/// Checks a write's `If-Unmodified-Since` early, so that it can be refused before its body is read or content fetched.
pub(super) async fn require_unmodified(ctx: &RequestContext) -> Result<(), Problem> {
    let (Some(_), Ok(pid)) = (Conditions::of(ctx.headers()).unmodified_since, ctx.fedora_pid()) else { return Ok(()) };
    let Some(object) = ctx.app.repository.find(&ctx.caller, &pid).await? else { return Ok(()) };
    Ok(ctx.fedora().require_unmodified(&object, ctx.fedora_dsid().ok().as_ref())?)
}

fn plain(status: StatusCode, text: impl Into<String>) -> HttpResponse {
    HttpResponse::build(status).content_type(TEXT).body(text.into())
}
