//! The tables, and the reads of objects from them.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use parking_lot::RwLock;
use quick_cache::Weighter;
use quick_cache::sync::Cache;
use serde::{Deserialize, Serialize};

use super::keys::Key;
use super::table::{Files, Table};
use crate::access::rule::VisibilityKey;
use crate::model::change::Change;
use crate::model::object::ObjectRecord;
use crate::store::projection::{Parts, PartsCache};
use crate::store::{ConfigRevisions, Scope, StoreError};
use crate::{DatastreamId, Digest, DocumentKind, Pid, Revision, Timestamp, Version};

const PAGE_CACHE_BYTES: u64 = 48 << 20;
const OBJECT_CACHE_BYTES: u64 = 64 << 20;
const PROGRESS_KEY: &str = "progress";

pub(super) struct Tables {
    pub(super) dir: PathBuf,
    db: sled::Db,
    pub(super) files: Arc<Files>,
    /// pid → [`ObjectRecord`], and after it: pid, datastream → its ID and current [`Version`]
    pub(super) objects: Table,
    /// pid, datastream, number → [`Version`]
    pub(super) versions: Table,
    /// pid, datastream, time and number falling → the number that became current, or null for a deletion
    pub(super) timeline: Table,
    /// pid, revision → [`Change`]
    pub(super) history: Table,
    /// scope, visibility key, pid → pid
    pub(super) scopes: Table,
    /// whole, part → the part's PID, sequence number and visibility keys
    pub(super) parts: Table,
    /// predicate or target, pid → pid
    pub(super) mentions: Table,
    /// namespace → the highest number that was ever the id of a PID in it
    pub(super) numbers: Table,
    /// revision, pid → event
    pub(super) feed: Table,
    /// revision, pid → event, leaving out the creation of objects
    pub(super) alterations: Table,
    /// revision falling → the time of its events, if it has any
    pub(super) times: Table,
    /// time, pid → pid
    pub(super) embargoes: Table,
    /// ARK → pid
    pub(super) arks: Table,
    /// digest → bytes
    pub(super) content: Table,
    /// digest, pid, datastream, number → the version that uses the blob
    pub(super) uses: Table,
    /// digest → when a version with those bytes was last purged
    pub(super) released: Table,
    /// idempotency key → pid and the request's fingerprint
    pub(super) receipts: Table,
    /// kind, name → name and text
    pub(super) documents: Table,
    /// pid → its listing and its Dublin Core
    pub(super) listings: Table,
    /// set, time, revision, pid → the value in `listings`
    pub(super) harvest: Table,
    /// set → how many listings it has
    pub(super) set_sizes: Table,
    /// Kept in memory, and written to sled only when the tables are flushed.
    pub(super) progress: RwLock<Progress>,
    pub(super) cache: Cache<Pid, Arc<ObjectRecord>, RecordWeight>,
    pub(super) parts_in_order: PartsCache,
    /// Reflects only the documents that have been written since the tables were opened.
    pub(super) config_revisions: RwLock<ConfigRevisions>,
    /// Held for writing while one object's keys change. It stands in for transactions, which cost far more and
    /// would only add crash safety, which the journal already gives.
    pub(super) lock: RwLock<()>,
}

/// How much of the journal the tables hold.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Progress {
    pub(super) revision: Revision,
    pub(super) origin: Option<Timestamp>,
    pub(super) latest: Timestamp,
}

#[derive(Clone)]
pub(super) struct RecordWeight;

impl Weighter<Pid, Arc<ObjectRecord>> for RecordWeight {
    /// Roughly the bytes that a record takes in memory.
    fn weight(&self, _: &Pid, record: &Arc<ObjectRecord>) -> u64 {
        let description: usize =
            record.dc.iter().flat_map(|(_, values)| values).map(|value| value.text.len() + 80).sum();
        let local: usize = record.local.values().flatten().map(|value| value.len() + 150).sum();
        let (files, relations) = (record.datastreams.len() + record.fedora.traits.len(), record.relations.len());
        (1500 + description + local + 400 * files + 250 * (relations + record.fedora.inner_relations.len())) as u64
    }
}

impl Tables {
    pub(super) fn open(dir: &Path) -> Result<Self, StoreError> {
        let db = sled::Config::new().path(dir).cache_capacity(PAGE_CACHE_BYTES).open()?;
        let files = Files::open(dir)?;
        let table = |name| Table::open(&db, name, &files);
        let nothing = Progress { revision: Revision::default(), origin: None, latest: Timestamp::EPOCH };
        let progress = db.get(PROGRESS_KEY)?.and_then(|json| serde_json::from_slice(&json).ok()).unwrap_or(nothing);
        Ok(Self {
            objects: table("objects")?,
            versions: table("versions")?,
            timeline: table("timeline")?,
            history: table("history")?,
            scopes: table("scopes")?,
            parts: table("parts")?,
            mentions: table("mentions")?,
            numbers: table("numbers")?,
            feed: table("feed")?,
            alterations: table("alterations")?,
            times: table("times")?,
            embargoes: table("embargoes")?,
            arks: table("arks")?,
            content: table("content")?,
            uses: table("uses")?,
            released: table("released")?,
            receipts: table("receipts")?,
            documents: table("documents")?,
            listings: table("listings")?,
            harvest: table("harvest")?,
            set_sizes: table("set_sizes")?,
            progress: RwLock::new(progress),
            cache: Cache::with_weighter(20_000, OBJECT_CACHE_BYTES, RecordWeight),
            parts_in_order: Parts::cache(),
            config_revisions: RwLock::default(),
            lock: RwLock::default(),
            dir: dir.to_owned(),
            files,
            db,
        })
    }

    /// The tables that own their values: all except `harvest`, which shares those of `listings`.
    pub(super) fn owners(&self) -> impl Iterator<Item = &Table> {
        // With no `..`, a new table cannot be left out here.
        #[rustfmt::skip]
        let Self {
            objects, versions, timeline, history, scopes, parts, mentions, numbers, feed, alterations, times, embargoes,
            arks, content, uses, released, receipts, documents, listings, set_sizes,
            harvest: _, db: _, files: _, progress: _, dir: _, cache: _, parts_in_order: _, config_revisions: _, lock: _,
        } = self;
        let of_objects = [objects, versions, timeline, history, scopes, parts, mentions, numbers, embargoes, arks];
        let others = [feed, alterations, times, content, uses, released, receipts, documents, listings, set_sizes];
        of_objects.into_iter().chain(others)
    }

    pub(super) fn flush(&self) -> Result<(), StoreError> {
        self.owners().chain([&self.harvest]).try_for_each(Table::flush)?;
        self.db.insert(PROGRESS_KEY, super::table::encode(&self.progress())?)?;
        self.db.flush()?;
        self.files.values.flush()
    }

    /// Runs reads that see no object half changed. The writer reads without this, since nothing else writes.
    pub(super) fn consistently<T>(&self, read: impl FnOnce(&Self) -> T) -> T {
        let _reading = self.lock.read();
        read(self)
    }

    pub(super) fn progress(&self) -> Progress {
        *self.progress.read()
    }

    /// Returns an object's record if it is in the cache. Never blocks.
    pub(super) fn cached_object(&self, pid: &Pid) -> Option<Arc<ObjectRecord>> {
        self.cache.get(pid)
    }

    pub(super) fn object(&self, pid: &Pid) -> Result<Option<Arc<ObjectRecord>>, StoreError> {
        if let Some(record) = self.cached_object(pid) {
            return Ok(Some(record));
        }
        let mut rows = self.objects.rows(Key::of(pid).and_below());
        let Some(mut record) = rows.next().map(|row| row?.value::<ObjectRecord>()).transpose()? else {
            return Ok(None);
        };
        record.datastreams = rows.map(|row| row?.value()).collect::<Result<_, _>>()?;
        let record = Arc::new(record);
        self.cache.insert(pid.clone(), record.clone());
        Ok(Some(record))
    }

    pub(super) fn pids(
        &self,
        scope: &Scope,
        visibility: &VisibilityKey,
        after: Option<&Pid>,
    ) -> impl Iterator<Item = Result<Pid, StoreError>> + use<'_> {
        self.scopes.values(Key::in_scope(scope, visibility).after_pid(after))
    }

    pub(super) fn list(
        &self,
        scope: &Scope,
        visibility_keys: &[VisibilityKey],
        after: Option<&Pid>,
        limit: usize,
    ) -> Result<Vec<Arc<ObjectRecord>>, StoreError> {
        self.first_pids(scope, visibility_keys, after, limit)?
            .iter()
            .filter_map(|pid| self.object(pid).transpose())
            .collect()
    }

    pub(super) fn first_pids(
        &self,
        scope: &Scope,
        visibility_keys: &[VisibilityKey],
        after: Option<&Pid>,
        limit: usize,
    ) -> Result<Vec<Pid>, StoreError> {
        let candidates = visibility_keys.iter().flat_map(|visibility| self.pids(scope, visibility, after).take(limit));
        let mut pids = candidates.collect::<Result<Vec<_>, _>>()?;
        pids.sort();
        pids.dedup();
        pids.truncate(limit);
        Ok(pids)
    }

    pub(super) fn history(&self, pid: &Pid, after: Revision, limit: usize) -> Result<Vec<Change>, StoreError> {
        self.history.values(Key::of(pid).after(Key::of(pid).number(after.number()))).take(limit).collect()
    }

    pub(super) fn versions(
        &self,
        pid: &Pid,
        id: &DatastreamId,
        after: u32,
        limit: usize,
    ) -> Result<Vec<Version>, StoreError> {
        let prefix = Key::of(pid).text(id.as_str());
        self.versions.values(prefix.clone().after(prefix.number(after.into()))).take(limit).collect()
    }

    pub(super) fn version_as_of(
        &self,
        pid: &Pid,
        id: &DatastreamId,
        time: Timestamp,
    ) -> Result<Option<Version>, StoreError> {
        let prefix = Key::of(pid).text(id.as_str());
        let latest = self.timeline.values(prefix.clone().falling_time(time)..prefix.clone().end()).next();
        latest.transpose()?.flatten().map_or(Ok(None), |number| self.versions.get(prefix.number(number)))
    }

    pub(super) fn content(&self, digest: Digest) -> Result<Option<Bytes>, StoreError> {
        match self.content.bytes(Key::of_digest(digest))? {
            Some(bytes) if Digest::of(&bytes) != digest => Err(StoreError::Catalog(format!("{digest} has changed"))),
            found => Ok(found.map(Bytes::from)),
        }
    }

    pub(super) fn highest_number(&self, namespace: &str) -> Result<u64, StoreError> {
        Ok(self.numbers.get(Key::named(namespace))?.unwrap_or(0))
    }

    pub(super) fn receipt(&self, key: Digest) -> Result<Option<(Pid, Digest)>, StoreError> {
        self.receipts.get(Key::of_digest(key))
    }

    pub(super) fn document(&self, kind: DocumentKind, name: &str) -> Result<Option<String>, StoreError> {
        let found: Option<(String, String)> = self.documents.get(Key::of_documents(kind).text(name))?;
        Ok(found.map(|(_, text)| text))
    }

    pub(super) fn documents(&self, kind: DocumentKind, prefix: &str) -> Result<Vec<(String, String)>, StoreError> {
        self.documents.values(Key::of_documents(kind).bytes(prefix.as_bytes()).and_below()).collect()
    }
}
