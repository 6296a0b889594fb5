//! The catalog's answers. Each is one statement, and so sees no commit in part.

use std::collections::HashMap;
use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;

use super::locks::await_commit;
use super::schema::{VERSION, require_known};
use super::session::{Decode, the_row};
use super::values::{Cell, Row, bounds, cells, list, set_key, word};
use super::{PostgresCatalog, content, dates};
use crate::access::rule::VisibilityKey;
use crate::model::change::Change;
use crate::model::object::ObjectRecord;
use crate::store::projection::{self, Found, MAX_COUNTED, Parts, mention_key};
use crate::store::{
    Blob, Catalog, Commit, ConfigRevisions, Event, FeedCursor, HarvestCursor, HarvestWindow, JournalFault, Listing,
    Mention, Pace, Proposal, Scope, Scrubbed, Segment, SetPath, StoreError, Times, Use, off_thread,
};
use crate::{Ark, DatastreamId, Digest, DocumentKind, Pid, Revision, Timestamp, Version};

const RECORD: &str = "SELECT record, heads FROM records WHERE pid = $1";
const LISTED: &str = "SELECT DISTINCT pid FROM unnest($2::text[]) asked, LATERAL (SELECT pid FROM shelvings \
                       WHERE scope = $1 AND shelf = asked AND pid > $3 ORDER BY pid LIMIT $4) found ORDER BY pid LIMIT $4";
const IN_WINDOW: &str = "SELECT * FROM harvest WHERE set_key = $1 AND (datestamp, revision, pid) > ($2, $3, $4) \
                         AND datestamp <= $5 ORDER BY datestamp, revision, pid LIMIT $6";

fn after_pid(pid: Option<&Pid>) -> &str {
    pid.map_or("", Pid::as_str)
}

fn listed(scope: &Scope, visibility_keys: &[VisibilityKey], after: Option<&Pid>, limit: usize) -> Vec<Cell> {
    cells![scope, list(visibility_keys.iter().map(VisibilityKey::key)), after_pid(after), limit]
}

fn in_window(window: &HarvestWindow, after: Option<&HarvestCursor>, limit: usize) -> Vec<Cell> {
    let from = (window.from.unwrap_or(Timestamp::EPOCH), Revision::default(), "");
    let (time, revision, pid) = after.map_or(from, |at| from.max((at.datestamp, at.revision, at.pid.as_str())));
    cells![set_key(&window.set), time, revision, pid, window.until.map_or(i64::MAX, Timestamp::millis), limit]
}

impl PostgresCatalog {
    async fn all<T: Send + 'static>(
        &self,
        sql: &str,
        cells: Vec<Cell>,
        decode: Decode<T>,
    ) -> Result<Vec<T>, StoreError> {
        self.link.session()?.all(sql, cells, decode).await
    }

    async fn first<T>(&self, sql: &str, cells: Vec<Cell>, decode: Decode<T>) -> Found<T> {
        self.link.session()?.first(sql, cells, decode).await
    }

    async fn feed(&self, condition: &'static str, after: FeedCursor, limit: usize) -> Result<Vec<Event>, StoreError> {
        let sql = format!(
            "SELECT revision, time, pid, kind FROM feed WHERE (revision, pid) > ($1, $2) AND {condition} \
             ORDER BY revision, pid LIMIT $3"
        );
        let revision = if after.pid.is_some() { after.revision } else { after.revision.next() };
        let event = |row: &Row| {
            Ok(Event { revision: row.revision(0)?, time: row.time(1)?, pid: row.text(2)?, kind: row.word(3)? })
        };
        self.all(&sql, cells![revision, after_pid(after.pid.as_ref()), limit], event).await
    }

    async fn only_row(&self, sql: &str) -> Result<Row, StoreError> {
        the_row(self.link.session()?.rows(sql, Vec::new()).await?)
    }
}

#[async_trait]
impl Catalog for PostgresCatalog {
    async fn commit(&self, proposal: Proposal) -> Result<Commit, StoreError> {
        self.writer.commit(self.link.session()?, proposal).await
    }

    async fn object(&self, pid: &Pid) -> Found<Arc<ObjectRecord>> {
        self.first(RECORD, cells![pid], |row| row.record(0)).await
    }

    async fn objects(&self, pids: Vec<Pid>) -> Result<Vec<Option<Arc<ObjectRecord>>>, StoreError> {
        if pids.is_empty() {
            return Ok(Vec::new());
        }
        let sql = "SELECT record, heads FROM records WHERE pid = ANY($1)";
        let found = self.all(sql, cells![list(&pids)], |row| row.record(0)).await?;
        let found = HashMap::<_, _>::from_iter(found.iter().map(|record| (&record.pid, record)));
        Ok(pids.iter().map(|pid| found.get(pid).copied().cloned()).collect())
    }

    async fn list(
        &self,
        scope: Scope,
        visibility_keys: Vec<VisibilityKey>,
        after: Option<Pid>,
        limit: usize,
    ) -> Result<Vec<Arc<ObjectRecord>>, StoreError> {
        let sql = format!("SELECT record, heads FROM records WHERE pid = ANY(array({LISTED})) ORDER BY pid");
        self.all(&sql, listed(&scope, &visibility_keys, after.as_ref(), limit), |row| row.record(0)).await
    }

    async fn pids(
        &self,
        scope: Scope,
        visibility_keys: Vec<VisibilityKey>,
        after: Option<Pid>,
        limit: usize,
    ) -> Result<Vec<Pid>, StoreError> {
        self.all(LISTED, listed(&scope, &visibility_keys, after.as_ref(), limit), |row| row.text(0)).await
    }

    async fn parts(&self, whole: &Pid, visibility_keys: Vec<VisibilityKey>) -> Result<Arc<[Pid]>, StoreError> {
        let changed = self.first("SELECT revision FROM wholes WHERE pid = $1", cells![whole], |row| row.revision(0));
        let Some(key) = changed.await?.map(|revision| (whole.clone(), revision)) else { return Ok(Arc::default()) };
        // A list that is newer than its key is never asked for again.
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

    async fn events(&self, after: FeedCursor, limit: usize) -> Result<Vec<Event>, StoreError> {
        self.feed("true", after, limit).await
    }

    async fn alterations(&self, after: FeedCursor, limit: usize) -> Result<Vec<Event>, StoreError> {
        self.feed("kind <> 'create'", after, limit).await
    }

    async fn last_revision(&self) -> Result<Revision, StoreError> {
        self.only_row("SELECT revision FROM progress").await?.revision(0)
    }

    async fn time_at(&self, revision: Revision) -> Found<Timestamp> {
        let sql = "SELECT time FROM feed WHERE revision <= $1 ORDER BY revision DESC LIMIT 1";
        self.first(sql, cells![revision], |row| row.time(0)).await
    }

    async fn embargoes_ended(&self, now: Timestamp, limit: usize) -> Result<Vec<Pid>, StoreError> {
        let sql = "SELECT pid FROM objects WHERE lifting <= $1 ORDER BY lifting, pid LIMIT $2";
        self.all(sql, cells![now, limit], |row| row.text(0)).await
    }

    async fn listing(&self, pid: &Pid) -> Found<Listing> {
        self.first("SELECT listing FROM listings WHERE pid = $1", cells![pid], |row| row.json(0)).await
    }

    async fn listings(
        &self,
        window: HarvestWindow,
        after: Option<HarvestCursor>,
        limit: usize,
    ) -> Result<Vec<Listing>, StoreError> {
        let sql = format!(
            "SELECT (SELECT listing FROM listings WHERE listings.pid = page.pid) FROM ({IN_WINDOW}) page \
             ORDER BY datestamp, revision, pid"
        );
        self.all(&sql, in_window(&window, after.as_ref(), limit), |row| row.json(0)).await
    }

    async fn count_listings(&self, window: HarvestWindow) -> Found<u64> {
        if window.from.is_none() && window.until.is_none() {
            let sql = "SELECT size FROM set_sizes WHERE set_key = $1";
            return Ok(self.first(sql, cells![set_key(&window.set)], |row| row.number(0)).await?.or(Some(0)));
        }
        let sql = format!("SELECT count(*) FROM ({IN_WINDOW}) page");
        let count = self.first(&sql, in_window(&window, None, MAX_COUNTED + 1), |row| row.number(0)).await?;
        Ok(count.filter(|count| *count <= MAX_COUNTED as u64))
    }

    async fn set_path(&self, pid: &Pid) -> Found<SetPath> {
        let (session, pid) = (self.link.session()?, pid.clone());
        let object = move |pid: &Pid| session.wait(session.first(RECORD, cells![pid], |row| row.record(0)));
        off_thread(move || projection::set_path(&object, &pid)).await
    }

    async fn horizon(&self) -> Result<Timestamp, StoreError> {
        dates::horizon(&*self.link.session()?).await
    }

    async fn times(&self) -> Result<Times, StoreError> {
        dates::times(&*self.link.session()?).await
    }

    async fn redate(&self) -> Result<u64, StoreError> {
        self.redate_journal().await
    }

    async fn origin(&self) -> Found<Timestamp> {
        self.only_row("SELECT origin FROM progress").await?.maybe(0, Row::time)
    }

    async fn blobs(&self, after: Option<Digest>, limit: usize) -> Result<Vec<Blob>, StoreError> {
        let sql = "SELECT DISTINCT ON (digest) digest, blob_size FROM versions \
                   WHERE blob_size IS NOT NULL AND digest > coalesce($1, ''::bytea) ORDER BY digest LIMIT $2";
        self.all(sql, cells![after, limit], |row| Ok(Blob { digest: row.digest(0)?, size: row.number(1)? })).await
    }

    async fn uses(&self, digest: Digest, limit: usize) -> Result<Vec<Use>, StoreError> {
        // Set apart, so that the order cannot tempt the planner to walk through all versions.
        let sql = "WITH uses AS MATERIALIZED (SELECT pid, datastream, number, blob_size FROM versions \
                   WHERE digest = $1 AND blob_size IS NOT NULL) SELECT * FROM uses ORDER BY 1, 2, 3 LIMIT $2";
        let used = |row: &Row| {
            Ok(Use { pid: row.text(0)?, datastream: row.text(1)?, version: row.number(2)?, size: row.number(3)? })
        };
        self.all(sql, cells![digest, limit], used).await
    }

    /// A commit that waits in some server still holds its gates, so only the one that has begun is waited for.
    async fn unused(&self, digests: Vec<Digest>) -> Result<Vec<Digest>, StoreError> {
        await_commit(&*self.link.session()?).await?;
        let sql = "SELECT asked FROM unnest($1::bytea[]) asked \
                   WHERE NOT EXISTS (SELECT FROM versions WHERE digest = asked AND blob_size IS NOT NULL)";
        self.all(sql, cells![list(digests)], |row| row.digest(0)).await
    }

    async fn released(&self, digest: Digest) -> Found<Timestamp> {
        self.first("SELECT time FROM released WHERE digest = $1", cells![digest], |row| row.time(0)).await
    }

    async fn compact(&self, through: Revision) -> Result<Scrubbed, StoreError> {
        self.scrub(through).await
    }

    async fn segments(&self) -> Result<Vec<Segment>, StoreError> {
        let files = self.files().await?;
        off_thread(move || files.describe()).await
    }

    async fn segment(&self, first: Revision, last: Revision) -> Found<Vec<u8>> {
        let file = self.files().await?.files.into_iter().find(|file| file.first == first);
        off_thread(move || file.map(|file| file.bytes(last)).transpose()).await
    }

    async fn verify(&self, pace: &Pace) -> Result<Vec<JournalFault>, StoreError> {
        content::mend(self.link.session()?, pace).await?;
        self.journal_faults(pace).await
    }

    async fn gaps(&self, near: Vec<Revision>) -> Result<Vec<crate::store::journal::Gap>, StoreError> {
        let segments = self.files().await?;
        off_thread(move || segments.gaps(&near)).await
    }

    async fn mend(&self, first: Revision, copy: Vec<u8>) -> Result<bool, StoreError> {
        self.mend_file(first, copy).await
    }

    /// The link does that by itself.
    async fn recover(&self) -> Result<(), StoreError> {
        Ok(())
    }

    async fn check(&self) -> Result<(), StoreError> {
        let row = self.only_row(VERSION).await?;
        require_known(&*self.link.session()?, &row)
    }

    async fn close(&self) -> Result<(), StoreError> {
        self.writer.close().await;
        self.link.close().await;
        Ok(())
    }
}
