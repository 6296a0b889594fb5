//! Sends content, honouring conditions, ranges and HEAD.

mod content;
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
use super::problem::{Code, Problem};
use super::request::conditions::{Conditions, entity_tag};
use super::request::{Reply, RequestContext};

/// No script runs, nothing is fetched, and the document has an origin of its own.
pub(super) const SANDBOX: &str =
    "sandbox; default-src 'none'; img-src data:; font-src data:; style-src 'unsafe-inline'";
/// Browsers show these in viewers that cannot script our origin, some of which refuse to run in a sandbox.
const PASSIVE: [&str; 7] =
    ["image/jpeg", "image/png", "image/gif", "image/webp", "application/pdf", "audio/*", "video/*"];
pub(super) const XML: &str = "text/xml; charset=utf-8";
pub(super) const HTML: &str = "text/html; charset=utf-8";

/// The answer to a conditional read that needs no content.
fn unchanged(ctx: &RequestContext, tag: impl Display) -> Result<Option<HttpResponse>, Problem> {
    if !ctx.headers().contains_key(header::IF_NONE_MATCH) && !ctx.headers().contains_key(header::IF_MATCH) {
        return Ok(None);
    }
    let (conditions, current) = (Conditions::of(ctx.headers()), [tag.to_string()]);
    if !conditions.matches(&current) {
        return Err(Code::PreconditionFailed.because(format_args!("the ETag is now {}", entity_tag(tag))));
    }
    let not_modified = || HttpResponse::NotModified().insert_header((header::ETAG, entity_tag(&tag))).finish();
    Ok(conditions.client_holds(&current).then(not_modified))
}

/// Bytes of our own making.
pub(super) fn made(ctx: &RequestContext, tag: impl Display, content_type: &str, bytes: Bytes) -> Reply {
    if let Some(response) = unchanged(ctx, &tag)? {
        return Ok(response);
    }
    let (mut response, range) = begin(ctx, &tag, bytes.len() as u64)?;
    Ok(response.content_type(content_type).body(bytes.slice(range.start as usize..range.end as usize)))
}

/// A document that is known by its own hash.
pub(super) fn document(ctx: &RequestContext, content_type: &str, text: String) -> Reply {
    made(ctx, Digest::of(text.as_bytes()), content_type, text.into())
}

pub(super) fn json(ctx: &RequestContext, value: &impl serde::Serialize) -> Reply {
    document(ctx, "application/json", json_text(value)?)
}

pub(super) fn page(ctx: &RequestContext, template: &str, context: &serde_json::Value) -> Reply {
    document(ctx, HTML, render(ctx, template, context)?)
}

/// A page that can be a refusal, or the answer to a form.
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
    Ok(ctx.app.templates.render_for(&ctx.caller, template, &WithToken { csrf, context })?)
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

/// For XML that holds what others wrote.
pub(super) fn sandbox(response: &mut HttpResponse) {
    response.headers_mut().insert(header::CONTENT_SECURITY_POLICY, header::HeaderValue::from_static(SANDBOX));
}

/// The head of the answer to a write that adds or replaces.
pub(super) fn put(is_new: bool) -> HttpResponseBuilder {
    if is_new { HttpResponse::Created() } else { HttpResponse::Ok() }
}

/// Tells caches that the answer was chosen by `Accept`.
pub(super) fn by_accept(mut response: HttpResponse) -> HttpResponse {
    response.headers_mut().append(header::VARY, header::HeaderValue::from_static("Accept"));
    response
}

/// The same for `Accept-Language`, by which registered mechanisms are chosen.
pub(super) fn by_language(mut response: HttpResponse) -> HttpResponse {
    response.headers_mut().append(header::VARY, header::HeaderValue::from_static("Accept-Language"));
    response
}

/// Lets a page of ours show what is on other sites.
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

/// What is said of a user's bytes.
pub(super) struct Wrapping {
    pub(super) tag: String,
    pub(super) content_type: String,
    pub(super) disposition: Option<String>,
    /// For content that the reader is sent to.
    pub(super) redirect: StatusCode,
}

impl Wrapping {
    pub(super) fn put_on(self, response: &mut HttpResponse, sandbox: &str) {
        // Of several types, a browser takes the last.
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

/// `kind` is `inline` or `attachment`.
pub(super) fn disposition(kind: &str, name: &str) -> String {
    let plain = name.replace(|c: char| !(c.is_ascii_alphanumeric() || " -_.,()".contains(c)), "_");
    match plain == name {
        true => format!("{kind}; filename=\"{plain}\""),
        false => {
            format!("{kind}; filename=\"{plain}\"; filename*=UTF-8''{}", utf8_percent_encode(name, NON_ALPHANUMERIC))
        }
    }
}

/// The response's head, and the bytes that it promises. Several ranges at once get the whole, as HTTP allows.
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
