//! Sends what an object holds, and what its methods return.

use std::borrow::Cow;

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use actix_web::http::header::{self, HttpDate};
use disseminators::{Body, Planned};
use repo_core::{MediaType, Version};
use serde_json::json;

use crate::http::request::conditions::Conditions;
use crate::http::request::{Reply, RequestContext};
use crate::http::send::policy;

use super::{
    ContentHeaders, SANDBOX, begin, by_language, disposition, file, is_passive, made, not_modified, relay, showing,
    streamed, unchanged,
};

const PENDING_RETRY_SECONDS: u32 = 2;

/// Runs a planned dissemination and sends its result, or answers 304 without running it if the client has the result.
pub(in crate::http) async fn dissemination(ctx: &RequestContext, planned: Planned<'_>) -> Reply {
    if let Some(Ok(Some(response))) = planned.tag().map(|tag| unchanged(ctx, tag)) {
        return Ok(response);
    }
    let result = planned.produce().await?;
    match result.content {
        // Boxed, so that this large future does not enlarge that of every request for a cached picture.
        Body::Stored(version) => Box::pin(stored(ctx, &version)).await,
        Body::Made(bytes) => {
            Ok(showing(ctx, made(ctx, result.tag, &text_type(&result.media_type), bytes)?, &result.sites))
        }
        Body::Foreign { bytes, may_script } => {
            let mut response = by_language(made(ctx, result.tag, &text_type(&result.media_type), bytes)?);
            if !is_passive(&result.media_type) {
                response
                    .headers_mut()
                    .insert(header::CONTENT_SECURITY_POLICY, policy::foreign(&ctx.app, &result.sites, may_script));
            }
            Ok(response)
        }
        Body::Remote(url) => relay::send_to(&url, StatusCode::TEMPORARY_REDIRECT),
        Body::Recording(recording) => file(ctx, &recording, result.media_type.as_str()),
        Body::Pending => Ok(pending()),
    }
}

fn pending() -> HttpResponse {
    let mut response = HttpResponse::Accepted();
    response
        .insert_header((header::RETRY_AFTER, PENDING_RETRY_SECONDS))
        .insert_header((header::CACHE_CONTROL, "no-store"));
    response.json(
        json!({ "status": 202, "detail": "it is being made; ask for the same address after Retry-After seconds" }),
    )
}

/// Sends a datastream version's bytes, exactly as they were stored.
pub(in crate::http) async fn stored(ctx: &RequestContext, version: &Version) -> Reply {
    let file = &version.file;
    let content_headers = ContentHeaders {
        tag: file.digest.to_string(),
        content_type: content_type(&file.media_type, file.utf8).into(),
        disposition: file.filename.as_ref().map(|name| disposition("inline", name)),
        redirect: StatusCode::TEMPORARY_REDIRECT,
    };
    wrapped(ctx, version, content_headers).await
}

pub(in crate::http) async fn wrapped(
    ctx: &RequestContext,
    version: &Version,
    content_headers: ContentHeaders,
) -> Reply {
    let file = &version.file;
    if let Some(url) = file.url() {
        return Box::pin(relay::datastream(ctx, url, file.is_redirect(), content_headers)).await;
    }
    let conditions = Conditions::of(ctx.headers());
    conditions.require_unmodified(version.created)?;
    if let Some(response) = unchanged(ctx, &content_headers.tag)? {
        return Ok(response);
    } else if conditions.client_holds_as_of(version.created) {
        return Ok(not_modified(&content_headers.tag));
    }
    let (mut response, range) = begin(ctx, &content_headers.tag, file.size)?;
    response.insert_header(header::LastModified(HttpDate::from(version.created.to_system_time())));
    let mut response = streamed(ctx, response, range.end - range.start, ctx.app.repository.read(file, range).await?);
    content_headers.put_on(&mut response, SANDBOX);
    Ok(response)
}

fn text_type(media_type: &MediaType) -> Cow<'_, str> {
    content_type(media_type, media_type.matches("text/*") || [MediaType::RIS, MediaType::BIBTEX].contains(media_type))
}

fn content_type(media_type: &MediaType, is_utf8: bool) -> Cow<'_, str> {
    if is_utf8 { format!("{media_type}; charset=utf-8").into() } else { media_type.as_str().into() }
}
