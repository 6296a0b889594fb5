//! Webhooks.

use actix_web::HttpResponse;
use repo_core::EventKind;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::paging::List;
use crate::app::webhooks::{Standing, Webhook};
use crate::http::problem::Code;
use crate::http::request::{Reply, RequestContext};
use crate::http::route::routes;
use crate::http::send;

const MAX_URL_BYTES: usize = 2000;

routes![list_webhooks: Admin, add_webhook: Admin, remove_webhook: Admin];

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with url and events")]
pub(in crate::http) struct WebhookInput {
    /// Its host must be allowed with `--allow-fetch`.
    url: String,
    /// Any of the actions in `/changes`. The default is `create`.
    #[schema(value_type = Option<Vec<String>>)]
    events: Option<Vec<EventKind>>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Webhook)]
pub(in crate::http) struct WebhookJson {
    id: String,
    url: String,
    #[schema(value_type = Vec<String>)]
    events: Vec<EventKind>,
    /// The cursor in `/changes` of the last notice that the webhook accepted.
    cursor: String,
    /// How many times in a row the next notice has failed.
    failures: u32,
    last_failure: Option<String>,
    /// The key that signs each notice. It is given only once, when the webhook is added.
    #[serde(skip_serializing_if = "Option::is_none")]
    secret: Option<String>,
}

impl From<(Webhook, Standing)> for WebhookJson {
    fn from((Webhook { id, url, events, cursor, .. }, standing): (Webhook, Standing)) -> Self {
        Self {
            id,
            url,
            events,
            cursor: cursor.to_string(),
            failures: standing.failures,
            last_failure: standing.last_failure,
            secret: None,
        }
    }
}

/// List the webhooks, and how each is doing
#[utoipa::path(get, path = "/webhooks", responses((status = 200, description = "The webhooks", body = inline(List<WebhookJson>))))]
async fn list_webhooks(ctx: RequestContext) -> Reply {
    send::json(&ctx, &List::whole(ctx.app.webhooks.all(&ctx.caller).await?.into_iter().map(WebhookJson::from)))
}

/// Add a webhook
///
/// Each new deposit from now on, or each event that it names, is posted to it until it answers with success.
#[utoipa::path(post, path = "/webhooks", request_body = WebhookInput,
    responses((status = 201, description = "The webhook, with its secret", body = WebhookJson)),
)]
async fn add_webhook(mut ctx: RequestContext) -> Reply {
    let WebhookInput { url, events } = ctx.body()?.json().await?;
    if url.len() > MAX_URL_BYTES || events.as_ref().is_some_and(|events| !(1..=4).contains(&events.len())) {
        return Err(
            Code::InvalidValue.because("a webhook needs an address of at most 2,000 bytes, and one to four events")
        );
    }
    ctx.app.webhooks.outbound.check(&url).map_err(|cause| Code::HostNotAllowed.because(cause))?;
    let webhook = ctx.app.webhooks.add(&ctx.caller, url, events.unwrap_or(vec![EventKind::Create])).await?;
    let json = WebhookJson { secret: Some(webhook.secret.clone()), ..(webhook, Standing::default()).into() };
    Ok(HttpResponse::Created().json(json))
}

/// Remove a webhook
#[utoipa::path(delete, path = "/webhooks/{webhook}", responses((status = 204, description = "Done")))]
async fn remove_webhook(ctx: RequestContext) -> Reply {
    match ctx.app.webhooks.remove(&ctx.caller, &ctx.segment_text("webhook")).await? {
        true => Ok(HttpResponse::NoContent().finish()),
        false => Err(Code::WebhookNotFound.because("no webhook has that ID")),
    }
}
