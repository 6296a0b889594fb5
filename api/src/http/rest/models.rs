//! Content models.

use actix_web::HttpResponse;
use repo_core::{ModelId, Turn};

use super::declarations::hold;
use super::paging::List;
use super::shapes::ModelJson;
use crate::http::problem::Problem;
use crate::http::request::{Ask, Reply};
use crate::http::route::routes;
use crate::http::send;

pub(super) const MAX_DECLARATION_BYTES: usize = 1 << 20;

routes![list_models: Anyone, get_model: Anyone, put_model: Admin, delete_model: Admin];

/// List the content models
#[utoipa::path(get, path = "/models", responses((status = 200, description = "The models", body = inline(List<ModelJson>))))]
async fn list_models(ask: Ask) -> Reply {
    send::json(&ask, &List::whole(ask.app.models.all().iter().map(|model| ModelJson::new(model))))
}

/// Read a content model's TOML
#[utoipa::path(get, path = "/models/{model}",
    responses((status = 200, description = "The declaration", content_type = "application/toml")),
)]
async fn get_model(ask: Ask) -> Reply {
    send::document(&ask, "application/toml", ask.app.models.get(&ask.segment("model")?)?.source.clone())
}

/// Add or replace a content model
///
/// It is in force at once. A replacement must fit every object that has the model.
#[utoipa::path(put, path = "/models/{model}", request_body(content(("application/toml"))),
    responses((status = 201, description = "Added", body = ModelJson), (status = 200, description = "Replaced", body = ModelJson)),
)]
async fn put_model(mut ask: Ask) -> Reply {
    let (id, source) = (ask.segment::<ModelId>("model")?, ask.body()?.text(MAX_DECLARATION_BYTES).await?);
    let _turn = hold_model(&ask, &id).await?;
    let is_new = ask.app.models.put(&ask.app.repository, &ask.caller, id.clone(), &source).await?;
    Ok(send::put(is_new).json(ModelJson::new(ask.app.models.get(&id)?.as_ref())))
}

/// Remove a content model that no object has
#[utoipa::path(delete, path = "/models/{model}", responses((status = 204, description = "Done")))]
async fn delete_model(ask: Ask) -> Reply {
    let id = ask.segment("model")?;
    let _turn = hold_model(&ask, &id).await?;
    ask.app.models.remove(&ask.app.repository, &ask.caller, &id).await?;
    Ok(HttpResponse::NoContent().finish())
}

async fn hold_model(ask: &Ask, id: &ModelId) -> Result<Turn, Problem> {
    hold(ask, |app| Some(app.models.get(id).ok()?.source.clone())).await
}
