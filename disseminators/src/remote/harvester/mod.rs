//! Sources: other repositories, whose records are harvested over OAI-PMH and kept here as remote objects.

mod formats;
mod harvest;
mod keep;
mod page;
mod provider;
mod record;
mod schedule;
mod state;
mod sweep;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use content_models::Models;
use repo_core::{
    Caller, DocumentKind, Error, Handle, InvalidValue, LockGuard, LockName, Origin, Repository, Role, StoreError,
    Timestamp,
};
use reqwest::Url;
use serde::Serialize;
use tokio::sync::watch;

use self::page::Page;
use self::provider::Provider;
use self::state::{Asked, Source};
pub use self::state::{HeldRemoval, MissingObject, RecordFault, Report};
use crate::remote::cache::RemoteCache;
use crate::{AllowedHost, OutboundError};

const MAX_SOURCES: usize = 1000;
const MAX_SET_BYTES: usize = 1000;
const DAY_SECONDS: u32 = 86_400;

/// Why an operation on a source, or a request to its provider, failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SourceError {
    /// No source has this name.
    #[error("there is no source {0}")]
    NotFound(Handle),
    /// The request conflicts with an existing source, or with the source's state.
    #[error("source {name} {reason}")]
    Conflict {
        /// The source's name.
        name: Handle,
        /// The conflict, worded to follow the name: `is being removed`.
        reason: &'static str,
    },
    /// The HTTP request to the provider failed.
    #[error("the provider failed: {0}")]
    Unreachable(#[from] OutboundError),
    /// The response is not usable OAI-PMH. Holds the reason.
    #[error("the provider's answer is not OAI-PMH: {0}")]
    NotOai(String),
    /// The provider answered with an OAI-PMH error.
    #[error("the provider refused, with {code:.40}: {message:.300}")]
    Refused {
        /// The OAI-PMH error code, such as `badArgument`.
        code: String,
        /// The provider's own message.
        message: String,
    },
    /// The provider answered 429 or 503 with a `Retry-After` header.
    #[error("the provider asked to be left alone until {}", until.to_seconds_string())]
    Busy {
        /// When the provider may be called again.
        until: Timestamp,
    },
    /// The repository refused or failed an operation.
    #[error(transparent)]
    Repository(#[from] Error),
}

impl SourceError {
    fn of(page: &Page) -> Self {
        let (code, message) = page.error().unwrap_or_default();
        Self::Refused { code: code.to_owned(), message: message.trim().to_owned() }
    }
}

/// A source to add with [`Sources::add`].
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct NewSource {
    /// The provider's base URL. Any OAI-PMH arguments in it are removed.
    pub url: String,
    /// The source's name. The default is made from the URL's host.
    pub name: Option<Handle>,
    /// The OAI-PMH set to harvest. Defaults to the `set` in `url`, or else the whole provider.
    pub set: Option<String>,
    /// The interval between harvests, in seconds. Defaults to a day.
    pub every_seconds: Option<u32>,
}

/// What the harvester is doing with a source.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum SourceState {
    /// A harvest is running, or is about to start or resume.
    Harvesting,
    /// The last harvest finished, and the next is not yet running.
    Current,
    /// The last harvest failed, or a removal is waiting for confirmation.
    Failed,
    /// The source's objects are being purged, after which the source is deleted.
    Removing,
}

/// A source's settings and progress, as administrators see them.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SourceStatus {
    /// The source's name, which is part of its objects' PIDs.
    pub name: Handle,
    /// The provider's `repositoryName`. May be empty.
    pub label: String,
    /// The provider's base URL.
    pub url: String,
    /// The OAI-PMH set that is harvested, or `None` for the whole provider.
    pub set: Option<String>,
    /// The interval between harvests, in seconds.
    pub every_seconds: u32,
    /// What the harvester is doing with the source.
    pub state: SourceState,
    /// The metadata prefixes that are harvested, the richest first.
    pub formats: Vec<String>,
    /// When the next scheduled harvest or retry is due.
    pub next_harvest: Timestamp,
    /// Why the last attempt failed, or else a description of the held removal.
    pub failure: Option<String>,
    /// Whether the last attempt failed. A held removal alone does not set this.
    pub has_stopped: bool,
    /// The report of the unfinished harvest, or else of the last finished one.
    pub report: Option<Report>,
    /// The removal that is waiting for an administrator's confirmation, if any.
    pub held_removal: Option<HeldRemoval>,
}

impl SourceStatus {
    fn of(source: Source) -> Self {
        let is_running = source.running.is_some();
        let is_held_off = source.setback.as_ref().is_some_and(|setback| setback.until > Some(Timestamp::now()));
        let state = match source.setback {
            _ if source.is_removing => SourceState::Removing,
            _ if is_running || (source.asked.is_some() && !is_held_off) => SourceState::Harvesting,
            Some(_) => SourceState::Failed,
            None if source.run.is_some() => SourceState::Harvesting,
            None if source.held_removal.is_some() => SourceState::Failed,
            None => SourceState::Current,
        };
        let (formats, report) = source.run.map_or((source.formats, source.last), |run| (run.formats, Some(run.report)));
        Self {
            name: source.name,
            label: source.label,
            url: source.url,
            set: source.set,
            every_seconds: source.every_seconds,
            formats: formats.into_iter().map(|format| format.prefix).collect(),
            next_harvest: source.due,
            has_stopped: source.setback.is_some(),
            failure: source
                .setback
                .map(|setback| setback.cause)
                .or(source.held_removal.as_ref().map(ToString::to_string)),
            held_removal: source.held_removal,
            state,
            report,
        }
    }
}

/// Manages the sources. They are harvested only while [`Self::keep_current`] runs.
pub struct Sources {
    repository: Arc<Repository>,
    models: Arc<Models>,
    remote_cache: Arc<RemoteCache>,
    /// The stored sources, as last loaded.
    known: watch::Sender<BTreeMap<Handle, Source>>,
    /// Serialises loads, so that an earlier read never overwrites a later one.
    loading: tokio::sync::Mutex<()>,
}

/// A source's name is part of its objects' PIDs, so it is more restricted than other handles.
fn check_name(name: &Handle) -> Result<(), InvalidValue> {
    let is_sound = name.as_str().len() <= Origin::MAX_SOURCE_CHARS && !name.as_str().contains('_');
    is_sound
        .then_some(())
        .ok_or_else(|| InvalidValue::new("source's name", name.as_str(), "at most 25 letters, digits, '.' or '-'"))
}

impl Sources {
    pub(crate) async fn open(
        repository: Arc<Repository>,
        models: Arc<Models>,
        remote_cache: Arc<RemoteCache>,
    ) -> Result<Self, Error> {
        let sources = Self { repository, models, remote_cache, known: Default::default(), loading: Default::default() };
        sources.load().await.map(|()| sources)
    }

    /// Reloads the stored sources, which another server may have changed.
    pub async fn load(&self) -> Result<(), Error> {
        let (_loading, mut known, mut hosts) = (self.loading.lock().await, BTreeMap::new(), HashMap::new());
        for (name, json) in self.repository.documents(&Caller::system(), DocumentKind::Source).await? {
            let source: Source =
                serde_json::from_str(&json).map_err(|it| StoreError::Catalog(format!("source {name}: {it}")))?;
            hosts.insert(source.name.clone(), AllowedHost::of(&provider::base_url(&source.url)?.0));
            known.insert(source.name.clone(), source);
        }
        *self.remote_cache.source_hosts.write() = hosts;
        self.known.send_replace(known);
        Ok(())
    }

    /// Takes the lock on sources, and reloads them. While the guard is held, `known` matches what is stored.
    async fn begin_change(&self, caller: &Caller) -> Result<LockGuard, Error> {
        let guard = self.repository.lock(caller, LockName::Sources).await?;
        self.load().await.map(|()| guard)
    }

    /// Stores a source, or deletes it for `None`. The caller holds the guard from `begin_change`.
    async fn store(&self, name: &Handle, source: Option<&Source>) -> Result<(), Error> {
        let json = source.map(|source| serde_json::json!(source).to_string());
        self.repository.set_document(&Caller::system(), DocumentKind::Source, name.as_str(), json.as_deref()).await?;
        self.load().await
    }

    pub(crate) fn names(&self) -> Vec<Handle> {
        self.known.borrow().keys().cloned().collect()
    }

    fn source(&self, name: &Handle) -> Result<Source, SourceError> {
        self.known.borrow().get(name).cloned().ok_or_else(|| SourceError::NotFound(name.clone()))
    }

    /// The status of every source, in the order of their names. The caller must be an administrator.
    pub fn all(&self, caller: &Caller) -> Result<Vec<SourceStatus>, Error> {
        caller.require(Role::Admin).map(|_| self.known.borrow().values().cloned().map(SourceStatus::of).collect())
    }

    /// The status of one source. The caller must be an administrator.
    pub fn get(&self, caller: &Caller, name: &Handle) -> Result<SourceStatus, SourceError> {
        caller.require(Role::Admin)?;
        self.source(name).map(SourceStatus::of)
    }

    fn harvesting(&self, url: &Url, set: Option<&str>) -> Option<Handle> {
        let known = self.known.borrow();
        known.values().find(|it| it.url == url.as_str() && it.set.as_deref() == set).map(|it| it.name.clone())
    }

    /// Adds a source after sending its provider `Identify`, or finds the source with that URL and set, and requests a
    /// harvest. Also returns whether the source is new. The caller must be an administrator.
    pub async fn add(
        &self,
        caller: &Caller,
        new: NewSource,
        is_full: bool,
    ) -> Result<(SourceStatus, bool), SourceError> {
        caller.require(Role::Admin)?;
        let (url, set) = provider::base_url(&new.url).map_err(Error::from)?;
        let set = new.set.or(set).filter(|set| !set.is_empty());
        new.name.iter().try_for_each(check_name).map_err(Error::from)?;
        if new.every_seconds == Some(0) {
            return Err(Error::from(InvalidValue::new("interval", "0", "one second or more")).into());
        } else if set.as_ref().is_some_and(|set| set.len() > MAX_SET_BYTES) {
            return Err(Error::TooLarge { what: "the length in bytes of a set's name", limit: MAX_SET_BYTES }.into());
        }
        let label = match self.harvesting(&url, set.as_deref()) {
            Some(_) => String::new(),
            None => match Provider::new(&self.remote_cache, url.clone()).identify_once().await {
                Err(SourceError::Busy { .. }) => String::new(),
                identity => identity?.name,
            },
        };
        let guard = self.begin_change(caller).await?;
        if let Some(name) = self.harvesting(&url, set.as_deref()) {
            drop(guard);
            if new.name.is_some_and(|other| other != name) {
                return Err(SourceError::Conflict { name, reason: "has that address and set already" });
            }
            return Ok((self.ask(caller, &name, is_full, new.every_seconds).await?, false));
        }
        let source = Source {
            name: self.free_name(new.name, &url)?,
            url: url.to_string(),
            every_seconds: new.every_seconds.unwrap_or(DAY_SECONDS),
            due: Timestamp::now(),
            asked: Some(Asked::Changes),
            since: None,
            formats: Vec::new(),
            unfinished: Vec::new(),
            run: None,
            last: None,
            setback: None,
            running: None,
            has_purge_marks: true,
            is_removing: false,
            next_sweep: None,
            held_removal: None,
            confirmed: None,
            may_remove: None,
            set,
            label,
        };
        self.store(&source.name, Some(&source)).await?;
        Ok((SourceStatus::of(source), true))
    }

    fn free_name(&self, given: Option<Handle>, url: &Url) -> Result<Handle, SourceError> {
        let entries = self.known.borrow();
        let host = url.domain().unwrap_or("source").trim_start_matches("www.").replace('_', "-");
        let stem = format!("{:.20}", if host.parse::<Handle>().is_ok() { &host } else { "source" });
        let numbered =
            (1..=MAX_SOURCES).map(|number| if number == 1 { stem.clone() } else { format!("{stem}-{number}") });
        let free = numbered.filter_map(|name| name.parse().ok()).find(|name| !entries.contains_key(name));
        match (given, free.filter(|_| entries.len() < MAX_SOURCES)) {
            (_, None) => Err(Error::TooLarge { what: "the number of sources", limit: MAX_SOURCES }.into()),
            (Some(name), _) if entries.contains_key(&name) => {
                Err(SourceError::Conflict { name, reason: "exists, for another provider or set" })
            }
            (given, Some(free)) => Ok(given.unwrap_or(free)),
        }
    }

    /// Requests a harvest, which starts at once unless the provider's `Retry-After` still applies. A full harvest reads
    /// every record again. `every_seconds` changes the interval. The caller must be an administrator.
    pub async fn ask(
        &self,
        caller: &Caller,
        name: &Handle,
        is_full: bool,
        every_seconds: Option<u32>,
    ) -> Result<SourceStatus, SourceError> {
        self.change(caller, name, |source| {
            source.asked = source.asked.max(Some(if is_full { Asked::Everything } else { Asked::Changes }));
            source.every_seconds = every_seconds.unwrap_or(source.every_seconds);
        })
        .await
        .map(SourceStatus::of)
    }

    /// Confirms a held removal, unless it covers more than `at_most` objects. A harvest then removes the objects that
    /// are still missing, unless they outnumber those that were held. The caller must be an administrator.
    pub async fn confirm_removal(
        &self,
        caller: &Caller,
        name: &Handle,
        at_most: Option<u64>,
    ) -> Result<SourceStatus, SourceError> {
        let refused = |reason| Err(SourceError::Conflict { name: name.clone(), reason });
        let missing = match self.get(caller, name)?.held_removal {
            None => return refused("has no removal that waits to be confirmed"),
            Some(held) if at_most.is_some_and(|most| held.missing > most) => {
                return refused("lacks more records by now than were confirmed; look at it again");
            }
            Some(held) => held.missing,
        };
        self.change(caller, name, |source| {
            (source.confirmed, source.asked) = (Some(missing), source.asked.max(Some(Asked::Changes)));
        })
        .await
        .map(SourceStatus::of)
    }

    /// Marks a source for removal. Its objects are purged in the background, and then the source is deleted.
    /// The caller must be an administrator.
    pub async fn remove(&self, caller: &Caller, name: &Handle) -> Result<SourceStatus, SourceError> {
        match self.get(caller, name)? {
            begun @ SourceStatus { state: SourceState::Removing, .. } => Ok(begun),
            _ => self.change(caller, name, |source| source.is_removing = true).await.map(SourceStatus::of),
        }
    }

    /// Edits and stores a source under the lock, and returns the result.
    async fn change(
        &self,
        caller: &Caller,
        name: &Handle,
        change: impl FnOnce(&mut Source),
    ) -> Result<Source, SourceError> {
        let _guard = self.begin_change(caller).await?;
        let mut source = self.source(name)?;
        if source.is_removing {
            return Err(SourceError::Conflict { name: name.clone(), reason: "is being removed" });
        }
        change(&mut source);
        self.store(name, Some(&source)).await?;
        Ok(source)
    }
}
