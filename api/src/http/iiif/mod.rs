//! IIIF: the Image API in versions 3.0 and 2.1, Presentation 3.0, and Content Search 2.0 and 1.0.

mod canvases;
mod info;
mod parameters;
mod presentation;
pub(super) mod search;

use actix_web::HttpResponse;
use actix_web::http::header::{self, HeaderValue};
use disseminators::ImagePage;
use repo_core::{DatastreamId, Pid};
use serde_json::Value;

use self::parameters::Parameters;
use super::problem::{Code, Problem};
use super::request::{Reply, RequestContext};
use super::route::routes;
use super::send;

routes![get_image: Anyone, describe_image: Anyone, find_image: Anyone, get_manifest: Anyone];

/// A version of the Image API.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Api {
    V2 = 2,
    V3 = 3,
}

impl Api {
    fn context(self) -> String {
        format!("http://iiif.io/api/image/{}/context.json", self as u8)
    }
}

/// The page that an image service's address names.
struct Service {
    api: Api,
    pid: Pid,
    datastream: Option<DatastreamId>,
    /// Counted from 1.
    page: u32,
    image: ImagePage,
}

impl Service {
    async fn of(ctx: &RequestContext) -> Result<Self, Problem> {
        let api = match &*ctx.segment_text("api") {
            "2" => Api::V2,
            "3" => Api::V3,
            _ => return Err(Code::NoSuchRoute.because("the Image API is served in versions 2 and 3")),
        };
        let identifier = ctx.segment_text("image");
        let (pid, datastream, page) = read_identifier(&identifier).ok_or_else(|| {
            Code::ImageNotFound.because("an identifier is a PID, then optionally ;DATASTREAM and ;PAGE")
        })?;
        let object = ctx.app.repository.object(&ctx.caller, &pid).await?;
        let image = ctx.app.disseminator.image_page(&ctx.caller, &object, datastream.as_ref(), page).await?;
        Ok(Self { api, pid, datastream, page, image })
    }

    fn address(&self, ctx: &RequestContext) -> String {
        ctx.app.addresses().image_service(self.api as u8, &self.pid, self.datastream.as_ref(), self.page)
    }
}

/// Parses `PID[;DATASTREAM][;PAGE]`.
/// This is unambiguous: no PID has a semicolon, and no datastream ID begins with a digit.
fn read_identifier(text: &str) -> Option<(Pid, Option<DatastreamId>, u32)> {
    let mut parts = text.split(';').peekable();
    let pid = parts.next()?.parse().ok()?;
    let datastream =
        parts.next_if(|part| !part.starts_with(|c: char| c.is_ascii_digit())).map(str::parse).transpose().ok()?;
    let page = parts.next().map_or(Ok(1), str::parse).ok().filter(|page| *page > 0)?;
    parts.next().is_none().then_some((pid, datastream, page))
}

/// Fuzzing entry point: reads `bytes` as a page size and an image request's path, and asserts that any accepted request
/// stays within the page and the size limit.
#[cfg(any(test, fuzzing))]
pub fn exercise(bytes: &[u8]) {
    const LONGEST_SIDE: u32 = 10_000;
    let Some(([a, b, c, d], path)) = bytes.split_first_chunk() else { return };
    let side = |high: u8, low: u8| 1 + u32::from(high).pow(2) * 3 + u32::from(low);
    let (page, path) =
        (disseminators::Size { width: side(*a, *b), height: side(*c, *d) }, String::from_utf8_lossy(path));
    let Ok([image, region, size, rotation, file]) = <[_; 5]>::try_from(Vec::from_iter(path.split('/'))) else { return };
    read_identifier(image);
    for api in [Api::V2, Api::V3] {
        let largest = |_| disseminators::Size { width: LONGEST_SIDE, height: LONGEST_SIDE };
        if let Ok(it) = (Parameters { api, region, size, rotation, file }).resolve(page, LONGEST_SIDE, largest) {
            let (region, size) = (it.region, it.size);
            assert!(region.x + region.width <= page.width && region.y + region.height <= page.height, "{path}");
            assert!((1..=region.width.min(LONGEST_SIDE)).contains(&size.width), "{path}");
            assert!((1..=region.height.min(LONGEST_SIDE)).contains(&size.height), "{path}");
        }
    }
}

/// Read a region of an image
///
/// Level 2 of the Image API, with mirroring. Images are never enlarged.
#[utoipa::path(get, path = "/iiif/{api}/{image}/{region}/{size}/{rotation}/{file}",
    responses((status = 200, description = "The picture", content_type = "image/*"), (status = 304, description = "Unchanged")),
)]
async fn get_image(ctx: RequestContext) -> Reply {
    let service = Service::of(&ctx).await?;
    let parameters = Parameters {
        api: service.api,
        region: &ctx.segment_text("region"),
        size: &ctx.segment_text("size"),
        rotation: &ctx.segment_text("rotation"),
        file: &ctx.segment_text("file"),
    };
    let (disseminator, image) = (&ctx.app.disseminator, service.image);
    let largest = |region| disseminator.largest_of(&image, region);
    let rendition = parameters.resolve(image.size(), disseminator.settings().max_image_size, largest)?;
    let planned = disseminator.plan_rendition(image, rendition)?;
    let mut response = send::dissemination(&ctx, planned).await?;
    let profile = match service.api {
        Api::V2 => "<http://iiif.io/api/image/2/level2.json>;rel=\"profile\"",
        Api::V3 => "<http://iiif.io/api/image/3/level2.json>;rel=\"profile\"",
    };
    response.headers_mut().insert(header::LINK, HeaderValue::from_static(profile));
    Ok(response)
}

/// Describe an image: its upright size, and the grid of tiles that is quickest to ask for
#[utoipa::path(get, path = "/iiif/{api}/{image}/info.json",
    responses((status = 200, description = "The description", content_type = "application/ld+json")),
)]
async fn describe_image(ctx: RequestContext) -> Reply {
    let service = Service::of(&ctx).await?;
    let description =
        info::describe(service.api, &service.address(&ctx), &service.image, ctx.app.disseminator.settings());
    send_linked_data(&ctx, service.api == Api::V3, &description)
}

/// Go to an image's description
#[utoipa::path(get, path = "/iiif/{api}/{image}", responses((status = 303, description = "To `info.json`")))]
async fn find_image(ctx: RequestContext) -> Reply {
    let description = format!("{}/info.json", Service::of(&ctx).await?.address(&ctx));
    Ok(HttpResponse::SeeOther().insert_header((header::LOCATION, description)).finish())
}

/// Read an object's IIIF manifest
///
/// Presentation 3.0, with a canvas for each page or recording, and ranges for a table of contents or a compound's parts.
/// A collection or a serial gives a IIIF collection.
#[utoipa::path(get, path = "/objects/{pid}/manifest",
    responses((status = 200, description = "The manifest or collection", content_type = "application/ld+json")),
)]
async fn get_manifest(ctx: RequestContext) -> Reply {
    let object = ctx.object().await?;
    let document = match presentation::is_collection(&ctx, &object) {
        true => presentation::collection(&ctx, &object).await?,
        false => presentation::manifest(&ctx, &object).await?,
    };
    send_linked_data(&ctx, true, &document)
}

/// Sends `document` as JSON-LD or plain JSON, by `Accept`.
/// `by_default` makes JSON-LD the default, as version 3 of the IIIF APIs requires. Version 2 defaults to plain JSON.
fn send_linked_data(ctx: &RequestContext, by_default: bool, document: &Value) -> Reply {
    let accepts = |media_type| ctx.accepts(media_type);
    let content_type =
        match (accepts("application/ld+json") || (by_default && !accepts("application/json")), by_default) {
            (true, true) => {
                format!("application/ld+json;profile=\"{}\"", document["@context"].as_str().unwrap_or_default())
            }
            (true, false) => "application/ld+json".to_owned(),
            (false, _) => "application/json".to_owned(),
        };
    send::document(ctx, &content_type, send::json_text(document)?).map(send::by_accept)
}
