//! What the servers of one repository share beside its catalog: turns, and notes that are no part of its history.

mod locks;
mod single_server;

use std::sync::Arc;

use async_trait::async_trait;
use serde::Serialize;
use serde::de::DeserializeOwned;

pub(crate) use self::locks::{Claim, Lock};
pub use self::locks::{LockGuard, LockName};
use super::{DataFolder, StoreError};

/// A backup has none of these. Their names and texts are a stored format.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum SharedState {
    /// The mark of the bucket that has the blobs.
    Bucket,
    /// Without a bucket, the one data folder that has them.
    BlobFolder,
    /// Of blobs, whose outcome is not known.
    Removals,
    Audit,
    Compaction,
    /// Those that are failing.
    Webhooks,
    /// Its digest.
    FirstToken,
    TicketKey,
    /// Changes when every server is to empty its caches.
    Forgetting,
    /// Changes when every server is to build its search index again.
    Reindexing,
}

impl SharedState {
    fn name(self) -> &'static str {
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
        }
    }
}

/// Where servers meet.
#[async_trait]
pub(crate) trait CoordinationBackend: Send + Sync {
    /// Waits until no other server holds it, or with `is_shared`, until none holds it alone.
    async fn claim(&self, lock: Lock, is_shared: bool) -> Result<Option<Box<dyn Claim>>, StoreError>;

    async fn get(&self, name: &str) -> Result<Option<String>, StoreError>;

    /// Names and texts, in the order of the names.
    async fn list(&self, prefix: &str) -> Result<Vec<(String, String)>, StoreError>;

    /// Says whether the note was still `old`. If not, it stays as it is. It fails once any turn has been lost.
    async fn swap(&self, name: &str, old: Option<&str>, new: Option<&str>) -> Result<bool, StoreError>;

    /// Whatever the note was.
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

    /// For a server that has none.
    pub(super) fn none(folder: &DataFolder) -> Result<Arc<Self>, StoreError> {
        Ok(Self::new(Arc::new(single_server::SingleServer::open(folder)?)))
    }

    pub(crate) async fn text(&self, key: SharedState) -> Result<Option<String>, StoreError> {
        self.backend.get(key.name()).await
    }

    pub(crate) async fn set_text(&self, key: SharedState, text: Option<&str>) -> Result<(), StoreError> {
        self.backend.set(key.name(), text).await
    }

    /// Gives a note a text that it has never had.
    pub(crate) async fn renew(&self, key: SharedState) -> Result<(), StoreError> {
        self.set_text(key, Some(&uuid::Uuid::new_v4().simple().to_string())).await
    }

    /// A note that is JSON.
    pub(crate) async fn read<T: DeserializeOwned + Default>(&self, key: SharedState) -> Result<T, StoreError> {
        decode(key, self.text(key).await?.as_deref())
    }

    /// `edit` is called again if another server comes between. Gives the note as it left it.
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
