//! Readers' annotations on an object's pictures.

mod forms;

use actix_web::HttpResponse;
use actix_web::http::header;
use disseminators::{DisseminationError, PageNames};
use repo_core::{Annotation, AnnotationId, Error, Object, Region};
use serde_json::Value;

pub(super) use self::forms::address;
use super::problem::{Code, Problem};
use super::request::body::parse_json;
use super::request::{Reply, RequestContext, auth};
use super::route::routes;
use super::send;

const MEDIA_TYPE: &str = "application/ld+json; profile=\"http://www.w3.org/ns/anno.jsonld\"";
const MAX_BODY_BYTES: usize = 64 << 10;

routes![list_annotations: Anyone, add_annotation: Anyone, get_annotation: Anyone, remove_annotation: Reader];

/// An object's annotations, limited to the pages that the caller may see.
struct Annotated {
    object: Object,
    pages: PageNames,
    /// Each annotation, with the number of its page.
    all: Vec<(u32, Annotation)>,
}

impl Annotated {
    async fn of(ctx: &RequestContext) -> Result<Self, Problem> {
        let object = ctx.object().await?;
        let pages = ctx.app.disseminator.page_names(&ctx.caller, &object).await?;
        let all = {
            let (number_of, all) = (pages.numbers(), ctx.app.repository.annotations(&object).await?);
            all.into_iter().filter_map(|annotation| Some((number_of(&annotation.leaf)?, annotation))).collect()
        };
        Ok(Self { object, pages, all })
    }

    /// The number and name of the page given by `pageID`, or else of the first visible page.
    fn page(&self, ctx: &RequestContext) -> Result<(u32, String), Problem> {
        let number = ctx.param("pageID")?.or_else(|| Some(self.pages.shown().next()?.1)).unwrap_or(1);
        let of_source = || (self.pages.is_open_ended && number > 1).then(|| number.to_string());
        Ok((
            number,
            self.pages
                .name(number)
                .map(String::from)
                .or_else(of_source)
                .ok_or_else(|| DisseminationError::NoSuchImage(self.object.pid().clone()))?,
        ))
    }

    fn on(&self, page: u32) -> impl Iterator<Item = &Annotation> {
        self.all.iter().filter(move |(own, _)| *own == page).map(|(_, annotation)| annotation)
    }
}

/// List an object's annotations
///
/// A browser gets a page on which to read and write them. Other clients get a W3C `AnnotationCollection`.
#[utoipa::path(get, path = "/objects/{pid}/annotations",
    params(
        ("format" = Option<String>, Query, description = "`json`; `foaf` for FOAF image RDF with the Dublin Core; or `iiif` for one canvas's `AnnotationPage`."),
        ("pageID" = Option<u32>, Query, description = "For the web page and for `iiif`, a book's page, counted from 1."),
    ),
    responses((status = 200, description = "The annotations", content(("application/ld+json"), ("application/rdf+xml"), ("text/html")))),
)]
async fn list_annotations(ctx: RequestContext) -> Reply {
    let annotated = Annotated::of(&ctx).await?;
    let response = match ctx.text("format") {
        None if ctx.accepts("text/html") => forms::page(&ctx, &annotated).await,
        None if ctx.accepts("application/rdf+xml") => forms::foaf(&ctx, &annotated),
        None | Some("json") => send::document(&ctx, MEDIA_TYPE, send::json_text(&forms::collection(&ctx, &annotated))?),
        Some("foaf") => forms::foaf(&ctx, &annotated),
        Some("iiif") => send::json(&ctx, &forms::on_canvas(&ctx, &annotated).await?),
        Some(_) => Err(Code::BadFormat.because("the formats are json, foaf and iiif")),
    };
    response.map(send::by_accept)
}

/// Annotate a region of a picture
///
/// The body is a Web Annotation. Its `body.value` is the note, and its `target.selector.value` is `xywh=X,Y,W,H` in the
/// pixels of the screen-sized picture, or `xywh=percent:…`. It needs a sign-in, unless `--annotations` says otherwise.
#[utoipa::path(post, path = "/objects/{pid}/annotations", request_body(content(("application/ld+json"))),
    params(("pageID" = Option<u32>, Query, description = "A book's page, counted from 1.")),
    responses((status = 201, description = "The annotation", content_type = "application/ld+json")),
)]
async fn add_annotation(mut ctx: RequestContext) -> Reply {
    ctx.app.repository.require_annotator(&ctx.caller)?;
    auth::refuse_other_sites(ctx.headers(), &ctx.app.base_url)?;
    let (given, annotated) =
        (parse_json::<Value>(&ctx.body()?.text(MAX_BODY_BYTES).await?)?, Annotated::of(&ctx).await?);
    let text = |pointers: &[&str]| pointers.iter().find_map(|pointer| given.pointer(pointer)?.as_str());
    let note = text(&["/body/value", "/body/0/value", "/bodyValue"]);
    let fragment = text(&["/target/selector/value"]).or_else(|| Some(text(&["/target"])?.rsplit_once('#')?.1));
    let (note, fragment) = note
        .zip(fragment)
        .ok_or_else(|| Code::BadBody.because("an annotation needs body.value and target.selector.value"))?;
    let (page, leaf) = annotated.page(&ctx)?;
    let size = ctx.app.disseminator.screen_photo(&ctx.caller, &annotated.object, page).await?.size;
    let region = Region::read(fragment, (size.width, size.height))?;
    let annotation = ctx.app.repository.annotate(&annotated.object, leaf, region, note).await?;
    let json = forms::web_annotation(&ctx, &annotated, page, &annotation);
    let mut response = HttpResponse::Created();
    Ok(response
        .insert_header((header::LOCATION, json["id"].as_str().unwrap_or_default()))
        .content_type(MEDIA_TYPE)
        .json(&json))
}

/// Read an annotation
#[utoipa::path(get, path = "/objects/{pid}/annotations/{annotation}",
    responses((status = 200, description = "The annotation", content_type = "application/ld+json")),
)]
async fn get_annotation(ctx: RequestContext) -> Reply {
    let (annotated, id) = (Annotated::of(&ctx).await?, ctx.segment::<AnnotationId>("annotation")?);
    let (page, annotation) = annotated.all.iter().find(|(_, it)| it.id == id).ok_or(Error::AnnotationNotFound(id))?;
    send::document(&ctx, MEDIA_TYPE, send::json_text(&forms::web_annotation(&ctx, &annotated, *page, annotation))?)
}

/// Remove an annotation
///
/// Only staff and the annotation's author may remove it.
#[utoipa::path(delete, path = "/objects/{pid}/annotations/{annotation}", responses((status = 204, description = "Done")))]
async fn remove_annotation(ctx: RequestContext) -> Reply {
    ctx.app.repository.remove_annotation(&ctx.object().await?, ctx.segment("annotation")?).await?;
    Ok(HttpResponse::NoContent().finish())
}
