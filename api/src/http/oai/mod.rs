//! OAI-PMH 2.0.

mod fault;
mod records;
mod request;
mod sets;
mod token;
mod verbs;

use std::io::Write;

use actix_web::http::header::{self, AcceptEncoding, Encoding};
use actix_web::{HttpMessage, HttpResponse};
use flate2::Compression;
use flate2::write::GzEncoder;
use repo_core::formats::xml::Writer;

use self::fault::Stop;
use self::request::Request;
#[cfg(any(test, fuzzing))]
pub use self::verbs::exercise;
use super::blocking::off_thread;
use super::problem::{Code, Problem};
use super::request::{Reply, RequestContext};
use super::route::routes;
use crate::app::App;
use crate::http::request::urlencoded;

const NAMESPACE: &str = "http://www.openarchives.org/OAI/2.0/";
const MAX_FORM_BYTES: usize = 64 << 10;

routes![harvest: Anyone, harvest_by_form: Anyone];

/// Harvest with OAI-PMH 2.0
///
/// Only ever shows what the public sees. Its own errors come as XML with status 200, as the protocol requires.
#[utoipa::path(get, path = "/oai",
    params(
        ("verb" = String, Query, description = "`Identify`, `ListMetadataFormats`, `ListSets`, `GetRecord`, `ListIdentifiers` or `ListRecords`."),
        ("metadataPrefix" = Option<String>, Query, description = "`oai_dc`, `mods`, `asset_actions`, `aquifer_dc`, `aquifer_mods` or `structoid`."),
        ("identifier" = Option<String>, Query, description = "`oai:`, the repository's identifier, `:` and a PID."),
        ("from" = Option<String>, Query, description = "A day or a second, in UTC."),
        ("until" = Option<String>, Query, description = "A day or a second, in UTC, which is included."),
        ("set" = Option<String>, Query, description = "A `setSpec` from `ListSets`."),
        ("resumptionToken" = Option<String>, Query, description = "From the page before. It never expires."),
    ),
    responses((status = 200, description = "The response", content_type = "text/xml")),
)]
async fn harvest(ctx: RequestContext) -> Reply {
    send(&ctx, respond(&ctx.app, &ctx.query).await?).await
}

/// Harvest, with the same arguments in a form
#[utoipa::path(post, path = "/oai", request_body(content(("application/x-www-form-urlencoded"))),
    responses((status = 200, description = "The response", content_type = "text/xml")),
)]
async fn harvest_by_form(mut ctx: RequestContext) -> Reply {
    let mut arguments = urlencoded::arguments(ctx.body()?.bytes(MAX_FORM_BYTES).await?.trim_ascii_end());
    arguments.append(&mut ctx.query);
    send(&ctx, respond(&ctx.app, &arguments).await?).await
}

fn endpoint(app: &App) -> String {
    format!("{}/oai", app.addresses().base())
}

async fn respond(app: &App, arguments: &[(String, String)]) -> Result<String, Problem> {
    // The response date is taken before any read, so that a later harvest from it sees whatever this response misses.
    let date = app.repository.horizon().await?;
    let request = Request::read(arguments);
    let mut xml = Writer::document();
    let location = format!("{NAMESPACE} {NAMESPACE}OAI-PMH.xsd");
    xml.open("OAI-PMH", &Writer::root_attributes(NAMESPACE, &location));
    xml.leaf("responseDate", &date.to_seconds_string());
    // Arguments are echoed in `<request>` only if they are valid, as the response must conform to the schema.
    let echoed = arguments.iter().filter(|_| request.is_ok()).map(|(name, value)| (name.as_str(), value.as_str()));
    xml.element("request", &echoed.collect::<Vec<_>>(), &endpoint(app));

    let before_answer = xml.position();
    let answered = match request {
        Ok(request) => verbs::answer(app, request, &mut xml).await,
        Err(fault) => Err(fault.into()),
    };
    match answered {
        Ok(()) => {}
        Err(Stop::Problem(problem)) => return Err(problem),
        Err(Stop::Fault(fault)) => {
            xml.rewind(before_answer);
            xml.element("error", &[("code", fault.code())], &fault.to_string());
        }
    }
    xml.close("OAI-PMH");
    Ok(xml.into_text())
}

async fn send(ctx: &RequestContext, xml: String) -> Reply {
    let mut response = HttpResponse::Ok();
    response.content_type(super::send::XML).insert_header((header::VARY, "Accept-Encoding"));
    let offered = [Encoding::gzip(), Encoding::identity()];
    let chosen = ctx.request.get_header::<AcceptEncoding>().and_then(|accepted| accepted.negotiate(offered.iter()));
    if chosen != Some(Encoding::gzip()) {
        return Ok(response.body(xml));
    }
    let compressed = off_thread(move || {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
        encoder.write_all(xml.as_bytes()).and_then(|()| encoder.finish())
    });
    let bytes = compressed.await?.map_err(|cause| Code::Internal.because(cause))?;
    Ok(response.insert_header((header::CONTENT_ENCODING, "gzip")).body(bytes))
}
