//! Reads of the named texts that are kept beside objects, such as models and users.

use async_trait::async_trait;

use crate::DocumentKind;
use crate::store::postgres::PostgresCatalog;
use crate::store::postgres::values::{bounds, cells, word};
use crate::store::projection::Found;
use crate::store::{ConfigRevisions, DocumentReads, StoreError};

#[async_trait]
impl DocumentReads for PostgresCatalog {
    async fn documents(&self, kind: DocumentKind, prefix: &str) -> Result<Vec<(String, String)>, StoreError> {
        let (sql, [from, to]) = (
            "SELECT name, body FROM documents WHERE kind = $1 AND name >= $2 AND name < $3 ORDER BY name",
            bounds(prefix),
        );
        self.all(sql, cells![word(kind), from, to], |row| Ok((row.text(0)?, row.text(1)?))).await
    }

    async fn document(&self, kind: DocumentKind, name: &str) -> Found<String> {
        let sql = "SELECT body FROM documents WHERE kind = $1 AND name = $2";
        self.first(sql, cells![word(kind), name], |row| row.text(0)).await
    }

    async fn config_revisions(&self) -> Result<ConfigRevisions, StoreError> {
        let put = async {
            let row = self.only_row("SELECT declarations, sources FROM editions").await?;
            Ok(ConfigRevisions { declarations: row.revision(0)?, sources: row.revision(1)? })
        };
        self.config_revisions.ask(put).await
    }
}
