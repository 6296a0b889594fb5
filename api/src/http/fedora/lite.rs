//! Fedora 2's "lite" URLs, which stylesheets and service deployments still use.

use actix_web::http::StatusCode;
use repo_core::fedora::parse_date;
use repo_core::{Caller, Timestamp};

use super::{content, datastreams, methods, objects, repository, search, transfer};
use crate::http::problem::{Code, Problem};
use crate::http::request::{Reply, RequestContext, auth};
use crate::http::route::routes;

routes![
    lite_profile: Anyone,
    lite_get_one: Anyone,
    lite_get_two: Anyone,
    lite_get_three: Anyone,
    lite_search: Anyone,
    lite_datastreams: Anyone,
    lite_methods: Anyone,
    lite_history: Anyone,
    lite_next_pids: Editor,
    lite_upload: Editor,
];

/// Read an object's profile, by its lite URL
#[utoipa::path(get, path = "/fedora/get/{pid}", responses((status = 200, description = "objectProfile", content(("text/xml"), ("text/html")))))]
async fn lite_profile(ctx: RequestContext) -> Reply {
    get(&ctx, &[]).await
}

/// Read a datastream, or the profile at a date
#[utoipa::path(get, path = "/fedora/get/{pid}/{first}", responses((status = 200, description = "The content", content_type = "*/*")))]
async fn lite_get_one(ctx: RequestContext) -> Reply {
    get(&ctx, &[&ctx.segment_text("first")]).await
}

/// Read a datastream at a date, or run a method
#[utoipa::path(get, path = "/fedora/get/{pid}/{first}/{second}", responses((status = 200, description = "The content", content_type = "*/*")))]
async fn lite_get_two(ctx: RequestContext) -> Reply {
    get(&ctx, &[&ctx.segment_text("first"), &ctx.segment_text("second")]).await
}

/// Run a method at a date
#[utoipa::path(get, path = "/fedora/get/{pid}/{first}/{second}/{date}", responses((status = 200, description = "The result", content_type = "*/*")))]
async fn lite_get_three(ctx: RequestContext) -> Reply {
    get(&ctx, &[&ctx.segment_text("first"), &ctx.segment_text("second"), &ctx.segment_text("date")]).await
}

fn date(segments: &[&str]) -> Result<Option<Timestamp>, Problem> {
    segments.first().map(|text| parse_date(text)).transpose().map_err(|cause| Code::BadDate.because(cause))
}

/// Serves `/fedora/get/{pid}/…`. A segment with a colon is a date or a service definition, as no datastream ID has one.
async fn get(ctx: &RequestContext, segments: &[&str]) -> Reply {
    match segments {
        [id, rest @ ..] if !id.contains(':') && rest.len() <= 1 => {
            let (id, as_of) = (id.parse().map_err(|cause| Code::DatastreamNotFound.because(cause))?, date(rest)?);
            let (pid, system) = (ctx.fedora_pid()?, Caller::system());
            let has_ticket = ctx
                .given("ticket")
                .zip(as_of)
                .is_some_and(|(it, time)| ctx.app.disseminator.admits(it, &pid, &id, time));
            let fedora = if has_ticket { ctx.app.repository.fedora(&system) } else { ctx.fedora() };
            content::send(ctx, fedora, &id, as_of, StatusCode::FOUND).await
        }
        [definition, method, rest @ ..] => {
            let definition = definition.parse().map_err(|cause| Code::NoSuchRoute.because(cause))?;
            let result = methods::run(ctx, &definition, method, date(rest)?, StatusCode::FOUND).await;
            let is_of_method =
                |it: &Problem| [Code::MethodNotFound, Code::BadDeployment, Code::InvalidValue].contains(&it.code());
            result.map_err(|problem| if is_of_method(&problem) { problem.under(Code::NoSuchRoute) } else { problem })
        }
        _ => objects::profile(ctx, &ctx.fedora_object().await?, date(segments)?, ctx.wants_xml()).await,
    }
}

/// Find objects, by the lite URL
#[utoipa::path(method(get, post), path = "/fedora/search", responses((status = 200, description = "result", content(("text/xml"), ("text/html")))))]
async fn lite_search(mut ctx: RequestContext) -> Reply {
    ctx.take_form().await?;
    search::fedora_find(ctx).await
}

/// List an object's datastreams, by the lite URL
#[utoipa::path(get, path = "/fedora/listDatastreams/{pid}", responses((status = 200, description = "objectDatastreams", content(("text/xml"), ("text/html")))))]
async fn lite_datastreams(ctx: RequestContext) -> Reply {
    datastreams::fedora_list_datastreams(ctx).await
}

/// List an object's methods, by the lite URL
#[utoipa::path(get, path = "/fedora/listMethods/{pid}", responses((status = 200, description = "objectMethods", content(("text/xml"), ("text/html")))))]
async fn lite_methods(ctx: RequestContext) -> Reply {
    methods::fedora_list_methods(ctx).await
}

/// List the dates of an object's versions, by the lite URL
#[utoipa::path(get, path = "/fedora/getObjectHistory/{pid}", responses((status = 200, description = "fedoraObjectHistory", content(("text/xml"), ("text/html")))))]
async fn lite_history(ctx: RequestContext) -> Reply {
    objects::fedora_history(ctx).await
}

/// Reserve PIDs, by the lite URL
#[utoipa::path(method(get, post), path = "/fedora/management/getNextPID", responses((status = 200, description = "pidList", content(("text/xml"), ("text/html")))))]
async fn lite_next_pids(ctx: RequestContext) -> Reply {
    // This route reserves PIDs even on a GET, for which the dispatcher makes no cross-site check.
    auth::refuse_other_sites(ctx.headers(), &ctx.app.base_url)?;
    repository::fedora_next_pids(ctx).await
}

/// Upload a file, by the lite URL
#[utoipa::path(post, path = "/fedora/management/upload", request_body(content(("multipart/form-data"))),
    responses((status = 201, description = "Its address, uploaded://N", content_type = "text/plain")),
)]
async fn lite_upload(ctx: RequestContext) -> Reply {
    transfer::upload(ctx, StatusCode::CREATED).await
}
