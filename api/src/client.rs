//! The connection to a running server, which every command but `serve`, `restore` and `rebuild` works through.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};
use repo_core::DataFolder;
use reqwest::Method;
use reqwest::blocking::{RequestBuilder, Response};
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::config::{BaseUrl, DATA_FOLDERS, TOKEN_FILE};

/// Where the Debian package's service keeps its data.
const PACKAGED_DATA_FOLDER: &str = "/var/lib/trilby";
const CONNECT_TIMEOUT: Duration = Duration::from_secs(20);
/// How long a request is retried: long enough for another server to take over, or for a database to restart.
const OUTAGE: Duration = Duration::from_secs(30);
const BETWEEN_TRIES: Duration = Duration::from_millis(500);

#[derive(Debug, Args)]
#[command(next_help_heading = "Connection")]
pub(crate) struct ClientOptions {
    /// The server's address
    #[arg(long, global = true, env = "TRILBY_SERVER", value_name = "URL", default_value = "http://127.0.0.1:8080")]
    server: BaseUrl,

    /// The token to act with. Other users can see a flag, so prefer the variable [default: for a server on this machine, its stored token]
    #[arg(long, global = true, env = "TRILBY_TOKEN", hide_env_values = true)]
    token: Option<String>,

    /// The data folder that holds the stored token [default: the first of trilby-data, trilby-demo and /var/lib/trilby]
    #[arg(long, global = true, env = "TRILBY_DATA", value_name = "DIR")]
    data: Option<PathBuf>,

    /// Print the result as JSON
    #[arg(long, global = true)]
    pub(crate) json: bool,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum ClientError {
    #[error(
        "there is no token; give one with TRILBY_TOKEN or --token, or with --data name the data folder that keeps it"
    )]
    NoToken,
    #[error("the server does not know the token in {}; name its own data folder with --data, or set TRILBY_TOKEN", .0.display())]
    OtherFolder(PathBuf),
    #[error("cannot reach {server}: {cause}; start it with `trilby serve`, or name another with --server")]
    Unreachable { server: String, cause: String },
    #[error("cannot reach {server} any more: {cause}; run the command again once it is back")]
    Lost { server: String, cause: String },
    #[error("this command needs the token of an editor or an administrator")]
    NotStaff,
    #[error("this command needs the token of an administrator")]
    NotAdmin,
    #[error("{detail}")]
    Refused { status: u16, code: String, detail: String },
    #[error("the proxy at {server} answered {status}, as the server behind it did not; run the command again")]
    Gateway { server: String, status: u16 },
    #[error("{server} answered {status}, but does not seem to be a Trilby server; check --server")]
    NotTrilby { server: String, status: u16 },
}

pub(crate) struct Client {
    http: reqwest::blocking::Client,
    server: String,
    /// The value of the `Authorization` header.
    authorization: String,
    /// The file that the token was read from, if none was given.
    stored_in: Option<PathBuf>,
    /// A server that has answered is waited for, and a mistyped address is not.
    has_answered: AtomicBool,
}

impl Client {
    pub(crate) fn new(options: &ClientOptions) -> Result<Self, ClientError> {
        let server = options.server.to_string();
        let is_local = ["127.0.0.1", "localhost", "[::1]"].contains(&options.server.host());
        // The stored token must not be sent to any other machine.
        let stored =
            || stored_token(options.data.as_deref()).filter(|_| is_local).map(|(token, file)| (token, Some(file)));
        let (token, stored_in) =
            options.token.clone().map(|token| (token, None)).or_else(stored).ok_or(ClientError::NoToken)?;
        repo_core::prepare_tls();
        let mut http = reqwest::blocking::Client::builder().connect_timeout(CONNECT_TIMEOUT).timeout(None);
        http = http.redirect(reqwest::redirect::Policy::none());
        // Load no root certificates for plain HTTP, so that it works on a machine that has none.
        http = if server.starts_with("http:") { http.tls_certs_only([]) } else { http };
        http = if is_local { http.no_proxy() } else { http };
        Ok(Self {
            http: http.build().map_err(|cause| unreachable(&server, &cause))?,
            server,
            authorization: format!("Bearer {}", token.trim()),
            stored_in,
            has_answered: false.into(),
        })
    }

    /// Begins an authorised request. `path` starts with a slash.
    pub(crate) fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.http
            .request(method, format!("{}{path}", self.server))
            .header(reqwest::header::AUTHORIZATION, &self.authorization)
    }

    pub(crate) fn send(&self, request: RequestBuilder) -> Result<Response, ClientError> {
        let response = request.send().map_err(|cause| self.broken(&cause))?;
        self.has_answered.store(true, Ordering::Relaxed);
        if response.status().is_success() {
            return Ok(response);
        }
        let (status, problem) = (response.status().as_u16(), response.json::<Value>().unwrap_or_default());
        Err(match (problem["code"].as_str(), problem["detail"].as_str()) {
            (Some(_), _) if let (401, Some(file)) = (status, &self.stored_in) => ClientError::OtherFolder(file.clone()),
            (Some(code), Some(detail)) => ClientError::Refused { status, code: code.into(), detail: detail.into() },
            _ if (502..=504).contains(&status) => ClientError::Gateway { server: self.server.clone(), status },
            _ => ClientError::NotTrilby { server: self.server.clone(), status },
        })
    }

    /// A server also closes a connection to refuse one request, so it counts as lost only if it is not ready for another.
    fn broken(&self, error: &reqwest::Error) -> ClientError {
        let is_ready = || {
            self.http
                .get(format!("{}/readyz", self.server))
                .timeout(CONNECT_TIMEOUT)
                .send()
                .is_ok_and(|it| it.status().is_success())
        };
        match self.has_answered.load(Ordering::Relaxed) && (error.is_connect() || !is_ready()) {
            true => ClientError::Lost { server: self.server.clone(), cause: repo_core::root_cause(error) },
            false => unreachable(&self.server, error),
        }
    }

    /// Sends a request, and parses the response as JSON. A 204 response gives `null`.
    pub(crate) fn json(&self, request: RequestBuilder) -> Result<Value, ClientError> {
        let response = self.send(request)?;
        match response.status().as_u16() {
            204 => Ok(Value::Null),
            status => response.json().map_err(|_| ClientError::NotTrilby { server: self.server.clone(), status }),
        }
    }

    pub(crate) fn read<T: DeserializeOwned>(&self, request: RequestBuilder) -> Result<T, ClientError> {
        let response = self.send(request)?;
        let status = response.status().as_u16();
        response.json().map_err(|_| ClientError::NotTrilby { server: self.server.clone(), status })
    }

    /// GETs JSON. It retries through a short outage, so that a command can follow work that moves to another server.
    pub(crate) fn get(&self, path: &str) -> Result<Value, ClientError> {
        patiently(|| self.json(self.request(Method::GET, path)))
    }

    /// Iterates over a paged list. It fetches each page when that is reached, and ends after an error.
    pub(crate) fn items(&self, address: String) -> impl Iterator<Item = Result<Value, ClientError>> {
        let (mut next, mut items) = (Some(address), Vec::new().into_iter());
        std::iter::from_fn(move || {
            loop {
                if let Some(item) = items.next() {
                    return Some(Ok(item));
                }
                let address = next.take()?;
                let mut page = match self.get(&address) {
                    Ok(page) => page,
                    Err(cause) => return Some(Err(cause)),
                };
                // Use only the query of the `next` link: it has the server's public address, which may not be ours.
                let query = page["next"].as_str().and_then(|next| next.split_once('?')).map(|(_, query)| query);
                next = address.split('?').next().zip(query).map(|(path, query)| format!("{path}?{query}"));
                items = page["items"].as_array_mut().map(std::mem::take).unwrap_or_default().into_iter();
            }
        })
    }

    pub(crate) fn text(&self, path: &str) -> Result<String, ClientError> {
        patiently(|| self.send(self.request(Method::GET, path)))?
            .text()
            .map_err(|cause| unreachable(&self.server, &cause))
    }

    pub(crate) fn require_admin(&self) -> Result<(), ClientError> {
        if self.get("/me")?["role"] == "admin" { Ok(()) } else { Err(ClientError::NotAdmin) }
    }
}

/// An error that can be due to a short outage: of the server, of a proxy before it, or of its database or bucket.
pub(crate) trait Outage {
    fn is_outage(&self) -> bool;
}

impl Outage for ClientError {
    fn is_outage(&self) -> bool {
        let is_starting = matches!(self, Self::Refused { code, .. } if code == "not_ready");
        matches!(self, Self::Gateway { .. } | Self::Lost { .. }) || is_starting || self.is_storage_away()
    }
}

/// Repeats `work` through a short outage. A write that seemed to fail may have been made, so it must be safe to repeat.
pub(crate) fn patiently<T, E: Outage>(mut work: impl FnMut() -> Result<T, E>) -> Result<T, E> {
    let mut first_failure = None;
    loop {
        match work() {
            Err(cause) if cause.is_outage() && first_failure.get_or_insert_with(Instant::now).elapsed() < OUTAGE => {
                std::thread::sleep(BETWEEN_TRIES);
            }
            outcome => return outcome,
        }
    }
}

impl ClientError {
    /// Whether the server cannot reach its database or its bucket.
    pub(crate) fn is_storage_away(&self) -> bool {
        matches!(self, Self::Refused { code, .. } if code == "storage_away")
    }

    /// Whether any other request would fail in the same way.
    pub(crate) fn is_lasting(&self) -> bool {
        match self {
            Self::Refused { status, code, .. } => {
                matches!(status, 401 | 403 | 507) || code == "unavailable" || self.is_outage()
            }
            _ => true,
        }
    }
}

pub(crate) fn object_path(pid: &str) -> String {
    format!("/objects/{}", repo_core::Pid::text_in_path(pid))
}

fn stored_token(data: Option<&Path>) -> Option<(String, PathBuf)> {
    let folders = data.map_or_else(
        || DATA_FOLDERS.into_iter().chain([PACKAGED_DATA_FOLDER]).map(Path::new).collect(),
        |folder| vec![folder],
    );
    let mut files = folders.into_iter().map(|folder| DataFolder::secret_in(folder, TOKEN_FILE));
    files.find_map(|file| Some((std::fs::read_to_string(&file).ok()?, file)))
}

fn unreachable(server: &str, error: &reqwest::Error) -> ClientError {
    ClientError::Unreachable { server: server.to_owned(), cause: repo_core::root_cause(error) }
}

/// Prints a line of a command's result. A reader such as `head` may have gone, which is no fault.
pub(crate) fn say(line: impl std::fmt::Display) {
    let _ = writeln!(std::io::stdout(), "{line}");
}

/// A progress bar that counts `things`. It is drawn only on a terminal.
pub(crate) fn progress_bar(things: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(&format!("{{wide_bar}} {{pos}}/{{len}} {things}, {{eta}} left"));
    ProgressBar::no_length().with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
}
