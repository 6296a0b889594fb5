//! The home page.

use disseminators::Addresses;
use repo_core::formats::rels::Relation;
use repo_core::search::{Collation, Facet, Found, HitCursor, SearchRequest, Sort};
use repo_core::{Caller, Error, Filter, Object, State};
use serde_json::{Value, json};

use super::lists::{self, Stretch};
use super::site;
use crate::http::problem::Problem;
use crate::http::request::{Reply, RequestContext};
use crate::http::send;

const OBJECTS_PER_PAGE: usize = 48;
/// More than there are types.
const TYPES_COUNTED: usize = 20;
/// How many collections the home page reads. Of those, it shows the ones that are in no other collection.
const COLLECTIONS_READ: usize = 1000;
const COLLECTIONS_SHOWN: usize = 60;

/// Browse the collections and the objects
#[utoipa::path(get, path = "/", responses((status = 200, description = "A page of thumbnails", content_type = "text/html")))]
pub(super) async fn home(ctx: RequestContext) -> Reply {
    // A bookmark from a release that paged by PID leads to the first page.
    let after: Option<HitCursor> = ctx.text("cursor").and_then(|cursor| cursor.parse().ok());
    // Counting reads every object's entry in the index, so the public's first page is kept until the next change.
    let revision = ctx.app.search.await_changes().await?.filter(|_| after.is_none() && ctx.caller == Caller::ANONYMOUS);
    let kept = ctx.app.home_page.lock().clone().filter(|(kept_at, _)| Some(*kept_at) == revision);
    let mut context = match kept {
        Some((_, context)) => context,
        None => holdings(&ctx, after).await?,
    };
    if let Some(revision) = revision.filter(|_| context["is_partial"] == false) {
        *ctx.app.home_page.lock() = Some((revision, context.clone()));
    }
    context["texts"] = site::texts(&ctx).await?;
    send::page(&ctx, "home.html", &context)
}

async fn holdings(ctx: &RequestContext, after: Option<HitCursor>) -> Result<Value, Problem> {
    let collections = if after.is_none() { top_collections(ctx).await? } else { Vec::new() };
    let mut request = SearchRequest::default();
    (request.is_grouped, request.is_of_works, request.is_published) = (true, true, true);
    (request.sort, request.after) = (Sort::Newest, after);
    (request.limit, request.facet_limit) = (OBJECTS_PER_PAGE, TYPES_COUNTED);
    let mut context = match ctx.app.search.find(&ctx.caller, &request).await {
        Err(Error::IndexBehind) => {
            json!({ "items": [], "next": null, "stretch": null, "types": [], "is_partial": true })
        }
        found => listed(ctx, found?).await?,
    };
    context["collections"] = lists::tiles(ctx, &collections[..collections.len().min(COLLECTIONS_SHOWN)]).await?;
    context["has_more_collections"] = (collections.len() > COLLECTIONS_SHOWN).into();
    Ok(context)
}

async fn listed(ctx: &RequestContext, found: Found) -> Result<Value, Problem> {
    let at = |cursor: Option<&HitCursor>| {
        let cursor = cursor.map(ToString::to_string);
        Addresses::with_query(format!("{}/", ctx.app.addresses().base()), cursor.as_deref().map(|it| ("cursor", it)))
    };
    let types = found.facets.iter().filter(|(facet, _)| *facet == Facet::Type).flat_map(|(_, values)| values);
    let (works, next) =
        (Vec::from_iter(found.hits.into_iter().map(|hit| hit.object)), found.next.map(|it| at(Some(&it))));
    Ok(json!({
        "items": lists::tiles(ctx, &works).await?,
        "stretch": Stretch::new(found.before, works.len(), found.total, at(found.previous.as_ref()), next.clone()),
        "next": next,
        "types": Value::from_iter(types.map(|it| json!({ "label": it.label, "count": it.count }))),
        "is_partial": found.is_partial,
    }))
}

async fn top_collections(ctx: &RequestContext) -> Result<Vec<Object>, Problem> {
    let mut filter = Filter::default();
    (filter.are_collections, filter.state) = (true, Some(State::Published));
    let mut top = Vec::new();
    for collection in ctx.app.repository.list(&ctx.caller, &filter, None, COLLECTIONS_READ).await?.items {
        if ctx.app.repository.relations(&collection).await?.iter().find_map(Relation::collection).is_none() {
            top.push(collection);
        }
    }
    let collation = Collation::new(ctx.app.repository.language());
    top.sort_by_cached_key(|collection| collation.title_key(collection));
    Ok(top)
}
