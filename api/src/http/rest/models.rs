//! Content models.

use actix_web::HttpResponse;
use repo_core::{LockGuard, ModelId};

use super::declarations::hold;
use super::paging::List;
use super::shapes::ModelJson;
use crate::http::problem::Problem;
use crate::http::request::{Reply, RequestContext};
use crate::http::route::routes;
use crate::http::send;

pub(super) const MAX_DECLARATION_BYTES: usize = 1 << 20;

routes![list_models: Anyone, get_model: Anyone, put_model: Admin, delete_model: Admin];

/// List the content models
#[utoipa::path(get, path = "/models", responses((status = 200, description = "The models", body = inline(List<ModelJson>))))]
async fn list_models(ctx: RequestContext) -> Reply {
    send::json(&ctx, &List::whole(ctx.app.models.all().iter().map(|model| ModelJson::new(model))))
}

/// Read a content model's TOML
#[utoipa::path(get, path = "/models/{model}",
    responses((status = 200, description = "The declaration", content_type = "application/toml")),
)]
async fn get_model(ctx: RequestContext) -> Reply {
    send::document(&ctx, "application/toml", ctx.app.models.get(&ctx.segment("model")?)?.source.clone())
}

/// Add or replace a content model
///
/// It is in force at once. A replacement must fit every object that has the model.
#[utoipa::path(put, path = "/models/{model}", request_body(content(("application/toml"))),
    responses((status = 201, description = "Added", body = ModelJson), (status = 200, description = "Replaced", body = ModelJson)),
)]
async fn put_model(mut ctx: RequestContext) -> Reply {
    let (id, source) = (ctx.segment::<ModelId>("model")?, ctx.body()?.text(MAX_DECLARATION_BYTES).await?);
    let _guard = hold_model(&ctx, &id).await?;
    let is_new = ctx.app.models.put(&ctx.app.repository, &ctx.caller, id.clone(), &source).await?;
    Ok(send::put(is_new).json(ModelJson::new(ctx.app.models.get(&id)?.as_ref())))
}

/// Remove a content model that no object has
#[utoipa::path(delete, path = "/models/{model}", responses((status = 204, description = "Done")))]
async fn delete_model(ctx: RequestContext) -> Reply {
    let id = ctx.segment("model")?;
    let _guard = hold_model(&ctx, &id).await?;
    ctx.app.models.remove(&ctx.app.repository, &ctx.caller, &id).await?;
    Ok(HttpResponse::NoContent().finish())
}

async fn hold_model(ctx: &RequestContext, id: &ModelId) -> Result<LockGuard, Problem> {
    hold(ctx, |app| Some(app.models.get(id).ok()?.source.clone())).await
}
