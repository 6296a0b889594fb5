//! Reports the state of the clocks, and repairs changes that are dated in the future.

use actix_web::HttpResponse;

use crate::http::request::{Reply, RequestContext};
use crate::http::route::routes;
use crate::jobs::clock::ClockJson;

routes![get_clock: Editor, repair_dates: Admin];

/// Read this server's time, and what is wrong with its clock or its dates
#[utoipa::path(get, path = "/clock", responses((status = 200, description = "How things stand", body = ClockJson)))]
async fn get_clock(ctx: RequestContext) -> Reply {
    let clock = ClockJson::of(&ctx.app, &ctx.caller).await?;
    Ok(HttpResponse::Ok().json(clock))
}

/// Move the changes that are dated in the future to the present
///
/// Embargoes that they lifted too early are restored. Reads go on meanwhile, and writes wait.
#[utoipa::path(post, path = "/clock/repair",
    params(("today" = String, Query, description = "Today's date, with which the server's clock must agree.")),
    responses((status = 200, description = "How many `changes` have a new date, and the PIDs in `embargoes_restored`", content_type = "application/json")),
)]
async fn repair_dates(ctx: RequestContext) -> Reply {
    let today = ctx.required_param("today")?;
    Ok(HttpResponse::Ok().json(ctx.app.repository.redate(&ctx.caller, today).await?))
}
