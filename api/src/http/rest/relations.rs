//! An object's relations, which are also its RELS-EXT datastream.

use actix_web::HttpResponse;
use actix_web::http::header;
use repo_core::formats::rels::{Relation, Target};
use repo_core::{Object, RelationEdit, Submission};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::paging::List;
use super::update::update;
use crate::http::problem::{Code, Problem};
use crate::http::request::conditions::entity_tag;
use crate::http::request::{Reply, RequestContext};
use crate::http::route::routes;
use crate::http::send;

routes![list_relations: Anyone, add_relation: Editor, replace_relations: Editor, remove_relation: Editor];

/// A statement about an object. It has an `object` or a `literal`.
#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = Relation)]
pub(in crate::http) struct RelationJson {
    /// A URI, or a name from Fedora's relations such as `isPartOf`.
    predicate: String,
    /// A PID or a URI.
    #[serde(skip_serializing_if = "Option::is_none")]
    object: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    literal: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    datatype: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    lang: Option<String>,
}

impl RelationJson {
    fn of(relation: &Relation) -> Self {
        let blank = Self { predicate: relation.predicate().to_owned(), ..Self::default() };
        match relation.target().clone() {
            Target::Resource(uri) => Self { object: Some(uri), ..blank },
            Target::Literal { text, datatype, lang } => Self { literal: Some(text), datatype, lang, ..blank },
        }
    }

    pub(super) fn read(self) -> Result<Relation, Problem> {
        let target = match (self.object, self.literal) {
            (Some(object), None) => Target::Resource(object),
            (None, Some(text)) => Target::Literal { text, datatype: self.datatype, lang: self.lang },
            _ => return Err(Code::InvalidValue.because("a relation needs either an object or a literal")),
        };
        Ok(Relation::new(&self.predicate, target)?)
    }

    pub(super) fn replacing_all(relations: Vec<Self>) -> Result<RelationEdit, Problem> {
        relations.into_iter().map(Self::read).collect::<Result<_, _>>().map(RelationEdit::ReplaceAll)
    }
}

/// List an object's relations
///
/// The public does not see relations that point at an unpublished object.
#[utoipa::path(get, path = "/objects/{pid}/relations",
    responses((status = 200, description = "The relations", body = inline(List<RelationJson>))),
)]
async fn list_relations(ctx: RequestContext) -> Reply {
    let object = ctx.object().await?;
    send::made(&ctx, object.revision(), "application/json", json(&ctx, &object).await?.into())
}

/// Add a relation
///
/// `isMemberOfCollection` puts the object in a collection.
#[utoipa::path(post, path = "/objects/{pid}/relations", request_body = RelationJson,
    responses((status = 200, description = "The relations as they are now", body = inline(List<RelationJson>))),
)]
async fn add_relation(mut ctx: RequestContext) -> Reply {
    let relation = ctx.body()?.json::<RelationJson>().await?.read()?;
    edit(&ctx, RelationEdit::Add(relation)).await
}

/// Replace all of an object's relations
#[utoipa::path(put, path = "/objects/{pid}/relations", request_body = Vec<RelationJson>,
    responses((status = 200, description = "The relations as they are now", body = inline(List<RelationJson>))),
)]
async fn replace_relations(mut ctx: RequestContext) -> Reply {
    let relations = ctx.body()?.json().await?;
    edit(&ctx, RelationJson::replacing_all(relations)?).await
}

/// Remove a relation
#[utoipa::path(delete, path = "/objects/{pid}/relations",
    params(
        ("predicate" = String, Query, description = "The relation's predicate."),
        ("object" = Option<String>, Query, description = "Its object."),
        ("literal" = Option<String>, Query, description = "Or its literal."),
        ("datatype" = Option<String>, Query, description = "The literal's datatype, if it has one."),
        ("lang" = Option<String>, Query, description = "The literal's language, if it has one."),
    ),
    responses((status = 200, description = "The relations as they are now", body = inline(List<RelationJson>))),
)]
async fn remove_relation(ctx: RequestContext) -> Reply {
    let names = ["predicate", "object", "literal", "datatype", "lang"];
    let [predicate, object, literal, datatype, lang] = names.map(|name| ctx.text(name).map(str::to_owned));
    let relation = RelationJson { predicate: predicate.unwrap_or_default(), object, literal, datatype, lang };
    edit(&ctx, RelationEdit::Remove(relation.read()?)).await
}

async fn edit(ctx: &RequestContext, edit: RelationEdit) -> Reply {
    let mut submission = Submission::default();
    submission.relations.push(edit);
    let object = update(ctx, submission).await?;
    let tag = (header::ETAG, entity_tag(object.revision()));
    Ok(HttpResponse::Ok().insert_header(tag).content_type("application/json").body(json(ctx, &object).await?))
}

async fn json(ctx: &RequestContext, object: &Object) -> Result<String, Problem> {
    send::json_text(&List::whole(ctx.app.repository.relations(object).await?.iter().map(RelationJson::of)))
}
