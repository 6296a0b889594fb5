//! What the servers of one repository share besides its catalog: locks, and shared state that is not in the journal.

mod locks;
mod single_server;

use std::sync::Arc;

use async_trait::async_trait;
use serde::Serialize;
use serde::de::DeserializeOwned;

pub(crate) use self::locks::{Claim, Lock};
pub use self::locks::{LockGuard, LockName};
use super::{DataFolder, StoreError};

/// The key of a value that all servers share. Backups leave these values out. Their names and texts
/// are a stored format.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum SharedState {
    /// The marker of the bucket that holds the blobs.
    Bucket,
    /// Without a bucket, the name of the one data folder that holds the blobs.
    BlobFolder,
    /// Requests to remove blobs from the bucket whose outcome is not known.
    Removals,
    /// The status of the fixity audit.
    Audit,
    /// The status of compaction.
    Compaction,
    /// The status of the webhooks whose deliveries are failing.
    Webhooks,
    /// The digest of the first token, which a server is given or generates at setup.
    FirstToken,
    /// The secret key for the tickets that external services present, so that any server can check them.
    TicketKey,
    /// Changes when every server is to clear its caches of what was purged or damaged.
    Forgetting,
    /// Changes when every server is to build its search index again.
    Reindexing,
    /// Set once the objects of earlier releases have been given their qualifiers.
    Qualified,
    /// Changes when someone asks for text to be recognised.
    Recognition,
}

impl SharedState {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Bucket => "BUCKET",
            Self::BlobFolder => "BLOB_FOLDER",
            Self::Removals => "REMOVALS",
            Self::Audit => "AUDIT",
            Self::Compaction => "COMPACTION",
            Self::Webhooks => "WEBHOOKS",
            Self::FirstToken => "FIRST_TOKEN",
            Self::TicketKey => "TICKET_KEY",
            Self::Forgetting => "FORGETTING",
            Self::Reindexing => "REINDEXING",
            Self::Qualified => "QUALIFIED",
            Self::Recognition => "RECOGNITION",
        }
    }
}

/// Provides the locks and the shared state: in-process for a single server, or in PostgreSQL for several.
#[async_trait]
pub(crate) trait CoordinationBackend: Send + Sync {
    /// Takes a lock, waiting until no other server holds it or, with `is_shared`, until none holds it exclusively.
    async fn claim(&self, lock: Lock, is_shared: bool) -> Result<Option<Box<dyn Claim>>, StoreError>;

    async fn get(&self, name: &str) -> Result<Option<String>, StoreError>;

    /// The name and text of each value whose name begins with `prefix`, sorted by name.
    async fn list(&self, prefix: &str) -> Result<Vec<(String, String)>, StoreError>;

    /// Compare-and-swap: stores `new` only if the value is still `old`, and returns whether it was. Fails once any of
    /// this server's locks has been lost.
    async fn swap(&self, name: &str, old: Option<&str>, new: Option<&str>) -> Result<bool, StoreError>;

    /// Stores a value, or removes it with `None`, whatever it was before.
    async fn set(&self, name: &str, text: Option<&str>) -> Result<(), StoreError> {
        while !self.swap(name, self.get(name).await?.as_deref(), text).await? {}
        Ok(())
    }
}

pub(crate) struct Coordinator {
    pub(crate) backend: Arc<dyn CoordinationBackend>,
    queues: locks::Queues,
}

impl Coordinator {
    pub(super) fn new(backend: Arc<dyn CoordinationBackend>) -> Arc<Self> {
        Arc::new(Self { backend, queues: locks::Queues::new() })
    }

    /// The coordinator of a single server, which has no other servers to coordinate with.
    pub(super) fn single_server(folder: &DataFolder) -> Result<Arc<Self>, StoreError> {
        Ok(Self::new(Arc::new(single_server::SingleServer::open(folder)?)))
    }

    pub(crate) async fn text(&self, key: SharedState) -> Result<Option<String>, StoreError> {
        self.backend.get(key.name()).await
    }

    pub(crate) async fn set_text(&self, key: SharedState, text: Option<&str>) -> Result<(), StoreError> {
        self.backend.set(key.name(), text).await
    }

    /// Sets a value to a new random text, which other servers see as a change.
    pub(crate) async fn renew(&self, key: SharedState) -> Result<(), StoreError> {
        self.set_text(key, Some(&uuid::Uuid::new_v4().simple().to_string())).await
    }

    /// Reads a value that is stored as JSON, or returns the default if it is not set.
    pub(crate) async fn read<T: DeserializeOwned + Default>(&self, key: SharedState) -> Result<T, StoreError> {
        decode(key, self.text(key).await?.as_deref())
    }

    /// Updates a JSON value atomically, and returns the result. `edit` is retried if the value changes meanwhile.
    pub(crate) async fn edit<T>(&self, key: SharedState, mut edit: impl FnMut(&mut T)) -> Result<T, StoreError>
    where
        T: Serialize + DeserializeOwned + Default,
    {
        loop {
            let old = self.text(key).await?;
            let mut value = decode(key, old.as_deref())?;
            edit(&mut value);
            let new = Some(serde_json::json!(value).to_string());
            if new == old || self.backend.swap(key.name(), old.as_deref(), new.as_deref()).await? {
                return Ok(value);
            }
        }
    }
}

fn decode<T: DeserializeOwned + Default>(key: SharedState, text: Option<&str>) -> Result<T, StoreError> {
    let damaged = |_| StoreError::unusable(key.name().as_ref(), "it is damaged; wait for half an hour and remove it");
    text.map_or_else(|| Ok(T::default()), |text| serde_json::from_str(text).map_err(damaged))
}
