//! Which versions use each blob.

use async_trait::async_trait;

use crate::store::postgres::PostgresCatalog;
use crate::store::postgres::locks::await_commit;
use crate::store::postgres::values::{Row, cells, list};
use crate::store::projection::Found;
use crate::store::{Blob, BlobUses, StoreError, Use};
use crate::{Digest, Timestamp};

#[async_trait]
impl BlobUses for PostgresCatalog {
    async fn blobs(&self, after: Option<Digest>, limit: usize) -> Result<Vec<Blob>, StoreError> {
        let sql = "SELECT DISTINCT ON (digest) digest, blob_size FROM versions \
                   WHERE blob_size IS NOT NULL AND digest > coalesce($1, ''::bytea) ORDER BY digest LIMIT $2";
        self.all(sql, cells![after, limit], |row| Ok(Blob { digest: row.digest(0)?, size: row.number(1)? })).await
    }

    async fn uses(&self, digest: Digest, limit: usize) -> Result<Vec<Use>, StoreError> {
        // The CTE is materialised, so that ORDER BY cannot lead the planner to scan all versions.
        let sql = "WITH uses AS MATERIALIZED (SELECT pid, datastream, number, blob_size FROM versions \
                   WHERE digest = $1 AND blob_size IS NOT NULL) SELECT * FROM uses ORDER BY 1, 2, 3 LIMIT $2";
        let used = |row: &Row| {
            Ok(Use { pid: row.text(0)?, datastream: row.text(1)?, version: row.number(2)?, size: row.number(3)? })
        };
        self.all(sql, cells![digest, limit], used).await
    }

    /// Waits only for the commit in progress. A commit that is still queued in some server holds its blob locks.
    async fn unused(&self, digests: Vec<Digest>) -> Result<Vec<Digest>, StoreError> {
        await_commit(&*self.link.session()?).await?;
        let sql = "SELECT asked FROM unnest($1::bytea[]) asked \
                   WHERE NOT EXISTS (SELECT FROM versions WHERE digest = asked AND blob_size IS NOT NULL)";
        self.all(sql, cells![list(digests)], |row| row.digest(0)).await
    }

    async fn released(&self, digest: Digest) -> Found<Timestamp> {
        self.first("SELECT time FROM released WHERE digest = $1", cells![digest], |row| row.time(0)).await
    }
}
