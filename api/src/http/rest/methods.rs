//! Disseminations: list an object's methods, and run one.

use disseminators::MethodCall;
use repo_core::DatastreamId;

use super::paging::List;
use super::shapes::MethodJson;
use crate::http::ask::{Ask, Reply};
use crate::http::routes::routes;
use crate::http::send;

routes![list_methods: Anyone, run_method: Anyone, run_interface_method: Anyone];

/// List an object's methods
#[utoipa::path(get, path = "/objects/{pid}/methods",
    params(("ds" = Option<String>, Query, description = "The methods of this datastream alone.")),
    responses((status = 200, description = "The methods", body = inline(List<MethodJson>))),
)]
async fn list_methods(ask: Ask) -> Reply {
    let offers = ask.app.disseminator.offers(&ask.object().await?, ask.param("ds")?.as_ref())?;
    send::json(&ask, &List::whole(offers.into_iter().map(MethodJson::from)))
}

/// Run a method
///
/// Such as `getThumbnail`, `viewThumbSized` or `getAssetDefinition`. Parameters that the method does not take are
/// ignored.
#[utoipa::path(get, path = "/objects/{pid}/methods/{method}",
    params(
        ("ds" = Option<String>, Query, description = "Show this datastream in place of the whole object."),
        ("width" = Option<u32>, Query, description = "For the Sized methods, the box's width in pixels."),
        ("height" = Option<u32>, Query, description = "For the Sized methods, the box's height in pixels."),
        ("format" = Option<String>, Query, description = "For `getAssetDefinition`: `xml`, `json` or `atom`."),
        ("extended" = Option<bool>, Query, description = "For `getAssetDefinition`: add conditions of use and parameters."),
    ),
    responses(
        (status = 200, description = "The result, in the format that the list of methods states", content_type = "*/*"),
        (status = 304, description = "Unchanged"),
    ),
)]
async fn run_method(ask: Ask) -> Reply {
    run(&ask, &ask.segment_text("method")).await
}

/// Run one interface's method
///
/// For a name that two interfaces share. It takes the same parameters.
#[utoipa::path(get, path = "/objects/{pid}/methods/{interface}/{method}",
    responses((status = 200, description = "The result", content_type = "*/*"), (status = 304, description = "Unchanged")),
)]
async fn run_interface_method(ask: Ask) -> Reply {
    run(&ask, &format!("{}/{}", ask.segment_text("interface"), ask.segment_text("method"))).await
}

async fn run(ask: &Ask, path: &str) -> Reply {
    let (object, datastream) = (ask.object().await?, ask.param::<DatastreamId>("ds")?);
    let call = MethodCall { path, datastream: datastream.as_ref(), arguments: &ask.query };
    send::dissemination(ask, ask.app.disseminator.plan(&object, call)?).await
}
