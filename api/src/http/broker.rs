//! The context broker's two operations: `ListBehaviors` and `PerformBehavior`.

use repo_core::Object;
use serde_json::{Value, json};

use super::problem::{Code, Problem};
use super::request::{Reply, RequestContext};
use super::rest::methods;
use super::route::routes;
use super::send;

routes![list_behaviors: Anyone, perform_behavior: Anyone];

/// List what can be done with an object
///
/// The answer is XML, or by `Accept` or `format` JSON, or a page with a form for each behaviour.
#[utoipa::path(get, path = "/broker/ListBehaviors",
    params(
        ("objectID" = String, Query, description = "A PID, or the OAI identifier of a local or a harvested object."),
        ("source" = Option<String>, Query, description = "Look only among this source's objects."),
        ("lang" = Option<String>, Query, description = "The reader's language, in place of `Accept-Language`."),
        ("format" = Option<String>, Query, description = "`xml`, `json` or `html`."),
    ),
    responses((status = 200, description = "The behaviours, by interface", content(("text/xml"), ("application/json"), ("text/html")))),
)]
async fn list_behaviors(ctx: RequestContext) -> Reply {
    let (object, addresses) = (object(&ctx).await?, ctx.app.addresses());
    let behaviors = ctx.app.disseminator.behaviors(&ctx.caller, &object, ctx.call("")).await?;
    let accepted =
        [("json", "application/json"), ("html", "text/html")].into_iter().find(|(_, kind)| ctx.accepts(kind));
    let response = match ctx.text("format").filter(|name| !name.is_empty()).or(accepted.map(|(name, _)| name)) {
        None | Some("xml") => send::document(&ctx, send::XML, ctx.app.templates.render("broker.xml", &behaviors)?)?,
        Some("json") => send::json(&ctx, &behaviors)?,
        Some("html") => {
            let fixed =
                behaviors.interfaces.iter().map(|it| Value::from_iter(it.behaviors.iter().map(|it| json!(it.fixed))));
            let context = json!({
                "object": behaviors,
                "fixed": Value::from_iter(fixed),
                "web_view": addresses.method(object.pid(), "getWebView"),
            });
            send::showing(&ctx, send::page(&ctx, "broker.html", &context)?, &behaviors.sites)
        }
        Some(_) => return Err(Code::BadFormat.because("the formats are xml, json and html")),
    };
    Ok(send::by_language(send::by_accept(response)))
}

/// Perform a behaviour
///
/// Any other parameter is the behaviour's own.
#[utoipa::path(get, path = "/broker/PerformBehavior",
    params(
        ("objectID" = String, Query, description = "A PID, or the OAI identifier of a local or a harvested object."),
        ("behavior" = String, Query, description = "`method`, or `interface/method`."),
        ("mechanism" = Option<String>, Query, description = "The name of a registered mechanism, in place of the one that would be chosen."),
        ("structoid" = Option<String>, Query, description = "The ID of the structoid that it is to work on."),
        ("source" = Option<String>, Query, description = "Look only among this source's objects."),
        ("lang" = Option<String>, Query, description = "The reader's language, in place of `Accept-Language`."),
    ),
    responses(
        (status = 200, description = "The result", content_type = "*/*"),
        (status = 202, description = "A recording is being made", content_type = "application/json"),
        (status = 304, description = "Unchanged"),
        (status = 307, description = "A remote object's source carries it out"),
    ),
)]
async fn perform_behavior(ctx: RequestContext) -> Reply {
    methods::run(&ctx, &object(&ctx).await?, &required(&ctx, "behavior")?).await
}

fn required(ctx: &RequestContext, name: &str) -> Result<String, Problem> {
    ctx.param(name)?.ok_or_else(|| Code::InvalidValue.because(format_args!("parameter {name} is required")))
}

/// Finds the object named by `objectID` among local and harvested objects. A caller's identifier never causes a fetch.
async fn object(ctx: &RequestContext) -> Result<Object, Problem> {
    let id = required(ctx, "objectID")?;
    let found = ctx.app.disseminator.brokered(&ctx.caller, &id, ctx.param("source")?.as_ref()).await?;
    found.ok_or_else(|| {
        let problem = Code::ObjectNotFound.because(format_args!("there is no object {id:.300}, here or from a source"));
        id.parse().into_iter().fold(problem, Problem::for_want_of)
    })
}
