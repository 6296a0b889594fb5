//! What a server needs in order to be one of several. A single server makes the same calls.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Repository;
use crate::store::{Coordinator, disk};
use crate::{Caller, ConfigRevisions, DataFolder, Error, LockGuard, LockName, Role, SharedState, StoreError};

/// The last call for forgetting that this server has obeyed. Losing its file only costs a cache.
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
    /// Waits until no task of any server has that turn. Nothing is committed under a turn that has been lost.
    pub async fn lock(&self, caller: &Caller, name: LockName) -> Result<LockGuard, Error> {
        caller.require(Role::Admin)?;
        Ok(self.coordinator.lock(name).await?)
    }

    /// One that was never written has its type's default.
    pub async fn shared_state<T: DeserializeOwned + Default>(
        &self,
        caller: &Caller,
        key: SharedState,
    ) -> Result<T, Error> {
        caller.require(Role::Admin)?;
        Ok(self.coordinator.read(key).await?)
    }

    /// `edit` is called again if another server comes between. Gives the note as it left it.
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

    pub async fn config_revisions(&self) -> Result<ConfigRevisions, Error> {
        Ok(self.catalog.config_revisions().await?)
    }

    /// Calls `forget` if any server has compacted a purge away, or mended a blob, since it last succeeded here.
    ///
    /// It must empty this server's caches and indexes of what was purged or damaged. Each server calls this often.
    pub async fn forget_if_asked(&self, forget: impl AsyncFnOnce() -> Result<(), Error>) -> Result<(), Error> {
        let mut last = self.forgotten.last.lock().await;
        if let Some(call) =
            self.coordinator.text(SharedState::Forgetting).await?.filter(|call| last.as_ref() != Some(call))
        {
            self.blob_service.store.forget_copies().await;
            forget().await?;
            let _ = std::fs::write(&self.forgotten.path, last.insert(call));
        }
        Ok(())
    }
}
