//! The home page.

use disseminators::Addresses;
use repo_core::formats::rels::Relation;
use repo_core::{Filter, ModelId, Object, Pid, State};
use serde_json::json;

use super::summaries;
use crate::http::problem::Problem;
use crate::http::request::{Reply, RequestContext};
use crate::http::send;

const OBJECTS_PER_PAGE: usize = 48;
/// How many collections the home page reads. Of those, it shows the ones that are in no other collection.
const COLLECTIONS_READ: usize = 1000;
const COLLECTIONS_SHOWN: usize = 60;

/// Browse the collections and the objects
#[utoipa::path(get, path = "/", responses((status = 200, description = "A page of thumbnails", content_type = "text/html")))]
pub(super) async fn home(ctx: RequestContext) -> Reply {
    let (cursor, mut filter) = (ctx.param::<Pid>("cursor")?, Filter::default());
    filter.state = Some(State::Published);
    let collections = if cursor.is_none() { top_collections(&ctx, filter.clone()).await? } else { Vec::new() };
    let page = ctx.app.repository.list(&ctx.caller, &filter, cursor, OBJECTS_PER_PAGE).await?;
    let works = page.items.iter().filter(|object| !object.is_collection() && *object.model() != ModelId::CREATOR);
    let after = |last: &Object| {
        Addresses::with_query(format!("{}/", ctx.app.addresses().base()), [("cursor", last.pid().as_str())])
    };
    let context = json!({
        "collections": summaries(&ctx, collections.iter().take(COLLECTIONS_SHOWN))?,
        "has_more_collections": collections.len() > COLLECTIONS_SHOWN,
        "items": summaries(&ctx, works)?,
        "next": page.continues_after().map(after),
    });
    send::page(&ctx, "home.html", &context)
}

async fn top_collections(ctx: &RequestContext, mut filter: Filter) -> Result<Vec<Object>, Problem> {
    filter.are_collections = true;
    let mut top = Vec::new();
    for collection in ctx.app.repository.list(&ctx.caller, &filter, None, COLLECTIONS_READ).await?.items {
        if ctx.app.repository.relations(&collection).await?.iter().find_map(Relation::collection).is_none() {
            top.push(collection);
        }
    }
    top.sort_by_cached_key(|collection| collection.label().to_lowercase());
    Ok(top)
}
