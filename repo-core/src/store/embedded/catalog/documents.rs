//! Reads of the named texts that are kept beside objects, such as models and users.

use async_trait::async_trait;

use crate::DocumentKind;
use crate::store::{ConfigRevisions, DocumentReads, StoreError};

use crate::store::embedded::EmbeddedCatalog;

#[async_trait]
impl DocumentReads for EmbeddedCatalog {
    async fn documents(&self, kind: DocumentKind, prefix: &str) -> Result<Vec<(String, String)>, StoreError> {
        let prefix = prefix.to_owned();
        self.read(move |tables| tables.documents(kind, &prefix)).await
    }

    async fn document(&self, kind: DocumentKind, name: &str) -> Result<Option<String>, StoreError> {
        let name = name.to_owned();
        self.read(move |tables| tables.document(kind, &name)).await
    }

    async fn config_revisions(&self) -> Result<ConfigRevisions, StoreError> {
        self.directory.peek(|tables| Some(*tables.config_revisions.read())).ok_or(StoreError::Stopped)
    }
}
