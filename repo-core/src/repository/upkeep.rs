//! What administrators do to the stores as a whole: compact them, copy them, and mend them from a copy.

use serde::Serialize;

use super::Repository;
use crate::Staged;
use crate::backup::Snapshot;
use crate::staging::Body;
use crate::{Blob, ByteStream, Caller, DataFolder, DocumentKind, Error, Note, Revision, Role, StoreError};

/// No purge up to this revision has left anything in a cache or an index.
const FORGOTTEN_THROUGH: &str = "forgotten_through";

#[derive(Debug, Clone, Copy, Default, Serialize)]
#[non_exhaustive]
pub struct Compacted {
    pub blobs_removed: u64,
    /// From the blobs and the journal.
    pub bytes_freed: u64,
}

impl Repository {
    /// Leaves nothing of what has been purged but its identifiers, while reads and writes go on.
    ///
    /// `forget` is as for [`Self::forget_if_asked`], through which other servers do the same.
    pub async fn compact(
        &self,
        caller: &Caller,
        forget: impl AsyncFnOnce() -> Result<(), Error>,
    ) -> Result<Compacted, Error> {
        caller.require(Role::Admin)?;
        // The blobs come first, as that makes room for the rest. They are swept again for any purge meanwhile.
        let (mut blobs_removed, mut bytes_freed) = self.vault.sweep().await?;
        let through = self.catalog.last_revision().await?;
        self.remove_purged_uploads().await?;
        let scrubbed = self.catalog.compact(through).await?;
        let forgotten = self.catalog.document(DocumentKind::Setting, FORGOTTEN_THROUGH).await?;
        if scrubbed.last_removal > forgotten.and_then(|text| text.parse().ok()).unwrap_or_default() {
            let (blobs, bytes) = self.vault.sweep().await?;
            (blobs_removed, bytes_freed) = (blobs_removed + blobs, bytes_freed + bytes);
            self.peers.renew(Note::Forgetting).await?;
            self.forget_if_asked(forget).await?;
            self.set_document(caller, DocumentKind::Setting, FORGOTTEN_THROUGH, Some(&through.to_string())).await?;
        }
        Ok(Compacted { blobs_removed, bytes_freed: bytes_freed + scrubbed.bytes })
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
        Ok(self.vault.read(blob, 0..blob.size).await?)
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
            self.vault.mend(digest, file).await?;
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
