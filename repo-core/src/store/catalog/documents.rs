//! Reads of the named texts that are kept beside objects, such as models and users.

use async_trait::async_trait;

use crate::store::StoreError;
use crate::{DocumentKind, Revision};

/// Marks of the documents that a server keeps in memory. While one stays the same, so do those documents.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ConfigRevisions {
    /// Of models, structoid types, interfaces and mechanisms.
    pub declarations: Revision,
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
    /// Names and texts, in the order of the names, of those whose names begin with `prefix`.
    async fn documents(&self, kind: DocumentKind, prefix: &str) -> Result<Vec<(String, String)>, StoreError>;

    async fn document(&self, kind: DocumentKind, name: &str) -> Result<Option<String>, StoreError>;

    /// It is asked for with every request.
    async fn config_revisions(&self) -> Result<ConfigRevisions, StoreError>;
}
