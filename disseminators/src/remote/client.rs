//! The HTTP client for all outbound requests. It reaches only the hosts that an administrator has allowed.

use std::io::Read;
use std::str::FromStr;
use std::sync::OnceLock;
use std::time::Duration;

use repo_core::{InvalidValue, prepare_tls, root_cause};
use reqwest::{Url, header};

const TIMEOUT: Duration = Duration::from_secs(20);
pub(crate) const MAX_REDIRECTS: usize = 5;

/// A host that the server may call, on certain ports or on any. Parsed from `host` or `host:port`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct AllowedHost {
    host: String,
    ports: Vec<u16>,
}

impl AllowedHost {
    /// Allows the URL's host and port. A default port allows both 80 and 443, as a site can redirect between them.
    pub(crate) fn of(url: &Url) -> Self {
        Self {
            host: url.host_str().unwrap_or_default().to_owned(),
            ports: url.port().map_or(vec![80, 443], |port| vec![port]),
        }
    }
}

impl FromStr for AllowedHost {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let (text, invalid) = (text.trim(), || InvalidValue::new("host", text, "example.org or example.org:8443"));
        let url =
            Url::parse(&format!("http://{text}")).ok().filter(|_| !text.contains(['/', '\\', '@', '?', '#', '*']));
        let url = url.ok_or_else(invalid)?;
        // `Url` drops the scheme's default port, so an explicit `:80` is read from the text.
        let ports = Vec::from_iter(url.port().or(text.ends_with(":80").then_some(80)));
        Ok(Self { host: url.host_str().ok_or_else(invalid)?.to_owned(), ports })
    }
}

/// Why an outbound request, or the reading of a `file:` URL, was refused or failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum OutboundError {
    /// The address cannot be parsed, or its scheme is not supported.
    #[error("{0:.200} is not an http or https address")]
    BadAddress(String),
    /// This `host:port` is not among the allowed hosts.
    #[error("the server may not call {0}; start it with --allow-fetch {0}")]
    NotAllowed(String),
    /// The URL names a service on Fedora's own host, at this path, and no [`crate::Companion`] says where it runs.
    #[error("the server does not know where {0:.100} runs now; start it with --companion {0:.100}=URL")]
    NoCompanion(String),
    /// The file is outside the allowed folders.
    #[error("the file is in no folder that the server may read; start it with --allow-files DIR")]
    FileNotAllowed,
    /// The content is larger than [`crate::FetchSettings::max_bytes`], which is given here.
    #[error("it is over the limit of {0} bytes that --max-fetch-size sets")]
    TooLarge(u64),
    /// A response that is read into memory is larger than its request's limit, which is given here in bytes.
    #[error("it is over the limit of {0} bytes")]
    OverLimit(usize),
    /// The response has this unexpected HTTP status.
    #[error("it answered {0}")]
    Status(u16),
    /// The request was redirected too many times.
    #[error("it redirects more than {MAX_REDIRECTS} times")]
    Redirects,
    /// The connection or the read failed, or timed out. Holds the cause.
    #[error("it could not be reached: {0}")]
    Failed(String),
}

/// A request whose response is read into memory in full.
pub(crate) struct OutboundRequest<'a> {
    pub(crate) address: &'a str,
    /// A JSON body. With one, the request is a POST and follows no redirect.
    pub(crate) json: Option<String>,
    /// An extra host that is allowed for this request only.
    pub(crate) also: Option<&'a AllowedHost>,
    pub(crate) max_bytes: usize,
    pub(crate) time_limit: Duration,
}

impl<'a> OutboundRequest<'a> {
    pub(crate) fn get(address: &'a str, max_bytes: usize) -> Self {
        Self { address, json: None, also: None, max_bytes, time_limit: TIMEOUT }
    }
}

pub(crate) struct Answer {
    pub(crate) status: u16,
    pub(crate) retry_after: Option<String>,
    pub(crate) charset: Option<String>,
    pub(crate) bytes: Vec<u8>,
}

impl Answer {
    pub(crate) fn into_content(self) -> Result<Vec<u8>, OutboundError> {
        if self.status == 200 { Ok(self.bytes) } else { Err(OutboundError::Status(self.status)) }
    }

    async fn read(mut response: reqwest::Response, limit: usize) -> Result<Self, OutboundError> {
        let text = |name| response.headers().get(name).and_then(|value| value.to_str().ok()).map(String::from);
        let (status, retry_after, coding) =
            (response.status().as_u16(), text(header::RETRY_AFTER), text(header::CONTENT_ENCODING));
        let charset = text(header::CONTENT_TYPE).and_then(|kind| {
            let kind = kind.to_ascii_lowercase();
            Some(kind.split_once("charset=")?.1.split(';').next()?.trim_matches([' ', '"']).to_owned())
        });
        if response.content_length().is_some_and(|length| length > limit as u64) {
            return Err(OutboundError::OverLimit(limit));
        }
        let mut bytes = Vec::new();
        while bytes.len() <= limit
            && let Some(chunk) = response.chunk().await.map_err(|cause| failed(&cause))?
        {
            bytes.extend_from_slice(&chunk);
        }
        if bytes.len() <= limit && coding.is_some_and(|coding| coding.eq_ignore_ascii_case("gzip")) {
            let unpack = move || {
                let mut plain = Vec::new();
                flate2::read::MultiGzDecoder::new(&*bytes).take(limit as u64 + 1).read_to_end(&mut plain).map(|_| plain)
            };
            bytes = tokio::task::spawn_blocking(unpack).await.map_err(|it| failed(&it))?.map_err(|it| failed(&it))?;
        }
        (bytes.len() <= limit)
            .then_some(Self { status, retry_after, charset, bytes })
            .ok_or(OutboundError::OverLimit(limit))
    }
}

pub(crate) fn failed(cause: &dyn std::error::Error) -> OutboundError {
    OutboundError::Failed(root_cause(cause))
}

/// The target of a redirect, if the response is one.
pub(crate) fn redirection(response: &reqwest::Response) -> Option<Url> {
    let location = response.headers().get(header::LOCATION).filter(|_| response.status().is_redirection())?;
    response.url().join(location.to_str().ok()?).ok()
}

/// An HTTP client that calls only allowed hosts.
pub struct Outbound {
    allowed: Vec<AllowedHost>,
    /// One client for plain HTTP and one for TLS, each built on first use. Only TLS needs the system's certificates.
    clients: [OnceLock<Result<reqwest::Client, String>>; 2],
}

impl Outbound {
    /// Creates a client that may call the `allowed` hosts and no others.
    pub fn new(allowed: Vec<AllowedHost>) -> Self {
        Self { allowed, clients: Default::default() }
    }

    /// Checks that `address` is an HTTP or HTTPS URL on an allowed host. Sends no request.
    pub fn check(&self, address: &str) -> Result<(), OutboundError> {
        self.allowed_url(address, None).map(drop)
    }

    /// Posts `body` to an allowed host.
    /// Any status but 2xx is an error, even a redirect, which would send the body to another address.
    pub async fn post(&self, address: &str, headers: &[(&str, &str)], body: String) -> Result<(), OutboundError> {
        let url = self.allowed_url(address, None)?;
        let request = self.client(url.scheme() == "https")?.post(url).body(body);
        let request = headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
        let status = request.send().await.map_err(|cause| failed(&cause))?.status();
        status.is_success().then_some(()).ok_or(OutboundError::Status(status.as_u16()))
    }

    /// Sends a request, and returns the response whatever its status. Each redirect has to lead to an allowed host.
    pub(crate) async fn send(&self, request: OutboundRequest<'_>) -> Result<Answer, OutboundError> {
        let mut url = self.allowed_url(request.address, request.also)?;
        for _ in 0..=MAX_REDIRECTS {
            let client = self.client(url.scheme() == "https")?;
            let builder = match request.json.clone() {
                Some(json) => client.post(url).header(header::CONTENT_TYPE, "application/json").body(json),
                None => client.get(url),
            };
            let builder = builder.header(header::ACCEPT_ENCODING, "gzip").timeout(request.time_limit);
            let response = builder.send().await.map_err(|cause| failed(&cause))?;
            match redirection(&response).filter(|_| request.json.is_none()) {
                Some(next) => url = self.allowed_url(next.as_str(), request.also)?,
                None => return Answer::read(response, request.max_bytes).await,
            }
        }
        Err(OutboundError::Redirects)
    }

    pub(crate) fn allowed_url(&self, address: &str, also: Option<&AllowedHost>) -> Result<Url, OutboundError> {
        let url = Url::parse(address).ok().filter(|url| ["http", "https"].contains(&url.scheme()));
        let url = url.ok_or_else(|| OutboundError::BadAddress(address.to_owned()))?;
        let (host, port) = (url.host_str().unwrap_or_default(), url.port_or_known_default().unwrap_or_default());
        let allows = |it: &AllowedHost| it.host == host && (it.ports.is_empty() || it.ports.contains(&port));
        match self.allowed.iter().chain(also).any(allows) {
            true => Ok(url),
            false => Err(OutboundError::NotAllowed(format!("{host}:{port}"))),
        }
    }

    pub(crate) fn client(&self, is_secure: bool) -> Result<&reqwest::Client, OutboundError> {
        let client = self.clients[usize::from(is_secure)].get_or_init(|| {
            prepare_tls();
            let builder = reqwest::Client::builder().timeout(TIMEOUT).redirect(reqwest::redirect::Policy::none());
            let builder = builder.user_agent(concat!("Trilby/", env!("CARGO_PKG_VERSION"))).no_proxy();
            (if is_secure { builder } else { builder.tls_certs_only([]) }).build().map_err(|error| root_cause(&error))
        });
        client.as_ref().map_err(|cause| OutboundError::Failed(cause.clone()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_named_hosts_and_ports_are_allowed() {
        let outbound = Outbound::new(["Example.org", "example.net:80"].map(|host| host.parse().unwrap()).into());
        for (address, is_allowed) in [
            ("https://EXAMPLE.org:8443/a", true),
            ("http://example.net/", true),
            ("https://example.net/", false),
            ("http://example.org@example.com/", false),
            ("http://example.org.example.com/", false),
            ("ftp://example.org/", false),
        ] {
            assert_eq!(outbound.check(address).is_ok(), is_allowed, "{address}");
        }
        assert!("http://example.org".parse::<AllowedHost>().is_err());
    }
}
