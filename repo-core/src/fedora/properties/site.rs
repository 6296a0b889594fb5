//! Converts between public URLs and stored ones, which use a placeholder host so that objects can change servers.

use super::vocabulary::{LOCAL_FEDORA, LOCAL_SERVER};
use crate::{DatastreamId, Pid, Timestamp};

/// This server's public address, for building and rewriting Fedora URLs.
#[derive(Debug, Clone)]
pub struct Site {
    /// The server's scheme, host and port. Both this and `base` end in a slash.
    origin: String,
    base: String,
}

impl Site {
    /// Takes the server's public base URL, without `/fedora`.
    pub fn new(base_url: &str) -> Self {
        let origin = base_url.split('/').take(3).map(|part| format!("{part}/")).collect();
        Self { origin, base: format!("{}/fedora/", base_url.trim_end_matches('/')) }
    }

    /// The base URL of the Fedora API, with a trailing slash.
    pub fn base(&self) -> &str {
        &self.base
    }

    /// Replaces the placeholder host with this server's address, throughout a stored URL or text.
    pub fn public(&self, stored: &str) -> String {
        stored.replace(LOCAL_FEDORA, &self.base).replace(LOCAL_SERVER, &self.origin)
    }

    /// Replaces this server's address at the start of `url` with the placeholder. Other URLs are returned unchanged.
    pub fn stored(&self, url: &str) -> String {
        let mut forms = [(&self.base, LOCAL_FEDORA), (&self.origin, LOCAL_SERVER)].into_iter();
        forms
            .find_map(|(ours, local)| Some(format!("{local}{}", url.strip_prefix(ours)?)))
            .unwrap_or_else(|| url.into())
    }

    /// The URL of an object in the Fedora API.
    pub fn object(&self, pid: &Pid) -> String {
        format!("{}objects/{}", self.base, pid.in_path().replace(':', "%3A"))
    }

    /// The URL of the content of the datastream version that was current at `time`.
    pub fn content(&self, pid: &Pid, id: &DatastreamId, time: Timestamp) -> String {
        format!("{}get/{}/{id}/{time}", self.base, pid.in_path())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_base_with_a_path_holds_the_api_and_not_its_companions() {
        let site = Site::new("https://example.org:8443/repo");
        for (stored, public) in [
            ("http://local.fedora.server/fedora/get/a:1/X", "https://example.org:8443/repo/fedora/get/a:1/X"),
            ("http://local.fedora.server/saxon/", "https://example.org:8443/saxon/"),
            ("https://example.org/fedora/", "https://example.org/fedora/"),
        ] {
            assert_eq!((site.public(stored), site.stored(public)), (public.into(), stored.into()));
        }
    }
}
