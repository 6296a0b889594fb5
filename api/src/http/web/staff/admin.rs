//! The administrators' pages: users, sources and mechanisms.

use repo_core::Digest;
use serde_json::{Value, json};

use super::groups;
use crate::http::request::{Reply, RequestContext};
use crate::http::rest::sources::SourceJson;
use crate::http::route::routes;
use crate::http::send;
use crate::http::web::account::account;

routes![users_page: Admin, user_page: Admin, sources_page: Admin, mechanisms_page: Admin];

/// List and add users
#[utoipa::path(get, path = "/staff/users", responses((status = 200, description = "The page", content_type = "text/html")))]
async fn users_page(ctx: RequestContext) -> Reply {
    let (users, groups) = (ctx.app.repository.users(&ctx.caller).await?, groups(&ctx).await?);
    send::page(&ctx, "staff-users.html", &json!({ "users": users, "groups": groups }))
}

/// Change a user, and make or revoke their tokens
#[utoipa::path(get, path = "/staff/users/{user}", responses((status = 200, description = "The page", content_type = "text/html")))]
async fn user_page(ctx: RequestContext) -> Reply {
    let (account, groups) = (account(&ctx, &ctx.segment("user")?).await?, groups(&ctx).await?);
    send::page(&ctx, "account.html", &json!({ "account": account, "groups": groups, "is_own": false }))
}

/// Add, harvest and remove sources
#[utoipa::path(get, path = "/staff/sources", responses((status = 200, description = "The page", content_type = "text/html")))]
async fn sources_page(ctx: RequestContext) -> Reply {
    let sources = ctx.app.disseminator.sources().all(&ctx.caller)?.into_iter().map(SourceJson::from);
    send::page(&ctx, "staff-sources.html", &json!({ "sources": Vec::from_iter(sources) }))
}

/// Register, replace and remove mechanisms and interfaces
#[utoipa::path(get, path = "/staff/mechanisms", responses((status = 200, description = "The page", content_type = "text/html")))]
async fn mechanisms_page(ctx: RequestContext) -> Reply {
    let registry = ctx.app.disseminator.registry();
    let entry = |name: &str, about: &str, source: &str| json!({ "name": name, "about": about, "source": source, "tag": Digest::of(source.as_bytes()) });
    let mechanisms = Value::from_iter(
        registry
            .mechanisms(&ctx.caller)?
            .iter()
            .map(|it| entry(it.name.as_str(), &format!("{}, for {}", it.kind(), it.declared.interface), &it.source)),
    );
    let interfaces = Value::from_iter(
        registry
            .interfaces()
            .iter()
            .filter(|it| !it.is_built_in)
            .filter_map(|it| Some(entry(&it.interface.name, &it.interface.label, it.source.as_deref()?))),
    );
    send::page(&ctx, "staff-mechanisms.html", &json!({ "mechanisms": mechanisms, "interfaces": interfaces }))
}
