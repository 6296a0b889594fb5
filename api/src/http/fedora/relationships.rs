//! Fedora's relationship routes, which read, add and remove RDF statements about an object or its datastreams.

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use repo_core::formats::rels::{Relation, Target};
use repo_core::{Error, Pid};

use super::plain;
use crate::http::problem::{Code, Problem};
use crate::http::request::{Reply, RequestContext, missing_param};
use crate::http::route::routes;

routes![fedora_relationships: Anyone, fedora_add_relationship: Editor, fedora_purge_relationship: Editor];

fn subject(ctx: &RequestContext, pid: &Pid) -> String {
    ctx.given("subject").map_or_else(|| pid.uri(), String::from)
}

fn relation(ctx: &RequestContext) -> Result<Relation, Problem> {
    let needed = |name| ctx.owned(name).ok_or_else(|| missing_param(name));
    let target = match ctx.is_on("isLiteral") {
        true => {
            Target::Literal { text: needed("object")?, datatype: ctx.given("datatype").map(String::from), lang: None }
        }
        false => Target::Resource(needed("object")?),
    };
    Ok(Relation::of_uris(&needed("predicate")?, target)?)
}

/// Read an object's relationships
///
/// It takes `subject`, `predicate` and `format`: `xml`, `n-triples`, `turtle` or `sparql`.
#[utoipa::path(get, path = "/fedora/objects/{pid}/relationships", responses((status = 200, description = "RDF", content_type = "application/rdf+xml")))]
async fn fedora_relationships(ctx: RequestContext) -> Reply {
    let (object, format) = (ctx.fedora_object().await?, ctx.given("format").unwrap_or("xml"));
    match ctx.app.repository.relationships(&object, &subject(&ctx, object.pid()), ctx.given("predicate"), format).await
    {
        Err(Error::InvalidValue(cause)) => Err(Code::BadFormat.because(cause)),
        answer => Ok(answer.map(|answer| HttpResponse::Ok().content_type(answer.media_type).body(answer.text))?),
    }
}

/// Add a relationship
///
/// It takes `subject`, `predicate`, `object`, `isLiteral` and `datatype`.
#[utoipa::path(post, path = "/fedora/objects/{pid}/relationships/new", responses((status = 200, description = "Whether it is new", content_type = "text/plain")))]
async fn fedora_add_relationship(ctx: RequestContext) -> Reply {
    let pid = ctx.fedora_pid()?;
    Ok(plain(
        StatusCode::OK,
        ctx.fedora().add_relationship(&pid, &subject(&ctx, &pid), relation(&ctx)?).await?.to_string(),
    ))
}

/// Remove a relationship
#[utoipa::path(delete, path = "/fedora/objects/{pid}/relationships", responses((status = 200, description = "Whether it was there", content_type = "text/plain")))]
async fn fedora_purge_relationship(ctx: RequestContext) -> Reply {
    let pid = ctx.fedora_pid()?;
    Ok(plain(
        StatusCode::OK,
        ctx.fedora().purge_relationship(&pid, &subject(&ctx, &pid), relation(&ctx)?).await?.to_string(),
    ))
}
