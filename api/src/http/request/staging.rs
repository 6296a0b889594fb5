//! Stages the bytes of a request, or of one part of it.

use std::pin::pin;

use actix_web::http::header::{self, ContentDisposition, HeaderMap};
use bytes::Bytes;
use futures_util::{Stream, TryStreamExt};
use repo_core::formats::text;
use repo_core::{Staged, UploadHints};

use crate::http::problem::Problem;
use crate::http::request::{RequestContext, digests};

/// What the headers of a request, or of one part, say about its bytes.
pub(crate) fn hints(headers: &HeaderMap) -> Result<UploadHints, Problem> {
    let mut hints = UploadHints::default();
    hints.checksums = digests::stated(headers)?;
    hints.media_type = headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok()?.parse().ok());
    let disposition = headers.get(header::CONTENT_DISPOSITION).and_then(|raw| ContentDisposition::from_raw(raw).ok());
    hints.filename = match disposition.as_ref().and_then(ContentDisposition::get_filename_ext) {
        Some(name) => Some(text::decode_strictly(&name.value, Some(&name.charset.to_string()))?.into_owned()),
        None => disposition.and_then(|disposition| disposition.get_filename().map(str::to_owned)),
    };
    Ok(hints)
}

pub(crate) async fn stage(
    ctx: &RequestContext,
    hints: UploadHints,
    chunks: impl Stream<Item = Result<Bytes, Problem>>,
) -> Result<Staged, Problem> {
    let (mut upload, mut chunks) = (ctx.app.repository.upload(&ctx.caller, hints)?, pin!(chunks));
    while let Some(chunk) = chunks.try_next().await? {
        upload = upload.write(&chunk).await?;
    }
    Ok(upload.finish().await?)
}
