//! Implements [`Catalog`] for the embedded store, with a file for each of its supertraits.

mod blob_uses;
mod documents;
mod feed;
mod journal;
mod listings;
mod objects;

use std::sync::atomic::Ordering;

use async_trait::async_trait;

use crate::store::embedded::checkpoint::Checkpoints;
use crate::store::embedded::readers::on_reader;
use crate::store::embedded::tables::Tables;
use crate::store::{Catalog, Commit, Proposal, StoreError, off_thread};

use crate::store::embedded::EmbeddedCatalog;

impl EmbeddedCatalog {
    async fn read<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Tables) -> Result<T, StoreError> + Send + 'static,
    ) -> Result<T, StoreError> {
        let directory = self.directory.clone();
        on_reader(move || directory.tables()?.consistently(read).inspect_err(|cause| directory.note_fault(cause))).await
    }

    /// Calls `read` for each key. The read lock is released between keys, so that commits can continue.
    async fn read_each<K: Send + 'static, T: Send + 'static>(
        &self,
        keys: Vec<K>,
        read: fn(&Tables, K) -> Result<T, StoreError>,
    ) -> Result<Vec<T>, StoreError> {
        let directory = self.directory.clone();
        on_reader(move || {
            let tables = directory.tables()?;
            let all = keys.into_iter().map(|key| tables.consistently(|tables| read(tables, key)));
            all.collect::<Result<_, _>>().inspect_err(|cause| directory.note_fault(cause))
        })
        .await
    }
}

#[async_trait]
impl Catalog for EmbeddedCatalog {
    async fn commit(&self, proposal: Proposal) -> Result<Commit, StoreError> {
        self.writer.commit(proposal).await
    }

    async fn recover(&self) -> Result<(), StoreError> {
        let Ok(_upkeep) = self.upkeep.try_lock() else { return Ok(()) };
        let (directory, was_sound) = (self.directory.clone(), self.directory.is_sound());
        let outcome = match off_thread(move || directory.is_due_for_rebuild()).await {
            Ok(true) => self.renew_tables().await,
            other => other.map(drop),
        };
        self.directory.is_stuck.store(!was_sound && !self.directory.is_sound(), Ordering::Relaxed);
        outcome
    }

    async fn checkpoint(&self, at_once: bool) -> Result<(), StoreError> {
        let directory = self.directory.clone();
        off_thread(move || directory.checkpoint(if at_once { Checkpoints::is_behind } else { Checkpoints::is_due }))
            .await
    }

    async fn check(&self) -> Result<(), StoreError> {
        match (self.writer.is_running(), self.directory.is_sound(), self.directory.is_stuck.load(Ordering::Relaxed)) {
            (true, true, _) => Ok(()),
            (true, false, false) => Err(StoreError::Catalog("its tables have failed".into())),
            _ => Err(StoreError::Stopped),
        }
    }

    async fn close(&self) -> Result<(), StoreError> {
        let directory = self.directory.clone();
        self.writer.last(move |_| directory.close()).await
    }
}
