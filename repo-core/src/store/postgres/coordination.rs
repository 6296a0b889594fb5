//! The PostgreSQL coordination backend: advisory locks, and shared state in the `notes` table.

use async_trait::async_trait;

use super::link::Link;
use super::locks;
use super::values::{bounds, cells};
use crate::store::StoreError;
use crate::store::coordination::{Claim, CoordinationBackend, Lock};

#[async_trait]
impl CoordinationBackend for Link {
    async fn claim(&self, lock: Lock, is_shared: bool) -> Result<Option<Box<dyn Claim>>, StoreError> {
        locks::claim(self.session()?, lock, is_shared).await.map(Some)
    }

    async fn get(&self, name: &str) -> Result<Option<String>, StoreError> {
        self.session()?.first("SELECT body FROM notes WHERE name = $1", cells![name], |row| row.text(0)).await
    }

    async fn list(&self, prefix: &str) -> Result<Vec<(String, String)>, StoreError> {
        let sql = "SELECT name, body FROM notes WHERE name >= $1 AND name < $2 ORDER BY name";
        self.session()?.all(sql, bounds(prefix).into(), |row| Ok((row.text(0)?, row.text(1)?))).await
    }

    /// Runs on the presence connection, so that it succeeds only while this server still holds all its locks.
    async fn swap(&self, name: &str, old: Option<&str>, new: Option<&str>) -> Result<bool, StoreError> {
        let (sql, cells) = match (old, new) {
            (None, None) => return Ok(self.get(name).await?.is_none()),
            (None, _) => ("INSERT INTO notes VALUES ($1, $2) ON CONFLICT DO NOTHING RETURNING 1", cells![name, new]),
            (_, None) => ("DELETE FROM notes WHERE name = $1 AND body = $2 RETURNING 1", cells![name, old]),
            _ => ("UPDATE notes SET body = $3 WHERE name = $1 AND body = $2 RETURNING 1", cells![name, old, new]),
        };
        let session = self.session()?;
        Ok(!session.during(session.run(&session.presence, sql, cells)).await?.is_empty())
    }
}
