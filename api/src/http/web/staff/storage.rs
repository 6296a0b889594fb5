//! The staff pages for fixity and free space: the whole repository's, and one object's.

use serde_json::json;

use super::summary;
use crate::http::request::{Reply, RequestContext};
use crate::http::rest::fixity::{FixityJson, HealthJson};
use crate::http::route::routes;
use crate::http::send;
use crate::jobs::clock::ClockJson;

routes![storage_page: Editor, fixity_page: Editor];

/// See audits, damage and free space, and begin an audit or a compaction
#[utoipa::path(get, path = "/staff/storage", responses((status = 200, description = "The page", content_type = "text/html")))]
async fn storage_page(ctx: RequestContext) -> Reply {
    let context = json!({
        "health": HealthJson::of(&ctx).await?,
        "clock": ClockJson::of(&ctx.app, &ctx.caller).await?,
        "audit_days": ctx.app.audits.every.map(|every| (every.as_secs_f64() / 8640.0).round() / 10.0),
        "room": ctx.app.repository.room().map_err(repo_core::Error::from)?,
        "compaction": crate::jobs::compactor::state(&ctx.app, &ctx.caller).await.ok(),
    });
    send::page(&ctx, "staff-storage.html", &context)
}

/// See the fixity results of an object's versions
#[utoipa::path(get, path = "/staff/objects/{pid}/fixity", responses((status = 200, description = "The page", content_type = "text/html")))]
async fn fixity_page(ctx: RequestContext) -> Reply {
    let object = ctx.object().await?;
    let context = json!({ "object": summary(&ctx, &object), "versions": FixityJson::of(&ctx, &object).await? });
    send::page(&ctx, "staff-fixity.html", &context)
}
