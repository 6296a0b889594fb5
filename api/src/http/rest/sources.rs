//! The OAI-PMH providers that the server harvests.

use actix_web::HttpResponse;
use actix_web::http::header;
use disseminators::{HeldRemoval, NewSource, Report, SourceState, SourceStatus};
use repo_core::Handle;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::paging::List;
use crate::http::request::{Reply, RequestContext};
use crate::http::route::routes;
use crate::http::send;

routes![list_sources: Admin, add_source: Admin, get_source: Admin, harvest_source: Admin, confirm_removal: Admin, remove_source: Admin];

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with a url")]
pub(in crate::http) struct SourceInput {
    /// The provider's base URL.
    url: String,
    /// The source's name, which is part of its objects' PIDs. The default is derived from the host.
    #[schema(value_type = Option<String>)]
    name: Option<Handle>,
    /// Harvest only the set with this `setSpec`.
    set: Option<String>,
    /// The interval between harvests, in seconds. The default is a day.
    every_seconds: Option<u32>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Source)]
pub(in crate::http) struct SourceJson {
    name: String,
    /// What the provider calls itself.
    label: String,
    url: String,
    set: Option<String>,
    every_seconds: u32,
    /// `harvesting`, `current`, `failed` or `removing`.
    #[schema(value_type = String)]
    state: SourceState,
    /// The metadata prefixes that are harvested, the richest first.
    formats: Vec<String>,
    #[schema(format = DateTime)]
    next_harvest: String,
    /// Why the last harvest stopped, or a note that a removal is waiting to be confirmed.
    failure: Option<String>,
    /// Whether the last attempt stopped before its end.
    has_stopped: bool,
    /// The report of the current harvest, or else of the last: when it `finished`, how many objects were `added`,
    /// `changed`, `unchanged` and `removed`, how many of the removed are `kept` for staff, how many records were
    /// `faulty`, and the first 100 `faults`. `unchecked` says why the provider's identifiers could not be listed.
    #[schema(value_type = Option<Object>)]
    report: Option<Report>,
    /// A removal that waits to be confirmed: how many objects are `missing` of what `total`, `since` when, and the
    /// first 20 as `examples`.
    #[schema(value_type = Option<Object>)]
    held_removal: Option<HeldRemoval>,
}

impl From<SourceStatus> for SourceJson {
    fn from(status: SourceStatus) -> Self {
        let SourceStatus {
            name,
            label,
            url,
            set,
            every_seconds,
            state,
            formats,
            next_harvest,
            failure,
            has_stopped,
            report,
            held_removal,
            ..
        } = status;
        let (name, next_harvest) = (name.to_string(), next_harvest.to_string());
        Self {
            name,
            label,
            url,
            set,
            every_seconds,
            state,
            formats,
            next_harvest,
            failure,
            has_stopped,
            report,
            held_removal,
        }
    }
}

/// List the sources
#[utoipa::path(get, path = "/sources", responses((status = 200, description = "The sources", body = inline(List<SourceJson>))))]
async fn list_sources(ctx: RequestContext) -> Reply {
    send::json(&ctx, &List::whole(ctx.app.disseminator.sources().all(&ctx.caller)?.into_iter().map(SourceJson::from)))
}

/// Add a source, and begin to harvest it
///
/// The server may then call its host, for that source alone. If the source exists already, it is harvested at once.
#[utoipa::path(post, path = "/sources", request_body = SourceInput,
    params(("full" = Option<bool>, Query, description = "Take every record again.")),
    responses((status = 201, description = "Added", body = SourceJson), (status = 200, description = "It existed already", body = SourceJson)),
)]
async fn add_source(mut ctx: RequestContext) -> Reply {
    let (input, mut new) = (ctx.body()?.json::<SourceInput>().await?, NewSource::default());
    (new.url, new.name, new.set, new.every_seconds) = (input.url, input.name, input.set, input.every_seconds);
    let (status, is_new) = ctx.app.disseminator.sources().add(&ctx.caller, new, ctx.flag("full")?).await?;
    let address = format!("{}/sources/{}", ctx.app.addresses().base(), status.name);
    Ok(send::put(is_new).insert_header((header::LOCATION, address)).json(SourceJson::from(status)))
}

/// Read how a source is doing
#[utoipa::path(get, path = "/sources/{source}", responses((status = 200, description = "The source", body = SourceJson)))]
async fn get_source(ctx: RequestContext) -> Reply {
    send::json(&ctx, &SourceJson::from(ctx.app.disseminator.sources().get(&ctx.caller, &ctx.segment("source")?)?))
}

/// Harvest a source now
#[utoipa::path(post, path = "/sources/{source}/harvest",
    params(("full" = Option<bool>, Query, description = "Take every record again.")),
    responses((status = 202, description = "It has been asked for", body = SourceJson)),
)]
async fn harvest_source(ctx: RequestContext) -> Reply {
    let status =
        ctx.app.disseminator.sources().ask(&ctx.caller, &ctx.segment("source")?, ctx.flag("full")?, None).await?;
    Ok(HttpResponse::Accepted().json(SourceJson::from(status)))
}

/// Confirm a held removal
///
/// A harvest begins, and removes the objects that the provider still lacks.
/// If more are missing by then, the removal is held again.
#[utoipa::path(post, path = "/sources/{source}/confirm-removal",
    params(("at_most" = Option<u64>, Query, description = "Refuse if more objects than this are missing.")),
    responses((status = 202, description = "The harvest has been asked for", body = SourceJson)),
)]
async fn confirm_removal(ctx: RequestContext) -> Reply {
    let (name, at_most) = (ctx.segment("source")?, ctx.param("at_most")?);
    let status = ctx.app.disseminator.sources().confirm_removal(&ctx.caller, &name, at_most).await?;
    Ok(HttpResponse::Accepted().json(SourceJson::from(status)))
}

/// Remove a source and its objects
#[utoipa::path(delete, path = "/sources/{source}",
    responses((status = 202, description = "It is gone once its objects have been purged", body = SourceJson)),
)]
async fn remove_source(ctx: RequestContext) -> Reply {
    let status = ctx.app.disseminator.sources().remove(&ctx.caller, &ctx.segment("source")?).await?;
    Ok(HttpResponse::Accepted().json(SourceJson::from(status)))
}
