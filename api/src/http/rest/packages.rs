//! Objects with all their past. `trilby export` and `trilby import` are the clients, for OCFL and BagIt.

use std::collections::HashMap;

use actix_multipart::Multipart;
use actix_web::HttpResponse;
use futures_util::TryStreamExt;
use repo_core::preservation::Dossier;
use serde_json::json;

use crate::http::blocking::off_thread;
use crate::http::problem::{Code, Problem};
use crate::http::request::digests;
use crate::http::request::staging::stage;
use crate::http::request::{Ask, Reply};
use crate::http::route::routes;
use crate::http::send;

const MAX_DOSSIER_BYTES: usize = 256 << 20;

routes![get_dossier: Editor, receive_dossier: Admin];

/// Read all that is kept of an object but its bytes
#[utoipa::path(get, path = "/objects/{pid}/dossier",
    responses((status = 200, description = "`pid`, `changes`, `annotations` and `parts`", content_type = "application/json")),
)]
async fn get_dossier(ask: Ask) -> Reply {
    send::json(&ask, &ask.app.repository.dossier(&ask.object().await?).await?)
}

/// Store an object with all its past
///
/// The form's first part is its dossier. Each further part is a file, named by its digest. All is stored or nothing is,
/// and sending it again changes nothing.
#[utoipa::path(post, path = "/dossiers", request_body(content(("multipart/form-data"))),
    params(("dry_run" = Option<bool>, Query, description = "Check all of it, and store nothing.")),
    responses((status = 200, description = "Its `pid`, and an `outcome` of `created`, `updated` or `unchanged`", content_type = "application/json")),
)]
async fn receive_dossier(mut ask: Ask) -> Reply {
    let (is_dry_run, chunks) = (ask.flag("dry_run")?, ask.body()?.chunks);
    let mut parts = Multipart::new(ask.headers(), chunks);
    let mut first = parts.try_next().await?.ok_or_else(|| Code::BadBody.because("the form has no parts"))?;
    let too_large =
        |_| Code::TooLarge.because(format_args!("the dossier is over the limit of {MAX_DOSSIER_BYTES} bytes"));
    let text = first.bytes(MAX_DOSSIER_BYTES).await.map_err(too_large)??;
    drop(first);
    let read = off_thread(move || serde_json::from_slice::<Dossier>(&text).map(|dossier| (dossier.keys(), dossier)));
    let read = read.await?;
    let (mut wanted, dossier) =
        read.map_err(|cause| Code::BadDossier.because(format_args!("{:.300}", cause.to_string())))?;
    let (mut hints, mut content) = (dossier.hints(), HashMap::new());
    while let Some(part) = parts.try_next().await? {
        if let Some(key) = wanted.take(part.name().unwrap_or_default()) {
            let mut hints = hints.remove(&*key).unwrap_or_default();
            hints.checksums = digests::stated(part.headers())?;
            content.insert(key, stage(&ask, hints, part.map_err(Problem::from)).await?);
        }
    }
    let outcome = ask.app.repository.receive_dossier(&ask.caller, &dossier, content, is_dry_run).await?;
    Ok(HttpResponse::Ok().json(json!({ "pid": dossier.pid, "outcome": outcome })))
}
