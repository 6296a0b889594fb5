//! The pages for fixity and room: the whole repository's, and one object's.

use serde_json::json;

use super::summary;
use crate::http::request::{Ask, Reply};
use crate::http::rest::fixity::{FixityJson, HealthJson};
use crate::http::route::routes;
use crate::http::send;
use crate::jobs::clock::ClockJson;

routes![storage_page: Editor, fixity_page: Editor];

/// See audits, damage and room, and begin an audit or a compaction
#[utoipa::path(get, path = "/staff/storage", responses((status = 200, description = "The page", content_type = "text/html")))]
async fn storage_page(ask: Ask) -> Reply {
    let context = json!({
        "health": HealthJson::of(&ask).await?,
        "clock": ClockJson::of(&ask.app, &ask.caller).await?,
        "audit_days": ask.app.audits.every.map(|every| (every.as_secs_f64() / 8640.0).round() / 10.0),
        "room": ask.app.repository.room().map_err(repo_core::Error::from)?,
        "compaction": crate::jobs::compactor::state(&ask.app, &ask.caller).await.ok(),
    });
    send::page(&ask, "staff-storage.html", &context)
}

/// See what has been found of an object's versions
#[utoipa::path(get, path = "/staff/objects/{pid}/fixity", responses((status = 200, description = "The page", content_type = "text/html")))]
async fn fixity_page(ask: Ask) -> Reply {
    let object = ask.object().await?;
    let context = json!({ "object": summary(&ask, &object), "versions": FixityJson::of(&ask, &object).await? });
    send::page(&ask, "staff-fixity.html", &context)
}
