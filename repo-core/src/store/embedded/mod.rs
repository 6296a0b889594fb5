//! The catalog of a single server: the journal commits, and sled answers.
//!
//! sled's `flush` is no fsync, and it can fail to reopen after a crash. So its files are trusted only if the last stop
//! synced them and left a marker that says so. Otherwise they are rebuilt from the journal.

mod apply;
mod clock;
mod feed;
mod inheritance;
mod keys;
mod listings;
mod mentions;
mod parts;
mod tables;
mod writer;

use std::path::Path;
use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use serde::{Deserialize, Serialize};

use self::clock::Clock;
use self::tables::Tables;
use self::writer::Writer;
use super::journal::Journal;
use super::{
    Catalog, Commit, DataFolder, Event, FeedCursor, HarvestCursor, HarvestWindow, Listing, Mention, Proposal, Scope,
    SetPath, StoreError, disk, off_thread,
};
use crate::access::Shelf;
use crate::change::Change;
use crate::object::ObjectRecord;
use crate::{Ark, DatastreamId, Digest, DocumentKind, Pid, Revision, Timestamp, Version};

const MARKER_FILE: &str = "CLEAN";
/// Raised whenever the tables change shape. That costs a rebuild, and never a migration.
const LAYOUT: u32 = 4;

#[derive(PartialEq, Serialize, Deserialize)]
struct Marker {
    layout: u32,
    revision: Revision,
}

pub(crate) struct EmbeddedCatalog {
    tables: Arc<Tables>,
    clock: Arc<Clock>,
    writer: Writer,
}

impl EmbeddedCatalog {
    pub(crate) fn open(folder: &DataFolder) -> Result<Self, StoreError> {
        let (journal, dir) = (Journal::open(&folder.journal())?, folder.catalog());
        let marker = disk::read_if_present(&dir.join(MARKER_FILE))?;
        let marker = marker.and_then(|bytes| serde_json::from_slice::<Marker>(&bytes).ok());
        if let Some(marker) = marker.as_ref().filter(|marker| marker.revision > journal.last()) {
            return Err(StoreError::JournalShort { expected: marker.revision, found: journal.last() });
        }
        disk::take_file(&dir.join(MARKER_FILE))?;
        let trusted = marker == Some(Marker { layout: LAYOUT, revision: journal.last() });
        let kept = trusted.then(|| Tables::open(&dir).ok()).flatten();
        let tables = match kept.filter(|tables| tables.progress().is_ok_and(|done| done.revision == journal.last())) {
            Some(tables) => Arc::new(tables),
            None => Arc::new(rebuild(&dir, &journal)?),
        };
        let clock = Arc::new(Clock::new(tables.progress()?.latest));
        let writer = Writer::start(journal, tables.clone(), clock.clone(), dir)?;
        Ok(Self { tables, clock, writer })
    }

    /// Makes the next start rebuild the tables from whatever the journal holds.
    pub(crate) fn distrust(folder: &DataFolder) -> Result<(), StoreError> {
        disk::take_file(&folder.catalog().join(MARKER_FILE)).map(drop)
    }

    async fn read<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Tables) -> Result<T, StoreError> + Send + 'static,
    ) -> Result<T, StoreError> {
        let tables = self.tables.clone();
        off_thread(move || tables.consistently(read)).await
    }
}

fn rebuild(dir: &Path, journal: &Journal) -> Result<Tables, StoreError> {
    if journal.last() > Revision::default() {
        tracing::info!(changes = journal.last().number(), "rebuilding the catalog from the journal");
    }
    disk::empty_dir(dir)?;
    let tables = Tables::open(dir)?;
    journal.replay(|group| tables.apply(&group).map(drop))?;
    Ok(tables)
}

fn mark_clean(dir: &Path, tables: &Tables) -> Result<(), StoreError> {
    tables.flush()?;
    disk::sync_tree(dir)?;
    let marker = Marker { layout: LAYOUT, revision: tables.progress()?.revision };
    disk::write_file(&dir.join(MARKER_FILE), &tables::encode(&marker)?)
}

#[async_trait]
impl Catalog for EmbeddedCatalog {
    async fn commit(&self, proposal: Proposal) -> Result<Commit, StoreError> {
        self.writer.commit(proposal).await
    }

    async fn object(&self, pid: &Pid) -> Result<Option<Arc<ObjectRecord>>, StoreError> {
        if let Some(record) = self.tables.cached_object(pid) {
            return Ok(Some(record));
        }
        let pid = pid.clone();
        self.read(move |tables| tables.object(&pid)).await
    }

    async fn objects(&self, pids: Vec<Pid>) -> Result<Vec<Option<Arc<ObjectRecord>>>, StoreError> {
        if let Some(records) = pids.iter().map(|pid| self.tables.cached_object(pid).map(Some)).collect() {
            return Ok(records);
        }
        self.read(move |tables| pids.iter().map(|pid| tables.object(pid)).collect()).await
    }

    async fn list(
        &self,
        scope: Scope,
        shelves: Vec<Shelf>,
        after: Option<Pid>,
        limit: usize,
    ) -> Result<Vec<Arc<ObjectRecord>>, StoreError> {
        self.read(move |tables| tables.list(&scope, &shelves, after.as_ref(), limit)).await
    }

    async fn pids(
        &self,
        scope: Scope,
        shelves: Vec<Shelf>,
        after: Option<Pid>,
        limit: usize,
    ) -> Result<Vec<Pid>, StoreError> {
        self.read(move |tables| tables.first_pids(&scope, &shelves, after.as_ref(), limit)).await
    }

    async fn parts(&self, whole: &Pid, shelves: Vec<Shelf>) -> Result<Arc<[Pid]>, StoreError> {
        let (cached, whole) = (self.tables.parts_in_order.get(whole), whole.clone());
        let parts = match cached {
            Some(parts) => parts,
            None => self.read(move |tables| tables.parts(whole)).await?,
        };
        Ok(parts.on(&shelves))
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

    async fn content(&self, digest: Digest) -> Result<Option<Bytes>, StoreError> {
        self.read(move |tables| tables.content(digest)).await
    }

    async fn receipt(&self, key: Digest) -> Result<Option<(Pid, Digest)>, StoreError> {
        self.read(move |tables| tables.receipt(key)).await
    }

    async fn pid_of_ark(&self, ark: &Ark) -> Result<Option<Pid>, StoreError> {
        let ark = ark.clone();
        self.read(move |tables| tables::get(&tables.arks, ark.as_str())).await
    }

    async fn documents(&self, kind: DocumentKind, prefix: &str) -> Result<Vec<(String, String)>, StoreError> {
        let prefix = prefix.to_owned();
        self.read(move |tables| tables.documents(kind, &prefix)).await
    }

    async fn document(&self, kind: DocumentKind, name: &str) -> Result<Option<String>, StoreError> {
        let name = name.to_owned();
        self.read(move |tables| tables.document(kind, &name)).await
    }

    async fn events(&self, after: FeedCursor, limit: usize) -> Result<Vec<Event>, StoreError> {
        self.read(move |tables| tables.events(&after, limit)).await
    }

    async fn last_revision(&self) -> Result<Revision, StoreError> {
        self.read(|tables| Ok(tables.progress()?.revision)).await
    }

    async fn embargoes_ended(&self, now: Timestamp, limit: usize) -> Result<Vec<Pid>, StoreError> {
        self.read(move |tables| tables.embargoes_ended(now, limit)).await
    }

    async fn listing(&self, pid: &Pid) -> Result<Option<Listing>, StoreError> {
        let pid = pid.clone();
        self.read(move |tables| tables.listing(&pid)).await
    }

    async fn listings(
        &self,
        window: HarvestWindow,
        after: Option<HarvestCursor>,
        limit: usize,
    ) -> Result<Vec<Listing>, StoreError> {
        self.read(move |tables| tables.listings(&window, after.as_ref(), limit)).await
    }

    async fn count_listings(&self, window: HarvestWindow) -> Result<Option<u64>, StoreError> {
        self.read(move |tables| tables.count_listings(&window)).await
    }

    async fn set_path(&self, pid: &Pid) -> Result<Option<SetPath>, StoreError> {
        let pid = pid.clone();
        self.read(move |tables| tables.set_path(&pid)).await
    }

    async fn horizon(&self) -> Result<Timestamp, StoreError> {
        Ok(self.clock.horizon())
    }

    async fn origin(&self) -> Result<Option<Timestamp>, StoreError> {
        self.read(|tables| Ok(tables.progress()?.origin)).await
    }

    async fn check(&self) -> Result<(), StoreError> {
        if self.writer.is_running() { Ok(()) } else { Err(StoreError::Stopped) }
    }

    async fn close(&self) -> Result<(), StoreError> {
        self.writer.close().await
    }
}
