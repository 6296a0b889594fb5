//! Fetches external content: from an allowed host, an allowed folder, or this server's own Fedora API.

mod companion;

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::stream::{self, BoxStream, StreamExt};
use repo_core::fedora::Site;
use repo_core::fedora::vocabulary::LOCAL_SERVER;
use reqwest::{StatusCode, Url, header};

pub use self::companion::Companion;
use crate::remote::client::{MAX_REDIRECTS, Outbound, OutboundError, failed, redirection};
use crate::{AllowedHost, OpenFile};

/// The request header that counts the fetches in a chain, so that a URL which leads back to this server cannot loop.
pub const HOPS_HEADER: &str = "x-trilby-hops";
const MAX_HOPS: u32 = 4;
/// The timeout for the start of a response, and for each chunk of its body.
const IDLE_TIMEOUT: Duration = Duration::from_secs(60);
const TIME_LIMIT: Duration = Duration::from_secs(12 * 3600);

/// What an administrator allows the server to fetch.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct FetchSettings {
    /// The hosts that may be called (`--allow-fetch`).
    pub hosts: Vec<AllowedHost>,
    /// The folders below which `file:` URLs may be read (`--allow-files`).
    pub folders: Vec<PathBuf>,
    /// The URL prefixes that are mapped to new addresses (`--companion`).
    pub companions: Vec<Companion>,
    /// The largest HTTP response body that is accepted, in bytes (`--max-fetch-size`).
    pub max_bytes: u64,
}

/// The headers that a fetch takes over from the incoming request that it serves.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct FetchOptions<'a> {
    /// The `Authorization` header. It is sent only to this server itself, so that the same caller's access applies.
    pub authorization: Option<&'a str>,
    /// The `Range` header, which is passed on with an HTTP request.
    pub range: Option<&'a str>,
    /// The value of the incoming [`HOPS_HEADER`], or 0.
    pub hops: u32,
}

/// External content that has been opened, and not yet read.
pub enum Fetched {
    /// A local file, from a `file:` URL.
    File(OpenFile),
    /// An HTTP response.
    Remote(Remote),
}

/// A successful HTTP response, whose body is streamed.
#[non_exhaustive]
pub struct Remote {
    /// The `Content-Type` header.
    pub content_type: Option<String>,
    /// The length of the body in bytes, if the response states it.
    pub length: Option<u64>,
    /// The `Content-Range` header, if the body is only the requested range.
    pub content_range: Option<String>,
    /// The body. The stream fails if it stalls, or grows beyond [`FetchSettings::max_bytes`].
    pub chunks: BoxStream<'static, Result<Bytes, OutboundError>>,
}

/// Opens the URLs of external content, within the limits of [`FetchSettings`].
pub struct Fetcher {
    pub(crate) outbound: Arc<Outbound>,
    settings: FetchSettings,
    site: Site,
    /// This server's base URL on the socket that it listens on.
    own_base: String,
}

impl Fetched {
    /// The whole file, or the response's body, as a stream.
    pub fn into_chunks(self) -> BoxStream<'static, Result<Bytes, OutboundError>> {
        match self {
            Self::File(file) => file.read(0..file.size()).map(|chunk| chunk.map_err(|cause| failed(&cause))).boxed(),
            Self::Remote(remote) => remote.chunks,
        }
    }
}

async fn with_idle_timeout<T>(step: impl Future<Output = reqwest::Result<T>>) -> Result<T, OutboundError> {
    let silent = |_| OutboundError::Failed(format!("it was silent for {} seconds", IDLE_TIMEOUT.as_secs()));
    tokio::time::timeout(IDLE_TIMEOUT, step).await.map_err(silent)?.map_err(|cause| failed(&cause))
}

impl Fetcher {
    /// Creates a fetcher for a server that listens on `listener`. A companion's host or folder is allowed implicitly.
    pub fn new(mut settings: FetchSettings, site: Site, mut listener: SocketAddr) -> Self {
        if listener.ip().is_unspecified() {
            listener.set_ip(if listener.is_ipv4() { Ipv4Addr::LOCALHOST.into() } else { Ipv6Addr::LOCALHOST.into() });
        }
        settings.folders.extend(settings.companions.iter().filter_map(Companion::folder));
        Self {
            outbound: Arc::new(Outbound::new(settings.hosts.clone())),
            own_base: format!("http://{listener}/"),
            settings,
            site,
        }
    }

    /// This server's base URL on the socket that it listens on, with a final slash.
    pub fn own_base(&self) -> &str {
        &self.own_base
    }

    /// The URL to redirect a reader to, for a stored URL.
    pub fn public_url(&self, stored: &str) -> String {
        let moved = self.companion_url(stored).filter(|url| url.scheme() != "file");
        moved.map_or_else(|| self.site.public(stored), String::from)
    }

    /// Whether content at `url` may be copied in, because an administrator has allowed its host or folder.
    /// What this server itself serves does not need copying.
    pub fn may_copy(&self, url: &str) -> bool {
        self.companion_url(&self.site.stored(url)).is_some()
            || self.outbound.check(url).is_ok()
            || (self.is_file(url) && !self.settings.folders.is_empty())
    }

    pub(crate) fn is_file(&self, stored: &str) -> bool {
        self.companion_url(stored).or_else(|| Url::parse(stored).ok()).is_some_and(|url| url.scheme() == "file")
    }

    fn companion_url(&self, stored: &str) -> Option<Url> {
        let url = Url::parse(stored).ok()?;
        self.settings.companions.iter().find_map(|companion| companion.relocate(&url))
    }

    /// Opens `address`, after mapping companions and this server's own URLs, and follows redirects.
    /// Fails if a host or file is not allowed, or the response is unsuccessful or too large.
    pub async fn open(&self, address: &str, mut options: FetchOptions<'_>) -> Result<Fetched, OutboundError> {
        let mut address = address.to_owned();
        for redirects in 0..=MAX_REDIRECTS {
            let parsed =
                Url::parse(&self.site.stored(&address)).map_err(|_| OutboundError::BadAddress(address.clone()))?;
            let moved = self.companion_url(parsed.as_str());
            let is_ours =
                |path: &&str| path.starts_with("fedora/") || (moved.is_none() && path.starts_with("objects/"));
            let (url, is_own) = match (parsed.as_str().strip_prefix(LOCAL_SERVER).filter(is_ours), moved) {
                (Some(_), _) if options.hops >= MAX_HOPS => {
                    return Err(OutboundError::Failed("it leads back to itself".into()));
                }
                (Some(rest), _) => {
                    (Url::parse(&format!("{}{rest}", self.own_base)).map_err(|cause| failed(&cause))?, true)
                }
                (None, Some(url)) => (url, false),
                (None, None) if parsed.scheme() == "file" && redirects == 0 => (parsed, false),
                (None, None) if parsed.host_str() == Some("local.fedora.server") => {
                    let service = parsed.path_segments().into_iter().flatten().next().unwrap_or_default();
                    return Err(OutboundError::NoCompanion(format!("/{service}/")));
                }
                (None, None) => (self.outbound.allowed_url(parsed.as_str(), None)?, false),
            };
            if url.scheme() == "file" {
                return self.open_file(&url).await.map(Fetched::File);
            }
            options.authorization = options.authorization.filter(|_| is_own);
            let hops = (options.hops + 1).to_string();
            let headers =
                [("authorization", options.authorization), ("range", options.range), (HOPS_HEADER, Some(&hops))];
            let request = self.outbound.client(url.scheme() == "https")?.get(url).timeout(TIME_LIMIT);
            let request = headers.iter().fold(request, |request, (name, value)| {
                value.iter().fold(request, |it, value| it.header(*name, *value))
            });
            let response = with_idle_timeout(request.send()).await?;
            match redirection(&response) {
                Some(next) => address = next.into(),
                None => return self.remote(response).map(Fetched::Remote),
            }
        }
        Err(OutboundError::Redirects)
    }

    fn remote(&self, response: reqwest::Response) -> Result<Remote, OutboundError> {
        let (status, length, limit) = (response.status(), response.content_length(), self.settings.max_bytes);
        if !status.is_success() {
            return Err(OutboundError::Status(status.as_u16()));
        } else if length.is_some_and(|length| length > limit) {
            return Err(OutboundError::TooLarge(limit));
        }
        let text = |name| response.headers().get(name).and_then(|value| value.to_str().ok()).map(String::from);
        let content_range = text(header::CONTENT_RANGE).filter(|_| status == StatusCode::PARTIAL_CONTENT);
        let content_type = text(header::CONTENT_TYPE);
        let chunks = stream::try_unfold((response, limit), move |(mut response, remaining)| async move {
            let Some(chunk) = with_idle_timeout(response.chunk()).await? else { return Ok(None) };
            let remaining = remaining.checked_sub(chunk.len() as u64).ok_or(OutboundError::TooLarge(limit))?;
            Ok(Some((chunk, (response, remaining))))
        });
        Ok(Remote { content_type, length, content_range, chunks: chunks.boxed() })
    }

    /// Opens a file in an allowed folder, resolving symbolic links first.
    /// Any path outside those folders gives the same error, whether or not it exists.
    async fn open_file(&self, url: &Url) -> Result<OpenFile, OutboundError> {
        let path = url.to_file_path().map_err(|()| OutboundError::BadAddress(url.to_string()))?;
        let folders = self.settings.folders.clone();
        let open = move || {
            let real_folders = Vec::from_iter(folders.iter().filter_map(|folder| folder.canonicalize().ok()));
            let is_plain = !path.components().any(|part| part == std::path::Component::ParentDir);
            match path.canonicalize() {
                Ok(real) if real_folders.iter().any(|folder| real.starts_with(folder)) => match real.is_file() {
                    true => OpenFile::at(&real).map_err(|cause| failed(&cause)),
                    false => Err(OutboundError::Failed("it is not a file".into())),
                },
                Err(cause) if is_plain && folders.iter().chain(&real_folders).any(|it| path.starts_with(it)) => {
                    Err(failed(&cause))
                }
                _ => Err(OutboundError::FileNotAllowed),
            }
        };
        tokio::task::spawn_blocking(open).await.map_err(|cause| failed(&cause))?
    }
}
