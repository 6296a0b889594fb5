//! Resumable uploads, by tus 1.0 with its extensions for creation, expiration and termination.

use actix_web::http::Method;
use actix_web::http::header::{self, HeaderMap, HeaderName, HeaderValue, HttpDate};
use actix_web::{HttpResponse, HttpResponseBuilder};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use futures_util::StreamExt;
use repo_core::{Resumable, Staged, UploadHints, UploadId};
use serde::Serialize;
use utoipa::ToSchema;

use super::paging::List;
use crate::http::problem::{Code, Problem};
use crate::http::request::{Reply, RequestContext};
use crate::http::route::routes;
use crate::http::send;

const VERSION: &str = "1.0.0";

routes![begin_upload: Editor, list_uploads: Editor, get_upload: Editor, continue_upload: Editor, remove_upload: Editor];

#[derive(Serialize, ToSchema)]
#[schema(as = Upload)]
pub(in crate::http) struct UploadJson {
    id: String,
    length: u64,
    /// How many bytes have arrived.
    offset: u64,
    /// `Upload-Metadata`, as it was sent.
    metadata: String,
}

impl From<Resumable> for UploadJson {
    fn from(Resumable { id, length, offset, metadata, .. }: Resumable) -> Self {
        Self { id: id.to_string(), length, offset, metadata }
    }
}

/// Adds the headers that tus requires on every response, errors included.
pub(in crate::http) fn add_headers(method: &Method, headers: &mut HeaderMap) {
    let mut add = |name, value| _ = headers.insert(HeaderName::from_static(name), HeaderValue::from_static(value));
    add("tus-resumable", VERSION);
    add("tus-version", VERSION);
    add("cache-control", "private, no-store");
    if method == Method::OPTIONS {
        add("tus-extension", "creation,expiration,termination");
    }
}

/// Begin a resumable upload
///
/// Once it is complete, name it in place of a file: as `upload` in a datastream's JSON, or as `?upload=` in a `PUT`.
#[utoipa::path(post, path = "/uploads",
    params(
        ("Tus-Resumable" = String, Header, description = "`1.0.0`."),
        ("Upload-Length" = u64, Header, description = "The file's size."),
        ("Upload-Metadata" = Option<String>, Header, description = "`filename` and `filetype` are used."),
    ),
    responses((status = 201, description = "Its address is in `Location`")),
)]
async fn begin_upload(ctx: RequestContext) -> Reply {
    let (length, metadata) = (number(&ctx, "Upload-Length")?, ctx.header("Upload-Metadata").unwrap_or_default());
    pairs(metadata).try_for_each(|pair| pair.map(drop))?;
    let upload = ctx.app.repository.begin_resumable(&ctx.caller, length, metadata.to_owned()).await?;
    let address = format!("{}/uploads/{}", ctx.app.addresses().base(), upload.id);
    Ok(progress(HttpResponse::Created(), &upload).insert_header((header::LOCATION, address)).finish())
}

/// List your uploads
#[utoipa::path(get, path = "/uploads", responses((status = 200, description = "The uploads", body = inline(List<UploadJson>))))]
async fn list_uploads(ctx: RequestContext) -> Reply {
    send::json(&ctx, &List::whole(ctx.app.repository.resumables(&ctx.caller).await?.into_iter().map(UploadJson::from)))
}

/// See how much of an upload has arrived
#[utoipa::path(get, path = "/uploads/{upload}",
    responses((status = 200, description = "Also in `Upload-Offset`, for `HEAD`", body = UploadJson)),
)]
async fn get_upload(ctx: RequestContext) -> Reply {
    let upload = ctx.app.repository.resumable(&ctx.caller, ctx.segment("upload")?).await?;
    let mut response = progress(HttpResponse::Ok(), &upload);
    if !upload.metadata.is_empty() {
        response.insert_header(("Upload-Metadata", upload.metadata.as_str()));
    }
    Ok(response.insert_header(("Upload-Length", upload.length)).json(UploadJson::from(upload)))
}

/// Add to an upload
///
/// If the connection breaks, what has arrived is kept.
#[utoipa::path(patch, path = "/uploads/{upload}", request_body(content(("application/offset+octet-stream"))),
    params(
        ("Tus-Resumable" = String, Header, description = "`1.0.0`."),
        ("Upload-Offset" = u64, Header, description = "How much has arrived so far."),
    ),
    responses((status = 204, description = "`Upload-Offset` says how much is now on the disk")),
)]
async fn continue_upload(mut ctx: RequestContext) -> Reply {
    let (id, offset) = (ctx.segment("upload")?, number(&ctx, "Upload-Offset")?);
    if ctx.header(header::CONTENT_TYPE) != Some("application/offset+octet-stream") {
        return Err(Code::UnsupportedMediaType.because("send application/offset+octet-stream"));
    }
    let mut body = ctx.body()?;
    if !body.checksums.is_empty() {
        return Err(Code::BadDigest.because("give the whole file's digest with the PUT that names the upload"));
    }
    let (mut appender, mut outcome) = (ctx.app.repository.resume(&ctx.caller, id, offset).await?, Ok(()));
    while let Some(chunk) = body.chunks.next().await {
        match chunk {
            Ok(chunk) => appender = appender.write(&chunk).await?,
            Err(cause) => {
                outcome = Err(cause);
                break;
            }
        }
    }
    let upload = appender.finish().await?;
    outcome?;
    Ok(progress(HttpResponse::NoContent(), &upload).finish())
}

/// Remove an upload
///
/// A datastream that was made from it stays.
#[utoipa::path(delete, path = "/uploads/{upload}", responses((status = 204, description = "Done")))]
async fn remove_upload(ctx: RequestContext) -> Reply {
    ctx.app.repository.remove_resumable(&ctx.caller, ctx.segment("upload")?).await?;
    Ok(HttpResponse::NoContent().finish())
}

/// Stages a completed upload. `reference` is the upload's ID or its address. Its metadata fills in what `hints` lack.
pub(super) async fn stage(ctx: &RequestContext, reference: &str, mut hints: UploadHints) -> Result<Staged, Problem> {
    let id: UploadId = reference.rsplit('/').next().unwrap_or_default().parse()?;
    let upload = ctx.app.repository.resumable(&ctx.caller, id).await?;
    for (name, value) in pairs(&upload.metadata).flatten() {
        match name {
            "filename" | "name" => hints.filename = hints.filename.take().or(Some(value)),
            "filetype" | "type" => hints.media_type = hints.media_type.take().or(value.parse().ok()),
            _ => {}
        }
    }
    Ok(ctx.app.repository.stage_resumable(&ctx.caller, id, hints).await?)
}

fn pairs(metadata: &str) -> impl Iterator<Item = Result<(&str, String), Problem>> {
    metadata.split(',').map(str::trim).filter(|pair| !pair.is_empty()).map(|pair| {
        let (name, encoded) = pair.split_once(' ').unwrap_or((pair, ""));
        let value = BASE64_STANDARD.decode(encoded);
        let value = value
            .map_err(|_| Code::InvalidValue.because(format_args!("in Upload-Metadata, {name:.50} is not in base64")))?;
        Ok((name, String::from_utf8_lossy(&value).into_owned()))
    })
}

/// Reads a numeric tus header. A request that carries one must also state the protocol's version in `Tus-Resumable`.
fn number(ctx: &RequestContext, name: &str) -> Result<u64, Problem> {
    if ctx.header("Tus-Resumable") != Some(VERSION) {
        return Err(Code::PreconditionFailed.because(format_args!("send Tus-Resumable: {VERSION}")));
    }
    let number = ctx.header(name).and_then(|text| text.parse().ok());
    number.ok_or_else(|| Code::InvalidValue.because(format_args!("the header {name} must be a whole number")))
}

fn progress(mut response: HttpResponseBuilder, upload: &Resumable) -> HttpResponseBuilder {
    response.insert_header(("Upload-Offset", upload.offset));
    response.insert_header(("Upload-Expires", HttpDate::from(upload.expires).to_string()));
    response
}
