//! Migrates objects from Fedora 3, one per request. `trilby migrate` is the client.

use std::collections::HashMap;

use actix_multipart::Multipart;
use actix_web::HttpResponse;
use futures_util::TryStreamExt;
use percent_encoding::percent_decode_str;
use repo_core::UploadHints;
use repo_core::fedora::{Migration, Remark};

use crate::http::fedora;
use crate::http::problem::{Code, Problem};
use crate::http::request::staging::stage;
use crate::http::request::{Reply, RequestContext};
use crate::http::route::routes;

routes![migrate: Admin, find_migration: Admin];

/// Migrate one object from Fedora 3
///
/// The form's first part is its FOXML. Each further part is the content of one version, and is named `DSID+VERSIONID`,
/// percent-encoded. The object is stored whole or not at all, and sending it again changes nothing.
#[utoipa::path(post, path = "/migrations", request_body(content(("multipart/form-data"))),
    params(
        ("dry_run" = Option<bool>, Query, description = "Check all of it, and store nothing."),
        ("allow_missing" = Option<bool>, Query, description = "Mark a version whose content is not sent as missing."),
    ),
    responses((status = 200, description = "`pid`, `is_new` and `remarks`, each with a `kind` and a `text`", content_type = "application/json")),
)]
async fn migrate(mut ctx: RequestContext) -> Reply {
    let mut migration = Migration::default();
    (migration.is_dry_run, migration.allows_missing) = (ctx.flag("dry_run")?, ctx.flag("allow_missing")?);
    let chunks = ctx.body()?.chunks;
    let mut parts = Multipart::new(ctx.headers(), chunks);
    let first = parts.try_next().await?.ok_or_else(|| Code::BadBody.because("the form has no parts"))?;
    let mut foxml =
        ctx.fedora().read_foxml(stage(&ctx, UploadHints::default(), first.map_err(Problem::from)).await?).await?;
    let is_here = match foxml.pid() {
        Some(pid) => ctx.app.repository.find(&ctx.caller, pid).await?.is_some(),
        None => false,
    };
    let mut wanting: HashMap<_, _> = foxml.wanting().filter(|_| !is_here).map(|it| (it.key().to_owned(), it)).collect();
    while let Some(part) = parts.try_next().await? {
        if let Some(version) = wanting.remove(&*percent_decode_str(part.name().unwrap_or_default()).decode_utf8_lossy())
        {
            version.supply(stage(&ctx, version.hints(), part.map_err(Problem::from)).await?);
        }
    }
    let mut remarks = Vec::new();
    for (key, version) in wanting {
        let Some(url) = version.url().filter(|url| ctx.app.disseminator.fetcher().may_copy(url)) else { continue };
        match fedora::fetch(&ctx, url, version.mime_type()).await {
            Ok(content) => version.supply(content),
            Err(problem) if problem.code() == Code::FetchFailed => {
                remarks.push(Remark::warning(format!("{key}: {problem}")))
            }
            Err(problem) => return Err(problem),
        }
    }
    let mut migrated = ctx.fedora().migrate(foxml, &ctx.app.site, migration).await?;
    migrated.remarks.append(&mut remarks);
    Ok(HttpResponse::Ok().json(migrated))
}

/// Ask whether an object has been migrated
///
/// It saves sending a large object again.
#[utoipa::path(get, path = "/migrations/{pid}",
    params(("source" = String, Query, description = "The BLAKE3 hash of its FOXML, in hex.")),
    responses((status = 200, description = "The report that migrating it gives, or null", content_type = "application/json")),
)]
async fn find_migration(ctx: RequestContext) -> Reply {
    let source = ctx.required_param("source")?;
    Ok(HttpResponse::Ok().json(ctx.fedora().migrated(&ctx.pid()?, source).await?))
}
