//! An object's profile, history and validity, and changes to the object as a whole.

use actix_web::http::StatusCode;
use repo_core::fedora::{Activity, ObjectChange, models, short_date};
use repo_core::{Object, Pid, Timestamp};

use super::documents::{HISTORY, PROFILE, VALIDATION};
use super::page::{Page, link};
use super::plain;
use crate::http::request::{Reply, RequestContext};
use crate::http::route::routes;

routes![fedora_profile: Anyone, fedora_modify: Editor, fedora_purge: Admin, fedora_history: Anyone, fedora_validate: Editor];

/// Read an object's profile
///
/// It takes `format` and `asOfDateTime`.
#[utoipa::path(get, path = "/fedora/objects/{pid}", responses((status = 200, description = "objectProfile", content(("text/xml"), ("text/html")))))]
async fn fedora_profile(ctx: RequestContext) -> Reply {
    profile(&ctx, &ctx.fedora_object().await?, ctx.as_of_date()?, ctx.wants_xml()).await
}

pub(super) async fn profile(ctx: &RequestContext, object: &Object, as_of: Option<Timestamp>, is_xml: bool) -> Reply {
    let models = Vec::from_iter(models(&ctx.app.repository.relations(object).await?).iter().map(Pid::uri));
    let view = |method| format!("{}/methods/fedora-system%3A3/{method}", ctx.app.site.object(object.pid()));
    let (label, owner) = (object.fedora_label(), object.fedora_properties().owner.as_str());
    let (created, modified) = (object.created().to_string(), object.modified().to_string());
    let state = Activity::from(object.state());
    if !is_xml {
        let facts = [
            ("Label", label),
            ("Owner", owner),
            ("State", state.word()),
            ("Created", &created),
            ("Modified", &modified),
        ];
        let facts = facts.into_iter().chain(models.iter().map(|model| ("Content model", model.as_str())));
        return Page::new("Object Profile HTML Presentation", "Object Profile View")
            .about(ctx, object)
            .facts(facts)
            .send(ctx);
    }
    let as_of = as_of.map(|time| time.to_string());
    PROFILE.send(ctx, &[("pid", Some(object.pid().as_str())), ("dateTime", as_of.as_deref())], |out| {
        out.leaves([("objLabel", label), ("objOwnerId", owner)]);
        out.group("objModels", models.iter().map(|model| ("model", model)));
        out.leaves([("objCreateDate", created), ("objLastModDate", modified)]);
        out.leaves([("objDissIndexViewURL", view("viewMethodIndex")), ("objItemIndexViewURL", view("viewItemIndex"))]);
        out.leaf("objState", state.letter());
    })
}

/// Change an object's properties
///
/// It takes `label`, `ownerId`, `state`, `lastModifiedDate` and `logMessage`.
#[utoipa::path(put, path = "/fedora/objects/{pid}", responses((status = 200, description = "The date of the change", content_type = "text/plain")))]
async fn fedora_modify(ctx: RequestContext) -> Reply {
    let mut change = ObjectChange::default();
    (change.label, change.owner, change.state) = (ctx.owned("label"), ctx.owned("ownerId"), ctx.param("state")?);
    (change.last_modified, change.message) = (ctx.date("lastModifiedDate")?, ctx.owned("logMessage"));
    Ok(plain(StatusCode::OK, short_date(ctx.fedora().modify(&ctx.fedora_pid()?, change).await?.modified())))
}

/// Purge an object
#[utoipa::path(delete, path = "/fedora/objects/{pid}", responses((status = 200, description = "The date", content_type = "text/plain")))]
async fn fedora_purge(ctx: RequestContext) -> Reply {
    ctx.fedora().purge(&ctx.fedora_pid()?, ctx.owned("logMessage")).await?;
    Ok(plain(StatusCode::OK, short_date(Timestamp::now())))
}

/// List the dates of an object's versions
#[utoipa::path(get, path = "/fedora/objects/{pid}/versions", responses((status = 200, description = "fedoraObjectHistory", content(("text/xml"), ("text/html")))))]
pub(super) async fn fedora_history(ctx: RequestContext) -> Reply {
    let object = ctx.fedora_object().await?;
    let dates = ctx.fedora().change_dates(&object).await?.into_iter().map(|date| date.to_string());
    if ctx.wants_xml() {
        return HISTORY.send(&ctx, &[("pid", Some(object.pid().as_str()))], |out| {
            out.leaves(dates.map(|date| ("objectChangeDate", date)))
        });
    }
    let row =
        |date| vec![link(&date, format!("{}/datastreams?asOfDateTime={date}", ctx.app.site.object(object.pid())))];
    Page::new("Object History HTML Presentation", "Object History View")
        .about(&ctx, &object)
        .table(&["Changed"], dates.map(row))
        .send(&ctx)
}

/// Check an object against its Fedora content models
#[utoipa::path(get, path = "/fedora/objects/{pid}/validate", responses((status = 200, description = "validation", content_type = "text/xml")))]
async fn fedora_validate(ctx: RequestContext) -> Reply {
    let as_of = ctx.as_of_date()?;
    let object = ctx.fedora().as_of(ctx.fedora_object().await?, as_of).await?;
    let found = ctx.app.models.validate(&ctx.app.repository, &ctx.caller, &object).await?;
    let is_valid = found.is_valid().to_string();
    VALIDATION.send(&ctx, &[("pid", Some(object.pid().as_str())), ("valid", Some(&is_valid))], |out| {
        // The schema makes this element optional, but Catmandu requires it.
        out.leaf("management:asOfDateTime", &as_of.unwrap_or_else(Timestamp::now).to_string());
        out.group("management:contentModels", found.models.iter().map(|model| ("management:model", model.uri())));
        out.group("management:problems", found.problems.iter().map(|problem| ("management:problem", problem)));
        out.open("management:datastreamProblems", &[]);
        for (id, problems) in &found.datastream_problems {
            out.open("management:datastream", &[("datastreamID", id)]);
            out.leaves(problems.iter().map(|problem| ("management:problem", problem)));
            out.close("management:datastream");
        }
        out.close("management:datastreamProblems");
    })
}
