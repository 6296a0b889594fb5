//! Sends content, honouring conditions, ranges and HEAD.

mod content;
mod download;
pub(crate) mod policy;
pub(super) mod relay;

use std::fmt::Display;
use std::ops::Range;

use actix_web::body::SizedStream;
use actix_web::http::header::{self};
use actix_web::http::{Method, StatusCode};
use actix_web::{HttpResponse, HttpResponseBuilder};
use bytes::Bytes;
use disseminators::OpenFile;
use futures_util::{StreamExt, TryStreamExt, stream};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use repo_core::{Digest, MediaType};

pub(super) use self::content::{dissemination, stored, wrapped};
pub(super) use self::download::saved_as;
use super::problem::{Code, Problem};
use super::request::conditions::{Conditions, entity_tag};
use super::request::{Reply, RequestContext};

/// The content security policy for untrusted content: no script runs, nothing is fetched, and the origin is opaque.
pub(super) const SANDBOX: &str =
    "sandbox; default-src 'none'; img-src data:; font-src data:; style-src 'unsafe-inline'";
/// Media types that are sent without a sandbox.
/// Browsers show them in viewers that cannot script our origin, and some of those viewers refuse to run in a sandbox.
const PASSIVE: [&str; 7] =
    ["image/jpeg", "image/png", "image/gif", "image/webp", "application/pdf", "audio/*", "video/*"];
pub(super) const XML: &str = "text/xml; charset=utf-8";
pub(super) const HTML: &str = "text/html; charset=utf-8";

/// Evaluates a read's ETag conditions: fails if `If-Match` does, and returns a 304 response if the client has `tag`.
fn unchanged(ctx: &RequestContext, tag: impl Display) -> Result<Option<HttpResponse>, Problem> {
    if !ctx.headers().contains_key(header::IF_NONE_MATCH) && !ctx.headers().contains_key(header::IF_MATCH) {
        return Ok(None);
    }
    let (conditions, current) = (Conditions::of(ctx.headers()), [tag.to_string()]);
    if !conditions.matches(&current) {
        return Err(Code::PreconditionFailed.because(format_args!("the ETag is now {}", entity_tag(tag))));
    }
    Ok(conditions.client_holds(&current).then(|| not_modified(&tag)))
}

fn not_modified(tag: impl Display) -> HttpResponse {
    HttpResponse::NotModified().insert_header((header::ETAG, entity_tag(tag))).finish()
}

/// Sends bytes that are in memory, with `tag` as their ETag, honouring conditions and a range.
pub(super) fn made(ctx: &RequestContext, tag: impl Display, content_type: &str, bytes: Bytes) -> Reply {
    if let Some(response) = unchanged(ctx, &tag)? {
        return Ok(response);
    }
    let (mut response, range) = begin(ctx, &tag, bytes.len() as u64)?;
    Ok(response.content_type(content_type).body(bytes.slice(range.start as usize..range.end as usize)))
}

/// Sends a text, with its hash as its ETag.
pub(super) fn document(ctx: &RequestContext, content_type: &str, text: String) -> Reply {
    made(ctx, Digest::of(text.as_bytes()), content_type, text.into())
}

pub(super) fn json(ctx: &RequestContext, value: &impl serde::Serialize) -> Reply {
    document(ctx, "application/json", json_text(value)?)
}

pub(super) fn page(ctx: &RequestContext, template: &str, context: &serde_json::Value) -> Reply {
    document(ctx, HTML, render(ctx, template, context)?)
}

/// Sends a page with the given status and no ETag, as for a refusal or the response to a form.
pub(super) fn page_as(ctx: &RequestContext, status: StatusCode, template: &str, context: &serde_json::Value) -> Reply {
    Ok(HttpResponse::build(status).content_type(HTML).body(render(ctx, template, context)?))
}

fn render(ctx: &RequestContext, template: &str, context: &serde_json::Value) -> Result<String, Problem> {
    #[derive(serde::Serialize)]
    struct WithToken<'a> {
        csrf: String,
        #[serde(flatten)]
        context: &'a serde_json::Value,
    }
    let csrf = ctx.session.as_ref().map(|session| session.token().to_string()).unwrap_or_default();
    // Only readers' pages are translated.
    let is_english =
        ["staff", "account", "reference", "fedora", "broker"].iter().any(|start| template.starts_with(start));
    Ok(ctx.app.templates.render_in(
        if is_english { "en" } else { ctx.languages() },
        &ctx.caller,
        template,
        &WithToken { csrf, context },
    )?)
}

pub(super) fn see_other(address: &str) -> HttpResponse {
    HttpResponse::SeeOther().insert_header((header::LOCATION, address)).finish()
}

pub(super) fn with_cookies(mut response: HttpResponse, cookies: impl IntoIterator<Item = String>) -> HttpResponse {
    for cookie in cookies.into_iter().filter_map(|cookie| cookie.try_into().ok()) {
        response.headers_mut().append(header::SET_COOKIE, cookie);
    }
    response
}

/// Adds the sandbox policy to a response, for documents such as XML that hold text written by others.
pub(super) fn sandbox(response: &mut HttpResponse) {
    response.headers_mut().insert(header::CONTENT_SECURITY_POLICY, header::HeaderValue::from_static(SANDBOX));
}

/// Starts the response to a write that adds (201) or replaces (200).
pub(super) fn put(is_new: bool) -> HttpResponseBuilder {
    if is_new { HttpResponse::Created() } else { HttpResponse::Ok() }
}

/// Tells caches that the answer was chosen by `Accept`.
pub(super) fn by_accept(mut response: HttpResponse) -> HttpResponse {
    response.headers_mut().append(header::VARY, header::HeaderValue::from_static("Accept"));
    response
}

/// Tells caches that the response was chosen by `Accept-Language`, which selects among registered mechanisms.
pub(super) fn by_language(mut response: HttpResponse) -> HttpResponse {
    response.headers_mut().append(header::VARY, header::HeaderValue::from_static("Accept-Language"));
    response
}

/// Widens a page's content security policy, so that it can show content from `sites`.
pub(super) fn showing(ctx: &RequestContext, mut response: HttpResponse, sites: &[String]) -> HttpResponse {
    if !sites.is_empty() {
        response.headers_mut().insert(header::CONTENT_SECURITY_POLICY, policy::page(&ctx.app, sites));
    }
    response
}

pub(super) fn json_text(value: &impl serde::Serialize) -> Result<String, Problem> {
    Ok(serde_json::to_string(value).map_err(|cause| Code::Internal.because(cause))? + "\n")
}

pub(super) fn file(ctx: &RequestContext, file: &OpenFile, content_type: &str) -> Reply {
    if let Some(response) = unchanged(ctx, file.tag())? {
        return Ok(response);
    }
    let (mut response, range) = begin(ctx, file.tag(), file.size())?;
    response.content_type(content_type);
    Ok(streamed(ctx, response, range.end - range.start, file.read(range)))
}

pub(super) fn streamed<E: std::error::Error + Send + 'static>(
    ctx: &RequestContext,
    mut response: HttpResponseBuilder,
    length: u64,
    chunks: stream::BoxStream<'static, Result<Bytes, E>>,
) -> HttpResponse {
    let chunks = if ctx.request.method() == Method::HEAD { stream::empty().boxed() } else { chunks };
    let chunks = chunks.inspect_err(|cause| tracing::error!(%cause, "a download was cut short"));
    response.insert_header((header::ACCEPT_RANGES, "bytes")).body(SizedStream::new(length, chunks))
}

/// The headers with which a user's content is sent.
pub(super) struct ContentHeaders {
    pub(super) tag: String,
    pub(super) content_type: String,
    pub(super) disposition: Option<String>,
    /// The status to use if the reader is redirected to the content.
    pub(super) redirect: StatusCode,
}

impl ContentHeaders {
    pub(super) fn put_on(self, response: &mut HttpResponse, sandbox: &str) {
        // Given a list of types, a browser takes the last, so a value with a comma is never treated as passive.
        let is_passive =
            self.content_type.parse().is_ok_and(|kind| is_passive(&kind)) && !self.content_type.contains(',');
        for (name, value) in [
            (header::CONTENT_TYPE, Some(self.content_type)),
            (header::CONTENT_DISPOSITION, self.disposition),
            (header::CONTENT_SECURITY_POLICY, (!is_passive).then(|| sandbox.into())),
        ] {
            if let Some(Ok(value)) = value.map(header::HeaderValue::try_from) {
                response.headers_mut().insert(name, value);
            }
        }
    }
}

fn is_passive(media_type: &MediaType) -> bool {
    !media_type.is_xml() && PASSIVE.iter().any(|pattern| media_type.matches(pattern))
}

/// Builds a `Content-Disposition` value. `kind` is `inline` or `attachment`.
pub(super) fn disposition(kind: &str, name: &str) -> String {
    let plain = name.replace(|c: char| !(c.is_ascii_alphanumeric() || " -_.,()".contains(c)), "_");
    match plain == name {
        true => format!("{kind}; filename=\"{plain}\""),
        false => {
            format!("{kind}; filename=\"{plain}\"; filename*=UTF-8''{}", utf8_percent_encode(name, NON_ALPHANUMERIC))
        }
    }
}

/// Starts a 200 or 206 response, and returns the byte range to send.
/// A request for several ranges gets the whole content, as HTTP allows.
fn begin(ctx: &RequestContext, tag: impl Display, length: u64) -> Result<(HttpResponseBuilder, Range<u64>), Problem> {
    let (mut response, tag) = (HttpResponse::Ok(), entity_tag(tag));
    let is_same_content =
        ctx.header(header::IF_RANGE).is_none_or(|given| given.trim().trim_matches('"') == tag.trim_matches('"'));
    response.insert_header((header::ETAG, tag));
    let asked = ctx.header(header::RANGE).filter(|_| is_same_content && length > 0).and_then(|text| text.parse().ok());
    let Some(header::Range::Bytes(ranges)) = asked else { return Ok((response, 0..length)) };
    let [range] = ranges.as_slice() else { return Ok((response, 0..length)) };
    let (first, last) = range.to_satisfiable_range(length).ok_or_else(|| {
        let problem = Code::RangeNotSatisfiable.because(format_args!("the content has {length} bytes"));
        problem.with(header::CONTENT_RANGE, format!("bytes */{length}"))
    })?;
    response.status(StatusCode::PARTIAL_CONTENT);
    response.insert_header((header::CONTENT_RANGE, format!("bytes {first}-{last}/{length}")));
    Ok((response, first..last + 1))
}
