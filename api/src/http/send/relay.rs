//! Proxies or redirects to remote content: a datastream at a URL, or a service's output.

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderValue};
use disseminators::{FetchOptions, Fetched, HOPS_HEADER, OutboundError, ServiceAddress};
use futures_util::TryStreamExt;
use repo_core::MediaType;

use super::ContentHeaders;
use crate::http::problem::{Code, Problem};
use crate::http::request::{Reply, RequestContext};

/// The policy for a service's page, which may use its scripts and pictures, but in an opaque origin.
const SERVICE_SANDBOX: &str = "sandbox allow-scripts allow-forms allow-popups";

/// The error for a failed fetch. The URL can be a local path or hold a password, so only staff are told it.
pub(in crate::http) fn failure(ctx: &RequestContext, url: &str, cause: OutboundError) -> Problem {
    let what = if ctx.caller.is_staff() { url } else { "the content" };
    Code::FetchFailed.because(format_args!("{what:.300} cannot be fetched: {cause}"))
}

pub(in crate::http) async fn open(ctx: &RequestContext, url: &str, range: Option<&str>) -> Result<Fetched, Problem> {
    let (mut options, authorization) = (FetchOptions::default(), ctx.authorization());
    (options.authorization, options.range) = (authorization.as_deref(), range);
    options.hops = ctx.header(HOPS_HEADER).and_then(|count| count.parse::<u16>().ok()).unwrap_or(0).into();
    ctx.app.disseminator.fetcher().open(url, options).await.map_err(|cause| failure(ctx, url, cause))
}

fn redirect(ctx: &RequestContext, url: &str, status: StatusCode) -> Reply {
    send_to(&ctx.app.disseminator.fetcher().public_url(url), status)
}

pub(in crate::http) fn send_to(url: &str, status: StatusCode) -> Reply {
    let url = url::Url::parse(url).ok().filter(|url| url.scheme() != "file");
    let url =
        url.ok_or_else(|| Code::FetchFailed.because("the content's location is not a URL that a reader can follow"))?;
    Ok(HttpResponse::build(status).insert_header((header::LOCATION, url.as_str())).finish())
}

pub(in crate::http) async fn datastream(
    ctx: &RequestContext,
    url: &str,
    is_redirect: bool,
    content_headers: ContentHeaders,
) -> Reply {
    if is_redirect {
        return redirect(ctx, url, content_headers.redirect);
    }
    let range = ctx.header(header::RANGE).filter(|_| !ctx.headers().contains_key(header::IF_RANGE));
    let mut response = forward(ctx, open(ctx, url, range).await?)?;
    content_headers.put_on(&mut response, super::SANDBOX);
    Ok(response)
}

pub(in crate::http) async fn service(ctx: &RequestContext, address: ServiceAddress, status: StatusCode) -> Reply {
    if address.is_redirect {
        return redirect(ctx, &address.url, status);
    }
    let fetched = open(ctx, &address.url, None).await?;
    let stated = if let Fetched::Remote(remote) = &fetched { remote.content_type.clone() } else { None };
    let is_sound = |kind: &String| kind.parse::<MediaType>().is_ok() && HeaderValue::from_str(kind).is_ok();
    let content_type = stated.into_iter().chain([address.media_type]).find(is_sound);
    let content_type = content_type.unwrap_or_else(|| MediaType::OCTET_STREAM.to_string());
    let mut response = forward(ctx, fetched)?;
    ContentHeaders { tag: String::new(), content_type, disposition: None, redirect: status }
        .put_on(&mut response, SERVICE_SANDBOX);
    Ok(response)
}

fn forward(ctx: &RequestContext, fetched: Fetched) -> Reply {
    let remote = match fetched {
        Fetched::File(file) => return super::file(ctx, &file, MediaType::OCTET_STREAM.as_str()),
        Fetched::Remote(remote) => remote,
    };
    let mut response = HttpResponse::Ok();
    if let Some(range) = remote.content_range {
        response.status(StatusCode::PARTIAL_CONTENT).insert_header((header::CONTENT_RANGE, range));
    }
    Ok(match remote.length {
        Some(length) => super::streamed(ctx, response, length, remote.chunks),
        None => {
            response.streaming(remote.chunks.inspect_err(|cause| tracing::error!(%cause, "a download was cut short")))
        }
    })
}
