//! Reads of objects, their lists, their history and their versions.

use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;

use crate::access::rule::VisibilityKey;
use crate::model::change::Change;
use crate::model::object::ObjectRecord;
use crate::store::embedded::packed::Key;
use crate::store::embedded::tables::Tables;
use crate::store::projection::ProjectionStore;
use crate::store::{Mention, ObjectReads, Outline, Scope, StoreError, Stored};
use crate::{Ark, DatastreamId, Digest, Pid, Revision, Timestamp, Version};

use crate::store::embedded::{EmbeddedCatalog, mentions};

#[async_trait]
impl ObjectReads for EmbeddedCatalog {
    async fn has_backlog(&self) -> Result<bool, StoreError> {
        self.directory.peek(|tables| Some(tables.has_backlog())).ok_or(StoreError::Stopped)
    }

    async fn causes_since(&self, revision: Revision, limit: usize) -> Result<Vec<Pid>, StoreError> {
        if self.directory.peek(|tables| Some(tables.backlog_finished() < revision)) == Some(true) {
            return Ok(Vec::new());
        }
        self.read(move |tables| tables.causes_since(revision, limit)).await
    }

    async fn stored_object(&self, pid: &Pid) -> Result<Stored<Option<Arc<ObjectRecord>>>, StoreError> {
        let cached = self.directory.peek(|tables| Some((tables.has_backlog(), tables.cached_object(pid))));
        let (has_backlog, mut records) = cached.ok_or(StoreError::Stopped)?;
        if records.is_none() {
            let pid = pid.clone();
            records = self.read(move |tables| tables.object(&pid)).await?;
        }
        Ok(Stored { records, has_backlog })
    }

    async fn stored_objects(&self, pids: Vec<Pid>) -> Result<Stored<Vec<Option<Arc<ObjectRecord>>>>, StoreError> {
        let all_cached = |tables: &Tables| pids.iter().map(|pid| tables.cached_object(pid).map(Some)).collect();
        let cached = self.directory.peek(|tables| Some((tables.has_backlog(), all_cached(tables))));
        let (has_backlog, records) = match cached.ok_or(StoreError::Stopped)? {
            (has_backlog, Some(records)) => (has_backlog, records),
            (has_backlog, None) => (has_backlog, self.read_each(pids, |tables, pid| tables.object(&pid)).await?),
        };
        Ok(Stored { records, has_backlog })
    }

    async fn stored_outlines(&self, pids: Vec<Pid>) -> Result<Stored<Vec<Outline>>, StoreError> {
        self.read(move |tables| Ok(Stored { has_backlog: tables.has_backlog(), records: tables.outlines(&pids)? }))
            .await
    }

    async fn stored_list(
        &self,
        scope: Scope,
        visibility_keys: Vec<VisibilityKey>,
        after: Option<Pid>,
        limit: usize,
    ) -> Result<Vec<Arc<ObjectRecord>>, StoreError> {
        self.read(move |tables| tables.list(&scope, &visibility_keys, after.as_ref(), limit)).await
    }

    async fn stored_pids(
        &self,
        scope: Scope,
        visibility_keys: Vec<VisibilityKey>,
        after: Option<Pid>,
        limit: usize,
    ) -> Result<Vec<Pid>, StoreError> {
        self.read(move |tables| tables.first_pids(&scope, &visibility_keys, after.as_ref(), limit)).await
    }

    async fn stored_parts(&self, whole: &Pid, visibility_keys: Vec<VisibilityKey>) -> Result<Arc<[Pid]>, StoreError> {
        let (cached, whole) = (self.directory.peek(|tables| tables.cached_parts(whole)), whole.clone());
        let parts = match cached {
            Some(parts) => parts,
            None => self.read(move |tables| tables.parts(&whole)).await?,
        };
        Ok(parts.on(&visibility_keys))
    }

    async fn mentioning(&self, mention: Mention<'_>, after: Option<Pid>, limit: usize) -> Result<Vec<Pid>, StoreError> {
        let key = mentions::prefix(mention);
        self.read(move |tables| tables.mentioning(key, after.as_ref(), limit)).await
    }

    async fn highest_number(&self, namespace: &str) -> Result<u64, StoreError> {
        let namespace = namespace.to_owned();
        self.read(move |tables| tables.highest_number(&namespace)).await
    }

    async fn history(&self, pid: &Pid, after: Revision, limit: usize) -> Result<Vec<Change>, StoreError> {
        let pid = pid.clone();
        self.read(move |tables| tables.history(&pid, after, limit)).await
    }

    async fn versions(
        &self,
        pid: &Pid,
        id: &DatastreamId,
        after: u32,
        limit: usize,
    ) -> Result<Vec<Version>, StoreError> {
        let (pid, id) = (pid.clone(), id.clone());
        self.read(move |tables| tables.versions(&pid, &id, after, limit)).await
    }

    async fn version_as_of(
        &self,
        pid: &Pid,
        id: &DatastreamId,
        time: Timestamp,
    ) -> Result<Option<Version>, StoreError> {
        let (pid, id) = (pid.clone(), id.clone());
        self.read(move |tables| tables.version_as_of(&pid, &id, time)).await
    }

    async fn contents(&self, digests: Vec<Digest>) -> Result<Vec<Option<Bytes>>, StoreError> {
        self.read_each(digests, Tables::content).await
    }

    async fn receipt(&self, key: Digest) -> Result<Option<(Pid, Digest)>, StoreError> {
        self.read(move |tables| tables.receipt(key)).await
    }

    async fn pid_of_ark(&self, ark: &Ark) -> Result<Option<Pid>, StoreError> {
        let ark = ark.clone();
        self.read(move |tables| tables.arks.get(Key::named(ark.as_str()))).await
    }

    async fn embargoes_ended(&self, now: Timestamp, limit: usize) -> Result<Vec<Pid>, StoreError> {
        self.read(move |tables| tables.embargoes_ended(now, limit)).await
    }
}
