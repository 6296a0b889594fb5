//! Tells other systems of changes. Each webhook has its own cursor in the change feed, which passes an event only once
//! it is delivered. So events arrive at least once and in order, across outages and restarts.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::{Duration, Instant};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use disseminators::{Addresses, Outbound, OutboundError};
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use hmac::{Hmac, KeyInit, Mac};
use repo_core::{
    Caller, Digest, DocumentKind, Error, Event, EventKind, FeedCursor, LockName, Repository, SharedState, Timestamp,
};
use serde::{Deserialize, Serialize};
use serde_json::json;
use uuid::Uuid;

const INTERVAL: Duration = Duration::from_millis(250);
const FIRST_RETRY: Duration = Duration::from_secs(1);
const LAST_RETRY: Duration = Duration::from_secs(600);
const EVENTS_PER_ROUND: usize = 500;
const SECRET_PREFIX: &str = "whsec_";

/// A registered webhook. Its JSON is a stored format.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Webhook {
    pub(crate) id: String,
    pub(crate) url: String,
    pub(crate) events: Vec<EventKind>,
    pub(crate) secret: String,
    pub(crate) cursor: FeedCursor,
}

/// The failed attempts to deliver a webhook's next event. Kept in shared state, so that any server can show them.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Standing {
    pub(crate) failures: u32,
    pub(crate) last_failure: Option<String>,
}

type DeliveryFailures = BTreeMap<String, Standing>;

/// A webhook's delivery and retry state, kept only in the memory of the server that delivers.
#[derive(Default)]
struct Pause {
    /// The position in the feed. It is ahead of the stored cursor if only unwanted events have come since.
    cursor: Option<FeedCursor>,
    is_busy: bool,
    not_before: Option<Instant>,
    failures: u32,
}

pub(crate) struct Webhooks {
    repository: Arc<Repository>,
    pub(crate) outbound: Outbound,
    addresses: Addresses,
}

impl Webhooks {
    pub(crate) fn new(repository: Arc<Repository>, outbound: Outbound, addresses: Addresses) -> Self {
        Self { repository, outbound, addresses }
    }

    async fn stored(&self, caller: &Caller) -> Result<Vec<Webhook>, Error> {
        let stored = self.repository.documents(caller, DocumentKind::Webhook).await?;
        Ok(stored.iter().filter_map(|(_, json)| serde_json::from_str(json).ok()).collect())
    }

    async fn is_there(&self, caller: &Caller, id: &str) -> Result<bool, Error> {
        Ok(self.repository.document(caller, DocumentKind::Webhook, id).await?.is_some())
    }

    pub(crate) async fn all(&self, caller: &Caller) -> Result<Vec<(Webhook, Standing)>, Error> {
        let mut failures: DeliveryFailures = self.repository.shared_state(caller, SharedState::Webhooks).await?;
        let with_standing = |webhook: Webhook| (failures.remove(&webhook.id).unwrap_or_default(), webhook);
        Ok(self.stored(caller).await?.into_iter().map(with_standing).map(|(standing, it)| (it, standing)).collect())
    }

    /// Registers a webhook, which receives the events that happen from this moment on.
    pub(crate) async fn add(&self, caller: &Caller, url: String, events: Vec<EventKind>) -> Result<Webhook, Error> {
        let key = Digest::of(&[Uuid::new_v4().into_bytes(), Uuid::new_v4().into_bytes()].concat());
        let (id, secret) =
            (Uuid::now_v7().simple().to_string(), format!("{SECRET_PREFIX}{}", BASE64_STANDARD.encode(key.as_bytes())));
        let webhook = Webhook { id, url, events, secret, cursor: self.repository.end_of_feed(caller).await? };
        self.store(caller, &webhook).await.map(|()| webhook)
    }

    /// Removes a webhook, and returns whether it existed.
    pub(crate) async fn remove(&self, caller: &Caller, id: &str) -> Result<bool, Error> {
        let _guard = self.repository.lock(caller, LockName::Webhooks).await?;
        let is_there = self.is_there(caller, id).await?;
        if is_there {
            self.repository.set_document(caller, DocumentKind::Webhook, id, None).await?;
            self.show(id, None).await?;
        }
        Ok(is_there)
    }

    async fn show(&self, id: &str, standing: Option<Standing>) -> Result<(), Error> {
        let show = |all: &mut DeliveryFailures| {
            all.remove(id);
            all.extend(standing.clone().map(|standing| (id.to_owned(), standing)));
        };
        self.repository.edit_shared_state(&Caller::system(), SharedState::Webhooks, show).await.map(drop)
    }

    /// Delivers events for ever. A receiver that is slow or down holds up no other.
    pub(crate) async fn deliver(&self) {
        let (mut rounds, mut pauses) = (FuturesUnordered::new(), HashMap::<String, Pause>::new());
        let starting = async || {
            tokio::time::sleep(INTERVAL).await;
            self.stored(&Caller::system()).await.inspect_err(|cause| tracing::error!(%cause, "webhooks cannot be read"))
        };
        loop {
            let mut stored = std::pin::pin!(starting());
            let stored = loop {
                tokio::select! {
                    stored = &mut stored => break stored,
                    Some((id, pause)) = rounds.next() => drop(pauses.insert(id, pause)),
                }
            };
            let Ok(stored) = stored else { continue };
            pauses.retain(|id, _| stored.iter().any(|webhook| webhook.id == *id));
            for webhook in stored {
                let pause = pauses.entry(webhook.id.clone()).or_default();
                if !pause.is_busy && pause.not_before.is_none_or(|time| time <= Instant::now()) {
                    pause.is_busy = true;
                    let cursor = pause.cursor.clone().unwrap_or(webhook.cursor);
                    rounds.push(self.round(Webhook { cursor, ..webhook }, pause.failures));
                }
            }
        }
    }

    async fn round(&self, mut webhook: Webhook, failures: u32) -> (String, Pause) {
        let (system, mut has_sent) = (Caller::system(), false);
        let sending = async {
            for event in &self.repository.events(&system, &webhook.cursor, EVENTS_PER_ROUND).await?.items {
                if webhook.events.contains(&event.kind) && self.is_there(&system, &webhook.id).await? {
                    self.send(&webhook, event).await?;
                    has_sent = true;
                }
                webhook.cursor = event.cursor();
            }
            Ok(())
        };
        let outcome: Result<(), Box<dyn std::error::Error>> = sending.await;
        let failures = if has_sent { 1 } else { failures + 1 };
        let mut standing = outcome.err().map(|cause| Standing { failures, last_failure: Some(cause.to_string()) });
        if (has_sent || standing.is_some() || failures > 1)
            && let Err(cause) = self.conclude(&webhook, has_sent, standing.clone()).await
        {
            standing.get_or_insert(Standing { failures, last_failure: Some(cause.to_string()) });
        }
        let mut pause = Pause { cursor: Some(webhook.cursor), ..Pause::default() };
        if let Some(Standing { last_failure: cause, .. }) = standing {
            tracing::warn!(webhook = webhook.id, cause, "a webhook delivery failed, and will be tried again");
            let wait = (FIRST_RETRY * (1 << (failures - 1).min(16))).min(LAST_RETRY);
            (pause.failures, pause.not_before) = (failures, Some(Instant::now() + wait));
        }
        (webhook.id, pause)
    }

    /// Stores a round's cursor and failures. Holds the lock, so that it cannot bring back a webhook just removed.
    async fn conclude(&self, webhook: &Webhook, has_sent: bool, standing: Option<Standing>) -> Result<(), Error> {
        let system = Caller::system();
        let _guard = self.repository.lock(&system, LockName::Webhooks).await?;
        if !self.is_there(&system, &webhook.id).await? {
            return Ok(());
        } else if has_sent {
            self.store(&system, webhook).await?;
        }
        self.show(&webhook.id, standing).await
    }

    /// Posts one event, signed as Standard Webhooks specifies, so that receivers can use that standard's libraries.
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
