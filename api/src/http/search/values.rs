//! All of a facet's values, and the names and subjects that complete what a reader has typed.

use disseminators::Addresses;
use repo_core::search::{Facet, FacetName, ValueOrder};
use serde::Serialize;
use serde_json::json;
use utoipa::ToSchema;

use super::json::FacetValueJson;
use super::{address, arguments, page, read, wants_json};
use crate::http::problem::Code;
use crate::http::request::{Reply, RequestContext};
use crate::http::rest::paging::Paging;
use crate::http::route::routes;
use crate::http::send;
use crate::http::web::lists::Stretch;

const VALUES_PER_PAGE: usize = 100;
const COMPLETIONS: usize = 8;
const MAX_TYPED_BYTES: usize = 200;

routes![list_facet_values: Anyone, complete_query: Anyone];

#[derive(Serialize, ToSchema)]
#[schema(as = FacetValues)]
pub(in crate::http) struct ValuesJson {
    total: usize,
    items: Vec<FacetValueJson>,
    /// The address of the next page, if there is one.
    next: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Completions)]
pub(in crate::http) struct CompletionsJson {
    items: Vec<CompletionJson>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Completion)]
struct CompletionJson {
    /// `creator`, `contributor` or `subject`.
    facet: &'static str,
    value: String,
    count: usize,
    /// The address of the search for the objects that have it.
    url: String,
}

/// List all of a facet's values
///
/// It takes a search's parameters, and counts among that search's hits. The answer is a page, or JSON as for a search.
#[utoipa::path(get, path = "/search/facets/{facet}",
    params(
        ("q" = Option<String>, Query, description = "As for a search."),
        ("order" = Option<String>, Query, description = "`count` or `name`. Dates are by name, which is their order in time, and all else by count."),
        ("find" = Option<String>, Query, description = "Only the values with words that begin as these do."),
        ("start" = Option<u32>, Query, description = "How many values to pass over."),
        ("limit" = Option<u32>, Query, description = "Values in a page: 100 unless given, and 1000 at most."),
    ),
    responses((status = 200, description = "A page of values", content((ValuesJson = "application/json"), ("text/html")))),
)]
async fn list_facet_values(ctx: RequestContext) -> Reply {
    let (facet, request) = (ctx.segment::<FacetName>("facet")?, read(&ctx, !wants_json(&ctx))?);
    let usual = if facet == Facet::Date { "name" } else { "count" };
    let (order, typed) =
        (ctx.text("order").filter(|it| !it.is_empty()).unwrap_or(usual), ctx.text("find").unwrap_or_default());
    let sorted = match order {
        _ if typed.len() > MAX_TYPED_BYTES => {
            return Err(Code::InvalidValue.because("parameter find is over 200 bytes"));
        }
        "count" => ValueOrder::Count,
        "name" => ValueOrder::Name,
        _ => return Err(Code::InvalidValue.because("parameter order must be count or name")),
    };
    let all = ctx.app.search.facet_values(&ctx.caller, &request, &facet, (sorted, typed)).await?;
    let (start, limit) =
        (ctx.param("start")?.unwrap_or(0).min(all.len()), Paging::with_default(&ctx, VALUES_PER_PAGE)?.limit);
    let items = FacetValueJson::list(&ctx, &request, &facet, &all[start..all.len().min(start + limit)]);
    let own = format!("{}/search/facets/{facet}", ctx.app.addresses().base());
    let at = |order: &str, start: usize| {
        let (start, kept) = (start.to_string(), Vec::from_iter(arguments(&ctx, |_, _| false)));
        let added = [("order", order), ("find", typed), ("start", &start)].into_iter().filter(|(_, it)| !it.is_empty());
        Addresses::with_query(own.clone(), kept.into_iter().chain(added))
    };
    let next = (start + limit < all.len()).then(|| at(order, start + limit));
    if wants_json(&ctx) {
        return send::json(&ctx, &ValuesJson { total: all.len(), items, next }).map(send::by_accept);
    }
    let context = json!({
        "facet": facet.as_str(),
        "label": page::label(&facet),
        "stretch": Stretch::new(start, items.len(), all.len(), at(order, start.saturating_sub(limit)), next),
        "values": items,
        "query": request.query,
        "filters": page::filters(&ctx, &request).await?,
        "results": address(&ctx, |_, _| false, &[]),
        "address": own,
        "kept": Vec::from_iter(arguments(&ctx, |_, _| false)),
        "typed": typed,
        "order": order,
        "orders": { "count": at("count", 0), "name": at("name", 0) },
    });
    send::page(&ctx, "facet.html", &context).map(send::by_accept)
}

/// Complete a name or a subject
///
/// It gives the commonest that have words which begin as the ones typed, and takes a search's filters.
#[utoipa::path(get, path = "/search/completions",
    params(("q" = Option<String>, Query, description = "What has been typed. Over 200 bytes, nothing completes it.")),
    responses((status = 200, description = "Up to eight", body = CompletionsJson)),
)]
async fn complete_query(ctx: RequestContext) -> Reply {
    let mut request = read(&ctx, false)?;
    request.limit = COMPLETIONS;
    if request.query.len() > MAX_TYPED_BYTES {
        request.query.clear();
    }
    let items = ctx.app.search.complete(&ctx.caller, &request).await?.into_iter().map(|it| {
        let url = address(
            &ctx,
            |name, value| name == "q" || (name, value) == (it.facet, &it.value),
            &[(it.facet, &it.value)],
        );
        CompletionJson { facet: it.facet, value: it.value, count: it.count, url }
    });
    send::json(&ctx, &CompletionsJson { items: items.collect() })
}
