//! The access rules of objects and of their datastreams.

use actix_web::HttpResponse;
use actix_web::http::header;
use repo_core::{AccessRule, Audience, DatastreamId, EmbargoEnd, Error, Object, Repository, Submission};
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::update::update;
use crate::http::problem::{Code, Problem};
use crate::http::request::body::parse_json;
use crate::http::request::conditions::entity_tag;
use crate::http::request::{Reply, RequestContext};
use crate::http::route::routes;
use crate::http::send;

routes![get_access: Anyone, put_access: Editor, get_datastream_access: Anyone, put_datastream_access: Editor];

/// An access rule. What it leaves out is not restricted, except that `history` then stays as it is.
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with view, full, history or embargo_until")]
#[schema(as = AccessRule)]
pub(in crate::http) struct RuleJson {
    /// Who may find it and see it at up to screen size: `"public"`, `"signed-in"`, `"staff"` or a list of groups.
    #[serde(default)]
    #[schema(value_type = Value)]
    view: Audience,
    /// Which of the viewers may also have originals, and anything larger than screen size.
    #[serde(default)]
    #[schema(value_type = Value)]
    full: Audience,
    /// Which of the viewers may read superseded versions, provided that they could have read each while it was current.
    /// `null` leaves that to inherited rules, or else to the server's `--history`.
    #[serde(default, deserialize_with = "given", skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Value>)]
    history: Option<Option<Audience>>,
    /// The day or time at which an embargo ends. Until that day or time begins, only staff have access.
    #[schema(value_type = Option<String>)]
    embargo_until: Option<EmbargoEnd>,
    /// On a collection: the rule also holds for all that is in it, now or later.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    apply_to_members: bool,
    /// The effective rule, given the object's state and inherited rules.
    /// Left out if it equals this rule. A write ignores it, so that a rule can be read, edited and put back.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Value>)]
    in_force: Option<Value>,
}

/// Deserialises `null` as `Some(None)`, to distinguish it from an absent key.
fn given<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Option<Audience>>, D::Error> {
    Option::deserialize(deserializer).map(Some)
}

impl RuleJson {
    pub(super) fn of(repository: &Repository, object: &Object, datastream: Option<&DatastreamId>) -> Self {
        let (own, mut in_force) = (object.access_rule(datastream), object.access_in_force(datastream));
        let history = repository.history_audience(object, datastream);
        in_force.history = (history != Audience::Public || own.history.is_some()).then_some(history);
        let is_narrower = (&own.view, own.embargo_until) != (&in_force.view, in_force.embargo_until)
            || (own.full != in_force.full && in_force.full != in_force.view)
            || own.history != in_force.history;
        Self { in_force: is_narrower.then(|| json!(Self::from(in_force))), ..own.into() }
    }

    pub(super) fn parse(text: &str) -> Result<Self, Problem> {
        parse_json(text)
    }

    /// Converts to the rule to store. A `history` of `null` is recorded in `submission`, as a rule cannot express it.
    pub(super) fn asked(self, submission: &mut Submission, datastream: Option<&DatastreamId>) -> AccessRule {
        submission.history.extend((self.history == Some(None)).then(|| (datastream.cloned(), None)));
        let mut rule = AccessRule::default();
        (rule.view, rule.full, rule.history) = (self.view, self.full, self.history.flatten());
        (rule.embargo_until, rule.apply_to_members) = (self.embargo_until, self.apply_to_members);
        rule
    }
}

impl From<AccessRule> for RuleJson {
    fn from(AccessRule { view, full, history, embargo_until, apply_to_members, .. }: AccessRule) -> Self {
        Self { view, full, history: history.map(Some), embargo_until, apply_to_members, in_force: None }
    }
}

/// Read an object's access rule
#[utoipa::path(get, path = "/objects/{pid}/access", responses((status = 200, description = "The rule", body = RuleJson)))]
async fn get_access(ctx: RequestContext) -> Reply {
    send::json(&ctx, &RuleJson::of(&ctx.app.repository, &ctx.object().await?, None))
}

/// Set an object's access rule
///
/// It holds for the object's earlier versions and for its parts, and with `apply_to_members` for all that is in a
/// collection. `{}` removes all of it but `history`.
#[utoipa::path(put, path = "/objects/{pid}/access", request_body = RuleJson,
    params(("message" = Option<String>, Query, description = "For the object's history.")),
    responses((status = 200, description = "The rule as it is now", body = RuleJson)),
)]
async fn put_access(mut ctx: RequestContext) -> Reply {
    let mut submission = Submission::default();
    submission.access = Some(ctx.body()?.json::<RuleJson>().await?.asked(&mut submission, None));
    Ok(written(&ctx, &update(&ctx, submission).await?, None))
}

/// Read a datastream's access rule
#[utoipa::path(get, path = "/objects/{pid}/datastreams/{dsid}/access",
    responses((status = 200, description = "The rule", body = RuleJson)),
)]
async fn get_datastream_access(ctx: RequestContext) -> Reply {
    let (object, id) = (ctx.object().await?, ctx.datastream_id()?);
    object.datastream(&id).ok_or_else(|| Error::DatastreamNotFound { pid: object.pid().clone(), id: id.clone() })?;
    send::json(&ctx, &RuleJson::of(&ctx.app.repository, &object, Some(&id)))
}

/// Set a datastream's access rule
///
/// It narrows the object's rule, for every version of the datastream and all its derivatives.
/// `{}` removes all of the rule but `history`.
#[utoipa::path(put, path = "/objects/{pid}/datastreams/{dsid}/access", request_body = RuleJson,
    params(("message" = Option<String>, Query, description = "For the object's history.")),
    responses((status = 200, description = "The rule as it is now", body = RuleJson)),
)]
async fn put_datastream_access(mut ctx: RequestContext) -> Reply {
    let (id, rule, mut submission) =
        (ctx.datastream_id()?, ctx.body()?.json::<RuleJson>().await?, Submission::default());
    if rule.apply_to_members {
        return Err(Code::InvalidValue.because("a datastream has no members to apply a rule to"));
    }
    let rule = rule.asked(&mut submission, Some(&id));
    submission.datastream_access.insert(id.clone(), rule);
    Ok(written(&ctx, &update(&ctx, submission).await?, Some(&id)))
}

fn written(ctx: &RequestContext, object: &Object, datastream: Option<&DatastreamId>) -> HttpResponse {
    HttpResponse::Ok().insert_header((header::ETAG, entity_tag(object.revision()))).json(RuleJson::of(
        &ctx.app.repository,
        object,
        datastream,
    ))
}
