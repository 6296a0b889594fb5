//! Companions: applications that ran beside Fedora, whose stored URLs are mapped to new addresses.

use std::path::PathBuf;
use std::str::FromStr;

use repo_core::InvalidValue;
use repo_core::fedora::vocabulary::LOCAL_SERVER;
use reqwest::Url;

/// Maps an old URL prefix to a new one. Parsed from `OLD=NEW`; each prefix is given a final slash.
#[derive(Debug, Clone)]
pub struct Companion {
    old: String,
    new: Url,
}

impl FromStr for Companion {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let read = || {
            let (old, new) = text.split_once('=')?;
            let whole = |url: &str| Url::parse(&format!("{}/", url.trim().trim_end_matches('/'))).ok();
            let old = whole(
                &old.trim().strip_prefix('/').map_or_else(|| old.into(), |path| format!("{LOCAL_SERVER}{path}")),
            )?;
            let new =
                whole(new).filter(|url| ["http", "https", "file"].contains(&url.scheme()) && url.query().is_none())?;
            Some(Self { old: old.into(), new })
        };
        let expected = "a path or URL, '=' and a URL, such as /saxon/=http://127.0.0.1:8081/saxon/";
        read().ok_or_else(|| InvalidValue::new("companion", text, expected))
    }
}

impl Companion {
    /// Replaces the old prefix with the new, if `url` has it. A parsed URL has no `..` that could escape the prefix.
    pub(super) fn relocate(&self, url: &Url) -> Option<Url> {
        Url::parse(&format!("{}{}", self.new, url.as_str().strip_prefix(&self.old)?)).ok()
    }

    pub(super) fn folder(&self) -> Option<PathBuf> {
        self.new.to_file_path().ok().filter(|_| self.new.scheme() == "file")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_lies_below_the_old_place_is_moved() {
        let companion: Companion = "/saxon=http://127.0.0.1:1/x".parse().unwrap();
        let moved =
            |path: &str| companion.relocate(&Url::parse(&format!("{LOCAL_SERVER}{path}")).unwrap()).map(String::from);
        assert_eq!(moved("saxon/run?a=b").as_deref(), Some("http://127.0.0.1:1/x/run?a=b"));
        for outside in ["saxon/../manager", "saxon/%2e%2e/manager", "saxony/run"] {
            assert_eq!(moved(outside), None);
        }
        assert!("/saxon/".parse::<Companion>().is_err() && "/a/=ftp://b/".parse::<Companion>().is_err());
    }
}
