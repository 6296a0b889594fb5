//! Signing in and out, and a user's own page.

use actix_web::http::{StatusCode, header};
use repo_core::{Error, UserName};
use serde_json::json;

use super::form::{Form, SMALL_FORM_BYTES};
use crate::http::problem::Problem;
use crate::http::request::session::Session;
use crate::http::request::{Reply, RequestContext, auth};
use crate::http::route::routes;
use crate::http::send;

routes![sign_in_page: Anyone, sign_in: Anyone, sign_out: Reader, account_page: Reader];

/// Returns `address` if it is safe to redirect to after signing in: a page of this site, other than sign-in or
/// sign-out.
pub(super) fn own_page(ctx: &RequestContext, address: Option<&str>) -> Option<String> {
    let (url, base) = (String::from(url::Url::parse(address?).ok()?), ctx.app.addresses().base());
    let path = url.strip_prefix(base)?.strip_prefix('/')?;
    (!path.starts_with("sign-")).then_some(url.clone())
}

/// The form to sign in with
#[utoipa::path(get, path = "/sign-in", responses((status = 200, description = "The page", content_type = "text/html")))]
async fn sign_in_page(ctx: RequestContext) -> Reply {
    let next = own_page(&ctx, ctx.text("next").or(ctx.header(header::REFERER)));
    send::page(&ctx, "sign-in.html", &json!({ "next": next, "name": "", "fault": null }))
}

/// Begin a browser's session
///
/// A token can be given in place of the password.
#[utoipa::path(post, path = "/sign-in", request_body(content(("application/x-www-form-urlencoded"))),
    responses((status = 303, description = "Onward, with the session's cookie")),
)]
async fn sign_in(mut ctx: RequestContext) -> Reply {
    auth::refuse_other_sites(ctx.headers(), &ctx.app.base_url)?;
    let form = Form::read(&mut ctx, SMALL_FORM_BYTES).await?;
    let (name, next) = (form.get("name").unwrap_or_default(), own_page(&ctx, form.get("next")));
    let secret = match ctx.app.repository.open_session(name, form.exact("password"), ctx.app.first_token().await?).await
    {
        Err(refusal @ (Error::BadCredentials | Error::TooManyAttempts { .. })) => {
            let (status, fault) = match refusal {
                Error::BadCredentials => (StatusCode::FORBIDDEN, "that name and password do not match".into()),
                other => (StatusCode::TOO_MANY_REQUESTS, other.to_string()),
            };
            return send::page_as(&ctx, status, "sign-in.html", &json!({ "next": next, "name": name, "fault": fault }));
        }
        secret => secret?,
    };
    let onward = next.unwrap_or_else(|| format!("{}/", ctx.app.addresses().base()));
    Ok(send::with_cookies(send::see_other(&onward), [Session::cookie(&ctx.app, &secret)]))
}

/// End a browser's session
#[utoipa::path(post, path = "/sign-out", responses((status = 303, description = "To the home page")))]
async fn sign_out(ctx: RequestContext) -> Reply {
    if let Some(session) = &ctx.session {
        ctx.app.repository.close_session(&session.secret).await?;
    }
    Ok(send::with_cookies(
        send::see_other(&format!("{}/", ctx.app.addresses().base())),
        [Session::cookie(&ctx.app, "")],
    ))
}

/// Your password and your tokens
#[utoipa::path(get, path = "/account", responses((status = 200, description = "The page", content_type = "text/html")))]
async fn account_page(ctx: RequestContext) -> Reply {
    let name = ctx.caller.name().unwrap_or_default().parse()?;
    let account = match account(&ctx, &name).await {
        // The first administrator's token belongs to no user account.
        Err(problem) if problem.status() == StatusCode::NOT_FOUND => json!({ "user": null, "tokens": [] }),
        account => account?,
    };
    send::page(&ctx, "account.html", &json!({ "account": account, "is_own": true }))
}

pub(super) async fn account(ctx: &RequestContext, name: &UserName) -> Result<serde_json::Value, Problem> {
    let repository = &ctx.app.repository;
    Ok(
        json!({ "user": repository.user(&ctx.caller, name).await?, "tokens": repository.tokens(&ctx.caller, name).await? }),
    )
}
