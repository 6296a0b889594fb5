//! The page for an object's access rule and its state.

use repo_core::formats::rels::Relation;
use repo_core::{AccessRule, Audience, InheritedRule, Object};
use serde_json::{Value, json};

use super::object::{in_force, page, restricted_files, wider_files};
use super::{edit_address, groups};
use crate::http::request::{Reply, RequestContext};
use crate::http::route::routes;

routes![access_page: Editor];

/// Describes each of a rule's restrictions as an English clause.
fn in_words(rule: &AccessRule) -> Vec<String> {
    let narrowed = |audience: &Audience| (*audience != Audience::Public).then(|| audience.to_string());
    let clauses = [
        rule.embargo_until.map(|end| format!("it is under embargo until {end}")),
        narrowed(&rule.view).map(|audience| format!("it is open only to {audience}")),
        narrowed(&rule.full).map(|audience| format!("its originals are for {audience}")),
        rule.history.as_ref().map(|audience| format!("its earlier versions are for {audience}")),
    ];
    clauses.into_iter().flatten().collect()
}

fn inherited(ctx: &RequestContext, InheritedRule { from, rule, is_by_state, .. }: &InheritedRule) -> Value {
    let state = is_by_state.then(|| from.state());
    json!({ "label": from.label(), "edit": edit_address(ctx, from), "state": state, "clauses": in_words(rule) })
}

/// Set an object's access and embargo, and withdraw or restore it
#[utoipa::path(get, path = "/staff/objects/{pid}/access", responses((status = 200, description = "The page", content_type = "text/html")))]
async fn access_page(ctx: RequestContext) -> Reply {
    let (repository, object) = (&ctx.app.repository, ctx.object().await?);
    let (rule, above) = (object.access_rule(None), repository.inherited_rules(&object).await?);
    let contents = if object.is_collection() { Some(repository.contents(&object).await?) } else { None };
    let wholes = Vec::from_iter(repository.relations(&object).await?.iter().filter_map(Relation::whole));
    let (viewers, mut left_open) = (object.access_in_force(None).viewers().clone(), Vec::new());
    for pid in &wholes {
        left_open
            .extend(repository.find(&ctx.caller, pid).await?.iter().flat_map(|it| wider_files(&ctx, it, &viewers)));
    }
    let tombstone = repository.tombstone(object.pid()).await?.and_then(|tombstone| tombstone.object);
    let context = json!({
        "public_name": tombstone.as_ref().map(Object::label),
        "rule": rule,
        "restricts": !in_words(&rule).is_empty(),
        "in_force": in_force(&ctx, &object, None),
        "inherited": Value::from_iter(above.iter().map(|it| inherited(&ctx, it))),
        "contents": contents,
        "parts": if object.is_collection() { 0 } else { repository.parts(&ctx.caller, &object).await?.len() },
        "left_open": left_open,
        "restricted": restricted_files(&object),
        "groups": groups(&ctx).await?,
    });
    page(&ctx, "staff-access.html", &object, context)
}
