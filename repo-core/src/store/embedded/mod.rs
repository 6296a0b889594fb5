//! The catalog of a single server: the journal commits, and sled answers.

mod apply;
mod clock;
mod completeness;
mod directory;
mod feed;
mod file;
mod keys;
mod listings;
mod mentions;
mod parts;
mod repack;
mod runs;
mod table;
mod tables;
mod takedown;
#[cfg(test)]
mod tests;
mod upkeep;
mod uses;
mod values;
mod writer;

use std::path::PathBuf;
use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;

use self::clock::Clock;
use self::directory::CatalogDirectory;
use self::keys::Key;
use self::tables::Tables;
use self::writer::Writer;
use super::journal::{Gap, SegmentFile};
use super::{
    Blob, Catalog, Commit, ConfigRevisions, DataFolder, DescribedListing, Event, FeedCursor, HarvestCursor,
    HarvestWindow, JournalFault, Listing, Mention, Pace, Proposal, Scope, Scrubbed, Segment, SetPath, StoreError,
    Times, Use, off_thread, projection,
};
use crate::access::rule::VisibilityKey;
use crate::model::change::Change;
use crate::model::object::ObjectRecord;
use crate::{Ark, DatastreamId, Digest, DocumentKind, Pid, Revision, Timestamp, Version};

pub(crate) struct EmbeddedCatalog {
    directory: Arc<CatalogDirectory>,
    clock: Arc<Clock>,
    writer: Writer,
    journal_dir: PathBuf,
    /// Held for writing while a file of the journal is replaced.
    rewriting: tokio::sync::RwLock<()>,
    /// One compaction, repair or rebuild at a time.
    upkeep: tokio::sync::Mutex<()>,
}

impl EmbeddedCatalog {
    pub(crate) fn open(folder: &DataFolder) -> Result<Self, StoreError> {
        let ((journal, last_change), journal_dir) = (completeness::open_journal(folder)?, folder.journal());
        let directory = Arc::new(CatalogDirectory::open(folder.catalog(), folder.reserve(), &journal.segments()?)?);
        let clock = Arc::new(Clock::new(directory.tables()?.progress().latest));
        let writer = Writer::start((journal, last_change), journal_dir.clone(), directory.clone(), clock.clone())?;
        Ok(Self { directory, clock, writer, journal_dir, rewriting: Default::default(), upkeep: Default::default() })
    }

    /// Makes the next start rebuild the tables from whatever the journal holds.
    pub(crate) fn distrust(folder: &DataFolder) -> Result<(), StoreError> {
        directory::distrust(&folder.catalog())
    }

    /// Makes the tables again from a journal that has all its changes.
    pub(crate) async fn rebuild(folder: &DataFolder) -> Result<(), StoreError> {
        // This comes first, as the marker of a clean stop is among the things that show a journal to be short.
        completeness::open_journal(folder)?;
        // A backup of a later format may have mended the journal.
        folder.upgrade()?;
        Self::distrust(folder)?;
        Self::open(folder)?.close().await
    }

    /// Lets a folder go on without the changes that are missing from the end of its journal.
    pub(crate) fn accept_loss(folder: &DataFolder) -> Result<(), StoreError> {
        completeness::accept_loss(folder)
    }

    async fn read<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Tables) -> Result<T, StoreError> + Send + 'static,
    ) -> Result<T, StoreError> {
        let directory = self.directory.clone();
        off_thread(move || directory.tables()?.consistently(read).inspect_err(|cause| directory.note_fault(cause)))
            .await
    }

    /// Commits go on between one and the next.
    async fn read_each<K: Send + 'static, T: Send + 'static>(
        &self,
        keys: Vec<K>,
        read: fn(&Tables, K) -> Result<T, StoreError>,
    ) -> Result<Vec<T>, StoreError> {
        let directory = self.directory.clone();
        off_thread(move || {
            let tables = directory.tables()?;
            let all = keys.into_iter().map(|key| tables.consistently(|tables| read(tables, key)));
            all.collect::<Result<_, _>>().inspect_err(|cause| directory.note_fault(cause))
        })
        .await
    }
}

#[async_trait]
impl Catalog for EmbeddedCatalog {
    async fn commit(&self, proposal: Proposal) -> Result<Commit, StoreError> {
        self.writer.commit(proposal).await
    }

    async fn object(&self, pid: &Pid) -> Result<Option<Arc<ObjectRecord>>, StoreError> {
        if let Some(record) = self.directory.peek(|tables| tables.cached_object(pid)) {
            return Ok(Some(record));
        }
        let pid = pid.clone();
        self.read(move |tables| tables.object(&pid)).await
    }

    async fn objects(&self, pids: Vec<Pid>) -> Result<Vec<Option<Arc<ObjectRecord>>>, StoreError> {
        let cached = |tables: &Tables| pids.iter().map(|pid| tables.cached_object(pid).map(Some)).collect();
        if let Some(records) = self.directory.peek(cached) {
            return Ok(records);
        }
        self.read_each(pids, |tables, pid| tables.object(&pid)).await
    }

    async fn list(
        &self,
        scope: Scope,
        visibility_keys: Vec<VisibilityKey>,
        after: Option<Pid>,
        limit: usize,
    ) -> Result<Vec<Arc<ObjectRecord>>, StoreError> {
        self.read(move |tables| tables.list(&scope, &visibility_keys, after.as_ref(), limit)).await
    }

    async fn pids(
        &self,
        scope: Scope,
        visibility_keys: Vec<VisibilityKey>,
        after: Option<Pid>,
        limit: usize,
    ) -> Result<Vec<Pid>, StoreError> {
        self.read(move |tables| tables.first_pids(&scope, &visibility_keys, after.as_ref(), limit)).await
    }

    async fn parts(&self, whole: &Pid, visibility_keys: Vec<VisibilityKey>) -> Result<Arc<[Pid]>, StoreError> {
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

    async fn documents(&self, kind: DocumentKind, prefix: &str) -> Result<Vec<(String, String)>, StoreError> {
        let prefix = prefix.to_owned();
        self.read(move |tables| tables.documents(kind, &prefix)).await
    }

    async fn document(&self, kind: DocumentKind, name: &str) -> Result<Option<String>, StoreError> {
        let name = name.to_owned();
        self.read(move |tables| tables.document(kind, &name)).await
    }

    async fn config_revisions(&self) -> Result<ConfigRevisions, StoreError> {
        self.directory.peek(|tables| Some(*tables.config_revisions.read())).ok_or(StoreError::Stopped)
    }

    async fn events(&self, after: FeedCursor, limit: usize) -> Result<Vec<Event>, StoreError> {
        self.read(move |tables| tables.events(&tables.feed, &after, limit)).await
    }

    async fn alterations(&self, after: FeedCursor, limit: usize) -> Result<Vec<Event>, StoreError> {
        self.read(move |tables| tables.events(&tables.alterations, &after, limit)).await
    }

    async fn last_revision(&self) -> Result<Revision, StoreError> {
        Ok(self.directory.tables()?.progress().revision)
    }

    async fn time_at(&self, revision: Revision) -> Result<Option<Timestamp>, StoreError> {
        self.read(move |tables| tables.time_at(revision)).await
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
        self.read(move |tables| tables.listings(&window, after.as_ref()).take(limit).map(|it| Ok(it?.0)).collect())
            .await
    }

    async fn described_listings(
        &self,
        window: HarvestWindow,
        after: Option<HarvestCursor>,
        limit: usize,
    ) -> Result<Vec<DescribedListing>, StoreError> {
        self.read(move |tables| tables.listings(&window, after.as_ref()).take(limit).collect()).await
    }

    async fn count_listings(&self, window: HarvestWindow) -> Result<Option<u64>, StoreError> {
        self.read(move |tables| tables.count_listings(&window)).await
    }

    async fn set_path(&self, pid: &Pid) -> Result<Option<SetPath>, StoreError> {
        let pid = pid.clone();
        self.read(move |tables| projection::set_path(&|pid| tables.object(pid), &pid)).await
    }

    async fn horizon(&self) -> Result<Timestamp, StoreError> {
        Ok(self.clock.horizon())
    }

    async fn times(&self) -> Result<Times, StoreError> {
        Ok(Times { latest: self.clock.latest(), database: None })
    }

    async fn redate(&self) -> Result<u64, StoreError> {
        let _upkeep = self.upkeep.lock().await;
        self.redate_journal().await
    }

    async fn origin(&self) -> Result<Option<Timestamp>, StoreError> {
        Ok(self.directory.tables()?.progress().origin)
    }

    async fn blobs(&self, after: Option<Digest>, limit: usize) -> Result<Vec<Blob>, StoreError> {
        self.read(move |tables| tables.blobs(after, limit)).await
    }

    async fn uses(&self, digest: Digest, limit: usize) -> Result<Vec<Use>, StoreError> {
        self.read(move |tables| tables.uses_of(digest, limit)).await
    }

    async fn unused(&self, digests: Vec<Digest>) -> Result<Vec<Digest>, StoreError> {
        let directory = self.directory.clone();
        // Tables that have failed may lack a change that the journal has.
        self.writer.between(move |_| directory.is_sound().then_some(()).ok_or(StoreError::Stopped)).await?;
        self.read(move |tables| {
            let unused = |digest| tables.uses_of(digest, 1).map(|uses| uses.is_empty().then_some(digest)).transpose();
            digests.into_iter().filter_map(unused).collect()
        })
        .await
    }

    async fn released(&self, digest: Digest) -> Result<Option<Timestamp>, StoreError> {
        self.read(move |tables| tables.released(digest)).await
    }

    async fn compact(&self, through: Revision) -> Result<Scrubbed, StoreError> {
        let _upkeep = self.upkeep.lock().await;
        let scrubbed = self.scrub(through).await?;
        // sled's files keep old values for as long as it likes.
        self.renew_tables().await.map(|()| scrubbed)
    }

    async fn room_to_compact(&self) -> Result<Vec<(PathBuf, u64)>, StoreError> {
        self.room_needed().await
    }

    async fn segments(&self) -> Result<Vec<Segment>, StoreError> {
        self.describe_journal().await
    }

    async fn segment(&self, first: Revision, last: Revision) -> Result<Option<Vec<u8>>, StoreError> {
        let (file, last) = (SegmentFile::within(&self.journal_dir, first), last.min(self.last_revision().await?));
        off_thread(move || file.path.exists().then(|| file.bytes(last)).transpose()).await
    }

    async fn verify(&self, pace: &Pace) -> Result<Vec<JournalFault>, StoreError> {
        self.journal_faults(pace).await
    }

    async fn gaps(&self, near: Vec<Revision>) -> Result<Vec<Gap>, StoreError> {
        let segments = self.files().await?;
        off_thread(move || segments.gaps(&near)).await
    }

    async fn mend(&self, first: Revision, copy: Vec<u8>) -> Result<bool, StoreError> {
        let _upkeep = self.upkeep.lock().await;
        self.mend_file(first, copy).await
    }

    async fn recover(&self) -> Result<(), StoreError> {
        let Ok(_upkeep) = self.upkeep.try_lock() else { return Ok(()) };
        let has_room = || self.directory.reserve.require_some(&self.directory.dir).is_ok();
        if !self.directory.is_sound() && has_room() { self.renew_tables().await } else { Ok(()) }
    }

    async fn check(&self) -> Result<(), StoreError> {
        if self.writer.is_running() && self.directory.is_sound() { Ok(()) } else { Err(StoreError::Stopped) }
    }

    async fn close(&self) -> Result<(), StoreError> {
        let directory = self.directory.clone();
        self.writer.last(move |journal| directory.close(journal.segments().ok().map(|it| it.lengths().sum()))).await
    }
}
