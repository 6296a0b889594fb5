//! The page of a search's results.

use disseminators::Addresses;
use repo_core::formats::dates::DateRange;
use repo_core::formats::mods::display::label_of;
use repo_core::search::{Facet, FacetName, Found, SearchRequest};
use serde_json::{Value, json};

use super::json::FoundJson;
use super::{address, arguments};
use crate::http::problem::Problem;
use crate::http::request::{Reply, RequestContext};
use crate::http::web::lists::{self, Stretch};
use crate::http::{send, web};

/// How many of a facet's values are beside the results. There are fewer types than this, so they are all there.
pub(super) const FACET_VALUES: usize = 12;

pub(super) fn label(facet: &FacetName) -> String {
    label_of(facet.local_field().unwrap_or(facet.as_str()))
}

/// Each thing that narrows the search, with the address of the search without it.
pub(super) async fn filters(ctx: &RequestContext, request: &SearchRequest) -> Result<Vec<Value>, Problem> {
    let name_of = async |pid: &str| {
        let found = ctx.app.repository.find_all(&ctx.caller, Vec::from_iter(pid.parse().ok())).await?;
        Ok::<_, Problem>(found.first().map_or(pid, |it| it.label()).to_owned())
    };
    let mut all = Vec::new();
    if let Some(pid) = &request.within {
        let (without, url) = (address(ctx, |name, _| name == "within", &[]), ctx.app.addresses().persistent(pid));
        all.push(json!({ "facet": "within", "label": "Within", "value": name_of(pid.as_str()).await?, "without": without, "url": url }));
    }
    for (facet, value) in &request.more_filters {
        let without = address(ctx, |name, other| name == facet.as_str() && other == value, &[]);
        let shown = if *facet == Facet::Collection { name_of(value).await? } else { value.clone() };
        all.push(json!({ "facet": facet.as_str(), "label": label(facet), "value": shown, "without": without }));
    }
    if request.dates != Default::default() {
        let without = address(ctx, |name, _| name == "from" || name == "to", &[]);
        all.push(json!({ "facet": "dates", "label": "Date", "from": request.dates.0, "to": request.dates.1, "without": without }));
    }
    all.extend(
        request.is_exact.then(|| json!({ "facet": "exact", "without": address(ctx, |name, _| name == "exact", &[]) })),
    );
    all.extend(
        request.is_loose.then(|| json!({ "facet": "near", "without": address(ctx, |name, _| name == "near", &[]) })),
    );
    Ok(all)
}

/// A filter on a collection leaves out what is in the collections within it. If that loses hits, this gives their
/// `count`, and the `url` of the search that has them too.
async fn deeper(
    ctx: &RequestContext,
    request: &SearchRequest,
    found: Option<&Found>,
) -> Result<Option<Value>, Problem> {
    let at = request.more_filters.iter().rposition(|(facet, _)| *facet == Facet::Collection);
    let Some((at, found)) = at.zip(found).filter(|_| request.within.is_none()) else { return Ok(None) };
    let mut wider = request.clone();
    let (facet, pid) = wider.more_filters.remove(at);
    (wider.within, wider.after, wider.limit, wider.facet_limit) = (Some(pid.parse()?), None, 0, 0);
    (wider.wants_alternatives, wider.wants_histogram) = (false, false);
    let count = ctx.app.search.find(&ctx.caller, &wider).await?.total.saturating_sub(found.total);
    let url = address(ctx, |name, value| name == facet.as_str() && value == pid, &[("within", &pid)]);
    Ok((count > 0).then(|| json!({ "count": count, "url": url })))
}

pub(super) async fn of(
    ctx: &RequestContext,
    request: &SearchRequest,
    found: Option<&Found>,
    fault: Option<String>,
) -> Reply {
    let cursor = request.after.as_ref().and(ctx.text("cursor")).map(|cursor| ("cursor", cursor));
    let in_view =
        |view| address(ctx, |name, _| name == "view", &Vec::from_iter([("view", view)].into_iter().chain(cursor)));
    let views = ["classic", "thumbnails"].map(|view| (view, in_view(view)));
    let (filters, base) = (filters(ctx, request).await?, ctx.app.addresses().base());
    let facets = ctx.app.facets.iter().map(|facet| {
        let all = Addresses::with_query(format!("{base}/search/facets/{facet}"), arguments(ctx, |_, _| false));
        json!({ "name": facet.as_str(), "label": label(facet), "all": all })
    });
    let listed = match found {
        Some(found) => json!(FoundJson::new(ctx, request, found).await?),
        None => Value::Null,
    };
    let stretch = found.map(|found| {
        let [previous, next] = ["previous", "next"].map(|name| listed[name].as_str().map(String::from));
        Stretch::new(found.before, found.hits.len(), found.total, previous.unwrap_or_default(), next)
    });
    let suggested =
        found.and_then(|found| found.suggestion.as_deref()).map(|it| address(ctx, |name, _| name == "q", &[("q", it)]));
    let container = filters
        .first()
        .filter(|it| it["facet"] == "within")
        .map(|it| json!({ "label": it["value"], "url": it["url"] }));
    let context = json!({
        "query": request.query,
        "found": listed,
        "stretch": stretch,
        "suggested": suggested,
        "deeper": deeper(ctx, request, found).await?,
        "all_near": address(ctx, |name, _| name == "near", &[("near", "true")]),
        "is_reversed": DateRange::read(&request.dates.0).zip(DateRange::read(&request.dates.1)).is_some_and(|(from, to)| from.first > to.last),
        "within": request.within,
        "container": container,
        "items": web::summaries(ctx, found.iter().flat_map(|found| &found.hits).map(|hit| &hit.object))?,
        "near_items": web::summaries(ctx, found.iter().flat_map(|found| &found.near_hits).map(|hit| &hit.object))?,
        "view": if ctx.text("view") == Some("thumbnails") { "thumbnails" } else { "classic" },
        "views": views,
        "fault": fault,
        "orders": lists::orders(request.sort, |sort| address(ctx, |name, _| name == "sort", &[("sort", sort.name())])),
        "widest": filters.iter().any(|it| it["facet"] != "near").then(|| address(ctx, |name, _| !["q", "view", "sort", "near"].contains(&name), &[])),
        "filters": filters,
        "facets": facets.collect::<Value>(),
        "most_values": FACET_VALUES,
        "kept": Vec::from_iter(arguments(ctx, |_, _| false)),
        "dates": request.dates,
    });
    send::page(ctx, "search.html", &context)
}
