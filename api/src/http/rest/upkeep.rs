//! Compaction, and the routes used by `trilby backup` and `trilby verify --repair-from`.

use actix_web::HttpResponse;
use futures_util::TryStreamExt;
use repo_core::{Algorithm, Blob, Checksum, Digest, Error, StoreError, UploadHints};
use serde_json::json;

use crate::config::TOKEN_FILE;
use crate::http::problem::{Code, Problem};
use crate::http::request::staging::stage;
use crate::http::request::{Reply, RequestContext};
use crate::http::route::routes;
use crate::http::send;
use crate::jobs::compactor::{self, Compaction};

const MAX_SEGMENT_BYTES: usize = 1 << 30;
const BYTES: &str = "application/octet-stream";

routes![
    get_compaction: Admin,
    begin_compaction: Admin,
    take_snapshot: Admin,
    get_segment: Admin,
    mend_segment: Admin,
    get_blob: Admin,
    mend_blob: Admin,
];

/// Read how the last compaction went, and how much free space the next needs
#[utoipa::path(get, path = "/compaction", responses((status = 200, description = "How things stand", body = Compaction)))]
async fn get_compaction(ctx: RequestContext) -> Reply {
    send::json(&ctx, &compactor::state(&ctx.app, &ctx.caller).await?)
}

/// Remove all that is left of what has been purged
///
/// Reads and writes go on meanwhile. It is over when `busy` is false.
#[utoipa::path(post, path = "/compaction",
    params(("unexplained" = Option<String>, Query, description = "`keep` or `remove` the blobs that no version uses and no purge explains. Without it, it stops if there are many.")),
    responses((status = 202, description = "The compaction has been requested", body = Compaction)),
)]
async fn begin_compaction(ctx: RequestContext) -> Reply {
    let unexplained = ctx.param("unexplained")?.unwrap_or_default();
    Ok(HttpResponse::Accepted().json(compactor::ask(&ctx.app, &ctx.caller, unexplained).await?))
}

/// Check the journal, and list its files as they are now
///
/// The server keeps no state for a snapshot.
/// The first administrator's token is among the `secrets` only if the caller has sent that token.
#[utoipa::path(post, path = "/backup/snapshots",
    responses((status = 200, description = "`format`, `secrets`, and `segments` with their `first` and `last` revisions and `digest`", content_type = "application/json")),
)]
async fn take_snapshot(ctx: RequestContext) -> Reply {
    let mut snapshot = ctx.app.repository.snapshot(&ctx.caller).await?;
    let sent = ctx.header("authorization").and_then(|value| value.split_whitespace().nth(1));
    let digest = ctx.app.first_token().await?;
    let first = sent.filter(|token| Digest::of(token.as_bytes()) == digest);
    snapshot.secrets.extend(first.map(|token| (TOKEN_FILE.into(), token.into())));
    Ok(HttpResponse::Ok().json(snapshot))
}

/// Read a file of the journal
#[utoipa::path(get, path = "/backup/segments/{segment}", params(("last" = u64, Query, description = "The last revision to read.")),
    responses((status = 200, description = "Its lines", content_type = "application/octet-stream")),
)]
async fn get_segment(ctx: RequestContext) -> Reply {
    let bytes =
        ctx.app.repository.read_segment(&ctx.caller, ctx.segment("segment")?, ctx.required_param("last")?).await?;
    let bytes = bytes.ok_or_else(|| Code::NotStored.because("no file of the journal begins at that revision"))?;
    Ok(HttpResponse::Ok().content_type(BYTES).body(bytes))
}

/// Mend a file of the journal from a backup's copy
///
/// Only lines that are damaged or missing are taken from it.
#[utoipa::path(put, path = "/backup/segments/{segment}", request_body(content(("application/octet-stream"))),
    responses((status = 200, description = "`mended` says whether anything was repaired", content_type = "application/json")),
)]
async fn mend_segment(mut ctx: RequestContext) -> Reply {
    let (first, copy) = (ctx.segment("segment")?, ctx.body()?.bytes(MAX_SEGMENT_BYTES).await?);
    Ok(HttpResponse::Ok().json(json!({ "mended": ctx.app.repository.mend_segment(&ctx.caller, first, copy).await? })))
}

/// Read a blob
#[utoipa::path(get, path = "/backup/blobs/{blob}", params(("size" = u64, Query, description = "In bytes.")),
    responses((status = 200, description = "Its bytes", content_type = "application/octet-stream")),
)]
async fn get_blob(ctx: RequestContext) -> Reply {
    let blob = Blob { digest: ctx.segment("blob")?, size: ctx.required_param("size")? };
    let chunks = match ctx.app.repository.read_blob(&ctx.caller, blob).await {
        Err(Error::Store(StoreError::BlobMissing(_))) => {
            return Err(Code::NotStored.because("no blob has that digest and size"));
        }
        chunks => chunks?,
    };
    let mut response = HttpResponse::Ok();
    response.content_type(BYTES);
    Ok(send::streamed(&ctx, response, blob.size, chunks))
}

/// Put a blob's bytes back
#[utoipa::path(put, path = "/backup/blobs/{blob}", request_body(content(("application/octet-stream"))),
    responses((status = 204, description = "Done")),
)]
async fn mend_blob(mut ctx: RequestContext) -> Reply {
    let (digest, body, mut hints) = (ctx.segment::<Digest>("blob")?, ctx.body()?, UploadHints::default());
    hints.checksums = vec![Checksum::new(Algorithm::Blake3, digest.as_bytes())];
    let content = stage(&ctx, hints, body.chunks.map_err(Problem::from)).await?;
    let has_words = repo_core::search::can_hold_words(&content.file().media_type);
    if !ctx.app.repository.mend_blob(&ctx.caller, content).await? {
        return Err(Code::NotStored.because("no version uses that blob"));
    }
    ctx.app.forget_if_asked().await?;
    // While the blob was damaged, it may have been indexed as having no text.
    if has_words {
        ctx.app.search.rebuild(&ctx.caller).await?;
    }
    Ok(HttpResponse::NoContent().finish())
}
