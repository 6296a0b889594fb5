//! The administrators' pages: users, sources and mechanisms.

use repo_core::Digest;
use serde_json::{Value, json};

use super::groups;
use crate::http::request::{Ask, Reply};
use crate::http::rest::sources::SourceJson;
use crate::http::route::routes;
use crate::http::send;
use crate::http::web::account::account;

routes![users_page: Admin, user_page: Admin, sources_page: Admin, mechanisms_page: Admin];

/// List and add users
#[utoipa::path(get, path = "/staff/users", responses((status = 200, description = "The page", content_type = "text/html")))]
async fn users_page(ask: Ask) -> Reply {
    let (users, groups) = (ask.app.repository.users(&ask.caller).await?, groups(&ask).await?);
    send::page(&ask, "staff-users.html", &json!({ "users": users, "groups": groups }))
}

/// Change a user, and make or revoke their tokens
#[utoipa::path(get, path = "/staff/users/{user}", responses((status = 200, description = "The page", content_type = "text/html")))]
async fn user_page(ask: Ask) -> Reply {
    let (account, groups) = (account(&ask, &ask.segment("user")?).await?, groups(&ask).await?);
    send::page(&ask, "account.html", &json!({ "account": account, "groups": groups, "is_own": false }))
}

/// Add, harvest and remove sources
#[utoipa::path(get, path = "/staff/sources", responses((status = 200, description = "The page", content_type = "text/html")))]
async fn sources_page(ask: Ask) -> Reply {
    let sources = ask.app.disseminator.sources().all(&ask.caller)?.into_iter().map(SourceJson::from);
    send::page(&ask, "staff-sources.html", &json!({ "sources": Vec::from_iter(sources) }))
}

/// Register, replace and remove mechanisms and interfaces
#[utoipa::path(get, path = "/staff/mechanisms", responses((status = 200, description = "The page", content_type = "text/html")))]
async fn mechanisms_page(ask: Ask) -> Reply {
    let registry = ask.app.disseminator.registry();
    let entry = |name: &str, about: &str, source: &str| json!({ "name": name, "about": about, "source": source, "tag": Digest::of(source.as_bytes()) });
    let mechanisms = Value::from_iter(
        registry
            .mechanisms(&ask.caller)?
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
    send::page(&ask, "staff-mechanisms.html", &json!({ "mechanisms": mechanisms, "interfaces": interfaces }))
}
