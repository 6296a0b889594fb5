//! Which versions use each blob.

use async_trait::async_trait;

use crate::store::{Blob, BlobUses, StoreError, Use};
use crate::{Digest, Timestamp};

use crate::store::embedded::EmbeddedCatalog;

#[async_trait]
impl BlobUses for EmbeddedCatalog {
    async fn blobs(&self, after: Option<Digest>, limit: usize) -> Result<Vec<Blob>, StoreError> {
        self.read(move |tables| tables.blobs(after, limit)).await
    }

    async fn uses(&self, digest: Digest, limit: usize) -> Result<Vec<Use>, StoreError> {
        self.read(move |tables| tables.uses_of(digest, limit)).await
    }

    async fn unused(&self, digests: Vec<Digest>) -> Result<Vec<Digest>, StoreError> {
        let directory = self.directory.clone();
        // Wait for earlier commits, and refuse if the tables have failed: they may lack a change that the journal has.
        self.writer.between(move |_| directory.is_sound().then_some(()).ok_or(StoreError::Stopped)).await?;
        self.read(move |tables| {
            let unused = |digest| tables.uses_of(digest, 1).map(|uses| uses.is_empty().then_some(digest)).transpose();
            digests.into_iter().filter_map(unused).collect()
        })
        .await
    }

    async fn released(&self, digest: Digest) -> Result<Option<Timestamp>, StoreError> {
        self.read(move |tables| tables.released(digest)).await
    }
}
