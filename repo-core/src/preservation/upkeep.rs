//! Maintenance of the stores as a whole: rebuilding the catalog, reading for a backup, and repairing from a backup.

use crate::preservation::backup::Snapshot;
use crate::repository::Repository;
use crate::repository::staging::Body;
use crate::store::{EmbeddedCatalog, require_own_catalog};
use crate::{Blob, ByteStream, Caller, DataFolder, Error, Revision, Role, Staged, StoreError};

impl Repository {
    /// Discards the catalog and rebuilds it from the journal, verifying every record.
    ///
    /// If the journal has lost its last changes, the loss is accepted and the repository continues without them.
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

    /// Lists the journal's current segments, for a backup to copy. For administrators only. The secrets are left empty.
    pub async fn snapshot(&self, caller: &Caller) -> Result<Snapshot, Error> {
        caller.require(Role::Admin)?;
        Ok(Snapshot { format: DataFolder::FORMAT, segments: self.catalog.segments().await?, secrets: [].into() })
    }

    /// Reads a journal segment that a snapshot listed. For administrators only. A compaction since the snapshot can
    /// have changed the segment, or removed it, which gives `None`.
    pub async fn read_segment(
        &self,
        caller: &Caller,
        first: Revision,
        last: Revision,
    ) -> Result<Option<Vec<u8>>, Error> {
        caller.require(Role::Admin)?;
        Ok(self.catalog.segment(first, last).await?)
    }

    /// Streams a blob for a backup. For administrators only. A blob whose object was purged after the snapshot stays
    /// readable until the next compaction.
    pub async fn read_blob(&self, caller: &Caller, blob: Blob) -> Result<ByteStream, Error> {
        caller.require(Role::Admin)?;
        Ok(self.blob_service.read(blob, 0..blob.size).await?)
    }

    /// Repairs a journal segment from a backup's copy, and returns whether it changed. For administrators only.
    pub async fn mend_segment(&self, caller: &Caller, first: Revision, copy: Vec<u8>) -> Result<bool, Error> {
        caller.require(Role::Admin)?;
        Ok(self.catalog.mend(first, copy).await?)
    }

    /// Replaces the blob that has the digest of `content`. For administrators only. Returns false, and stores nothing,
    /// if no version uses such a blob.
    pub async fn mend_blob(&self, caller: &Caller, content: Staged) -> Result<bool, Error> {
        caller.require(Role::Admin)?;
        let (digest, Body::Spooled(file)) = (content.file.digest, content.body) else { return Ok(false) };
        let is_used = !self.catalog.uses(digest, 1).await?.is_empty();
        if is_used {
            self.blob_service.mend(digest, file).await?;
        }
        Ok(is_used)
    }

    /// Recovers from any store fault that needs no administrator. The server should call this frequently.
    pub async fn recover(&self) -> Result<(), Error> {
        Ok(self.catalog.recover().await?)
    }

    /// How many more bytes can be stored before only the reserve is left.
    pub fn room(&self) -> Result<u64, StoreError> {
        self.folder.room()
    }

    /// The free disk space that ordinary writes must leave unused.
    pub fn reserve(&self) -> crate::Reserve {
        self.folder.reserve()
    }
}
