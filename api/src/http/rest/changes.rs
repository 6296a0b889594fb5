//! The feed of changes.

use disseminators::Addresses;
use repo_core::{Event, EventKind, FeedCursor};
use serde::Serialize;
use utoipa::ToSchema;

use super::paging::Paging;
use crate::http::request::{Reply, RequestContext};
use crate::http::route::routes;
use crate::http::send;

routes![list_changes: Editor];

#[derive(Serialize, ToSchema)]
#[schema(as = Event)]
pub(in crate::http) struct EventJson {
    /// The position in the feed just after this event. It also identifies the event.
    cursor: String,
    revision: u64,
    #[schema(format = DateTime)]
    time: String,
    /// `create`, `update`, `purge`, or `inherit` when an inherited rule has changed who may see the object.
    #[schema(value_type = String)]
    action: EventKind,
    pid: String,
    url: String,
}

impl EventJson {
    fn new(addresses: &Addresses, event: &Event) -> Self {
        Self {
            cursor: event.cursor().to_string(),
            revision: event.revision.number(),
            time: event.time.to_string(),
            action: event.kind,
            pid: event.pid.to_string(),
            url: addresses.object(&event.pid),
        }
    }
}

#[derive(Serialize, ToSchema)]
struct Changes {
    items: Vec<EventJson>,
    /// The address of the next page, if there is one yet.
    next: Option<String>,
    /// The cursor from which to continue, now or at any later time.
    cursor: String,
}

/// Follow the changes to all objects, oldest first
///
/// Keep each answer's `cursor` and give it next time, and no change is missed or repeated. The cursor `now` stands for
/// the end of the feed.
#[utoipa::path(get, path = "/changes", params(Paging),
    responses((status = 200, description = "A page of events", body = inline(Changes))),
)]
async fn list_changes(ctx: RequestContext) -> Reply {
    let (paging, repository, addresses) = (Paging::of(&ctx)?, &ctx.app.repository, ctx.app.addresses());
    let after: FeedCursor = match ctx.text("cursor") {
        Some("now") => repository.end_of_feed(&ctx.caller).await?,
        _ => paging.after()?.unwrap_or_default(),
    };
    let page = repository.events(&ctx.caller, &after, paging.limit).await?;
    let cursor = page.items.last().map_or(after, Event::cursor).to_string();
    let query = ctx.text("limit").map(|limit| ("limit", limit)).into_iter().chain([("cursor", &*cursor)]);
    let next = page.more.then(|| Addresses::with_query(format!("{}/changes", addresses.base()), query));
    send::json(
        &ctx,
        &Changes { items: page.items.iter().map(|it| EventJson::new(addresses, it)).collect(), next, cursor },
    )
}
