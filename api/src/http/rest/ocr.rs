//! Recognising the text of scanned pages.

use actix_web::HttpResponse;

use crate::http::request::{Reply, RequestContext};
use crate::http::route::routes;
use crate::http::send;
use crate::jobs::ocr::{self, Recognition};

routes![begin_ocr: Editor, get_ocr: Editor, stop_ocr: Editor];

/// Recognise the text of the pages that have none
///
/// It covers the object and its members and parts at any depth, and needs Tesseract. It runs in the background and goes
/// on after a restart. Each page's result is stored as ALTO. If it is under way already, nothing changes.
#[utoipa::path(post, path = "/objects/{pid}/ocr",
    params(
        ("language" = Option<String>, Query, description = "Such as `de` or `deu+lat`, in place of each record's language."),
        ("again" = Option<bool>, Query, description = "Also redo the pages that were recognised here and have not been corrected."),
    ),
    responses((status = 202, description = "It has begun", body = Recognition)),
)]
async fn begin_ocr(ctx: RequestContext) -> Reply {
    let languages =
        Vec::from_iter(ctx.text("language").unwrap_or_default().split(['+', ',', ' ']).filter(|it| !it.is_empty()));
    let (object, again) = (ctx.object().await?, ctx.param("again")?.unwrap_or(false));
    Ok(HttpResponse::Accepted().json(ocr::ask(&ctx.app, &ctx.caller, &object, &languages, again).await?))
}

/// See how far recognition has come
#[utoipa::path(get, path = "/objects/{pid}/ocr", responses((status = 200, description = "The latest request", body = Recognition)))]
async fn get_ocr(ctx: RequestContext) -> Reply {
    send::json(&ctx, &ocr::state(&ctx.app, ctx.object().await?.pid()).await?)
}

/// Stop recognition
///
/// The pages that are done keep their text.
#[utoipa::path(delete, path = "/objects/{pid}/ocr", responses((status = 200, description = "The request", body = Recognition)))]
async fn stop_ocr(ctx: RequestContext) -> Reply {
    Ok(HttpResponse::Ok().json(ocr::stop(&ctx.app, &ctx.caller, &ctx.object().await?).await?))
}
