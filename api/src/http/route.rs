//! The definition of a route: its path, its handler, who may call it, and its kind.

use actix_web::http::Method;
use futures_util::future::LocalBoxFuture;
use repo_core::Role;
use utoipa::openapi::path::{HttpMethod, Operation};

use super::request::{Reply, RequestContext};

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

/// The special handling that a route needs. All the routes of one path must have the same kind.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum RouteKind {
    #[default]
    Usual,
    /// Ignores credentials and skips the configuration refresh, so it is served even while storage is unavailable.
    Local,
    /// A page that can write. It is sent with `X-Frame-Options: DENY`, to prevent clickjacking.
    Unframed,
    /// OAI-PMH, where even a POST only reads, so CORS allows it from any origin.
    Harvest,
    /// Every response carries the headers of the tus protocol.
    Tus,
    /// The Fedora API, which ignores session cookies and sends errors in Fedora's form.
    Fedora,
}

impl RouteKind {
    pub(super) fn given_to(self, routes: Vec<Route>) -> Vec<Route> {
        routes.into_iter().map(|route| Route { kind: self, ..route }).collect()
    }
}

#[derive(Clone)]
pub(super) struct Route {
    pub(super) path: String,
    pub(super) methods: Vec<HttpMethod>,
    pub(super) access: Access,
    pub(super) kind: RouteKind,
    pub(super) describe: fn() -> Operation,
    pub(super) handler: fn(RequestContext) -> LocalBoxFuture<'static, Reply>,
}

/// Routes under their heading in the API reference.
pub(super) type Group = (&'static str, Vec<Route>);

/// Defines `routes()` from a list of handlers, each with who may call it.
/// A handler's `utoipa::path` attribute supplies its path, methods and description.
macro_rules! routes {
    ($($handler:ident: $access:ident),* $(,)?) => {
        pub(in crate::http) fn routes() -> Vec<$crate::http::route::Route> {
            pastey::paste!(vec![$($crate::http::route::Route {
                path: <[<__path_ $handler>] as utoipa::Path>::path(),
                methods: <[<__path_ $handler>] as utoipa::Path>::methods(),
                access: $crate::http::route::Access::$access,
                kind: $crate::http::route::RouteKind::Usual,
                describe: <[<__path_ $handler>] as utoipa::Path>::operation,
                handler: |ctx| Box::pin($handler(ctx)),
            }),*])
        }
    };
}
pub(super) use routes;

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
