//! Persistent addresses and ARKs, which resolve to an object, its metadata record, or its tombstone.

mod signposts;
pub(super) mod sitemap;
mod works;

use actix_web::HttpResponse;
use actix_web::http::{StatusCode, header};
use disseminators::MethodCall;
use repo_core::formats::dc::DcElement;
use repo_core::{Ark, Error, Object, Pid};
use serde_json::json;

use super::problem::{Code, Problem};
use super::request::{Reply, RequestContext};
use super::route::routes;
use super::send;

/// The parameters that say where in a work its page opens.
const PLACES: [&str; 4] = ["page", "q", "t", "year"];

routes![resolve_pid: Anyone, resolve_ark: Anyone, resolve_old_ark: Anyone];

/// Go to an object, or with `.meta` after its PID to its record
///
/// A browser gets the object's page. Other clients are sent on to its content, or get its Dublin Core. For a
/// collection or a creator, both list the works. Every answer has Signposting links.
#[utoipa::path(get, path = "/id/{pid}",
    params(
        ("cursor" = Option<String>, Query, description = "Where a page of works begins. Follow `next` rather than making one."),
        ("sort" = Option<String>, Query, description = "For the page of a collection or a creator: `title`, `date`, `-date` or `newest`."),
        ("page" = Option<u32>, Query, description = "The page of a book, or the part of a compound, to open at."),
        ("q" = Option<String>, Query, description = "Words to mark. Without `page` or `t`, the work opens at the first."),
        ("t" = Option<f64>, Query, description = "The second of a recording to start at."),
        ("year" = Option<i32>, Query, description = "The year whose issues a serial shows."),
    ),
    responses(
        (status = 200, description = "The page, the record or the works", content(("text/html"), ("text/xml"), ("application/json"))),
        (status = 303, description = "To the content, or for JSON to the object"),
        (status = 410, description = "It was public, and has been withdrawn", content(("text/html"), ("application/problem+json"))),
    ),
)]
async fn resolve_pid(ctx: RequestContext) -> Reply {
    let text = ctx.segment_text("pid");
    let of_record = text.strip_suffix(".meta").and_then(|pid| pid.parse().ok());
    // Try both readings: a PID can itself end in `.meta`, and adding `.meta` can exceed a PID's length limit.
    let readings = text.parse().ok().map(|pid| (pid, false)).into_iter().chain(of_record.map(|pid| (pid, true)));
    let readings: Vec<(Pid, bool)> = readings.collect();
    for (pid, is_record) in &readings {
        if let Some(object) = ctx.app.repository.find(&ctx.caller, pid).await? {
            return show(&ctx, &object, *is_record).await;
        }
    }
    for (pid, _) in &readings {
        if let Some(response) = tombstone(&ctx, pid).await? {
            return Ok(send::by_accept(response));
        }
    }
    Err(Error::ObjectNotFound(readings.last().map_or_else(|| ctx.pid(), |(pid, _)| Ok(pid.clone()))?).into())
}

/// Resolve an ARK
///
/// With `?info` it goes to the record.
#[utoipa::path(get, path = "/ark:{naan}/{name}", responses((status = 302, description = "To its address under `/id/`")))]
async fn resolve_ark(ctx: RequestContext) -> Reply {
    let unknown = || Code::ObjectNotFound.because("there is no object with that ARK");
    let path = percent_encoding::percent_decode_str(ctx.request.path()).decode_utf8_lossy();
    let ark: Ark = path.rfind("ark:").and_then(|start| path[start..].parse().ok()).ok_or_else(unknown)?;
    let (repository, addresses) = (&ctx.app.repository, ctx.app.addresses());
    let pid = repository.resolve(&ark).await?.ok_or_else(unknown)?;
    let is_record = ctx.text("info").is_some() || ctx.request.query_string() == "?";
    match repository.object(&ctx.caller, &pid).await {
        Ok(object) if object.ark() == Some(&ark) => {}
        // The ARK's object was purged, and its PID now belongs to another object.
        Ok(_) => return Err(Code::Gone.because(format_args!("{ark} has been withdrawn"))),
        Err(Error::ObjectNotFound(_)) => {
            drop(repository.tombstone(&pid).await?.ok_or_else(|| unknown().for_want_of(pid.clone()))?)
        }
        Err(error) => return Err(error.into()),
    }
    let address = if is_record { addresses.record(&pid) } else { addresses.persistent(&pid) };
    Ok(HttpResponse::Found().insert_header((header::LOCATION, address)).finish())
}

/// Resolve an ARK in its older form
#[utoipa::path(get, path = "/ark:/{naan}/{name}", responses((status = 302, description = "To its address under `/id/`")))]
async fn resolve_old_ark(ctx: RequestContext) -> Reply {
    resolve_ark(ctx).await
}

async fn show(ctx: &RequestContext, object: &Object, is_record: bool) -> Reply {
    let (addresses, pid) = (ctx.app.addresses(), object.pid());
    let mut response = match ctx.app.disseminator.best_content(object)? {
        _ if works::are_listed_by(object) => works::list(ctx, object, is_record).await?,
        _ if ctx.accepts("application/json") => send::see_other(&addresses.object(pid)),
        _ if is_record && !ctx.accepts("text/html") => run(ctx, object, "getDCRecord").await?,
        Some(content) if !ctx.accepts("text/html") && PLACES.iter().all(|name| ctx.text(name).is_none()) => {
            send::see_other(&content)
        }
        _ => run(ctx, object, "getWebView").await?,
    };
    signposts::add(ctx, object, is_record, response.headers_mut()).await?;
    Ok(send::by_accept(response))
}

async fn run(ctx: &RequestContext, object: &Object, path: &str) -> Reply {
    let arguments = Vec::from_iter(ctx.query.iter().filter(|(name, _)| PLACES.contains(&name.as_str())).cloned());
    let call = MethodCall { arguments: &arguments, ..ctx.call(path) };
    send::dissemination(ctx, ctx.app.disseminator.plan(&ctx.caller, object, call)?).await
}

async fn tombstone(ctx: &RequestContext, pid: &Pid) -> Result<Option<HttpResponse>, Problem> {
    let Some(tombstone) = ctx.app.repository.tombstone(pid).await? else { return Ok(None) };
    let (since, object) = (tombstone.since.to_string()[..10].to_owned(), tombstone.object.as_ref());
    if !ctx.accepts("text/html") {
        let title = object.map(|object| format!(", \"{}\",", object.label())).unwrap_or_default();
        return Err(Code::Gone.because(format_args!("{pid}{title} was withdrawn on {since}")));
    }
    let creators = object.iter().flat_map(|object| object.dc().values(DcElement::Creator)).map(|creator| &creator.text);
    let context =
        json!({ "pid": pid, "since": since, "label": object.map(Object::label), "creators": Vec::from_iter(creators) });
    send::page_as(ctx, StatusCode::GONE, "tombstone.html", &context).map(Some)
}
