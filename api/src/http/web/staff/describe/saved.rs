//! What the form says after a save. The redirect's address carries what happened, and the object gives the reasons.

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
    /// Someone withdrew it while its form was open.
    NotPublished,
    /// Someone published or withdrew it while its form was open.
    NotDraft,
    /// It is published, under a rule or within a work that keeps it from the public.
    PublishedHidden,
    Hidden,
    Shown,
    /// It was not public and is not, but other readers may see it than did.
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

/// Of the form, with the notice of a save that asked for a state, and that found the object as it is in `before`.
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

/// For the template. The address can be opened again later, when it no longer tells how things stand.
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

/// Who besides staff may have an earlier version of the description, if there is one for them.
async fn readers_of_old_wording(ctx: &RequestContext, object: &Object) -> Result<Option<Audience>, Problem> {
    let (repository, id) = (&ctx.app.repository, &DatastreamId::DC);
    let audience = repository.history_audience(object, Some(id)).and(object.access_in_force(None).viewers());
    let public = repository.find(&Caller::ANONYMOUS, object.pid()).await?.filter(|_| audience == Audience::Public);
    let versions = repository.versions(public.as_ref().unwrap_or(object), id, 0, 2).await?;
    Ok(Some(audience).filter(|audience| *audience != Audience::Staff && versions.items.len() > 1))
}
