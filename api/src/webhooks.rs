//! Tells other systems of changes. Each webhook has its own place in the feed, which moves only past what it has been
//! told, so an event reaches it at least once and in order, across outages and restarts.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use disseminators::{Addresses, Outbound, OutboundError};
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use hmac::{Hmac, KeyInit, Mac};
use repo_core::{Caller, Digest, DocumentKind, Error, Event, EventKind, FeedCursor, Repository, Timestamp};
use serde::{Deserialize, Serialize};
use serde_json::json;
use tokio::sync::Mutex;
use uuid::Uuid;

const INTERVAL: Duration = Duration::from_millis(250);
const FIRST_RETRY: Duration = Duration::from_secs(1);
const LAST_RETRY: Duration = Duration::from_secs(600);
const EVENTS_PER_ROUND: usize = 500;
const SECRET_PREFIX: &str = "whsec_";

/// Its JSON is a stored format.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Webhook {
    pub(crate) id: String,
    pub(crate) url: String,
    pub(crate) events: Vec<EventKind>,
    pub(crate) secret: String,
    pub(crate) cursor: FeedCursor,
}

/// What need not outlive the process.
#[derive(Clone, Default)]
pub(crate) struct Standing {
    /// Ahead of the stored one, when only events that it does not want have come since.
    cursor: Option<FeedCursor>,
    is_busy: bool,
    not_before: Option<Instant>,
    pub(crate) failures: u32,
    pub(crate) last_failure: Option<String>,
}

pub(crate) struct Webhooks {
    repository: Arc<Repository>,
    pub(crate) outbound: Outbound,
    addresses: Addresses,
    /// It is also held to store or remove a webhook, so that a round cannot bring back one that was just removed.
    standings: Mutex<HashMap<String, Standing>>,
}

impl Webhooks {
    pub(crate) fn new(repository: Arc<Repository>, outbound: Outbound, addresses: Addresses) -> Self {
        Self { repository, outbound, addresses, standings: Mutex::default() }
    }

    pub(crate) async fn all(&self, caller: &Caller) -> Result<Vec<(Webhook, Standing)>, Error> {
        let (standings, stored) =
            (self.standings.lock().await, self.repository.documents(caller, DocumentKind::Webhook).await?);
        let webhooks = stored.iter().filter_map(|(id, json)| {
            Some((serde_json::from_str(json).ok()?, standings.get(id).cloned().unwrap_or_default()))
        });
        Ok(webhooks.collect())
    }

    /// It is told of what happens from now on.
    pub(crate) async fn add(&self, caller: &Caller, url: String, events: Vec<EventKind>) -> Result<Webhook, Error> {
        let key = Digest::of(&[Uuid::new_v4().into_bytes(), Uuid::new_v4().into_bytes()].concat());
        let (id, secret) =
            (Uuid::now_v7().simple().to_string(), format!("{SECRET_PREFIX}{}", BASE64_STANDARD.encode(key.as_bytes())));
        let webhook = Webhook { id, url, events, secret, cursor: self.repository.end_of_feed(caller).await? };
        self.store(caller, &webhook).await.map(|()| webhook)
    }

    /// Says whether there was one.
    pub(crate) async fn remove(&self, caller: &Caller, id: &str) -> Result<bool, Error> {
        let is_there = self.all(caller).await?.iter().any(|(webhook, _)| webhook.id == id);
        if is_there {
            let mut standings = self.standings.lock().await;
            self.repository.set_document(caller, DocumentKind::Webhook, id, None).await?;
            standings.remove(id);
        }
        Ok(is_there)
    }

    /// Never ends. A receiver that is slow or down holds up no other.
    pub(crate) async fn deliver(&self) {
        let mut rounds = FuturesUnordered::new();
        let starting = async || {
            tokio::time::sleep(INTERVAL).await;
            self.take_due()
                .await
                .inspect_err(|cause| tracing::error!(%cause, "webhooks cannot be read"))
                .unwrap_or_default()
        };
        loop {
            let mut due = std::pin::pin!(starting());
            let due = loop {
                tokio::select! { due = &mut due => break due, Some(()) = rounds.next() => {} }
            };
            rounds.extend(due.into_iter().map(|webhook| self.round(webhook)));
        }
    }

    async fn take_due(&self) -> Result<Vec<Webhook>, Error> {
        let (mut standings, mut due) = (self.standings.lock().await, Vec::new());
        for (id, json) in self.repository.documents(&Caller::system(), DocumentKind::Webhook).await? {
            let (standing, Ok(webhook)) = (standings.entry(id).or_default(), serde_json::from_str::<Webhook>(&json))
            else {
                continue;
            };
            if !standing.is_busy && standing.not_before.is_none_or(|time| time <= Instant::now()) {
                standing.is_busy = true;
                due.push(Webhook { cursor: standing.cursor.clone().unwrap_or(webhook.cursor), ..webhook });
            }
        }
        Ok(due)
    }

    async fn round(&self, mut webhook: Webhook) {
        let (system, mut has_sent) = (Caller::system(), false);
        let sending = async {
            let page = self
                .repository
                .events(&system, &webhook.cursor, EVENTS_PER_ROUND)
                .await
                .map_err(|it| it.to_string())?;
            for event in &page.items {
                if webhook.events.contains(&event.kind) && self.standings.lock().await.contains_key(&webhook.id) {
                    self.send(&webhook, event).await.map_err(|cause| cause.to_string())?;
                    has_sent = true;
                }
                webhook.cursor = event.cursor();
            }
            Ok(())
        };
        let outcome: Result<(), String> = sending.await;
        let mut standings = self.standings.lock().await;
        let Some(standing) = standings.get_mut(&webhook.id) else { return };
        let stored =
            if has_sent { self.store(&system, &webhook).await.map_err(|cause| cause.to_string()) } else { Ok(()) };
        let failures = if has_sent { 0 } else { standing.failures };
        *standing = Standing { cursor: Some(webhook.cursor), ..Standing::default() };
        if let Err(cause) = outcome.and(stored) {
            tracing::warn!(webhook = webhook.id, cause, "a notice could not be delivered, and will be tried again");
            standing.not_before = Some(Instant::now() + (FIRST_RETRY * (1 << failures.min(16))).min(LAST_RETRY));
            (standing.failures, standing.last_failure) = (failures + 1, Some(cause));
        }
    }

    /// Signed as Standard Webhooks has it, so that receivers can use its libraries.
    async fn send(&self, webhook: &Webhook, event: &Event) -> Result<(), OutboundError> {
        let data = json!({ "pid": event.pid, "revision": event.revision, "url": self.addresses.object(&event.pid) });
        let kind = format!("object.{}", json!(event.kind).as_str().unwrap_or_default());
        let body = json!({ "type": kind, "timestamp": event.time, "data": data }).to_string();
        let id =
            format!("msg_{}", &Digest::of(format!("{} {}", webhook.id, event.cursor()).as_bytes()).to_string()[..32]);
        let time = (Timestamp::now().millis() / 1000).to_string();
        let signature = signature(&webhook.secret, &format!("{id}.{time}.{body}"));
        let headers = [
            ("content-type", "application/json"),
            ("webhook-id", &id),
            ("webhook-timestamp", &time),
            ("webhook-signature", &signature),
        ];
        self.outbound.post(&webhook.url, &headers, body).await
    }

    async fn store(&self, caller: &Caller, webhook: &Webhook) -> Result<(), Error> {
        self.repository
            .set_document(caller, DocumentKind::Webhook, &webhook.id, Some(&json!(webhook).to_string()))
            .await
    }
}

fn signature(secret: &str, content: &str) -> String {
    let key = BASE64_STANDARD.decode(secret.trim_start_matches(SECRET_PREFIX)).unwrap_or_default();
    // HMAC takes a key of any length.
    let mac = Hmac::<sha2::Sha256>::new_from_slice(&key).map(|mac| mac.chain_update(content).finalize().into_bytes());
    format!("v1,{}", BASE64_STANDARD.encode(mac.unwrap_or_default()))
}
