//! The notice that the record form shows after a save.
//! The redirect's query carries the outcome, and the reasons are read from the object.

use repo_core::{Audience, Caller, DatastreamId, Object, State};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::super::edit_address;
use crate::http::problem::Problem;
use crate::http::request::RequestContext;

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Outcome {
    AsAsked,
    Unchanged,
    /// Publishing was requested, but someone withdrew the object while its form was open.
    NotPublished,
    /// A draft was requested, but someone published or withdrew the object while its form was open.
    NotDraft,
    /// The object is published, but an access rule or the work that it is part of hides it from the public.
    PublishedHidden,
    Hidden,
    Shown,
    /// The object was not public before and is not now, but the readers who may see it have changed.
    OtherAudience,
}

/// Who can see an object.
#[derive(PartialEq)]
pub(super) struct Visibility {
    is_public: bool,
    is_published: bool,
    view: Audience,
    has_embargo: bool,
}

impl Visibility {
    pub(super) async fn of(ctx: &RequestContext, object: &Object) -> Result<Self, Problem> {
        let rule = object.access_in_force(None);
        Ok(Self {
            is_public: ctx.app.repository.find(&Caller::ANONYMOUS, object.pid()).await?.is_some(),
            is_published: object.state() == State::Published,
            has_embargo: rule.embargo_until.is_some(),
            view: rule.view,
        })
    }
}

/// The form's address after a save, with the outcome in its query.
/// `asked` is the state that the save requested, and `before` is the object and its visibility before the save.
pub(super) async fn address(
    ctx: &RequestContext,
    asked: Option<State>,
    before: Option<(&Object, &Visibility)>,
    saved: &Object,
) -> Result<String, Problem> {
    let (was, is) = (before.map(|(_, visibility)| visibility), Visibility::of(ctx, saved).await?);
    let outcome = match (asked, was) {
        (Some(State::Published), _) if !is.is_published => Outcome::NotPublished,
        (Some(State::Draft), _) if saved.state() != State::Draft => Outcome::NotDraft,
        (Some(State::Published), _) if !is.is_public => Outcome::PublishedHidden,
        (None, _) if before.is_some_and(|(object, _)| object.revision() == saved.revision()) => Outcome::Unchanged,
        (_, Some(was)) if (was.is_public && !is.is_public) || (was.is_published && !is.is_published) => Outcome::Hidden,
        (None, Some(was)) if !was.is_public && is.is_public => Outcome::Shown,
        (None, Some(was)) if is.is_published && *was != is => Outcome::OtherAudience,
        _ => Outcome::AsAsked,
    };
    let (outcome, revision) = (json!(outcome), saved.revision().number());
    Ok(format!("{}?saved={}&revision={revision}", edit_address(ctx, saved), outcome.as_str().unwrap_or_default()))
}

/// The template's data for the notice in the query, if there is one.
/// The address can be opened again after later changes, so `is_outdated` says whether the notice is stale.
pub(super) async fn notice(ctx: &RequestContext, object: &Object) -> Result<Option<Value>, Problem> {
    let outcome = serde_json::from_value::<Outcome>(json!(ctx.text("saved")));
    let (Ok(outcome), Some(revision)) = (outcome, ctx.text("revision")) else { return Ok(None) };
    let rule = object.access_in_force(None);
    Ok(Some(json!({
        "past_audience": readers_of_old_wording(ctx, object).await?.map(|audience| audience.to_string()),
        "outcome": outcome,
        "is_outdated": revision != object.revision().number().to_string(),
        "audience": (rule.view != Audience::Public).then(|| rule.view.to_string()),
        "embargo_until": rule.embargo_until,
    })))
}

/// Who besides staff may read an earlier version of the description. `None` if nobody may, or there is no such version.
async fn readers_of_old_wording(ctx: &RequestContext, object: &Object) -> Result<Option<Audience>, Problem> {
    let (repository, id) = (&ctx.app.repository, &DatastreamId::DC);
    let audience = repository.history_audience(object, Some(id)).and(object.access_in_force(None).viewers());
    let public = repository.find(&Caller::ANONYMOUS, object.pid()).await?.filter(|_| audience == Audience::Public);
    let versions = repository.versions(public.as_ref().unwrap_or(object), id, 0, 2).await?;
    Ok(Some(audience).filter(|audience| *audience != Audience::Staff && versions.items.len() > 1))
}
