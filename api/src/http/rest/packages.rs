//! Archival packages: objects with their whole history.
//! `trilby export` and `trilby import` use these routes, for OCFL and BagIt.

use std::collections::HashMap;

use actix_multipart::Multipart;
use actix_web::HttpResponse;
use futures_util::TryStreamExt;
use repo_core::preservation::ArchivalPackage;
use serde_json::json;

use crate::http::blocking::off_thread;
use crate::http::problem::{Code, Problem};
use crate::http::request::staging::stage;
use crate::http::request::{Reply, RequestContext, digests};
use crate::http::route::routes;
use crate::http::send;

const MAX_PACKAGE_BYTES: usize = 256 << 20;

routes![get_dossier: Editor, receive_dossier: Admin];

/// Read an object's archival package: all that is kept of it except its files' bytes
#[utoipa::path(get, path = "/objects/{pid}/dossier",
    responses((status = 200, description = "`pid`, `changes`, `annotations` and `parts`", content_type = "application/json")),
)]
async fn get_dossier(ctx: RequestContext) -> Reply {
    send::json(&ctx, &ctx.app.repository.archival_package(&ctx.object().await?).await?)
}

/// Store an object with its whole history
///
/// The form's first part is its archival package, as `/objects/{pid}/dossier` gives it.
/// Each further part is a file, named by its digest. All is stored or nothing is, and sending it again changes nothing.
#[utoipa::path(post, path = "/dossiers", request_body(content(("multipart/form-data"))),
    params(("dry_run" = Option<bool>, Query, description = "Check all of it, and store nothing.")),
    responses((status = 200, description = "Its `pid`, and an `outcome` of `created`, `updated` or `unchanged`", content_type = "application/json")),
)]
async fn receive_dossier(mut ctx: RequestContext) -> Reply {
    let (is_dry_run, chunks) = (ctx.flag("dry_run")?, ctx.body()?.chunks);
    let mut parts = Multipart::new(ctx.headers(), chunks);
    let mut first = parts.try_next().await?.ok_or_else(|| Code::BadBody.because("the form has no parts"))?;
    let too_large =
        |_| Code::TooLarge.because(format_args!("the archival package is over the limit of {MAX_PACKAGE_BYTES} bytes"));
    let text = first.bytes(MAX_PACKAGE_BYTES).await.map_err(too_large)??;
    drop(first);
    let read =
        off_thread(move || serde_json::from_slice::<ArchivalPackage>(&text).map(|package| (package.keys(), package)));
    let read = read.await?;
    let (mut wanted, package) =
        read.map_err(|cause| Code::BadDossier.because(format_args!("{:.300}", cause.to_string())))?;
    let (mut hints, mut content) = (package.hints(), HashMap::new());
    while let Some(part) = parts.try_next().await? {
        if let Some(key) = wanted.take(part.name().unwrap_or_default()) {
            let mut hints = hints.remove(&*key).unwrap_or_default();
            hints.checksums = digests::stated(part.headers())?;
            content.insert(key, stage(&ctx, hints, part.map_err(Problem::from)).await?);
        }
    }
    let outcome = ctx.app.repository.receive_package(&ctx.caller, &package, content, is_dry_run).await?;
    Ok(HttpResponse::Ok().json(json!({ "pid": package.pid, "outcome": outcome })))
}
