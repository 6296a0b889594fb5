//! The sled trees, and the reads of objects from them.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use parking_lot::RwLock;
use quick_cache::Weighter;
use quick_cache::sync::Cache;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use sled::{IVec, Tree};

use super::keys::Key;
use crate::access::Shelf;
use crate::change::Change;
use crate::object::ObjectRecord;
use crate::store::books::{Parts, PartsCache};
use crate::store::{Editions, Scope, StoreError};
use crate::{DatastreamId, Digest, DocumentKind, Pid, Revision, Timestamp, Version};

const PAGE_CACHE_BYTES: u64 = 64 << 20;
const OBJECT_CACHE_BYTES: u64 = 64 << 20;
pub(super) const PROGRESS_KEY: &str = "progress";

pub(super) struct Tables {
    pub(super) dir: PathBuf,
    pub(super) db: sled::Db,
    /// pid → [`ObjectRecord`]
    pub(super) objects: Tree,
    /// pid, datastream → its ID and current [`Version`]
    pub(super) heads: Tree,
    /// pid, datastream, number → [`Version`]
    pub(super) versions: Tree,
    /// pid, datastream, time, number → the number that became current, or null for a deletion
    pub(super) timeline: Tree,
    /// pid, revision → [`Change`]
    pub(super) history: Tree,
    /// scope, shelf, pid → pid
    pub(super) scopes: Tree,
    /// whole, part → its PID, place and shelves
    pub(super) parts: Tree,
    /// predicate or target, pid → pid
    pub(super) mentions: Tree,
    /// namespace → the highest number that was ever the id of a PID in it
    pub(super) numbers: Tree,
    /// revision, pid → event
    pub(super) feed: Tree,
    /// time, pid → pid
    pub(super) embargoes: Tree,
    /// ARK → pid
    pub(super) arks: Tree,
    /// digest → bytes
    pub(super) content: Tree,
    /// digest, pid, datastream, number → the version that uses the blob
    pub(super) uses: Tree,
    /// digest → when a version with those bytes was last purged
    pub(super) released: Tree,
    /// key → pid and fingerprint
    pub(super) receipts: Tree,
    /// kind, name → name and text
    pub(super) documents: Tree,
    /// pid → its listing
    pub(super) listings: Tree,
    /// set, time, revision, pid → pid
    pub(super) harvest: Tree,
    /// set → how many listings it has
    pub(super) set_sizes: Tree,
    pub(super) cache: Cache<Pid, Arc<ObjectRecord>, RecordWeight>,
    pub(super) parts_in_order: PartsCache,
    /// Only of what has been filed since they were opened.
    pub(super) editions: RwLock<Editions>,
    /// Held for writing while one object's keys change. It stands in for transactions, which cost far more and
    /// would only add crash safety, which the journal already gives.
    pub(super) lock: RwLock<()>,
}

/// How much of the journal the tables hold.
#[derive(Serialize, Deserialize)]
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
        let (files, relations) = (record.datastreams.len() + record.heritage.traits.len(), record.relations.len());
        (1500 + description + local + 400 * files + 250 * (relations + record.heritage.inner_relations.len())) as u64
    }
}

impl From<sled::Error> for StoreError {
    fn from(error: sled::Error) -> Self {
        match error {
            sled::Error::Io(cause) if cause.kind() == std::io::ErrorKind::StorageFull => Self::Full,
            other => Self::Catalog(other.to_string()),
        }
    }
}

pub(super) fn encode(value: &impl Serialize) -> Result<Vec<u8>, StoreError> {
    serde_json::to_vec(value).map_err(|error| StoreError::Catalog(error.to_string()))
}

pub(super) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, StoreError> {
    serde_json::from_slice(bytes).map_err(|error| StoreError::Catalog(error.to_string()))
}

pub(super) fn get<T: DeserializeOwned>(tree: &Tree, key: impl AsRef<[u8]>) -> Result<Option<T>, StoreError> {
    tree.get(key)?.map(|bytes| decode(&bytes)).transpose()
}

pub(super) fn put(tree: &Tree, key: impl AsRef<[u8]>, value: &impl Serialize) -> Result<(), StoreError> {
    tree.insert(key, encode(value)?)?;
    Ok(())
}

pub(super) fn values<T: DeserializeOwned>(
    entries: impl Iterator<Item = sled::Result<(IVec, IVec)>>,
) -> impl Iterator<Item = Result<T, StoreError>> {
    entries.map(|entry| decode(&entry?.1))
}

impl Tables {
    pub(super) fn open(dir: &Path) -> Result<Self, StoreError> {
        let db = sled::Config::new().path(dir).cache_capacity(PAGE_CACHE_BYTES).open()?;
        Ok(Self {
            objects: db.open_tree("objects")?,
            heads: db.open_tree("heads")?,
            versions: db.open_tree("versions")?,
            timeline: db.open_tree("timeline")?,
            history: db.open_tree("history")?,
            scopes: db.open_tree("scopes")?,
            parts: db.open_tree("parts")?,
            mentions: db.open_tree("mentions")?,
            numbers: db.open_tree("numbers")?,
            feed: db.open_tree("feed")?,
            embargoes: db.open_tree("embargoes")?,
            arks: db.open_tree("arks")?,
            content: db.open_tree("content")?,
            uses: db.open_tree("uses")?,
            released: db.open_tree("released")?,
            receipts: db.open_tree("receipts")?,
            documents: db.open_tree("documents")?,
            listings: db.open_tree("listings")?,
            harvest: db.open_tree("harvest")?,
            set_sizes: db.open_tree("set_sizes")?,
            cache: Cache::with_weighter(20_000, OBJECT_CACHE_BYTES, RecordWeight),
            parts_in_order: Parts::cache(),
            editions: RwLock::default(),
            lock: RwLock::default(),
            dir: dir.to_owned(),
            db,
        })
    }

    pub(super) fn flush(&self) -> Result<(), StoreError> {
        self.db.flush()?;
        Ok(())
    }

    /// Runs reads that see no object half changed. The writer reads without this, since nothing else writes.
    pub(super) fn consistently<T>(&self, read: impl FnOnce(&Self) -> T) -> T {
        let _reading = self.lock.read();
        read(self)
    }

    pub(super) fn progress(&self) -> Result<Progress, StoreError> {
        let nothing = Progress { revision: Revision::default(), origin: None, latest: Timestamp::EPOCH };
        Ok(get(&self.db, PROGRESS_KEY)?.unwrap_or(nothing))
    }

    /// Never waits.
    pub(super) fn cached_object(&self, pid: &Pid) -> Option<Arc<ObjectRecord>> {
        self.cache.get(pid)
    }

    pub(super) fn object(&self, pid: &Pid) -> Result<Option<Arc<ObjectRecord>>, StoreError> {
        if let Some(record) = self.cached_object(pid) {
            return Ok(Some(record));
        }
        let Some(mut record) = get::<ObjectRecord>(&self.objects, Key::of(pid))? else { return Ok(None) };
        record.datastreams = values(self.heads.scan_prefix(Key::of(pid))).collect::<Result<_, _>>()?;
        let record = Arc::new(record);
        self.cache.insert(pid.clone(), record.clone());
        Ok(Some(record))
    }

    pub(super) fn pids(
        &self,
        scope: &Scope,
        shelf: &Shelf,
        after: Option<&Pid>,
    ) -> impl Iterator<Item = Result<Pid, StoreError>> + use<> {
        let prefix = Key::in_scope(scope, shelf);
        values(self.scopes.range(prefix.clone().after(prefix.text(after.map_or("", Pid::as_str)))))
    }

    pub(super) fn list(
        &self,
        scope: &Scope,
        shelves: &[Shelf],
        after: Option<&Pid>,
        limit: usize,
    ) -> Result<Vec<Arc<ObjectRecord>>, StoreError> {
        self.first_pids(scope, shelves, after, limit)?.iter().filter_map(|pid| self.object(pid).transpose()).collect()
    }

    pub(super) fn first_pids(
        &self,
        scope: &Scope,
        shelves: &[Shelf],
        after: Option<&Pid>,
        limit: usize,
    ) -> Result<Vec<Pid>, StoreError> {
        let candidates = shelves.iter().flat_map(|shelf| self.pids(scope, shelf, after).take(limit));
        let mut pids = candidates.collect::<Result<Vec<_>, _>>()?;
        pids.sort();
        pids.dedup();
        pids.truncate(limit);
        Ok(pids)
    }

    pub(super) fn history(&self, pid: &Pid, after: Revision, limit: usize) -> Result<Vec<Change>, StoreError> {
        let start = Key::of(pid).number(after.number().min(u64::MAX >> 8));
        values(self.history.range(Key::of(pid).after(start))).take(limit).collect()
    }

    pub(super) fn versions(
        &self,
        pid: &Pid,
        id: &DatastreamId,
        after: u32,
        limit: usize,
    ) -> Result<Vec<Version>, StoreError> {
        let prefix = Key::of(pid).text(id.as_str());
        values(self.versions.range(prefix.clone().after(prefix.number(after.into())))).take(limit).collect()
    }

    pub(super) fn version_as_of(
        &self,
        pid: &Pid,
        id: &DatastreamId,
        time: Timestamp,
    ) -> Result<Option<Version>, StoreError> {
        let prefix = Key::of(pid).text(id.as_str());
        let latest = self.timeline.get_lt(prefix.clone().time(time).end())?;
        match latest
            .filter(|(key, _)| key.starts_with(prefix.as_ref()))
            .map(|(_, number)| decode(&number))
            .transpose()?
        {
            Some(Some(number)) => get(&self.versions, prefix.number(number)),
            _ => Ok(None),
        }
    }

    pub(super) fn content(&self, digest: Digest) -> Result<Option<Bytes>, StoreError> {
        match self.content.get(digest.as_bytes())? {
            Some(bytes) if Digest::of(&bytes) != digest => Err(StoreError::Catalog(format!("{digest} has changed"))),
            found => Ok(found.map(Bytes::from_owner)),
        }
    }

    pub(super) fn highest_number(&self, namespace: &str) -> Result<u64, StoreError> {
        Ok(get(&self.numbers, namespace)?.unwrap_or(0))
    }

    pub(super) fn receipt(&self, key: Digest) -> Result<Option<(Pid, Digest)>, StoreError> {
        get(&self.receipts, key.as_bytes())
    }

    pub(super) fn document(&self, kind: DocumentKind, name: &str) -> Result<Option<String>, StoreError> {
        let found: Option<(String, String)> = get(&self.documents, Key::default().number(kind as u64).text(name))?;
        Ok(found.map(|(_, text)| text))
    }

    pub(super) fn documents(&self, kind: DocumentKind, prefix: &str) -> Result<Vec<(String, String)>, StoreError> {
        values(self.documents.scan_prefix(Key::default().number(kind as u64).bytes(prefix.as_bytes()))).collect()
    }
}
