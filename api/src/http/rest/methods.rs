//! Disseminations: list an object's methods, and run one.

use actix_web::http::StatusCode;
use disseminators::{MethodCall, Resolved};
use repo_core::{DatastreamId, Object};

use super::paging::List;
use super::shapes::MethodJson;
use crate::http::problem::Code;
use crate::http::request::{Reply, RequestContext};
use crate::http::route::routes;
use crate::http::send::{self, relay};

routes![list_methods: Anyone, run_method: Anyone, run_interface_method: Anyone];

/// List an object's methods
#[utoipa::path(get, path = "/objects/{pid}/methods",
    params(
        ("ds" = Option<String>, Query, description = "The methods of this datastream alone."),
        ("lang" = Option<String>, Query, description = "The reader's language, in place of `Accept-Language`."),
    ),
    responses((status = 200, description = "The methods", body = inline(List<MethodJson>))),
)]
async fn list_methods(ctx: RequestContext) -> Reply {
    let (object, datastream) = (ctx.object().await?, ctx.param("ds")?);
    let request = MethodCall { datastream: datastream.as_ref(), ..ctx.call("") };
    let offers = ctx.app.disseminator.methods(&ctx.caller, &object, request).await?;
    send::json(&ctx, &List::whole(offers.into_iter().map(MethodJson::from))).map(send::by_language)
}

/// Run a method
///
/// Such as `getThumbnail`, `viewThumbSized` or `getAssetDefinition`. Parameters that the method does not take are
/// ignored.
#[utoipa::path(get, path = "/objects/{pid}/methods/{method}",
    params(
        ("ds" = Option<String>, Query, description = "Show this datastream in place of the whole object."),
        ("mechanism" = Option<String>, Query, description = "A registered mechanism, in place of the one that would be chosen."),
        ("structoid" = Option<String>, Query, description = "The ID of the structoid that a registered mechanism is to work on."),
        ("lang" = Option<String>, Query, description = "The reader's language, in place of `Accept-Language`."),
        ("width" = Option<u32>, Query, description = "For the Sized methods, the box's width in pixels."),
        ("height" = Option<u32>, Query, description = "For the Sized methods, the box's height in pixels."),
        ("pageID" = Option<u32>, Query, description = "For a book's methods, the page, counted from 1."),
        ("chunkID" = Option<String>, Query, description = "For a text's methods, a section that its table of contents names."),
        ("q" = Option<String>, Query, description = "For `findInPages` and the pages of a book or a text, the words to find and mark."),
        ("track" = Option<String>, Query, description = "For `getCaptions` and `getTranscript`, the datastream that holds the captions."),
        ("year" = Option<i32>, Query, description = "For `viewIssues`, the year."),
        ("page" = Option<u32>, Query, description = "For `viewTable`, the page of rows, counted from 1."),
        ("index" = Option<u32>, Query, description = "For a collection's members or a work's parts, a place, counted from 1."),
        ("format" = Option<String>, Query, description = "For `getAssetDefinition`: `xml`, `json` or `atom`."),
        ("download" = Option<bool>, Query, description = "Have a browser save it, under a name made from the object's label."),
        ("extended" = Option<bool>, Query, description = "For `getAssetDefinition`: add conditions of use and parameters."),
    ),
    responses(
        (status = 200, description = "The result, in the format that the list of methods states", content_type = "*/*"),
        (status = 202, description = "A recording is being made. Ask again after Retry-After seconds", content_type = "application/json"),
        (status = 307, description = "A remote object's source carries it out"),
        (status = 304, description = "Unchanged"),
    ),
)]
async fn run_method(ctx: RequestContext) -> Reply {
    run(&ctx, &ctx.object().await?, &ctx.segment_text("method")).await
}

/// Run one interface's method
///
/// Use this for a method name that two interfaces share.
/// It takes the same parameters as `/objects/{pid}/methods/{method}`.
#[utoipa::path(get, path = "/objects/{pid}/methods/{interface}/{method}",
    responses(
        (status = 200, description = "The result", content_type = "*/*"),
        (status = 202, description = "A recording is being made", content_type = "application/json"),
        (status = 307, description = "A remote object's source carries it out"),
        (status = 304, description = "Unchanged"),
    ),
)]
async fn run_interface_method(ctx: RequestContext) -> Reply {
    run(&ctx, &ctx.object().await?, &format!("{}/{}", ctx.segment_text("interface"), ctx.segment_text("method"))).await
}

pub(in crate::http) async fn run(ctx: &RequestContext, object: &Object, path: &str) -> Reply {
    let datastream = ctx.param::<DatastreamId>("ds")?;
    let request = MethodCall { datastream: datastream.as_ref(), ..ctx.call(path) };
    match ctx.app.disseminator.resolve(&ctx.caller, object, request).await? {
        Resolved::Planned(planned) => {
            let name = || (ctx.param::<u32>("width").ok().flatten().map(|width| format!("{width} px")), None);
            Ok(send::saved_as(ctx, object, name, send::dissemination(ctx, planned).await?))
        }
        Resolved::Service(address) => Box::pin(relay::service(ctx, address, StatusCode::TEMPORARY_REDIRECT)).await,
        _ => Err(Code::NotImplemented.because("this server cannot send that kind of result")),
    }
}
