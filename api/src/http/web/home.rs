//! The home page.

use disseminators::Addresses;
use repo_core::formats::rels::Relation;
use repo_core::{Filter, ModelId, Object, Pid, State};
use serde_json::json;

use super::glances;
use crate::http::problem::Problem;
use crate::http::request::{Ask, Reply};
use crate::http::send;

const OBJECTS_PER_PAGE: usize = 48;
/// Of the first so many collections, those that are in no other are shown.
const COLLECTIONS_READ: usize = 1000;
const COLLECTIONS_SHOWN: usize = 60;

/// Browse the collections and the objects
#[utoipa::path(get, path = "/", responses((status = 200, description = "A page of thumbnails", content_type = "text/html")))]
pub(super) async fn home(ask: Ask) -> Reply {
    let (cursor, mut filter) = (ask.param::<Pid>("cursor")?, Filter::default());
    filter.state = Some(State::Published);
    let collections = if cursor.is_none() { top_collections(&ask, filter.clone()).await? } else { Vec::new() };
    let page = ask.app.repository.list(&ask.caller, &filter, cursor, OBJECTS_PER_PAGE).await?;
    let works = page.items.iter().filter(|object| !object.is_collection() && *object.model() != ModelId::CREATOR);
    let after = |last: &Object| {
        Addresses::with_query(format!("{}/", ask.app.addresses().base()), [("cursor", last.pid().as_str())])
    };
    let context = json!({
        "collections": glances(&ask, collections.iter().take(COLLECTIONS_SHOWN))?,
        "has_more_collections": collections.len() > COLLECTIONS_SHOWN,
        "items": glances(&ask, works)?,
        "next": page.continues_after().map(after),
    });
    send::page(&ask, "home.html", &context)
}

async fn top_collections(ask: &Ask, mut filter: Filter) -> Result<Vec<Object>, Problem> {
    filter.are_collections = true;
    let mut top = Vec::new();
    for collection in ask.app.repository.list(&ask.caller, &filter, None, COLLECTIONS_READ).await?.items {
        if ask.app.repository.relations(&collection).await?.iter().find_map(Relation::collection).is_none() {
            top.push(collection);
        }
    }
    top.sort_by_cached_key(|collection| collection.label().to_lowercase());
    Ok(top)
}
