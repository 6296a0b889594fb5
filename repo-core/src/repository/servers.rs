//! What a server needs in order to be one of several. A single server makes the same calls.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Repository;
use crate::store::{Peers, disk};
use crate::{Caller, DataFolder, Editions, Error, Matter, Note, Role, StoreError, Turn};

/// The last call for forgetting that this server has obeyed. Losing its file only costs a cache.
pub(super) struct Forgotten {
    path: std::path::PathBuf,
    last: tokio::sync::Mutex<Option<String>>,
}

impl Forgotten {
    pub(super) async fn open(folder: &DataFolder, peers: &Peers) -> Result<Self, StoreError> {
        let path = folder.catalog().join("FORGOTTEN");
        let has_nothing = [folder.index(), folder.cache()].iter().all(|dir| !dir.exists());
        let last = match has_nothing {
            true => peers.text(Note::Forgetting).await?.inspect(|call| drop(std::fs::write(&path, call))),
            false => disk::read_trimmed(&path)?,
        };
        Ok(Self { path, last: last.into() })
    }
}

impl Repository {
    /// Waits until no task of any server has that turn. Nothing is committed under a turn that has been lost.
    pub async fn turn_at(&self, caller: &Caller, matter: Matter) -> Result<Turn, Error> {
        caller.require(Role::Admin)?;
        Ok(self.peers.turn_at(matter).await?)
    }

    /// One that was never written has its type's default.
    pub async fn note<T: DeserializeOwned + Default>(&self, caller: &Caller, note: Note) -> Result<T, Error> {
        caller.require(Role::Admin)?;
        Ok(self.peers.read(note).await?)
    }

    /// `edit` is called again if another server comes between. Gives the note as it left it.
    pub async fn edit_note<T>(&self, caller: &Caller, note: Note, edit: impl FnMut(&mut T)) -> Result<T, Error>
    where
        T: Serialize + DeserializeOwned + Default,
    {
        caller.require(Role::Admin)?;
        Ok(self.peers.edit(note, edit).await?)
    }

    pub async fn editions(&self) -> Result<Editions, Error> {
        Ok(self.catalog.editions().await?)
    }

    /// Calls `forget` if any server has compacted a purge away, or mended a blob, since it last succeeded here.
    ///
    /// It must empty this server's caches and indexes of what was purged or damaged. Each server calls this often.
    pub async fn forget_if_asked(&self, forget: impl AsyncFnOnce() -> Result<(), Error>) -> Result<(), Error> {
        let mut last = self.forgotten.last.lock().await;
        if let Some(call) = self.peers.text(Note::Forgetting).await?.filter(|call| last.as_ref() != Some(call)) {
            self.vault.store.forget_copies().await;
            forget().await?;
            let _ = std::fs::write(&self.forgotten.path, last.insert(call));
        }
        Ok(())
    }
}
