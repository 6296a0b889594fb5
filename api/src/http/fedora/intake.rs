//! Content on its way in: from a request's body, from an earlier upload, or from a URL.

use actix_multipart::Multipart;
use actix_web::http::header::CONTENT_TYPE;
use futures_util::{StreamExt, TryStreamExt, stream};
use repo_core::{Algorithm, Hasher, InvalidValue, Staged, UploadHints};

use crate::http::problem::{Code, Problem};
use crate::http::request::staging::{hints, stage};
use crate::http::request::{RequestContext, staging};
use crate::http::send::relay;

pub(super) const UPLOAD_SCHEME: &str = "uploaded://";

pub(super) struct Sent {
    pub(super) content: Option<Staged>,
    /// The `Content-Type` of the form's file part, or of the request if the body is not a form.
    pub(super) declared_type: Option<String>,
}

/// Stages the request's body, or its first file if it is a form. With `part_name`, only that form part is accepted.
pub(super) async fn body(ctx: &mut RequestContext, part_name: Option<&str>) -> Result<Sent, Problem> {
    let (mut chunks, declared_type) = (ctx.body()?.chunks, ctx.header(CONTENT_TYPE).map(String::from));
    let is_policy = ctx.datastream_id().is_ok_and(|id| id.names_policy());
    let hints = |headers| -> Result<UploadHints, Problem> {
        let mut hints = hints(headers)?;
        hints.is_policy = is_policy;
        (hints.filename, hints.media_type) =
            (None, ctx.given("mimeType").and_then(|it| it.parse().ok()).or(hints.media_type.take()));
        Ok(hints)
    };
    let is_form = declared_type.as_ref().is_some_and(|it| it.to_ascii_lowercase().starts_with("multipart/"));
    let mut sent = Sent { content: None, declared_type: declared_type.filter(|_| !is_form) };
    let Some(first) = chunks.try_next().await? else { return Ok(sent) };
    let chunks = stream::iter([Ok(first)]).chain(chunks);
    if !is_form {
        if part_name.is_none() {
            sent.content = Some(stage(ctx, hints(ctx.headers())?, chunks.map_err(Problem::from)).await?);
        }
        return Ok(sent);
    }
    let mut parts = Multipart::new(ctx.headers(), chunks);
    while let Some(part) = parts.try_next().await? {
        let is_file =
            part.content_disposition().is_some_and(|it| it.get_filename().is_some() || it.get_filename_ext().is_some());
        let is_wanted = part.name() == Some(part_name.unwrap_or("file")) || (is_file && part_name.is_none());
        if is_wanted && sent.content.is_none() {
            let headers = part.headers().clone();
            sent.declared_type = headers.get(CONTENT_TYPE).and_then(|it| it.to_str().ok()).map(String::from);
            let mut own = staging::hints(&headers)?;
            own.is_policy = is_policy;
            (own.filename, own.media_type) = (
                None,
                hints(ctx.headers())?.media_type.filter(|it| !it.matches("multipart/*")).or(own.media_type.take()),
            );
            sent.content = Some(stage(ctx, own, part.map_err(Problem::from)).await?);
        }
    }
    Ok(sent)
}

/// Stages the content at a URL, or an earlier upload if `location` is `uploaded://N`.
pub(in crate::http) async fn fetch(
    ctx: &RequestContext,
    location: &str,
    declared_type: &str,
) -> Result<Staged, Problem> {
    let mut hints = UploadHints::default();
    hints.media_type = declared_type.parse().ok();
    let Some(number) = location.strip_prefix(UPLOAD_SCHEME) else {
        let chunks = relay::open(ctx, location, None).await?.into_chunks();
        return stage(ctx, hints, chunks.map_err(|cause| relay::failure(ctx, location, cause))).await;
    };
    let id: u128 =
        number.parse().map_err(|_| InvalidValue::new("upload", location, "what POST /fedora/upload gave"))?;
    match ctx.app.repository.stage_kept_upload(&ctx.caller, id.into(), hints).await {
        Err(repo_core::Error::UploadNotFound(_)) => {
            Err(Code::UploadNotFound.because(format_args!("you have no upload {location}")))
        }
        staged => Ok(staged?),
    }
}

/// Fetches the content at `location` and returns its checksum in hex, or `None` if it cannot be read.
pub(super) async fn checksum_at(ctx: &RequestContext, location: &str, algorithm: Algorithm) -> Option<String> {
    let (mut chunks, mut hasher) = (relay::open(ctx, location, None).await.ok()?.into_chunks(), Hasher::new(algorithm));
    while let Some(chunk) = chunks.try_next().await.ok()? {
        hasher.update(&chunk);
        tokio::task::yield_now().await;
    }
    Some(hasher.finish().hex().into())
}
