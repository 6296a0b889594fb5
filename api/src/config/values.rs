//! Parsers for the values of settings. Each refuses at start-up what would later break a protocol.

use std::fmt;
use std::net::{Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::str::FromStr;

use repo_core::Pid;

use bytesize::ByteSize;
use repo_core::formats::{dc, mods, xml};
use url::Url;

/// Where the public reaches the server.
#[derive(Debug, Clone)]
pub(crate) struct BaseUrl {
    /// The whole URL, without a slash at its end.
    text: String,
    host: String,
    path: String,
}

impl BaseUrl {
    pub(crate) fn of_listener(mut address: SocketAddr) -> Self {
        if address.ip().is_unspecified() {
            address.set_ip(Ipv4Addr::LOCALHOST.into());
        }
        Self { text: format!("http://{address}"), host: address.ip().to_string(), path: String::new() }
    }

    pub(crate) fn origin(&self) -> &str {
        &self.text[..self.text.len() - self.path.len()]
    }

    pub(crate) fn host(&self) -> &str {
        &self.host
    }

    /// Empty, or a path such as `/repository`.
    pub(crate) fn path(&self) -> &str {
        &self.path
    }
}

impl FromStr for BaseUrl {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const EXPECTED: &str = "expected an address such as https://example.org/repository, with no user, query or \
                                fragment, and a path of letters, digits and -._~";
        let url = Url::parse(text.trim()).map_err(|_| EXPECTED)?;
        let (host, path) = (url.host_str().unwrap_or_default(), url.path().trim_end_matches('/'));
        let is_plain = |text: &str, marks: &str| text.chars().all(|c| c.is_ascii_alphanumeric() || marks.contains(c));
        let text = format!("{}{path}", url.origin().ascii_serialization());
        let is_bare = url.as_str().trim_end_matches('/') == text;
        if ["http", "https"].contains(&url.scheme()) && is_bare && is_plain(host, "-._[:]") && is_plain(path, "/-._~") {
            Ok(Self { text, host: host.to_owned(), path: path.to_owned() })
        } else {
            Err(EXPECTED)
        }
    }
}

impl fmt::Display for BaseUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

pub(super) fn address(text: &str) -> Result<SocketAddr, &'static str> {
    let found = text.trim().to_socket_addrs().ok().and_then(|all| all.min_by_key(SocketAddr::is_ipv6));
    found.ok_or("expected a host and a port, such as 127.0.0.1:8080")
}

pub(super) fn worker_memory(text: &str) -> Result<ByteSize, &'static str> {
    text.parse().ok().filter(|size| *size >= ByteSize::mb(64)).ok_or("expected a size of at least 64MB, such as 2GiB")
}

pub(crate) fn seconds(text: &str) -> Result<u32, &'static str> {
    let units = [('s', 1), ('m', 60), ('h', 3600), ('d', 86_400)];
    let read = |(unit, length): (char, u32)| text.trim().strip_suffix(unit)?.parse::<u32>().ok()?.checked_mul(length);
    units.into_iter().find_map(read).filter(|seconds| *seconds > 0).ok_or("write a number and s, m, h or d, such as 6h")
}

/// The time between two runs of a job, or `None` for `never`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Interval(pub(crate) Option<std::time::Duration>);

impl FromStr for Interval {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let length = (text.trim() != "never").then(|| seconds(text).map_err(|advice| format!("{advice}, or never")));
        Ok(Self(length.transpose()?.map(|seconds| std::time::Duration::from_secs(seconds.into()))))
    }
}

pub(super) fn rate(text: &str) -> Result<ByteSize, &'static str> {
    text.trim()
        .trim_end_matches("/s")
        .parse()
        .ok()
        .filter(|size| *size >= ByteSize::kb(1))
        .ok_or("expected a size such as 20MB")
}

pub(super) fn token(text: &str) -> Result<String, &'static str> {
    let token = Some(text.trim()).filter(|token| !token.is_empty() && token.chars().all(|c| c.is_ascii_graphic()));
    token.map(str::to_owned).ok_or("expected printable ASCII without spaces")
}

/// Whether the text is a valid repository identifier in the `oai-identifier` scheme.
pub(crate) fn is_repository_identifier(text: &str) -> bool {
    let is_label = |label: &str| {
        label.starts_with(|c: char| c.is_ascii_alphabetic())
            && label.chars().all(|c| c.is_ascii_alphanumeric() || c == '-')
    };
    text.contains('.') && text.split('.').all(is_label)
}

pub(super) fn repository_identifier(text: &str) -> Result<String, &'static str> {
    let identifier = Some(text.trim()).filter(|text| is_repository_identifier(text));
    identifier.map(str::to_owned).ok_or("expected a domain name with a dot, each part beginning with a letter")
}

pub(super) fn email(text: &str) -> Result<String, &'static str> {
    let text = text.trim();
    let has_parts = text.split_once('@').is_some_and(|(user, domain)| {
        !user.is_empty() && domain.contains('.') && domain.split('.').all(|label| !label.is_empty())
    });
    let is_sound = has_parts && !text.contains(|c: char| c.is_whitespace() || c.is_control());
    is_sound.then(|| text.to_owned()).ok_or("expected an address such as name@example.org")
}

pub(super) fn namespace(text: &str) -> Result<String, &'static str> {
    let is_taken = [dc::NAMESPACE, mods::NAMESPACE, "http://www.openarchives.org/OAI/2.0/"].contains(&text)
        || text.starts_with("http://www.w3.org/");
    let is_plain = text.chars().all(|c| c.is_ascii_graphic() && !"<>\"&".contains(c));
    let is_sound = Url::parse(text).is_ok() && xml::is_uri_reference(text) && is_plain && !is_taken;
    is_sound.then(|| text.to_owned()).ok_or("expected an absolute URI that no standard already uses")
}

pub(super) fn folder(text: &str) -> Result<PathBuf, String> {
    let path = std::path::absolute(text).map_err(|cause| cause.to_string())?;
    if path.is_dir() { Ok(path) } else { Err("there is no such folder".into()) }
}

pub(super) fn pid_namespace(text: &str) -> Result<String, String> {
    if Pid::is_namespace(text, u32::MAX) {
        Ok(text.into())
    } else {
        Err("expected up to 53 letters, digits, '.' and '-'".into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_base_url_loses_its_last_slash_and_keeps_its_path() {
        let url: BaseUrl = "HTTPS://Example.org:443/a/repo/".parse().unwrap();
        assert_eq!((url.to_string().as_str(), url.path()), ("https://example.org/a/repo", "/a/repo"));
        for bad in ["example.org", "ftp://example.org", "http://u@example.org", "http://a.org/?x", "http://a.org/a b"] {
            assert!(bad.parse::<BaseUrl>().is_err(), "{bad}");
        }
    }

    #[test]
    fn a_repository_identifier_is_a_dotted_name() {
        assert!(is_repository_identifier("library.example-town.org"));
        for bad in ["ufdc", "localhost", "127.0.0.1", "a..b", "a.b.", "3d.example.org"] {
            assert!(!is_repository_identifier(bad), "{bad}");
        }
    }
}
