//! Operational routes: health, readiness and metrics.

use std::sync::atomic::Ordering;

use actix_web::HttpResponse;
use repo_core::{Caller, ReplayProgress, StoreError};

use super::problem::{Code, Problem};
use super::request::{Reply, RequestContext};
use super::route::routes;

routes![health: Anyone, readiness: Anyone, metrics: Anyone];

/// Say whether the server can take writes
///
/// With a full disk it still answers 200, since reads go on, and its `status` is `full`. It also answers 200 while the
/// server is `starting`, or is `rebuilding` a damaged catalog, since a restart would only begin that work again.
#[utoipa::path(get, path = "/healthz", responses((status = 200, description = "It can", content_type = "application/json")))]
async fn health(ctx: RequestContext) -> Reply {
    match (ctx.app.repository.check().await, ctx.app.repository.replay_progress()) {
        (Ok(()), _) => Ok(alive(if room(&ctx)? == 0 { "full" } else { "ok" }, None)),
        (Err(StoreError::Catalog(_)), progress) | (Err(_), progress @ Some(_)) => Ok(alive("rebuilding", progress)),
        (Err(cause), None) => Err(repo_core::Error::from(cause).into()),
    }
}

/// Every write measures the free space first, so none can succeed while this fails.
fn room(ctx: &RequestContext) -> Result<u64, Problem> {
    ctx.app.repository.room().map_err(|cause| {
        tracing::error!(%cause, "the data folder cannot be used");
        Code::Unavailable.because("a part of the data folder cannot be reached, and the server's log says which")
    })
}

pub(super) fn alive(status: &str, progress: Option<ReplayProgress>) -> HttpResponse {
    let mut health = serde_json::json!({ "status": status, "version": env!("CARGO_PKG_VERSION") });
    if let Some(ReplayProgress { done, total, .. }) = progress {
        health["progress"] = serde_json::json!({ "done": done, "total": total });
    }
    HttpResponse::Ok().json(health)
}

/// Say whether a load balancer should send requests here
///
/// It should once the search index has caught up, and while the catalog can be reached.
/// `chores` says whether this server is the one that runs the background jobs.
#[utoipa::path(get, path = "/readyz", responses((status = 200, description = "It should", content_type = "application/json")))]
async fn readiness(ctx: RequestContext) -> Reply {
    ctx.app.repository.check().await.map_err(|cause| match ctx.app.repository.replay_progress() {
        Some(progress) => Code::NotReady.because(format_args!("the server is {progress}")),
        None => repo_core::Error::from(cause).into(),
    })?;
    if !ctx.app.search.is_ready() {
        return Err(Code::NotReady.because("this server is still building its search index"));
    }
    let jobs = ctx.app.runs_shared_jobs.load(Ordering::Relaxed);
    Ok(HttpResponse::Ok().json(serde_json::json!({ "status": "ready", "chores": jobs })))
}

/// Read the metrics, for Prometheus
#[utoipa::path(get, path = "/metrics", responses((status = 200, description = "The metrics", content_type = "text/plain")))]
async fn metrics(ctx: RequestContext) -> Reply {
    // Ignore a failure to read the storage figures, since that is when the other metrics matter most.
    if let (Ok(room), Ok(health)) = (ctx.app.repository.room(), ctx.app.repository.health(&Caller::system()).await) {
        ctx.app.metrics.set_storage(room, &health);
    }
    let text = ctx.app.metrics.to_text().map_err(|cause| Code::Internal.because(cause))?;
    let content_type = match ctx.header("accept").is_some_and(|types| types.contains("application/openmetrics-text")) {
        true => "application/openmetrics-text; version=1.0.0; charset=utf-8",
        false => "text/plain; version=0.0.4; charset=utf-8",
    };
    Ok(HttpResponse::Ok().content_type(content_type).body(text))
}
