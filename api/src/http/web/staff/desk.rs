//! The staff's start page, the Desk: uploads, the queue of drafts, new deposits, and lists of records.

use disseminators::Addresses;
use repo_core::search::{SearchRequest, Sort};
use repo_core::{Filter, Object, State};
use serde_json::{Value, json};

use super::{choices, summary};
use crate::http::problem::Problem;
use crate::http::request::{Reply, RequestContext};
use crate::http::route::routes;
use crate::http::send;

const ROWS_PER_PAGE: usize = 50;
const LATEST_DEPOSITS: usize = 10;

routes![desk_page: Editor, records_page: Editor];

/// A page of rows, and the address of the next.
async fn rows(ctx: &RequestContext, filter: &Filter, list: &str) -> Result<Value, Problem> {
    let page = ctx.app.repository.list(&ctx.caller, filter, ctx.param("cursor")?, ROWS_PER_PAGE).await?;
    let address = format!("{}/staff/objects", ctx.app.addresses().base());
    let after = |last: &Object| Addresses::with_query(address, [("list", list), ("cursor", last.pid().as_str())]);
    let rows = Value::from_iter(page.items.iter().map(|object| summary(ctx, object)));
    Ok(json!({ "rows": rows, "next": page.continues_after().map(after) }))
}

/// Upload files, and see drafts and new deposits
#[utoipa::path(get, path = "/staff", responses((status = 200, description = "The page", content_type = "text/html")))]
async fn desk_page(ctx: RequestContext) -> Reply {
    let (mut drafts, mut latest) = (Filter::default(), SearchRequest::default());
    drafts.state = Some(State::Draft);
    (latest.is_local, latest.sort, latest.limit) = (true, Sort::Newest, LATEST_DEPOSITS);
    let cursor = ctx.app.repository.end_of_feed(&ctx.caller).await?;
    let latest = ctx.app.search.find(&ctx.caller, &latest).await?.hits;
    let context = json!({
        "drafts": rows(&ctx, &drafts, "drafts").await?,
        "latest": latest.iter().map(|hit| summary(&ctx, &hit.object)).collect::<Value>(),
        "collections": choices(&ctx, None).await?,
        "cursor": cursor.to_string(),
    });
    send::page(&ctx, "staff-desk.html", &context)
}

/// List collections, creators, drafts or withdrawn objects
#[utoipa::path(get, path = "/staff/objects",
    params(("list" = Option<String>, Query, description = "`collections`, `creators`, `drafts` or `withdrawn`.")),
    responses((status = 200, description = "The page", content_type = "text/html")),
)]
async fn records_page(ctx: RequestContext) -> Reply {
    let (list, mut filter) = (ctx.text("list").unwrap_or("collections"), Filter::default());
    match list {
        "collections" => filter.are_collections = true,
        "creators" => filter.model = Some(repo_core::ModelId::CREATOR),
        "drafts" => filter.state = Some(State::Draft),
        "withdrawn" => filter.state = Some(State::Withdrawn),
        _ => Err(repo_core::InvalidValue::new("list", list, "collections, creators, drafts or withdrawn"))?,
    }
    send::page(&ctx, "staff-list.html", &json!({ "list": list, "found": rows(&ctx, &filter, list).await? }))
}
