//! What happens around every handler: its request id, caller, deadline, headers, log line and metrics.

use std::pin::pin;
use std::rc::Rc;
use std::task::Poll;
use std::time::Instant;

use actix_web::dev::Payload;
use actix_web::http::Method;
use actix_web::http::header::{self, HeaderMap, HeaderName, HeaderValue};
use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};
use futures_util::poll;
use repo_core::Caller;
use tracing::Instrument;

use crate::app::App;
use crate::app::metrics::RouteMetrics;
use crate::http::problem::{Code, Problem};
use crate::http::request::session::Session;
use crate::http::request::{Reply, RequestContext, accepts, auth, requester, urlencoded};
use crate::http::rest::uploads;
use crate::http::route::{Route, RouteKind, method_of};
use crate::http::send::policy;
use crate::http::{fedora, web};

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
const READING_HEADERS: &str =
    "Accept, Range, If-Match, If-None-Match, If-Range, If-Modified-Since, If-Unmodified-Since";
const MAX_REQUEST_ID_BYTES: usize = 128;

/// The routes that share a path.
pub(crate) struct Endpoint {
    app: Rc<Data<App>>,
    path: Rc<str>,
    routes: Vec<Route>,
    metrics: RouteMetrics,
    page_policy: HeaderValue,
    kind: RouteKind,
}

impl Endpoint {
    pub(super) fn new(app: &Rc<Data<App>>, path: &str, routes: Vec<Route>) -> Self {
        Self {
            metrics: app.metrics.route(path),
            page_policy: policy::page(app, &[]),
            kind: routes.first().map(|route| route.kind).unwrap_or_default(),
            app: app.clone(),
            path: path.into(),
            routes,
        }
    }

    fn allowed(&self) -> String {
        let methods = self.routes.iter().flat_map(|route| &route.methods).map(method_of);
        let names = methods.map(|method| if method == Method::GET { "GET, HEAD".into() } else { method.to_string() });
        names.chain(["OPTIONS".into()]).collect::<Vec<_>>().join(", ")
    }
}

pub(crate) async fn serve(endpoint: &Endpoint, request: &HttpRequest, payload: Payload) -> HttpResponse {
    let (started, id) = (Instant::now(), request_id(request.headers()));
    let span = tracing::info_span!("request", request_id = id.to_str().unwrap_or_default());
    let mut caller = Caller::ANONYMOUS;
    let reply = answer(endpoint, request.clone(), payload, &mut caller).instrument(span.clone()).await;
    let is_unavailable = match &reply {
        Err(problem) => Box::pin(web::failure::is_of_once_public(&endpoint.app, request, problem)).await,
        Ok(_) => false,
    };
    let _in_span = span.enter();
    let mut response = reply.unwrap_or_else(|problem| {
        let id = id.to_str().unwrap_or_default();
        let is_unknown_to_fedora =
            || endpoint.routes.is_empty() && fedora::owns(request.path(), endpoint.app.base_url.path());
        match endpoint.kind == RouteKind::Fedora || is_unknown_to_fedora() {
            true => fedora::refusal(problem, request.query_string(), id),
            false if accepts(request.headers(), "text/html") => {
                web::failure::page(&endpoint.app, request, &caller, (problem, is_unavailable), id)
            }
            false => without_password_prompt(problem.into_response(id), request),
        }
    });
    add_headers(response.headers_mut(), endpoint, request, &caller);
    response.headers_mut().insert(REQUEST_ID, id);

    let (status, elapsed) = (response.status(), started.elapsed());
    endpoint.metrics.observe(request.method(), status, elapsed);
    let (method, path, ms) = (request.method().as_str(), request.path(), elapsed.as_micros() as f64 / 1000.0);
    tracing::info!(method, path, status = status.as_u16(), ms, "answered");
    response
}

/// Drops the Basic challenge for a browser, which would show its own password prompt in place of our sign-in page.
fn without_password_prompt(mut response: HttpResponse, request: &HttpRequest) -> HttpResponse {
    // Over plain HTTP a browser sends no `Sec-Fetch-Mode`, and sends `Origin` only with a write.
    let is_browser = ["sec-fetch-mode", "origin"].iter().any(|name| request.headers().contains_key(*name));
    if is_browser && response.headers().contains_key(header::WWW_AUTHENTICATE) {
        response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer realm=\"Trilby\""));
    }
    response
}

/// Identifies the caller from `Authorization` or the session cookie. The Fedora API ignores the cookie, because it has
/// writes that look like reads. A write without the session's CSRF token is anonymous if the route allows that, and is
/// otherwise refused.
async fn identify(
    endpoint: &Endpoint,
    route: &Route,
    request: &HttpRequest,
    payload: &mut Payload,
) -> Result<(Caller, Option<Session>), Problem> {
    let (app, is_fedora) = (&endpoint.app, endpoint.kind == RouteKind::Fedora);
    if let Some(authorization) = request.headers().get(header::AUTHORIZATION) {
        return Ok((auth::caller(app, authorization, is_fedora).await?, None));
    }
    let resumed = if is_fedora { None } else { Session::resume(app, request).await? };
    let Some((caller, session)) = resumed else { return Ok((Caller::ANONYMOUS, None)) };
    if request.method().is_safe() || session.has_csrf_token(request, payload, app.request_timeout).await? {
        return Ok((caller, Some(session)));
    }
    match route.access.role() {
        Some(_) => Err(Code::CrossSiteWrite.because("the form is not from this session; open its page again")),
        None => Ok((Caller::ANONYMOUS, None)),
    }
}

/// Authenticates the request and runs its handler. Stores the caller in `known`, for the error page and cache headers.
async fn answer(endpoint: &Endpoint, request: HttpRequest, mut payload: Payload, known: &mut Caller) -> Reply {
    if endpoint.routes.is_empty() {
        if let Ok(Some((caller, _))) = Box::pin(Session::resume(&endpoint.app, &request)).await {
            *known = caller;
        }
        return Err(Code::NoSuchRoute.because(format_args!("nothing is served at {:.200}", request.path())));
    } else if request.method() == Method::OPTIONS {
        return Ok(preflight(endpoint));
    }
    let method = match overriding_method(endpoint, &request).unwrap_or_else(|| request.method().clone()) {
        Method::HEAD => Method::GET,
        other => other,
    };
    let Some(route) = endpoint.routes.iter().find(|route| route.methods.iter().any(|own| method_of(own) == method))
    else {
        let allowed = endpoint.allowed();
        return Err(Code::MethodNotAllowed
            .because(format_args!("this route takes {allowed}"))
            .with(header::ALLOW, allowed));
    };
    if endpoint.kind != RouteKind::Local {
        endpoint.app.catch_up().await?;
    }
    let (caller, session) = match has_credentials(&request) && endpoint.kind != RouteKind::Local {
        // Boxed, so that the public's requests do not pay for the size of this future.
        true => Box::pin(identify(endpoint, route, &request, &mut payload)).await?,
        false => (Caller::ANONYMOUS, None),
    };
    known.clone_from(&caller);
    if let Some(role) = route.access.role() {
        caller.require(role)?;
        if method != Method::GET {
            auth::refuse_other_sites(request.headers(), &endpoint.app.base_url)?;
        }
    }
    let requester = requester::of(&request, &caller);
    let ctx = RequestContext::new(endpoint.app.clone(), endpoint.path.clone(), (caller, session), request, payload)?;
    if method != Method::GET && endpoint.kind == RouteKind::Fedora {
        Box::pin(fedora::require_unmodified(&ctx)).await?;
    }
    let mut reply = pin!(requester.asking((route.handler)(ctx)));
    // A write has no timeout, since its client could not then tell whether it had been made.
    if method != Method::GET {
        return reply.await;
    }
    // Most reads are answered from memory, and need no timer.
    if let Poll::Ready(reply) = poll!(&mut reply) {
        return reply;
    }
    let limit = endpoint.app.request_timeout;
    let too_slow = |_| Code::Timeout.because(format_args!("there was no answer within {} seconds", limit.as_secs()));
    tokio::time::timeout(limit, reply).await.map_err(too_slow)?
}

/// tus lets a client that cannot send PATCH or DELETE, such as Java's, name it in a POST.
fn overriding_method(endpoint: &Endpoint, request: &HttpRequest) -> Option<Method> {
    let may_override = endpoint.kind == RouteKind::Tus && request.method() == Method::POST;
    Method::from_bytes(may_override.then(|| request.headers().get("x-http-method-override"))??.as_bytes()).ok()
}

/// The parameter's name is read as a handler reads it: decoded, and in any case.
fn has_ticket(request: &HttpRequest) -> bool {
    let arguments = urlencoded::arguments(request.query_string().as_bytes());
    arguments.iter().any(|(name, _)| name.eq_ignore_ascii_case("ticket"))
}

fn has_credentials(request: &HttpRequest) -> bool {
    request.headers().contains_key(header::AUTHORIZATION) || request.headers().contains_key(header::COOKIE)
}

/// Answers a CORS preflight. Any origin may read, but may not send `Authorization`, and so cannot write.
fn preflight(endpoint: &Endpoint) -> HttpResponse {
    HttpResponse::NoContent()
        .insert_header((header::ALLOW, endpoint.allowed()))
        .insert_header((header::ACCESS_CONTROL_ALLOW_METHODS, "GET, HEAD"))
        .insert_header((header::ACCESS_CONTROL_ALLOW_HEADERS, READING_HEADERS))
        .insert_header((header::ACCESS_CONTROL_MAX_AGE, "86400"))
        .finish()
}

fn add_headers(headers: &mut HeaderMap, endpoint: &Endpoint, request: &HttpRequest, caller: &Caller) {
    let fixed = HeaderValue::from_static;
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, fixed("nosniff"));
    if request.method().is_safe() || endpoint.kind == RouteKind::Harvest {
        headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, fixed("*"));
        if request.headers().contains_key(header::ORIGIN) {
            headers.insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, fixed("*"));
        }
    }
    if endpoint.kind == RouteKind::Tus {
        uploads::add_headers(request.method(), headers);
    }
    // Caches must revalidate every time, so that withdrawing an object takes effect at once. A browser's Back button
    // does not revalidate, so a response to a signed-in caller or to a ticket must not be stored at all.
    if caller.name().is_some() || has_ticket(request) {
        headers.insert(header::CACHE_CONTROL, fixed("private, no-store"));
    } else if !headers.contains_key(header::CACHE_CONTROL) {
        let rule = if has_credentials(request) { "private, no-cache" } else { "no-cache" };
        headers.insert(header::CACHE_CONTROL, fixed(rule));
    }
    let is_page = headers.get(header::CONTENT_TYPE).is_some_and(|value| value.as_bytes().starts_with(b"text/html"));
    if is_page && !headers.get_all(header::VARY).any(|name| name == "Accept-Language") {
        headers.append(header::VARY, fixed("Accept-Language"));
    }
    if is_page && endpoint.kind == RouteKind::Unframed {
        headers.insert(header::X_FRAME_OPTIONS, fixed("DENY"));
    }
    if is_page && !headers.contains_key(header::CONTENT_SECURITY_POLICY) {
        headers.insert(header::CONTENT_SECURITY_POLICY, endpoint.page_policy.clone());
    }
}

/// The id that a proxy gave, if it is safe in a log line, or else a new one.
fn request_id(headers: &HeaderMap) -> HeaderValue {
    let is_plain = |id: &&HeaderValue| {
        (1..=MAX_REQUEST_ID_BYTES).contains(&id.len())
            && id.as_bytes().iter().all(|byte| byte.is_ascii_alphanumeric() || b"-_.:=".contains(byte))
    };
    headers.get(REQUEST_ID).filter(is_plain).cloned().unwrap_or_else(|| HeaderValue::from(fastrand::u64(..)))
}
