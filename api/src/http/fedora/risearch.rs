//! Fedora's resource index search (`risearch`).

use actix_web::HttpResponse;
use futures_util::TryStreamExt;
use repo_core::fedora::vocabulary::LOCAL_FEDORA;
use repo_core::formats::text;
use repo_core::graph::GraphQuery;
use serde_json::json;

use super::page::Page;
use crate::http::problem::{Code, Problem};
use crate::http::request::{Reply, RequestContext};
use crate::http::route::routes;
use crate::http::send::relay;

const MAX_FETCHED_BYTES: usize = 1 << 20;

routes![fedora_risearch: Anyone];

/// Query the resource index
///
/// It takes `type`, `lang`, `query`, `format`, `limit`, `distinct`, `dt` and `template`. Every answer is current.
#[utoipa::path(method(get, post), path = "/fedora/risearch", responses((status = 200, description = "The results", content_type = "*/*")))]
async fn fedora_risearch(mut ctx: RequestContext) -> Reply {
    ctx.take_form().await?;
    let Some(text) = ctx.given("query") else {
        let mut page = Page::new("Resource Index Query Service", "Resource Index");
        page.form = Some(
            json!({ "languages": ["sparql", "itql"], "formats": ["CSV", "TSV", "Simple", "json", "count", "Sparql", "Sparql_W3C"] }),
        );
        return page.send(&ctx);
    };
    let is_on = |name| ctx.given(name).is_some_and(|it| !it.starts_with(['f', 'F']) && !it.eq_ignore_ascii_case("off"));
    let mut query = GraphQuery::default();
    query.wants_triples = ctx.given("type").is_some_and(|kind| kind.eq_ignore_ascii_case("triples"));
    query.language = ctx.given("lang").unwrap_or(if query.wants_triples { "spo" } else { "sparql" }).into();
    (query.format, query.template) = (ctx.given("format").map(String::from), ctx.given("template").map(String::from));
    // Islandora sends `unlimited` or -1, and both mean no limit.
    query.limit = ctx.given("limit").and_then(|limit| limit.trim().parse().ok()).filter(|limit| *limit > 0);
    (query.text, query.is_distinct) = (fetched(&ctx, text).await?, is_on("distinct"));
    let answer = ctx.app.repository.query(&ctx.caller, query).await?;
    let media_type = match is_on("dt") {
        true if answer.media_type.ends_with("xml") => "text/xml",
        true => "text/plain",
        false => answer.media_type,
    };
    Ok(HttpResponse::Ok().content_type(format!("{media_type}; charset=UTF-8")).body(answer.text))
}

/// Returns the query's text. If `query` is a URL in this server's Fedora API, the text is fetched from there, since a
/// service deployment passes the address of a datastream that holds the query.
async fn fetched(ctx: &RequestContext, query: &str) -> Result<String, Problem> {
    if !ctx.app.site.stored(query).starts_with(LOCAL_FEDORA) {
        return Ok(query.into());
    }
    let (mut chunks, mut bytes) = (relay::open(ctx, query, None).await?.into_chunks(), Vec::new());
    while let Some(chunk) = chunks.try_next().await.map_err(|cause| relay::failure(ctx, query, cause))? {
        bytes.extend_from_slice(&chunk);
        if bytes.len() > MAX_FETCHED_BYTES {
            return Err(
                Code::TooLarge.because(format_args!("the query is over the limit of {MAX_FETCHED_BYTES} bytes"))
            );
        }
    }
    Ok(text::decode_strictly(&bytes, None)?.into_owned())
}
