//! The one table of routes, from which come the router, the permission check and the API description.

use actix_web::http::Method;
use futures_util::future::LocalBoxFuture;
use repo_core::Role;
use utoipa::openapi::path::{HttpMethod, Operation};

use super::ask::{Ask, Reply};
use super::{annotations, broker, fedora, iiif, oai, operations, persistent, rest, search, web};

/// Who may call a route.
#[derive(Debug, Clone, Copy)]
pub(super) enum Access {
    Anyone,
    Reader,
    Editor,
    Admin,
}

impl Access {
    pub(super) fn role(self) -> Option<Role> {
        match self {
            Self::Anyone => None,
            Self::Reader => Some(Role::Reader),
            Self::Editor => Some(Role::Editor),
            Self::Admin => Some(Role::Admin),
        }
    }
}

#[derive(Clone)]
pub(super) struct Route {
    pub(super) path: String,
    pub(super) methods: Vec<HttpMethod>,
    pub(super) access: Access,
    pub(super) describe: fn() -> Operation,
    pub(super) handler: fn(Ask) -> LocalBoxFuture<'static, Reply>,
}

/// Lists handlers, each with who may call it. Its `utoipa::path` attribute supplies the rest.
macro_rules! routes {
    ($($handler:ident: $access:ident),* $(,)?) => {
        pub(in crate::http) fn routes() -> Vec<$crate::http::routes::Route> {
            pastey::paste!(vec![$($crate::http::routes::Route {
                path: <[<__path_ $handler>] as utoipa::Path>::path(),
                methods: <[<__path_ $handler>] as utoipa::Path>::methods(),
                access: $crate::http::routes::Access::$access,
                describe: <[<__path_ $handler>] as utoipa::Path>::operation,
                handler: |ask| Box::pin($handler(ask)),
            }),*])
        }
    };
}
pub(super) use routes;

/// Every route, under its heading in the API reference.
pub(super) fn all() -> Vec<(&'static str, Vec<Route>)> {
    vec![
        ("Objects", [rest::objects::routes(), rest::archive::routes()].concat()),
        ("Search", search::routes()),
        ("Persistent addresses", [persistent::routes(), persistent::sitemap::routes()].concat()),
        ("Methods", rest::methods::routes()),
        ("IIIF", iiif::routes()),
        ("Datastreams", rest::datastreams::routes()),
        ("Resumable uploads", rest::uploads::routes()),
        ("Relations", rest::relations::routes()),
        ("Annotations", annotations::routes()),
        ("Access", rest::access::routes()),
        ("Users", rest::users::routes()),
        ("Changes", [rest::changes::routes(), rest::webhooks::routes()].concat()),
        ("Content models", rest::models::routes()),
        ("Structoids", rest::structoids::routes()),
        ("Registry", rest::registry::routes()),
        ("Broker", broker::routes()),
        ("Harvesting", oai::routes()),
        ("Sources", rest::sources::routes()),
        ("Migration", rest::migrations::routes()),
        ("Preservation", [rest::fixity::routes(), rest::upkeep::routes(), rest::dossiers::routes()].concat()),
        ("Fedora 3", fedora::routes()),
        ("Pages", [web::routes(), web::account::routes()].concat()),
        ("Book bag", [web::bag::routes(), web::bag::views::routes(), web::bag::share::routes()].concat()),
        ("Staff pages", web::staff::routes()),
        ("Operations", operations::routes()),
    ]
}

pub(super) fn method_of(method: &HttpMethod) -> Method {
    match method {
        HttpMethod::Get => Method::GET,
        HttpMethod::Post => Method::POST,
        HttpMethod::Put => Method::PUT,
        HttpMethod::Delete => Method::DELETE,
        HttpMethod::Options => Method::OPTIONS,
        HttpMethod::Head => Method::HEAD,
        HttpMethod::Patch => Method::PATCH,
        HttpMethod::Trace => Method::TRACE,
    }
}
