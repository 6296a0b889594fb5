//! The one way in which the server calls another. It reaches only the hosts that an administrator has allowed.

use std::str::FromStr;
use std::sync::OnceLock;
use std::time::Duration;

use repo_core::InvalidValue;
use reqwest::Url;

const TIMEOUT: Duration = Duration::from_secs(20);

/// A host, on one port or on any.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct AllowedHost {
    host: String,
    port: Option<u16>,
}

impl FromStr for AllowedHost {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let (text, invalid) = (text.trim(), || InvalidValue::new("host", text, "example.org or example.org:8443"));
        let url =
            Url::parse(&format!("http://{text}")).ok().filter(|_| !text.contains(['/', '\\', '@', '?', '#', '*']));
        let url = url.ok_or_else(invalid)?;
        // A URL forgets the port that is its scheme's own.
        let port = url.port().or(text.ends_with(":80").then_some(80));
        Ok(Self { host: url.host_str().ok_or_else(invalid)?.to_owned(), port })
    }
}

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum OutboundError {
    #[error("{0:.200} is not an http or https address")]
    BadAddress(String),
    #[error("the server may not call {0}; start it with --allow-fetch {0}")]
    NotAllowed(String),
    #[error("the server does not know where {0:.100} runs now; start it with --companion {0:.100}=URL")]
    NoCompanion(String),
    #[error("the file is in no folder that the server may read; start it with --allow-files DIR")]
    FileNotAllowed,
    #[error("it is over the limit of {0} bytes that --max-fetch-size sets")]
    TooLarge(u64),
    #[error("it answered {0}")]
    Status(u16),
    #[error("it could not be reached: {0}")]
    Failed(String),
}

pub struct Outbound {
    allowed: Vec<AllowedHost>,
    /// For plain HTTP and for TLS, each made when it is first needed. Only the second needs the system's certificates.
    clients: [OnceLock<Result<reqwest::Client, String>>; 2],
}

/// Must be called before any HTTP client is built.
pub fn prepare_tls() {
    #[expect(deprecated, reason = "rustls prefers aws-lc, which is a far larger C build for a client of a few hosts")]
    let _ = rustls::crypto::ring::default_provider().install_default();
}

/// What went wrong at the bottom, such as a refused connection, which reqwest's own message leaves out.
pub fn root_cause(error: &dyn std::error::Error) -> String {
    error.source().map_or_else(|| error.to_string(), root_cause)
}

impl Outbound {
    pub fn new(allowed: Vec<AllowedHost>) -> Self {
        Self { allowed, clients: Default::default() }
    }

    pub fn check(&self, address: &str) -> Result<(), OutboundError> {
        self.allowed_url(address).map(drop)
    }

    /// Any answer but success is an error. A redirect is one too, as it would take the body elsewhere.
    pub async fn post(&self, address: &str, headers: &[(&str, &str)], body: String) -> Result<(), OutboundError> {
        let url = self.allowed_url(address)?;
        let request = self.client(url.scheme() == "https")?.post(url).body(body);
        let request = headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
        let status = request.send().await.map_err(|error| OutboundError::Failed(root_cause(&error)))?.status();
        status.is_success().then_some(()).ok_or(OutboundError::Status(status.as_u16()))
    }

    pub(crate) fn allowed_url(&self, address: &str) -> Result<Url, OutboundError> {
        let url = Url::parse(address).ok().filter(|url| ["http", "https"].contains(&url.scheme()));
        let url = url.ok_or_else(|| OutboundError::BadAddress(address.to_owned()))?;
        let (host, port) = (url.host_str().unwrap_or_default(), url.port_or_known_default().unwrap_or_default());
        match self.allowed.iter().any(|allowed| allowed.host == host && allowed.port.is_none_or(|own| own == port)) {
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
