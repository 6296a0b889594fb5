//! Locks, shared state and cache invalidation across several servers. A single server makes the same calls.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Repository;
use super::compaction::FILES_AT_ONCE;
use crate::store::{Coordinator, disk};
use crate::{Caller, ConfigRevisions, DataFolder, Error, LockGuard, LockName, Role, SharedState, StoreError};

/// The last request to clear caches that this server has carried out. If its file is lost, they are cleared again.
pub(super) struct Forgotten {
    path: std::path::PathBuf,
    last: tokio::sync::Mutex<Option<String>>,
}

impl Forgotten {
    pub(super) async fn open(folder: &DataFolder, coordinator: &Coordinator) -> Result<Self, StoreError> {
        let path = folder.catalog().join("FORGOTTEN");
        let has_nothing = [folder.index(), folder.cache()].iter().all(|dir| !dir.exists());
        let last = match has_nothing {
            true => coordinator.text(SharedState::Forgetting).await?.inspect(|call| drop(std::fs::write(&path, call))),
            false => disk::read_trimmed(&path)?,
        };
        Ok(Self { path, last: last.into() })
    }
}

impl Repository {
    /// Takes a lock that excludes every task on every server, waiting until it is free. For administrators.
    ///
    /// Nothing is committed under a lock that has been lost.
    pub async fn lock(&self, caller: &Caller, name: LockName) -> Result<LockGuard, Error> {
        caller.require(Role::Admin)?;
        Ok(self.coordinator.lock(name).await?)
    }

    /// Reads a value that the servers share, or its type's default if it was never written. For administrators.
    pub async fn shared_state<T: DeserializeOwned + Default>(
        &self,
        caller: &Caller,
        key: SharedState,
    ) -> Result<T, Error> {
        caller.require(Role::Admin)?;
        Ok(self.coordinator.read(key).await?)
    }

    /// Changes a shared value atomically, and returns the new value. For administrators.
    ///
    /// `edit` is called again if another server changes the value in the meantime.
    pub async fn edit_shared_state<T>(
        &self,
        caller: &Caller,
        key: SharedState,
        edit: impl FnMut(&mut T),
    ) -> Result<T, Error>
    where
        T: Serialize + DeserializeOwned + Default,
    {
        caller.require(Role::Admin)?;
        Ok(self.coordinator.edit(key, edit).await?)
    }

    /// The revisions at which the declarations and the sources last changed, so that a server can tell when to reload.
    pub async fn config_revisions(&self) -> Result<ConfigRevisions, Error> {
        Ok(self.catalog.config_revisions().await?)
    }

    /// Calls `forget` if, since it last succeeded here, any server has compacted after a purge or has mended a blob.
    ///
    /// `forget` must clear purged or damaged content from this server's caches and indexes. Each server calls this
    /// often.
    pub async fn forget_if_asked(&self, forget: impl AsyncFnOnce() -> Result<(), Error>) -> Result<(), Error> {
        let mut last = self.forgotten.last.lock().await;
        if let Some(call) =
            self.coordinator.text(SharedState::Forgetting).await?.filter(|call| last.as_ref() != Some(call))
        {
            // Another server may have removed their blobs.
            for copies in self.blob_service.store.copies().chunks(FILES_AT_ONCE) {
                self.blob_service.store.forget_copies(self.catalog.unused(copies.to_vec()).await?).await;
            }
            forget().await?;
            let _ = std::fs::write(&self.forgotten.path, last.insert(call));
        }
        Ok(())
    }
}
