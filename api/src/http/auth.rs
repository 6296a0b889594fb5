//! From a request's credentials to its caller.

use actix_web::http::header::{AUTHORIZATION, HeaderMap, ORIGIN};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use repo_core::{Caller, Digest, Role};

use super::problem::{Code, Problem};
use crate::config::BaseUrl;

pub(crate) struct Tokens {
    /// Digests compare in constant time.
    admin: Digest,
}

impl Tokens {
    pub(crate) fn new(admin: &str) -> Self {
        Self { admin: Digest::of(admin.as_bytes()) }
    }

    /// Wrong credentials are refused even for a public read, so that a client learns of its mistake.
    pub(super) fn caller(&self, headers: &HeaderMap) -> Result<Caller, Problem> {
        let Some(value) = headers.get(AUTHORIZATION) else { return Ok(Caller::ANONYMOUS) };
        let is_admin = |token: &[u8]| Digest::of(token) == self.admin;
        let (scheme, credentials) = value.to_str().unwrap_or_default().trim().split_once(' ').unwrap_or_default();
        let is_known = match scheme.to_ascii_lowercase().as_str() {
            "bearer" => is_admin(credentials.trim().as_bytes()),
            // The token is the password, or the user name where there is no password.
            "basic" => BASE64_STANDARD.decode(credentials.trim()).is_ok_and(|pair| {
                pair.splitn(2, |byte| *byte == b':').nth(1).is_some_and(is_admin)
                    || pair.strip_suffix(b":").is_some_and(is_admin)
            }),
            _ => false,
        };
        is_known
            .then(|| Caller::user("admin", Role::Admin))
            .ok_or_else(|| Code::BadToken.because("the token is not known"))
    }
}

/// A browser that holds Basic credentials sends them with any site's form, so a write must come from ours.
pub(super) fn refuse_other_sites(headers: &HeaderMap, base_url: &BaseUrl) -> Result<(), Problem> {
    let is_ours = match headers.get("sec-fetch-site") {
        Some(site) => site == "same-origin" || site == "none",
        None => headers.get(ORIGIN).is_none_or(|origin| origin == base_url.origin()),
    };
    is_ours.then_some(()).ok_or_else(|| Code::CrossSiteWrite.because("the request came from a page on another site"))
}
