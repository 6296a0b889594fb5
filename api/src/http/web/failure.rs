//! Error pages for browsers.

use actix_web::http::{StatusCode, header};
use actix_web::{HttpRequest, HttpResponse};
use disseminators::Addresses;
use repo_core::Caller;
use serde_json::json;

use crate::app::App;
use crate::http::problem::{Code, Problem};
use crate::http::{request, send};

/// Whether a reader has followed a link to an object that was public and is now hidden. That is no mistake of theirs, so
/// their page says so, though not why.
pub(in crate::http) async fn is_of_once_public(app: &App, request: &HttpRequest, problem: &Problem) -> bool {
    let is_for_page = problem.code() == Code::ObjectNotFound && request::accepts(request.headers(), "text/html");
    match problem.unfound().filter(|_| is_for_page) {
        Some(pid) => app.repository.was_public(pid).await.unwrap_or(false),
        None => false,
    }
}

/// Renders an error as a page. A read that needs a sign-in is redirected to the sign-in page, which then leads back.
pub(in crate::http) fn page(
    app: &App,
    request: &HttpRequest,
    caller: &Caller,
    (problem, is_unavailable): (Problem, bool),
    id: &str,
) -> HttpResponse {
    let (status, title, base) = (problem.status(), problem.title(), app.addresses().base());
    if status == StatusCode::UNAUTHORIZED
        && request.method().is_safe()
        && !request.headers().contains_key(header::AUTHORIZATION)
    {
        let target = request.uri().path_and_query().map_or("/", |target| target.as_str());
        let back = format!(
            "{base}{}",
            target.strip_prefix(app.base_url.path()).filter(|it| it.starts_with('/')).unwrap_or(target)
        );
        return send::by_accept(send::see_other(&Addresses::with_query(format!("{base}/sign-in"), [("next", &*back)])));
    }
    let languages = request::languages(app, request.headers());
    let owner = problem
        .unfound()
        .filter(|_| problem.code() == Code::DatastreamNotFound)
        .map(|pid| app.addresses().persistent(pid));
    let (mut response, detail) = problem.with_plain_text().into_parts(id);
    let context = json!({ "status": status.as_u16(), "title": title, "detail": detail, "request_id": id, "is_unavailable": is_unavailable, "owner": owner });
    send::by_accept(match app.templates.render_in(languages, caller, "failure.html", &context) {
        Ok(page) => response.content_type(send::HTML).body(page),
        // Fall back to plain text, since an institution's own layout template can be what failed.
        Err(_) => response.content_type("text/plain; charset=utf-8").body(detail),
    })
}
