//! Fedora's ingest and export of whole objects as FOXML, and its file uploads.

use actix_web::HttpResponse;
use actix_web::http::{StatusCode, header};
use futures_util::TryStreamExt;
use repo_core::fedora::ExportContext;
use repo_core::fedora::foxml::Foxml;
use repo_core::{Error, Pid};

use super::intake::{self, UPLOAD_SCHEME};
use super::{TEXT, XML, plain};
use crate::http::problem::{Code, Problem};
use crate::http::request::{Reply, RequestContext};
use crate::http::route::routes;

const DOCUMENT_TYPES: [&str; 3] = ["text/xml", "application/xml", "application/zip"];

routes![fedora_ingest_new: Editor, fedora_ingest: Editor, fedora_object_xml: Editor, fedora_export: Editor, fedora_upload: Editor];

/// Whether the format that is asked for is FOXML 1.0.
fn is_old_format(ctx: &RequestContext) -> Result<bool, Problem> {
    match ctx.given("format").unwrap_or("FOXML-1.1").trim_start_matches("info:fedora/fedora-system:") {
        "FOXML-1.1" | "xml" | "text/xml" => Ok(false),
        "FOXML-1.0" | "foxml1.0" => Ok(true),
        other => Err(Code::NotImplemented
            .because(format_args!("the format {other:.80} is not offered; use info:fedora/fedora-system:FOXML-1.1"))),
    }
}

/// Ingest an object under its document's PID, or a new one
///
/// The body is FOXML. Without one, an empty object is made from `label`, `ownerId`, `state` and `namespace`.
#[utoipa::path(post, path = "/fedora/objects/new", request_body(content(("text/xml"))),
    responses((status = 201, description = "The PID", content_type = "text/plain")),
)]
async fn fedora_ingest_new(ctx: RequestContext) -> Reply {
    ingest(ctx, None).await
}

/// Ingest an object under this PID
///
/// A namespace and a colon alone, as Catmandu's store sends for a new record, take the next PID in that namespace.
#[utoipa::path(post, path = "/fedora/objects/{pid}", request_body(content(("text/xml"))),
    responses((status = 201, description = "The PID", content_type = "text/plain")),
)]
async fn fedora_ingest(ctx: RequestContext) -> Reply {
    let pid = match ctx.segment_text("pid").strip_suffix(':').filter(|text| Pid::is_namespace(text, 1)) {
        Some(namespace) => ctx.fedora().next_pids(namespace, 1).await?.remove(0),
        None => ctx.fedora_pid()?,
    };
    ingest(ctx, Some(pid)).await
}

async fn ingest(mut ctx: RequestContext, pid: Option<Pid>) -> Reply {
    let sent = intake::body(&mut ctx, None).await?;
    let declared = sent.declared_type.unwrap_or_default().to_ascii_lowercase();
    let is_document = ctx.is_on("ignoreMime") || DOCUMENT_TYPES.iter().any(|kind| declared.starts_with(kind));
    let (fedora, mut namespace) = (ctx.fedora(), None);
    let mut foxml = match sent.content.filter(|content| is_document && content.file().size > 0) {
        Some(document) => is_old_format(&ctx).map(|_| fedora.read_foxml(document))?.await?,
        None => {
            namespace = ctx.given("namespace");
            let owner = ctx.given("ownerId").or(ctx.caller.name()).unwrap_or_default();
            Foxml::blank(ctx.text("label").unwrap_or_default(), owner, ctx.param("state")?.unwrap_or_default())
        }
    };
    for version in foxml.wanting() {
        if let Some(url) = version.url() {
            let content = intake::fetch(&ctx, url, version.mime_type()).await?;
            version.supply(content);
        }
    }
    let pid = match pid.or_else(|| foxml.pid().cloned()) {
        Some(pid) => pid,
        None => fedora.next_pids(namespace.unwrap_or(&ctx.app.fedora_namespace), 1).await?.remove(0),
    };
    match fedora.ingest(&pid, foxml, &ctx.app.site, ctx.owned("logMessage")).await.map_err(Problem::from) {
        Err(problem) if problem.code() == Code::BadMetadata => return Err(problem.under(Code::BadFoxml)),
        ingested => ingested?,
    };
    Ok(HttpResponse::Created()
        .insert_header((header::LOCATION, ctx.app.site.object(&pid)))
        .content_type(TEXT)
        .body(pid.to_string()))
}

/// Read an object as FOXML, without its managed content
#[utoipa::path(get, path = "/fedora/objects/{pid}/objectXML", responses((status = 200, description = "FOXML 1.1", content_type = "text/xml")))]
async fn fedora_object_xml(ctx: RequestContext) -> Reply {
    export(&ctx, ExportContext::Storage, false).await
}

/// Export an object as FOXML
///
/// `context` is `public`, `migrate` or `archive`, which holds all the content. `format` can name FOXML 1.0.
#[utoipa::path(get, path = "/fedora/objects/{pid}/export", responses((status = 200, description = "FOXML", content_type = "text/xml")))]
async fn fedora_export(ctx: RequestContext) -> Reply {
    export(&ctx, ctx.param("context")?.unwrap_or(ExportContext::Public), is_old_format(&ctx)?).await
}

async fn export(ctx: &RequestContext, context: ExportContext, is_old: bool) -> Reply {
    let export = ctx.fedora().export(&ctx.fedora_object().await?, context, is_old, &ctx.app.site).await?;
    let chunks = export.stream(ctx.app.repository.clone());
    let chunks = chunks.inspect_err(|cause: &Error| tracing::error!(%cause, "an export was cut short"));
    // Inline XML can be XHTML with scripts in it.
    let sandbox = (header::CONTENT_SECURITY_POLICY, crate::http::send::SANDBOX);
    Ok(HttpResponse::Ok().content_type(XML).insert_header(sandbox).streaming(chunks))
}

/// Upload a file, for a later request to name
///
/// It is the part `file` of a form, and is kept for a day.
#[utoipa::path(post, path = "/fedora/upload", request_body(content(("multipart/form-data"))),
    responses((status = 202, description = "Its address, uploaded://N", content_type = "text/plain")),
)]
async fn fedora_upload(ctx: RequestContext) -> Reply {
    upload(ctx, StatusCode::ACCEPTED).await
}

pub(super) async fn upload(mut ctx: RequestContext, status: StatusCode) -> Reply {
    let content = intake::body(&mut ctx, Some("file")).await?.content;
    let content = content.ok_or_else(|| Code::BadBody.because("send a multipart form with a part named file"))?;
    let id = ctx.app.repository.keep_upload(&ctx.caller, content).await?;
    Ok(plain(status, format!("{UPLOAD_SCHEME}{}", u128::from(id))))
}
