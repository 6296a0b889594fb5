//! Answers requests until the repository is open, so that a supervisor can tell a long start from a hung one.

use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use actix_web::http::header::{self, HeaderValue};
use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};
use repo_core::DataFolder;

use super::operations;
use super::problem::Code;
use super::request::accepts;
use crate::app::App;

/// How long a request waits for a start that has nothing to replay, since such a start is nearly over.
const WAIT: Duration = Duration::from_secs(5);
/// The same for `/healthz` and `/readyz`, and during a replay. A probe is often given only a second.
const SHORT_WAIT: Duration = Duration::from_millis(300);
const POLL: Duration = Duration::from_millis(5);

/// The app once it is open, and until then the folder that it is being opened from.
pub(crate) struct Starting {
    folder: Arc<DataFolder>,
    app: OnceLock<Data<App>>,
}

impl Starting {
    pub(crate) fn new(folder: Arc<DataFolder>) -> Arc<Self> {
        Arc::new(Self { folder, app: OnceLock::new() })
    }

    /// Hands every request to the app from now on.
    pub(crate) fn finish(&self, app: Data<App>) {
        self.app.get_or_init(|| app);
    }

    /// Waits a moment for the app. If it is still not open, returns the response to send instead.
    pub(super) async fn app_for(&self, request: &HttpRequest) -> Result<&Data<App>, HttpResponse> {
        let (arrived, is_health) = (Instant::now(), request.path().ends_with("/healthz"));
        let is_probe = is_health || request.path().ends_with("/readyz");
        loop {
            if let Some(app) = self.app.get() {
                return Ok(app);
            }
            let progress = self.folder.replay_progress();
            if arrived.elapsed() < if is_probe || progress.is_some() { SHORT_WAIT } else { WAIT } {
                tokio::time::sleep(POLL).await;
                continue;
            }
            let news = progress.map_or("the server is starting".into(), |it| format!("the server is {it}"));
            let mut response = match is_health {
                true => operations::alive("starting", progress),
                false => refusal(request, news),
            };
            response.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
            return Err(response);
        }
    }
}

/// A browser gets plain text, which it reloads by itself. The site's own pages need the open repository.
fn refusal(request: &HttpRequest, news: String) -> HttpResponse {
    if !accepts(request.headers(), "text/html") {
        return Code::NotReady.because(news).into_response("");
    }
    let (mut response, news) = Code::NotReady.because(news).into_parts("");
    if request.method().is_safe() {
        response.insert_header(("refresh", "5"));
    }
    response.content_type("text/plain; charset=utf-8").body(format!("This site will be back shortly: {news}.\n"))
}
