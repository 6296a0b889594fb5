//! The server's cookies. Browsers share cookies between a host's ports, so each name ends in a hash of the base URL.

use actix_web::http::header::{COOKIE, HeaderMap};
use cookie::time::Duration;
use cookie::{Cookie, SameSite};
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
        let wanted = self.full_name(name);
        // Parsed by hand: if another application on this host sets a cookie that is not UTF-8, actix returns none.
        let pairs = headers.get_all(COOKIE).flat_map(|line| line.as_bytes().split(|byte| *byte == b';'));
        let mut cookies = pairs.filter_map(|pair| Cookie::parse(str::from_utf8(pair).ok()?).ok());
        cookies.find(|cookie| cookie.name() == wanted)?.value_raw()
    }

    /// The value of `Set-Cookie`, for the routes below `route`. An empty value removes the cookie.
    pub(crate) fn set(&self, name: &str, value: &str, route: &str, seconds: i64) -> String {
        let path = Some(format!("{}{route}", self.path)).filter(|path| !path.is_empty()).unwrap_or("/".into());
        let lifetime = Duration::seconds(if value.is_empty() { 0 } else { seconds });
        let cookie = Cookie::build((self.full_name(name), value)).path(path).max_age(lifetime);
        cookie.http_only(true).same_site(SameSite::Lax).secure(self.is_secure).to_string()
    }

    fn full_name(&self, name: &str) -> String {
        format!("trilby_{name}_{}", self.mark)
    }
}
