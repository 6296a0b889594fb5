//! Our cookies. Browsers share them between the ports of a host, so each name carries a mark of the base URL.

use actix_web::http::header::{COOKIE, HeaderMap};
use repo_core::Digest;

use crate::config::BaseUrl;

pub(crate) struct Cookies {
    mark: String,
    path: String,
    is_secure: bool,
}

impl Cookies {
    pub(crate) fn new(base_url: &BaseUrl) -> Self {
        let mark = format!("{:.6}", Digest::of(base_url.to_string().as_bytes()).to_string());
        Self { mark, path: base_url.path().to_owned(), is_secure: base_url.origin().starts_with("https:") }
    }

    pub(crate) fn get<'a>(&self, headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
        let wanted = format!("trilby_{name}_{}=", self.mark);
        // Another application's cookie on the same host need not be UTF-8.
        let pairs = headers.get_all(COOKIE).flat_map(|line| line.as_bytes().split(|byte| *byte == b';'));
        pairs.filter_map(|pair| str::from_utf8(pair).ok()).find_map(|pair| pair.trim().strip_prefix(&wanted))
    }

    /// The value of `Set-Cookie`, for the routes below `route`. An empty value removes the cookie.
    pub(crate) fn set(&self, name: &str, value: &str, route: &str, seconds: i64) -> String {
        let (seconds, secure) =
            (if value.is_empty() { 0 } else { seconds }, if self.is_secure { "; Secure" } else { "" });
        let path = Some(format!("{}{route}", self.path)).filter(|path| !path.is_empty()).unwrap_or("/".into());
        format!("trilby_{name}_{}={value}; Path={path}; Max-Age={seconds}; HttpOnly; SameSite=Lax{secure}", self.mark)
    }
}
