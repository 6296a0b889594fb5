//! Datastreams: their bytes and their versions.

use actix_web::HttpResponse;
use actix_web::http::header;
use futures_util::TryStreamExt;
use repo_core::{DatastreamId, Error, NewDatastream, Object, Submission, VersionSelector};

use super::access::RuleJson;
use super::paging::{List, Paging, send_page};
use super::shapes::DatastreamJson;
use super::uploads;
use crate::http::problem::{Code, Problem};
use crate::http::request::conditions::{Conditions, entity_tag};
use crate::http::request::staging::{hints, stage};
use crate::http::request::{Reply, RequestContext};
use crate::http::route::routes;
use crate::http::send;

routes![
    list_datastreams: Anyone,
    get_datastream: Anyone,
    put_datastream: Editor,
    delete_datastream: Editor,
    list_versions: Anyone,
    revert_datastream: Editor,
    purge_version: Admin,
];

/// List an object's datastreams
#[utoipa::path(get, path = "/objects/{pid}/datastreams",
    responses((status = 200, description = "The current version of each", body = inline(List<DatastreamJson>))),
)]
async fn list_datastreams(ctx: RequestContext) -> Reply {
    let object = ctx.object().await?;
    let notes = ctx.app.disseminator.notes(&object, None).await;
    send::json(&ctx, &List::whole(DatastreamJson::current(ctx.app.addresses(), &object, None, &notes)))
}

/// Read a datastream's bytes
#[utoipa::path(get, path = "/objects/{pid}/datastreams/{dsid}",
    params(
        ("version" = Option<u32>, Query, description = "This version."),
        ("asOf" = Option<String>, Query, description = "The version that was current at this time."),
        ("download" = Option<bool>, Query, description = "Have a browser save it, under a name made from the object's label."),
        ("Range" = Option<String>, Header, description = "One range of bytes."),
    ),
    responses(
        (status = 200, description = "The bytes, exactly as they were stored", content_type = "*/*"),
        (status = 206, description = "The range", content_type = "*/*"),
        (status = 304, description = "Unchanged"),
    ),
)]
async fn get_datastream(ctx: RequestContext) -> Reply {
    let selector = match (ctx.param("version")?, ctx.as_of()?) {
        (None, None) => VersionSelector::Current,
        (Some(number), None) => VersionSelector::Number(number),
        (None, Some(time)) => VersionSelector::AsOf(time),
        (Some(_), Some(_)) => return Err(Code::InvalidValue.because("give version or asOf, not both")),
    };
    let (object, id) = (ctx.object().await?, ctx.datastream_id()?);
    let version = ctx.app.repository.version(&object, &id, selector).await?;
    let name = || {
        let is_main = ctx.app.models.of(&object).1.main().is_some_and(|main| main.id == id);
        (
            (!is_main).then(|| version.file.label.clone().unwrap_or_else(|| id.to_string())),
            Some(version.file.extension().to_owned()),
        )
    };
    Ok(send::saved_as(&ctx, &object, name, send::stored(&ctx, &version).await?))
}

/// Store a new version of a datastream
///
/// The body is the bytes, at any size. `DC`, `MODS` and `RELS-EXT` are also read, as the object's metadata.
#[utoipa::path(put, path = "/objects/{pid}/datastreams/{dsid}",
    request_body(content(("*/*"))),
    params(
        ("label" = Option<String>, Query, description = "A name for people."),
        ("filename" = Option<String>, Query, description = "The name to download it under."),
        ("message" = Option<String>, Query, description = "For the object's history."),
        ("access" = Option<String>, Query, description = "The datastream's access rule, as JSON, set in the same step."),
        ("history" = Option<String>, Query, description = "`staff`, `signed-in` or `public`: sets that key of its rule alone, in the same step."),
        ("upload" = Option<String>, Query, description = "A completed resumable upload, in place of the body."),
        ("Content-Digest" = Option<String>, Header, description = "Checked before anything is stored, as is `Digest`."),
        ("If-Match" = Option<String>, Header, description = "The ETag of the datastream or of its object."),
        ("If-None-Match" = Option<String>, Header, description = "`*` refuses to replace a datastream."),
    ),
    responses(
        (status = 201, description = "The datastream is new", body = DatastreamJson),
        (status = 200, description = "The datastream has a new version", body = DatastreamJson),
    ),
)]
async fn put_datastream(mut ctx: RequestContext) -> Reply {
    let (object, id) = (ctx.object().await?, ctx.datastream_id()?);
    // The precondition is checked again at the commit. Checking it first avoids an upload that is bound to be refused.
    let holds = precondition(&ctx, &id);
    if !holds(&object) {
        return Err(Error::PreconditionFailed { pid: object.pid().clone(), revision: object.revision() }.into());
    } else if ctx.header(header::CONTENT_TYPE).is_some_and(|declared| declared.starts_with("multipart/form-data")) {
        return Err(Code::UnsupportedMediaType.because("send the file itself as the body (curl -T), not a form"));
    } else if ctx.headers().contains_key(header::CONTENT_RANGE) {
        return Err(Code::BadBody.because("a PUT replaces the whole datastream, so it cannot have a Content-Range"));
    }
    let mut submission = Submission::default();
    let rule = ctx.text("access").map(RuleJson::parse).transpose()?.map(|it| it.asked(&mut submission, Some(&id)));
    submission.datastream_access.extend(rule.map(|rule| (id.clone(), rule)));
    submission.history.extend(ctx.param("history")?.map(|audience| (Some(id.clone()), Some(audience))));
    let (body, mut hints) = (ctx.body()?, hints(ctx.headers())?);
    hints.filename = ctx.param("filename")?.or(hints.filename.take());
    let staged = match ctx.text("upload") {
        Some(upload) => uploads::stage(&ctx, upload, hints).await?,
        None => stage(&ctx, hints, body.chunks.map_err(Problem::from)).await?,
    };
    let mut new = NewDatastream::new(id.clone(), staged);
    new.label = ctx.text("label").map(str::to_owned);

    (submission.put, submission.message) = (vec![new], ctx.message());
    let changed = ctx.app.repository.update(&ctx.caller, object.pid(), submission, &holds).await?;
    written(&ctx, &changed, &id, object.datastream(&id).is_none()).await
}

/// Delete a datastream
///
/// Staff can still read its versions, and revert to one.
#[utoipa::path(delete, path = "/objects/{pid}/datastreams/{dsid}",
    params(("message" = Option<String>, Query, description = "For the object's history.")),
    responses((status = 204, description = "Done")),
)]
async fn delete_datastream(ctx: RequestContext) -> Reply {
    let (id, mut submission) = (ctx.datastream_id()?, Submission::default());
    (submission.delete, submission.message) = (vec![id.clone()], ctx.message());
    ctx.app.repository.update(&ctx.caller, &ctx.pid()?, submission, &precondition(&ctx, &id)).await?;
    Ok(HttpResponse::NoContent().finish())
}

/// List a datastream's versions, oldest first
///
/// Callers other than staff get only the versions that they could have read while each was current, and only if the
/// access rule's `history` allows it.
#[utoipa::path(get, path = "/objects/{pid}/datastreams/{dsid}/versions", params(Paging),
    responses((status = 200, description = "A page of versions", body = inline(List<DatastreamJson>))),
)]
async fn list_versions(ctx: RequestContext) -> Reply {
    let (object, id, paging) = (ctx.object().await?, ctx.datastream_id()?, Paging::of(&ctx)?);
    let page = ctx.app.repository.versions(&object, &id, paging.after()?.unwrap_or(0), paging.limit).await?;
    let (addresses, pid) = (ctx.app.addresses(), object.pid());
    send_page(&ctx, format!("{}/versions", addresses.datastream(pid, &id)), &page, |version| {
        (version.number.to_string(), DatastreamJson::new(addresses, pid, &id, version).pinned())
    })
}

/// Revert a datastream to a version
///
/// That version's content becomes a new version, and those between stay.
#[utoipa::path(post, path = "/objects/{pid}/datastreams/{dsid}/versions/{version}/revert",
    params(("message" = Option<String>, Query, description = "For the object's history.")),
    responses((status = 200, description = "The new version", body = DatastreamJson)),
)]
async fn revert_datastream(ctx: RequestContext) -> Reply {
    let (pid, id, number) = (ctx.pid()?, ctx.datastream_id()?, ctx.segment("version")?);
    let holds = precondition(&ctx, &id);
    let changed = ctx.app.repository.revert(&ctx.caller, &pid, (&id, number), ctx.message(), &holds).await?;
    written(&ctx, &changed, &id, false).await
}

/// Purge a superseded version of a datastream
///
/// It cannot be undone. The bytes leave the disk at the next compaction, unless another version has the same bytes.
/// Staff can still read what a record such as `DC` or `MODS` said, until the whole object is purged.
#[utoipa::path(delete, path = "/objects/{pid}/datastreams/{dsid}/versions/{version}",
    params(("message" = Option<String>, Query, description = "For the object's history.")),
    responses((status = 204, description = "Done")),
)]
async fn purge_version(ctx: RequestContext) -> Reply {
    let (pid, id, number) = (ctx.pid()?, ctx.datastream_id()?, ctx.segment("version")?);
    ctx.app.repository.purge_version(&ctx.caller, &pid, (&id, number), ctx.message(), &precondition(&ctx, &id)).await?;
    Ok(HttpResponse::NoContent().finish())
}

/// A condition can name the datastream's ETag or, to guard the whole object, the object's.
fn precondition(ctx: &RequestContext, id: &DatastreamId) -> impl Fn(&Object) -> bool + Sync + use<> {
    let (conditions, id) = (Conditions::of(ctx.headers()), id.clone());
    move |object| {
        let current = object.datastream(&id);
        let own = Vec::from_iter(current.map(|version| version.file.digest.to_string()));
        !conditions.client_holds(&own)
            && (conditions.matches(&own) || conditions.names(&object.revision().to_string()))
            && current.is_none_or(|version| conditions.is_unmodified(version.created))
    }
}

async fn written(ctx: &RequestContext, object: &Object, id: &DatastreamId, is_new: bool) -> Reply {
    let (version, addresses) =
        (ctx.app.repository.version(object, id, VersionSelector::Current).await?, ctx.app.addresses());
    let mut response = send::put(is_new);
    if is_new {
        response.insert_header((header::LOCATION, addresses.datastream(object.pid(), id)));
    }
    response.insert_header((header::ETAG, entity_tag(version.file.digest)));
    let notes = ctx.app.disseminator.notes(object, Some(id)).await;
    Ok(response.json(DatastreamJson::current(ctx.app.addresses(), object, Some(id), &notes).pop()))
}
