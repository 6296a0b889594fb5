//! The remote cache: content that roles and remote objects point at.
//! Failures are cached too, so a host that is slow or down causes one wait, and not one for each use.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use parking_lot::RwLock;
use quick_cache::sync::Cache;
use repo_core::{Handle, Object, RemoteAction, Revision};
use reqwest::Url;
use tokio::sync::Semaphore;

use crate::remote::client::{AllowedHost, Outbound, OutboundError, OutboundRequest};

const FETCHES_AT_ONCE: usize = 32;
const TIME_LIMIT: Duration = Duration::from_secs(15);
/// How long requests to an origin fail at once after it could not be reached.
const FAILURE_TTL: Duration = Duration::from_secs(30);
const KEPT_FOR: Duration = Duration::from_secs(600);
const KEPT_BYTES: u64 = 64 << 20;

type Key = (Revision, String);

#[derive(Clone)]
struct ByBytes;

impl quick_cache::Weighter<Key, (Instant, Bytes)> for ByBytes {
    fn weight(&self, (_, url): &Key, (_, bytes): &(Instant, Bytes)) -> u64 {
        (128 + url.len() + bytes.len()) as u64
    }
}

pub(crate) struct RemoteCache {
    pub(crate) outbound: Arc<Outbound>,
    /// A source's host is allowed for that source's objects, and for nothing else.
    pub(crate) source_hosts: RwLock<HashMap<Handle, AllowedHost>>,
    recent: Cache<Key, (Instant, Bytes), ByBytes>,
    /// When each origin last failed, and why.
    down: Cache<String, (Instant, String)>,
    permits: Semaphore,
}

impl RemoteCache {
    pub(crate) fn new(outbound: Arc<Outbound>) -> Self {
        Self {
            outbound,
            source_hosts: RwLock::default(),
            recent: Cache::with_weighter(4096, KEPT_BYTES, ByBytes),
            down: Cache::new(1024),
            permits: Semaphore::new(FETCHES_AT_ONCE),
        }
    }

    /// Fetches a URL that an object points at. The content is cached for `KEPT_FOR`, or until the object changes.
    pub(crate) async fn content(&self, object: &Object, url: &str, limit: usize) -> Result<Bytes, OutboundError> {
        self.kept(object.revision(), object.origin().map(|origin| &origin.source), url, limit).await
    }

    /// Fetches and caches a URL that a reader supplied, which has to be on an allowed host.
    pub(crate) async fn allowed_content(&self, url: &str, limit: usize) -> Result<Bytes, OutboundError> {
        self.kept(Revision::default(), None, url, limit).await
    }

    async fn kept(
        &self,
        revision: Revision,
        source: Option<&Handle>,
        url: &str,
        limit: usize,
    ) -> Result<Bytes, OutboundError> {
        let key = (revision, url.to_owned());
        if let Some((_, bytes)) =
            self.recent.get(&key).filter(|(time, it)| time.elapsed() < KEPT_FOR && it.len() <= limit)
        {
            return Ok(bytes);
        }
        let busy = |_| OutboundError::Failed("too many other fetches are waiting".into());
        let _permit = tokio::time::timeout(TIME_LIMIT, self.permits.acquire()).await.map_err(busy)?;
        let bytes = Bytes::from(self.fetch(source, url, limit).await?);
        self.recent.insert(key, (Instant::now(), bytes.clone()));
        Ok(bytes)
    }

    pub(crate) async fn fetch(
        &self,
        source: Option<&Handle>,
        url: &str,
        limit: usize,
    ) -> Result<Vec<u8>, OutboundError> {
        let origin = Url::parse(url).map(|url| url.origin().ascii_serialization()).unwrap_or_default();
        if let Some((_, cause)) = self.down.get(&origin).filter(|(time, _)| time.elapsed() < FAILURE_TTL) {
            return Err(OutboundError::Failed(cause));
        }
        let also = source.and_then(|source| self.source_hosts.read().get(source).cloned());
        let request =
            OutboundRequest { also: also.as_ref(), time_limit: TIME_LIMIT, ..OutboundRequest::get(url, limit) };
        let answer = self.outbound.send(request).await;
        if let Err(OutboundError::Failed(cause)) = &answer {
            self.down.insert(origin, (Instant::now(), cause.clone()));
        }
        answer?.into_content()
    }

    /// Forgets an origin's cached failure, because it has just answered.
    pub(crate) fn note_answer(&self, url: &Url) {
        self.down.remove(&url.origin().ascii_serialization());
    }
}

/// The recording that a remote object's source offers for browsers. The page plays it from there.
pub(crate) fn remote_recording(object: &Object) -> Option<&RemoteAction> {
    object.origin()?.action("getPlayable").filter(|it| it.format.matches("video/*") || it.format.matches("audio/*"))
}
