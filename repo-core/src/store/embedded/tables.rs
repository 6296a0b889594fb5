//! The tables, and the reads of objects from them.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use bytes::Bytes;
use parking_lot::{Mutex, RwLock};
use quick_cache::Weighter;
use quick_cache::sync::Cache;
use serde::{Deserialize, Serialize};

use super::packed::{Extent, Files, Key, Snapshot, Table};
use super::records::Records;
use crate::access::rule::{FormerRule, VisibilityKey};
use crate::model::change::Change;
use crate::model::object::ObjectRecord;
use crate::store::journal::{Group, Segments};
use crate::store::projection::{self, Parts, PartsCache};
use crate::store::{ConfigRevisions, Scope, StoreError};
use crate::{AccessRule, DatastreamId, Digest, DocumentKind, Pid, Revision, Timestamp, Version};

const OBJECT_CACHE_BYTES: u64 = 64 << 20;

pub(super) struct Tables {
    pub(super) dir: PathBuf,
    pub(super) records: Records,
    pub(super) files: Arc<Files>,
    /// pid → [`ObjectEntry`]
    pub(super) objects: Table,
    /// pid → its outline. It has the same keys as `objects`.
    pub(super) outlines: Table,
    /// pid, datastream, number → [`Version`]
    pub(super) versions: Table,
    /// pid, datastream, time and number falling → the number that became current, or null for a deletion
    pub(super) timeline: Table,
    /// pid, revision → [`Change`]
    pub(super) history: Table,
    /// scope, visibility key, pid
    pub(super) scopes: Table,
    /// whole, part → the part's PID, sequence number and visibility keys
    pub(super) parts: Table,
    /// predicate or target, pid
    pub(super) mentions: Table,
    /// namespace → the highest number that was ever the id of a PID in it
    pub(super) numbers: Table,
    /// revision, pid → event
    pub(super) feed: Table,
    /// revision, pid → event, for objects that were edited or purged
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
    /// container → its last pass
    pub(super) passes: Table,
    /// revision queued falling, container → the container and its unfinished pass
    pub(super) backlog: Table,
    /// revision at which the backlog was finished, pid → the pid of an object whose change was passed down
    pub(super) causes: Table,
    pub(super) backlog_finished: AtomicU64,
    pub(super) progress: RwLock<Progress>,
    pub(super) cache: Cache<Pid, Arc<ObjectRecord>, RecordWeight>,
    pub(super) parts_in_order: PartsCache,
    /// Reflects only the documents that have been written since the tables were opened.
    pub(super) config_revisions: RwLock<ConfigRevisions>,
    /// Held for writing while one object's keys change. It stands in for transactions, which cost far more and
    /// would only add crash safety, which the journal already gives.
    pub(super) lock: RwLock<()>,
    /// Held while a group of changes is applied. It is set if one was left half applied.
    is_torn: Mutex<bool>,
}

/// Says that an object exists, and holds what does not follow from its own changes.
#[derive(Serialize, Deserialize)]
pub(super) struct ObjectEntry {
    revision: Revision,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) inheritance: Option<(AccessRule, Vec<FormerRule>)>,
}

impl ObjectEntry {
    pub(super) fn of(ObjectRecord { revision, access, .. }: &ObjectRecord) -> Self {
        let has_any = !access.inherited.is_empty() || !access.inherited_before.is_empty();
        let inheritance = has_any.then(|| (access.inherited.clone(), access.inherited_before.clone()));
        Self { revision: *revision, inheritance }
    }
}

/// How much of the journal the tables hold.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Progress {
    pub(super) revision: Revision,
    pub(super) origin: Option<Timestamp>,
    pub(super) latest: Timestamp,
}

impl Progress {
    pub(super) const NONE: Self = Self { revision: Revision(0), origin: None, latest: Timestamp::EPOCH };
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
    /// Opens the tables as they were at a checkpoint.
    pub(super) fn open(dir: &Path, extent: Extent, progress: Progress) -> Result<Self, StoreError> {
        let (files, mut bounds) = Files::open(dir, extent)?;
        let mut table = |name| Table::open(name, &files, &mut bounds);
        let tables = Self {
            objects: table("objects"),
            outlines: table("outlines"),
            versions: table("versions"),
            timeline: table("timeline"),
            history: table("history"),
            scopes: table("scopes"),
            parts: table("parts"),
            mentions: table("mentions"),
            numbers: table("numbers"),
            feed: table("feed"),
            alterations: table("alterations"),
            times: table("times"),
            embargoes: table("embargoes"),
            arks: table("arks"),
            content: table("content"),
            uses: table("uses"),
            released: table("released"),
            receipts: table("receipts"),
            documents: table("documents"),
            listings: table("listings"),
            harvest: table("harvest"),
            set_sizes: table("set_sizes"),
            passes: table("passes"),
            backlog: table("backlog"),
            causes: table("causes"),
            backlog_finished: AtomicU64::default(),
            progress: RwLock::new(progress),
            cache: Cache::with_weighter(20_000, OBJECT_CACHE_BYTES, RecordWeight),
            parts_in_order: Parts::cache(),
            config_revisions: RwLock::default(),
            lock: RwLock::default(),
            is_torn: Mutex::default(),
            records: Records::open(dir.join("objects"), progress.revision),
            dir: dir.to_owned(),
            files,
        };
        tables.find_backlog().map(|()| tables)
    }

    /// The tables that own their values: all except `harvest`, which shares those of `listings`.
    pub(super) fn owners(&self) -> impl Iterator<Item = &Table> {
        // With no `..`, a new table cannot be left out here.
        #[rustfmt::skip]
        let Self {
            objects, versions, timeline, history, scopes, parts, mentions, numbers, feed, alterations, times, embargoes,
            arks, content, uses, released, receipts, documents, listings, set_sizes, passes, backlog, causes, outlines,
            harvest: _, records: _, files: _, progress: _, dir: _, cache: _, parts_in_order: _, config_revisions: _,
            lock: _, is_torn: _, backlog_finished: _,
        } = self;
        let of_objects = [objects, versions, timeline, history, scopes, parts, mentions, numbers, embargoes, arks];
        let others = [feed, alterations, times, content, uses, released, receipts, documents, listings, set_sizes];
        of_objects.into_iter().chain(others).chain([passes, backlog, causes, outlines])
    }

    fn all(&self) -> impl Iterator<Item = &Table> {
        self.owners().chain([&self.harvest])
    }

    /// Reads the first row of each table, which shows at once if a whole file is damaged.
    pub(super) fn probe(&self) -> Result<(), StoreError> {
        self.all().filter_map(|table| table.all().next()).try_for_each(|row| row?.bytes().map(drop))
    }

    pub(super) fn apply(&self, group: &Group) -> Result<(), StoreError> {
        let mut is_torn = self.is_torn.lock();
        projection::apply(self, group).inspect_err(|_| *is_torn = true)?;
        self.records.write_if_due();
        Ok(())
    }

    /// Applies the changes that the journal has and the tables lack.
    pub(super) fn catch_up(&self, journal: &Segments) -> Result<(), StoreError> {
        let next = self.progress().revision.next();
        if next > journal.through { Ok(()) } else { journal.replay_from(next, |group| self.apply(&group)) }
    }

    /// Fixes the state of the packed tables between two groups of changes.
    pub(super) fn snapshot(&self) -> Result<(Snapshot<'_>, Progress), StoreError> {
        // Most of the writing is done first, while commits can go on.
        self.all().try_for_each(Table::flush)?;
        let is_torn = self.is_torn.lock();
        if *is_torn { Err(StoreError::Stopped) } else { Ok((self.files.snapshot(self.all())?, self.progress())) }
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
        let Some(ObjectEntry { revision, inheritance }) = self.objects.get(Key::of(pid))? else { return Ok(None) };
        let row = self.records.get(pid, revision);
        let (has_row, mut record) = (row.is_some(), row.map_or_else(|| self.replayed(pid), Ok)?);
        (record.access.inherited, record.access.inherited_before) = inheritance.unwrap_or_default();
        let record = Arc::new(record);
        if !has_row {
            self.records.put(pid, Some(record.clone()));
        }
        self.cache.insert(pid.clone(), record.clone());
        Ok(Some(record))
    }

    /// Makes an object's record from its history, for when sled lacks its row or is ahead of the other tables.
    fn replayed(&self, pid: &Pid) -> Result<ObjectRecord, StoreError> {
        let mut record = None;
        for change in self.history.values::<Change>(Key::of(pid).and_below()) {
            let change = change?;
            record.get_or_insert_with(|| ObjectRecord::blank(pid.clone(), change.time)).apply(&change);
        }
        record.ok_or_else(|| StoreError::Catalog(format!("{pid} has no history")))
    }

    pub(super) fn pids(
        &self,
        scope: &Scope,
        visibility: &VisibilityKey,
        after: Option<&Pid>,
    ) -> impl Iterator<Item = Result<Pid, StoreError>> + use<'_> {
        self.scopes.pids(Key::in_scope(scope, visibility), after)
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
