//! What administrators do to the stores as a whole: rebuild them, copy them, and mend them from a copy.

use crate::Staged;
use crate::preservation::backup::Snapshot;
use crate::repository::Repository;
use crate::repository::staging::Body;
use crate::store::{EmbeddedCatalog, require_own_catalog};
use crate::{Blob, ByteStream, Caller, DataFolder, Error, Revision, Role, StoreError};

impl Repository {
    /// Throws the catalog away and makes it again from the journal, checking every record on the way.
    ///
    /// If the journal has lost its last changes, the folder goes on without them.
    pub async fn rebuild(folder: &DataFolder) -> Result<(), StoreError> {
        match Self::rebuild_without_loss(folder).await {
            Err(StoreError::JournalShort { .. }) => EmbeddedCatalog::accept_loss(folder)?,
            outcome => return outcome,
        }
        Self::rebuild_without_loss(folder).await
    }

    /// Rebuilds as [`Self::rebuild`] does, but refuses a journal that has lost its last changes.
    pub async fn rebuild_without_loss(folder: &DataFolder) -> Result<(), StoreError> {
        let cause = "its catalog is in a database. To make that again, run `trilby backup` and `trilby restore`";
        require_own_catalog(folder).map_err(|_| StoreError::unusable(folder.root(), cause))?;
        EmbeddedCatalog::rebuild(folder).await
    }

    /// The repository at this moment, for a backup to copy.
    pub async fn snapshot(&self, caller: &Caller) -> Result<Snapshot, Error> {
        caller.require(Role::Admin)?;
        Ok(Snapshot { format: DataFolder::FORMAT, segments: self.catalog.segments().await?, secrets: [].into() })
    }

    pub async fn read_segment(
        &self,
        caller: &Caller,
        first: Revision,
        last: Revision,
    ) -> Result<Option<Vec<u8>>, Error> {
        caller.require(Role::Admin)?;
        Ok(self.catalog.segment(first, last).await?)
    }

    /// Until a compaction, that includes one whose object has been purged since a snapshot.
    pub async fn read_blob(&self, caller: &Caller, blob: Blob) -> Result<ByteStream, Error> {
        caller.require(Role::Admin)?;
        Ok(self.blob_service.read(blob, 0..blob.size).await?)
    }

    /// Takes what is damaged in a segment from a backup's copy of it, and says whether anything was.
    pub async fn mend_segment(&self, caller: &Caller, first: Revision, copy: Vec<u8>) -> Result<bool, Error> {
        caller.require(Role::Admin)?;
        Ok(self.catalog.mend(first, copy).await?)
    }

    /// Puts these bytes in place of the blob of their digest. Says whether any version uses one.
    pub async fn mend_blob(&self, caller: &Caller, content: Staged) -> Result<bool, Error> {
        caller.require(Role::Admin)?;
        let (digest, Body::Spooled(file)) = (content.file.digest, content.body) else { return Ok(false) };
        let is_used = !self.catalog.uses(digest, 1).await?.is_empty();
        if is_used {
            self.blob_service.mend(digest, file).await?;
        }
        Ok(is_used)
    }

    /// Gets over any fault in the stores that it can by itself. Whoever runs a repository calls it often.
    pub async fn recover(&self) -> Result<(), Error> {
        Ok(self.catalog.recover().await?)
    }

    /// How many more bytes can be stored before only the reserve is left.
    pub fn room(&self) -> Result<u64, StoreError> {
        self.folder.room()
    }

    pub fn reserve(&self) -> crate::Reserve {
        self.folder.reserve()
    }
}
