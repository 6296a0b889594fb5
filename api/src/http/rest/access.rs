//! The access rules of objects and of their datastreams.

use actix_web::HttpResponse;
use actix_web::http::header;
use repo_core::{AccessRule, Audience, DatastreamId, EmbargoEnd, Error, Object, Submission};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::update::update;
use crate::http::ask::{Ask, Reply};
use crate::http::body::parse_json;
use crate::http::conditions::entity_tag;
use crate::http::problem::{Code, Problem};
use crate::http::route::routes;
use crate::http::send;

routes![get_access: Anyone, put_access: Editor, get_datastream_access: Anyone, put_datastream_access: Editor];

/// An access rule. What it leaves out is not restricted.
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with view, full or embargo_until")]
#[schema(as = AccessRule)]
pub(in crate::http) struct RuleJson {
    /// Who may know of it and see it at up to screen size: `"public"`, `"signed-in"`, `"staff"` or a list of groups.
    #[serde(default)]
    #[schema(value_type = Value)]
    view: Audience,
    /// Who of those may also have originals, and all that is larger than screen size.
    #[serde(default)]
    #[schema(value_type = Value)]
    full: Audience,
    /// A day or a time. Until it begins, only staff have access.
    #[schema(value_type = Option<String>)]
    embargo_until: Option<EmbargoEnd>,
    /// On a collection: the rule also holds for all that is in it, now or later.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    apply_to_members: bool,
    /// What the rule comes to, with the object's state and the rules above it. Left out if it is the rule itself.
    /// A write passes over it, so that a rule can be read, edited and put back.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Value>)]
    in_force: Option<Value>,
}

impl RuleJson {
    fn of(object: &Object, datastream: Option<&DatastreamId>) -> Self {
        let (own, in_force) = (object.access_rule(datastream), object.access_in_force(datastream));
        let is_narrower = (&own.view, own.embargo_until) != (&in_force.view, in_force.embargo_until)
            || (own.full != in_force.full && in_force.full != in_force.view);
        Self { in_force: is_narrower.then(|| json!(Self::from(in_force))), ..own.into() }
    }

    pub(super) fn parse(text: &str) -> Result<AccessRule, Problem> {
        parse_json::<Self>(text).map(Into::into)
    }
}

impl From<RuleJson> for AccessRule {
    fn from(json: RuleJson) -> Self {
        let mut rule = Self::default();
        (rule.view, rule.full) = (json.view, json.full);
        (rule.embargo_until, rule.apply_to_members) = (json.embargo_until, json.apply_to_members);
        rule
    }
}

impl From<AccessRule> for RuleJson {
    fn from(AccessRule { view, full, embargo_until, apply_to_members, .. }: AccessRule) -> Self {
        Self { view, full, embargo_until, apply_to_members, in_force: None }
    }
}

/// Read an object's access rule
#[utoipa::path(get, path = "/objects/{pid}/access", responses((status = 200, description = "The rule", body = RuleJson)))]
async fn get_access(ask: Ask) -> Reply {
    send::json(&ask, &RuleJson::of(&ask.object().await?, None))
}

/// Set an object's access rule
///
/// It holds for the object's earlier versions and for its parts, and with `apply_to_members` for all that is in a
/// collection. `{}` removes it.
#[utoipa::path(put, path = "/objects/{pid}/access", request_body = RuleJson,
    params(("message" = Option<String>, Query, description = "For the audit trail.")),
    responses((status = 200, description = "The rule as it is now", body = RuleJson)),
)]
async fn put_access(mut ask: Ask) -> Reply {
    let mut submission = Submission::default();
    submission.access = Some(ask.body()?.json::<RuleJson>().await?.into());
    Ok(written(&update(&ask, submission).await?, None))
}

/// Read a datastream's access rule
#[utoipa::path(get, path = "/objects/{pid}/datastreams/{dsid}/access",
    responses((status = 200, description = "The rule", body = RuleJson)),
)]
async fn get_datastream_access(ask: Ask) -> Reply {
    let (object, id) = (ask.object().await?, ask.datastream_id()?);
    object.datastream(&id).ok_or_else(|| Error::DatastreamNotFound { pid: object.pid().clone(), id: id.clone() })?;
    send::json(&ask, &RuleJson::of(&object, Some(&id)))
}

/// Set a datastream's access rule
///
/// It narrows the object's rule, for every version of the datastream and all that is made from it. `{}` removes it.
#[utoipa::path(put, path = "/objects/{pid}/datastreams/{dsid}/access", request_body = RuleJson,
    params(("message" = Option<String>, Query, description = "For the audit trail.")),
    responses((status = 200, description = "The rule as it is now", body = RuleJson)),
)]
async fn put_datastream_access(mut ask: Ask) -> Reply {
    let (id, rule, mut submission) =
        (ask.datastream_id()?, ask.body()?.json::<RuleJson>().await?, Submission::default());
    if rule.apply_to_members {
        return Err(Code::InvalidValue.because("a datastream has no members to apply a rule to"));
    }
    submission.datastream_access.insert(id.clone(), rule.into());
    Ok(written(&update(&ask, submission).await?, Some(&id)))
}

fn written(object: &Object, datastream: Option<&DatastreamId>) -> HttpResponse {
    HttpResponse::Ok()
        .insert_header((header::ETAG, entity_tag(object.revision())))
        .json(RuleJson::of(object, datastream))
}
