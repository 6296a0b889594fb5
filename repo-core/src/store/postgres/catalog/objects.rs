//! Reads of objects, their lists, their history and their versions.

use std::collections::HashMap;
use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;

use super::after_pid;
use crate::access::rule::VisibilityKey;
use crate::model::change::Change;
use crate::model::object::ObjectRecord;
use crate::store::postgres::PostgresCatalog;
use crate::store::postgres::values::{Cell, Row, cells, list};
use crate::store::projection::{Found, Parts, mention_key};
use crate::store::{Mention, ObjectReads, Scope, StoreError, Stored};
use crate::{Ark, DatastreamId, Digest, Pid, Revision, Timestamp, Version};

const RECORDS: &str = "SELECT record, heads, (SELECT has_backlog FROM editions) FROM records";
const LISTED: &str = "SELECT DISTINCT pid FROM unnest($2::text[]) asked, LATERAL (SELECT pid FROM shelvings \
                       WHERE scope = $1 AND shelf = asked AND pid > $3 ORDER BY pid LIMIT $4) found ORDER BY pid LIMIT $4";

fn stored(row: &Row) -> Result<Stored<Arc<ObjectRecord>>, StoreError> {
    Ok(Stored { records: row.record(0)?, has_backlog: row.get(2)? })
}

fn listed(scope: &Scope, visibility_keys: &[VisibilityKey], after: Option<&Pid>, limit: usize) -> Vec<Cell> {
    cells![scope, list(visibility_keys.iter().map(VisibilityKey::key)), after_pid(after), limit]
}

#[async_trait]
impl ObjectReads for PostgresCatalog {
    async fn has_backlog(&self) -> Result<bool, StoreError> {
        self.only_row("SELECT has_backlog FROM editions").await?.get(0)
    }

    async fn causes_since(&self, revision: Revision, limit: usize) -> Result<Vec<Pid>, StoreError> {
        let sql = "SELECT pid FROM causes WHERE finished >= $1 ORDER BY finished LIMIT $2";
        self.all(sql, cells![revision, limit], |row| row.text(0)).await
    }

    async fn stored_object(&self, pid: &Pid) -> Result<Stored<Option<Arc<ObjectRecord>>>, StoreError> {
        let found = self.first(&format!("{RECORDS} WHERE pid = $1"), cells![pid], stored).await?;
        Ok(Stored { has_backlog: found.as_ref().is_some_and(|it| it.has_backlog), records: found.map(|it| it.records) })
    }

    async fn stored_objects(&self, pids: Vec<Pid>) -> Result<Stored<Vec<Option<Arc<ObjectRecord>>>>, StoreError> {
        let found = match pids.is_empty() {
            true => Vec::new(),
            false => self.all(&format!("{RECORDS} WHERE pid = ANY($1)"), cells![list(&pids)], stored).await?,
        };
        let by_pid = HashMap::<_, _>::from_iter(found.iter().map(|it| (&it.records.pid, &it.records)));
        let records = pids.iter().map(|pid| by_pid.get(pid).copied().cloned()).collect();
        Ok(Stored { records, has_backlog: found.iter().any(|it| it.has_backlog) })
    }

    async fn stored_list(
        &self,
        scope: Scope,
        visibility_keys: Vec<VisibilityKey>,
        after: Option<Pid>,
        limit: usize,
    ) -> Result<Vec<Arc<ObjectRecord>>, StoreError> {
        let sql = format!("SELECT record, heads FROM records WHERE pid = ANY(array({LISTED})) ORDER BY pid");
        self.all(&sql, listed(&scope, &visibility_keys, after.as_ref(), limit), |row| row.record(0)).await
    }

    async fn stored_pids(
        &self,
        scope: Scope,
        visibility_keys: Vec<VisibilityKey>,
        after: Option<Pid>,
        limit: usize,
    ) -> Result<Vec<Pid>, StoreError> {
        self.all(LISTED, listed(&scope, &visibility_keys, after.as_ref(), limit), |row| row.text(0)).await
    }

    async fn stored_parts(&self, whole: &Pid, visibility_keys: Vec<VisibilityKey>) -> Result<Arc<[Pid]>, StoreError> {
        let changed = self.first("SELECT revision FROM wholes WHERE pid = $1", cells![whole], |row| row.revision(0));
        let Some(key) = changed.await?.map(|revision| (whole.clone(), revision)) else { return Ok(Arc::default()) };
        // The list may be newer than the revision in its cache key. That is harmless: the key is then never used again.
        let read = self.all("SELECT part FROM parts WHERE whole = $1 ORDER BY pid", cells![whole], |row| row.json(0));
        let session = self.link.session()?;
        Ok(session
            .parts
            .get_or_insert_async(&key, async { read.await.map(Parts::in_order) })
            .await?
            .on(&visibility_keys))
    }

    async fn mentioning(&self, mention: Mention<'_>, after: Option<Pid>, limit: usize) -> Result<Vec<Pid>, StoreError> {
        let sql = "SELECT pid FROM mentions WHERE mention = $1 AND pid > $2 ORDER BY pid LIMIT $3";
        self.all(sql, cells![mention_key(mention).to_vec(), after_pid(after.as_ref()), limit], |row| row.text(0)).await
    }

    async fn highest_number(&self, namespace: &str) -> Result<u64, StoreError> {
        let sql = "SELECT number FROM numbers WHERE namespace = $1";
        Ok(self.first(sql, cells![namespace], |row| row.number(0)).await?.unwrap_or(0))
    }

    async fn history(&self, pid: &Pid, after: Revision, limit: usize) -> Result<Vec<Change>, StoreError> {
        let sql = "SELECT change FROM history WHERE pid = $1 AND revision > $2 ORDER BY revision LIMIT $3";
        self.all(sql, cells![pid, after, limit], |row| row.json(0)).await
    }

    async fn versions(
        &self,
        pid: &Pid,
        id: &DatastreamId,
        after: u32,
        limit: usize,
    ) -> Result<Vec<Version>, StoreError> {
        let sql = "SELECT version FROM versions WHERE pid = $1 AND datastream = $2 AND number > $3 \
                   ORDER BY number LIMIT $4";
        self.all(sql, cells![pid, id, after, limit], |row| row.json(0)).await
    }

    async fn version_as_of(&self, pid: &Pid, id: &DatastreamId, time: Timestamp) -> Found<Version> {
        let sql = "SELECT version, created, number FROM versions WHERE pid = $1 AND datastream = $2 AND created <= $3 \
                   UNION ALL SELECT NULL, time, NULL FROM deletions WHERE pid = $1 AND datastream = $2 AND time <= $3 \
                   ORDER BY 2 DESC, 3 DESC NULLS FIRST LIMIT 1";
        Ok(self.first(sql, cells![pid, id, time], |row| row.maybe(0, Row::json)).await?.flatten())
    }

    async fn contents(&self, digests: Vec<Digest>) -> Result<Vec<Option<Bytes>>, StoreError> {
        let sql = "SELECT digest, bytes FROM content WHERE digest = ANY($1)";
        let read = |row: &Row| Ok((row.digest(0)?, Bytes::copy_from_slice(row.bytes(1)?)));
        let found = HashMap::<_, _>::from_iter(self.all(sql, cells![list(digests.iter().copied())], read).await?);
        let checked = |digest| match found.get(&digest) {
            Some(bytes) if Digest::of(bytes) != digest => Err(StoreError::BlobDamaged(digest)),
            found => Ok(found.cloned()),
        };
        digests.into_iter().map(checked).collect()
    }

    async fn receipt(&self, key: Digest) -> Found<(Pid, Digest)> {
        let sql = "SELECT pid, fingerprint FROM receipts WHERE key = $1";
        self.first(sql, cells![key], |row| Ok((row.text(0)?, row.digest(1)?))).await
    }

    async fn pid_of_ark(&self, ark: &Ark) -> Found<Pid> {
        self.first("SELECT pid FROM arks WHERE ark = $1", cells![ark.as_str()], |row| row.text(0)).await
    }

    async fn embargoes_ended(&self, now: Timestamp, limit: usize) -> Result<Vec<Pid>, StoreError> {
        let sql = "SELECT pid FROM objects WHERE lifting <= $1 ORDER BY lifting, pid LIMIT $2";
        self.all(sql, cells![now, limit], |row| row.text(0)).await
    }
}
