//! The one table of routes, from which come the router, the permission check and the API description.

use std::rc::Rc;

use actix_web::http::Method;
use actix_web::web::{self, Data, ServiceConfig};
use futures_util::future::LocalBoxFuture;
use repo_core::Role;
use utoipa::openapi::path::{HttpMethod, Operation};

use super::ask::{Ask, Reply};
use super::dispatch::{self, Endpoint};
use super::{iiif, oai, operations, rest};
use crate::app::App;

/// Who may call a route.
#[derive(Debug, Clone, Copy)]
pub(super) enum Access {
    Anyone,
    Editor,
    Admin,
}

impl Access {
    pub(super) fn role(self) -> Option<Role> {
        match self {
            Self::Anyone => None,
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
        ("Objects", rest::objects::routes()),
        ("Methods", rest::methods::routes()),
        ("IIIF", iiif::routes()),
        ("Datastreams", rest::datastreams::routes()),
        ("Relations", rest::relations::routes()),
        ("Content models", rest::models::routes()),
        ("Harvesting", oai::routes()),
        ("Pages", super::web::routes()),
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

/// Each route is served with and without the base URL's path, as a proxy may strip that or not.
pub(super) fn register(config: &mut ServiceConfig, app: &Data<App>) {
    let mut endpoints: Vec<Endpoint> = Vec::new();
    for route in all().into_iter().flat_map(|(_, routes)| routes) {
        match endpoints.iter_mut().find(|endpoint| endpoint.path == route.path) {
            Some(endpoint) => endpoint.routes.push(route),
            None => endpoints.push(Endpoint::new(app, route.path.clone(), vec![route])),
        }
    }
    let service = |endpoint: Rc<Endpoint>| move |request, payload| dispatch::serve(endpoint.clone(), request, payload);
    let endpoints: Vec<_> = endpoints.into_iter().map(Rc::new).collect();
    for prefix in [""].into_iter().chain(Some(app.base_url.path()).filter(|path| !path.is_empty())) {
        for endpoint in &endpoints {
            let path = if endpoint.path == "/" && !prefix.is_empty() { "" } else { &endpoint.path };
            config.service(web::resource(format!("{prefix}{path}")).to(service(endpoint.clone())));
        }
    }
    config.default_service(web::to(service(Rc::new(Endpoint::new(app, "unmatched".into(), Vec::new())))));
}
