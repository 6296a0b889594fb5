//! Authenticates a request's credentials, and refuses cross-site writes.

use actix_web::http::header::{HeaderMap, HeaderValue, ORIGIN};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use repo_core::{Caller, Digest, Error};

use crate::app::App;
use crate::config::BaseUrl;
use crate::http::problem::{Code, Problem};

/// Identifies the caller from an `Authorization` header.
/// Wrong credentials are refused even for a public read, so that a client learns of its mistake.
pub(crate) async fn caller(app: &App, authorization: &HeaderValue, is_for_fedora: bool) -> Result<Caller, Error> {
    let first_token = app.first_token().await?;
    let bearer = async |token: &str| match Digest::of(token.as_bytes()) == first_token {
        true => Ok(Some(Caller::first_administrator())),
        // A session's secret also works as a bearer token: the server sends it when it calls itself for that session.
        false => match app.repository.session(token, first_token).await? {
            None => app.repository.bearer(token).await,
            caller => Ok(caller),
        },
    };
    let (scheme, credentials) = authorization.to_str().unwrap_or_default().trim().split_once(' ').unwrap_or_default();
    let caller = match scheme.to_ascii_lowercase().as_str() {
        "bearer" => bearer(credentials.trim()).await?,
        "basic" => {
            let pair = BASE64_STANDARD.decode(credentials.trim()).unwrap_or_default();
            // Python's clients, among others, send Latin-1.
            let pair =
                String::from_utf8(pair).unwrap_or_else(|it| it.as_bytes().iter().copied().map(char::from).collect());
            let (name, password) = pair.split_once(':').ok_or(Error::BadCredentials)?;
            // A token can be sent as the password, or as the user name if the password is empty.
            let caller = match bearer(if password.is_empty() { name } else { password }).await? {
                None if !password.is_empty() => Some(app.repository.sign_in(name, password).await?),
                caller => caller,
            };
            // Keep the name's case as sent: Fedora's clients look for that spelling among owners and in the audit
            // trail.
            caller.map(|caller| if is_for_fedora { caller.spelled(name) } else { caller })
        }
        _ => None,
    };
    caller.ok_or(Error::BadCredentials)
}

/// Refuses a request made by a page on another site (CSRF).
/// A browser that holds Basic credentials sends them with any site's form, so a write must come from one of our pages.
pub(crate) fn refuse_other_sites(headers: &HeaderMap, base_url: &BaseUrl) -> Result<(), Problem> {
    let is_ours = match headers.get("sec-fetch-site") {
        Some(site) => site == "same-origin" || site == "none",
        None => headers.get(ORIGIN).is_none_or(|origin| origin == base_url.origin()),
    };
    is_ours.then_some(()).ok_or_else(|| Code::CrossSiteWrite.because("the request came from a page on another site"))
}
