//! The form for the record of an object, a collection or a creator.

mod saved;

use actix_web::http::StatusCode;
use repo_core::formats::dates::doubt_about;
use repo_core::formats::dc::DcElement;
use repo_core::{FieldName, InvalidValue, Merged, ModelId, Object, Pid, Record, RecordEdit};
use serde_json::{Value, json};
use uuid::Uuid;

use self::saved::Visibility;
use super::{choices, summary};
use crate::http::problem::{Code, Problem};
use crate::http::request::body::{MAX_DOCUMENT_BYTES, parse_json};
use crate::http::request::{Reply, RequestContext};
use crate::http::route::routes;
use crate::http::send;
use crate::http::web::form::Form;

routes![new_record_page: Editor, save_new_record: Editor, record_page: Editor, save_record: Editor];

/// The state of the form to render: the base record that edits are compared with, the edits, and any error.
#[derive(Default)]
struct Shown {
    base: Record,
    changes: Record,
    conflicts: Value,
    fault: Option<String>,
    /// Whether the record itself was stored before the error occurred.
    is_stored: bool,
}

async fn current(ctx: &RequestContext, object: Option<&Object>) -> Result<Record, Problem> {
    let Some(object) = object else { return Ok(Record::default()) };
    Ok(ctx.app.repository.record(object).await?)
}

async fn page(ctx: &RequestContext, status: StatusCode, object: Option<&Object>, shown: Shown) -> Reply {
    let model = match object {
        Some(object) => ctx.app.models.of(object).0,
        None => ctx.app.models.get(&ctx.param("model")?.unwrap_or(ModelId::GENERIC))?,
    };
    let saved = match object {
        Some(object) if status == StatusCode::OK => saved::notice(ctx, object).await?,
        _ => None,
    };
    let is_restricted_from_above = match object {
        Some(object) => ctx.app.repository.inherited_rules(object).await?.iter().any(|it| !it.is_by_state),
        None => false,
    };
    let dates = object.into_iter().flat_map(|object| object.dc().values(DcElement::Date));
    let context = json!({
        "object": object.map(|object| summary(ctx, object)),
        "kind": if model.is_collection { "collection" } else if model.id == ModelId::CREATOR { "creator" } else { "object" },
        "elements": DcElement::ALL,
        "required": model.required_fields,
        "record": shown.changes.laid_over(&shown.base),
        "measured_from": json!(shown.base).to_string(),
        "idempotency_key": Uuid::new_v4().to_string(),
        "conflicts": shown.conflicts,
        "date_doubts": Vec::from_iter(dates.filter_map(|date| doubt_about(&date.text))),
        "fault": shown.fault,
        "is_stored": shown.is_stored,
        "saved": saved,
        "is_restricted_from_above": is_restricted_from_above,
        "collections": choices(ctx, None).await?,
        "creators": choices(ctx, Some(ModelId::CREATOR)).await?,
    });
    send::page_as(ctx, status, "staff-describe.html", &context)
}

/// Describe a new object, collection or creator
#[utoipa::path(get, path = "/staff/new", params(("model" = Option<String>, Query, description = "Such as `collection` or `creator`.")),
    responses((status = 200, description = "The form", content_type = "text/html")),
)]
async fn new_record_page(ctx: RequestContext) -> Reply {
    page(&ctx, StatusCode::OK, None, Shown::default()).await
}

/// Save the form of a new record
#[utoipa::path(post, path = "/staff/new", request_body(content(("application/x-www-form-urlencoded"))),
    responses((status = 303, description = "To its form")),
)]
async fn save_new_record(mut ctx: RequestContext) -> Reply {
    save(&mut ctx, None).await
}

/// Edit a record
#[utoipa::path(get, path = "/staff/objects/{pid}", responses((status = 200, description = "The form", content_type = "text/html")))]
async fn record_page(ctx: RequestContext) -> Reply {
    let object = ctx.object().await?;
    let shown = Shown { base: current(&ctx, Some(&object)).await?, ..Shown::default() };
    page(&ctx, StatusCode::OK, Some(&object), shown).await
}

/// Save the form of a record
#[utoipa::path(post, path = "/staff/objects/{pid}", request_body(content(("application/x-www-form-urlencoded"))),
    responses(
        (status = 303, description = "Back to the form"),
        (status = 409, description = "Someone else has changed the same field. Nothing was saved", content_type = "text/html"),
    ),
)]
async fn save_record(mut ctx: RequestContext) -> Reply {
    let pid = ctx.pid()?;
    save(&mut ctx, Some(pid)).await
}

/// Saves the record form. If the save is refused or conflicts, the form is shown again with all that was typed.
async fn save(ctx: &mut RequestContext, pid: Option<Pid>) -> Reply {
    let form = Form::read(ctx, MAX_DOCUMENT_BYTES).await?;
    let base: Record = parse_json(form.get("measured_from").unwrap_or("{}"))?;
    let edited = with_creators_named(ctx, read_record(&form)?, &base).await?;
    let mut edit = RecordEdit::new(base, edited);
    (edit.state, edit.message) =
        (form.get("state").map(str::parse).transpose()?, form.get("message").map(String::from));
    loop {
        let object = read(ctx, pid.as_ref()).await?;
        let now = current(ctx, object.as_ref()).await?;
        let visibility = match &object {
            Some(object) => Some(Visibility::of(ctx, object).await?),
            None => None,
        };
        let (status, fault) = match write(ctx, &form, object.as_ref(), &edit).await {
            Ok(Ok(saved)) => {
                let before = object.as_ref().zip(visibility.as_ref());
                return Ok(send::see_other(&saved::address(ctx, edit.state, before, &saved).await?));
            }
            Ok(Err(conflicts)) => {
                let shown = Shown { base: now, changes: edit.changes, conflicts, ..Shown::default() };
                return page(ctx, StatusCode::CONFLICT, object.as_ref(), shown).await;
            }
            Err(problem) if problem.code() == Code::PreconditionFailed => continue,
            Err(problem) if problem.code() == Code::Internal => return Err(problem),
            Err(problem) if problem.code() == Code::IdempotencyKeyReused => {
                let fault = "this form has made a record already, which stays as it was saved or published. Change or \
                             withdraw it from the Desk, or save again to make another";
                (StatusCode::CONFLICT, fault.into())
            }
            Err(problem) => (problem.status(), problem.to_string()),
        };
        // The record may be stored despite the error: a creator's new name is saved first, and copying it to their
        // works can then fail.
        let latest = read(ctx, pid.as_ref()).await?;
        let stored = current(ctx, latest.as_ref()).await?;
        let is_stored = stored != now && edit.changes.clone().changes_from(&stored) == Record::default();
        let (object, base) = if is_stored { (latest, stored) } else { (object, now) };
        return page(
            ctx,
            status,
            object.as_ref(),
            Shown { base, changes: edit.changes, fault: Some(fault), is_stored, ..Shown::default() },
        )
        .await;
    }
}

async fn read(ctx: &RequestContext, pid: Option<&Pid>) -> Result<Option<Object>, Problem> {
    let Some(pid) = pid else { return Ok(None) };
    Ok(Some(ctx.app.repository.object(&ctx.caller, pid).await?))
}

/// Adds the name of each newly linked creator to the record's `dc.creator`, unless it is there already.
async fn with_creators_named(ctx: &RequestContext, mut record: Record, base: &Record) -> Result<Record, Problem> {
    let linked = record.values(Record::CREATORS).iter().filter(|pid| !base.values(Record::CREATORS).contains(pid));
    for pid in Vec::from_iter(linked.filter_map(|pid| pid.parse::<Pid>().ok())) {
        if let Some(creator) = ctx.app.repository.find(&ctx.caller, &pid).await?
            && !record.values("dc.creator").iter().any(|name| name == creator.label())
        {
            record.add("dc.creator", creator.label());
        }
    }
    Ok(record)
}

/// Builds a record from the form. It includes every record field that the form has, even a blank one.
fn read_record(form: &Form) -> Result<Record, InvalidValue> {
    let mut record = Record::default();
    form.0.iter().filter(|(key, _)| Record::is_key(key)).for_each(|(key, text)| record.add(key, text));
    if let Some(value) = form.get("new_value") {
        record.add(&format!("local.{}", form.exact("new_name").parse::<FieldName>()?), value);
    }
    Ok(record)
}

/// Creates the object, or merges the edit into it. Returns the saved object, or else the fields that conflict.
async fn write(
    ctx: &RequestContext,
    form: &Form,
    object: Option<&Object>,
    edit: &RecordEdit,
) -> Result<Result<Object, Value>, Problem> {
    if let Some(object) = object {
        let Merged { saved, conflicts, .. } = ctx.app.repository.merge(&ctx.caller, object, edit).await?;
        return Ok(saved.ok_or_else(|| json!(conflicts)));
    }
    let mut submission = edit.to_new_object()?;
    submission.model = ctx.param("model")?;
    // The idempotency key stops a resubmitted form, as after the browser's Back, from creating a second object.
    let key = form.get("idempotency_key").map(str::parse).transpose()?;
    let pid = form.get("pid").map(str::parse).transpose()?;
    Ok(Ok(ctx.app.repository.create(&ctx.caller, pid, submission, key.as_ref()).await?.object))
}
