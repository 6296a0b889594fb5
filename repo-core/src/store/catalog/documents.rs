//! Reads of the named texts that are kept beside objects, such as models and users.

use async_trait::async_trait;

use crate::store::StoreError;
use crate::{DocumentKind, Revision};

/// The configuration revisions, which tell a server when to reload the documents that it caches in memory. While a
/// revision stays the same, so do the documents that it covers.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ConfigRevisions {
    /// Changes whenever a model, structoid type, interface or mechanism does.
    pub declarations: Revision,
    /// Changes whenever the document of a harvest source does.
    pub sources: Revision,
}

impl ConfigRevisions {
    pub(in crate::store) fn note(&mut self, kind: DocumentKind, at: Revision) {
        use DocumentKind::{Interface, Mechanism, Model, Source, StructoidType};
        match kind {
            Model | StructoidType | Interface | Mechanism => self.declarations = at,
            Source => self.sources = at,
            _ => {}
        }
    }
}

#[async_trait]
pub(crate) trait DocumentReads: Send + Sync {
    /// The name and text of each document whose name begins with `prefix`, sorted by name.
    async fn documents(&self, kind: DocumentKind, prefix: &str) -> Result<Vec<(String, String)>, StoreError>;

    async fn document(&self, kind: DocumentKind, name: &str) -> Result<Option<String>, StoreError>;

    /// The current configuration revisions. This is called for every request, so it must be cheap.
    async fn config_revisions(&self) -> Result<ConfigRevisions, StoreError>;
}
