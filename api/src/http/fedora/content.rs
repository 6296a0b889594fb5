//! Serves a datastream's content in the Fedora API.

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderValue, HttpDate};
use repo_core::fedora::{DatastreamContent, Fedora};
use repo_core::{Algorithm, DatastreamId, Hasher, MediaType, Object, Timestamp, Version};

use super::XML;
use crate::http::request::{Reply, RequestContext};
use crate::http::route::routes;
use crate::http::send::{self, ContentHeaders};

routes![fedora_content: Anyone];

/// Read a datastream's content
///
/// It takes `asOfDateTime` and `download`, and honours conditions and a range.
#[utoipa::path(get, path = "/fedora/objects/{pid}/datastreams/{dsid}/content",
    responses(
        (status = 200, description = "The content", content_type = "*/*"),
        (status = 206, description = "The range", content_type = "*/*"),
        (status = 304, description = "Unchanged"),
        (status = 307, description = "For group R"),
    ),
)]
async fn fedora_content(ctx: RequestContext) -> Reply {
    send(&ctx, ctx.fedora(), &ctx.fedora_dsid()?, ctx.as_of_date()?, StatusCode::TEMPORARY_REDIRECT).await
}

pub(super) async fn send(
    ctx: &RequestContext,
    fedora: Fedora<'_>,
    id: &DatastreamId,
    as_of: Option<Timestamp>,
    redirect: StatusCode,
) -> Reply {
    let object = fedora.object(&ctx.fedora_pid()?).await?;
    let version = match fedora.content(&object, id, as_of).await? {
        DatastreamContent::Stored(version) => version,
        DatastreamContent::Made(markup) => return send::document(ctx, XML, markup),
    };
    if version.file.unheld.is_none() && is_unchanged_since(ctx, &version) {
        return Ok(HttpResponse::NotModified().finish());
    }
    let profile = object.profile(id, &version);
    let tag = profile
        .digest
        .as_ref()
        .map(|it| it.value.clone())
        .filter(|it| it.len() >= 32 && it.bytes().all(|byte| byte.is_ascii_hexdigit()));
    let named = format!("{}{id}{}{}", object.pid(), profile.version_id, version.created.millis());
    let tag = tag.unwrap_or_else(|| Hasher::of(Algorithm::Md5, named.as_bytes()).hex().into());
    let name = fedora.download_name(&object, id).map_or_else(|| file_name(&object, id, &version), String::from);
    let content_type = Some(profile.mime_type.as_str())
        .filter(|it| it.parse::<MediaType>().is_ok() && HeaderValue::from_str(it).is_ok());
    let content_headers = ContentHeaders {
        tag: tag.clone(),
        content_type: content_type.unwrap_or(version.file.media_type.as_str()).into(),
        disposition: Some(send::disposition(if ctx.is_on("download") { "attachment" } else { "inline" }, &name)),
        redirect,
    };
    let mut response = send::wrapped(ctx, &version, content_headers).await?;
    if let (None, Ok(unquoted)) = (&version.file.unheld, HeaderValue::try_from(tag)) {
        response.headers_mut().insert(header::ETAG, unquoted);
    }
    Ok(response)
}

fn is_unchanged_since(ctx: &RequestContext, version: &Version) -> bool {
    let since = ctx.header(header::IF_MODIFIED_SINCE).filter(|_| !ctx.headers().contains_key(header::IF_NONE_MATCH));
    let made = Timestamp::from_millis(version.created.millis() / 1000 * 1000).to_system_time();
    since.and_then(|date| date.parse::<HttpDate>().ok()).is_some_and(|since| since >= made.into())
}

fn file_name(object: &Object, id: &DatastreamId, version: &Version) -> String {
    let declared = object.profile(id, version).mime_type.parse().unwrap_or(MediaType::OCTET_STREAM);
    let (file, extension) = (&version.file, declared.extension());
    let has_extension = |name: &str| {
        name.rsplit_once('.')
            .is_some_and(|(_, end)| (2..=4).contains(&end.len()) && end.chars().all(|c| c.is_ascii_alphanumeric()))
    };
    match file.label.as_deref().or(file.filename.as_deref()).unwrap_or(id.as_str()) {
        name if has_extension(name) => name.into(),
        name => format!("{name:.200}.{extension}"),
    }
}
