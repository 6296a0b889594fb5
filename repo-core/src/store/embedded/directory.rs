//! The catalog directory: opens, builds, replaces and closes the set of tables that is in use.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use parking_lot::{Mutex, RwLock};

use super::checkpoint::{self, Checkpoint, Checkpoints};
use super::tables::{Progress, Tables};
use crate::Revision;
use crate::store::journal::{Group, Segments};
use crate::store::{DataFolder, IoContext, ReplayKind, Replays, Reserve, StoreError, disk};

/// The folder to which damaged tables are moved, for diagnosis.
const SET_ASIDE: &str = "damaged";
/// An allowance for data that sled has yet to write, and for its rounding up to whole segments.
const UNWRITTEN_BYTES: u64 = 1 << 20;

pub(super) struct CatalogDirectory {
    pub(super) dir: PathBuf,
    journal_dir: PathBuf,
    pub(super) reserve: Reserve,
    replays: Replays,
    /// The tables in use, or `None` once the catalog is closed.
    tables: RwLock<Option<Arc<Tables>>>,
    is_sound: AtomicBool,
    /// Whether the last try at replacing failed tables came to nothing.
    pub(super) is_stuck: AtomicBool,
    /// How many bytes repacking saved. A rebuild needs that much extra space before it repacks again.
    bytes_left_out: AtomicU64,
    /// Held while a checkpoint is made, so that one of replaced tables cannot overtake one of their successors.
    checkpoints: Mutex<Checkpoints>,
}

/// Waits for the reads in flight, closes the tables' files, and returns their folder.
fn retire(mut tables: Arc<Tables>) -> PathBuf {
    loop {
        match Arc::try_unwrap(tables) {
            Ok(tables) => return tables.dir.clone(),
            Err(shared) => tables = shared,
        }
        std::thread::sleep(Duration::from_millis(1));
    }
}

impl CatalogDirectory {
    /// Opens the tables at their last checkpoint and brings them up to date, or else builds them anew.
    pub(super) fn open(folder: &DataFolder, journal: &Segments) -> Result<Self, StoreError> {
        let directory = Self {
            dir: folder.catalog(),
            journal_dir: folder.journal(),
            reserve: folder.reserve(),
            replays: folder.replays().clone(),
            tables: RwLock::default(),
            is_sound: true.into(),
            is_stuck: false.into(),
            bytes_left_out: AtomicU64::default(),
            checkpoints: Mutex::default(),
        };
        disk::create_dir(&directory.dir)?;
        let kept = Checkpoint::read(&directory.dir)?.map(|it| directory.reopen(&it, journal)).transpose()?.flatten();
        let is_kept = |path: &Path| kept.as_ref().is_some_and(|it| it.dir == path || path.ends_with(checkpoint::FILE));
        disk::remove_where(&directory.dir, |path| disk::name(path) != SET_ASIDE && !is_kept(path))?;
        let tables = kept.map_or_else(|| directory.build(journal, &|| Ok(())), Ok)?;
        *directory.tables.write() = Some(Arc::new(tables));
        Ok(directory)
    }

    /// Returns `None` if the tables are missing or damaged, or were made from another journal.
    fn reopen(&self, checkpoint: &Checkpoint, journal: &Segments) -> Result<Option<Tables>, StoreError> {
        let named = disk::entries(&self.dir)?.into_iter().find(|path| disk::name(path) == checkpoint.tables);
        let Some(dir) = named else { return Ok(None) };
        // An earlier file may be missing or truncated. Only reading them all can tell.
        if checkpoint::unread_journal_bytes(&self.journal_dir, checkpoint.progress.revision)?
            != checkpoint.unread_journal_bytes
        {
            journal.describe()?;
        }
        // A killed process may not have synced the checkpoint's name, and pages of the one before will be reused.
        disk::create_dir(&dir)?;
        self.bytes_left_out.store(checkpoint.bytes_left_out, Ordering::Relaxed);
        match self.recover(&dir, checkpoint, journal) {
            Err(cause @ (StoreError::Catalog(_) | StoreError::Io { .. })) => {
                let aside = self.dir.join(SET_ASIDE);
                tracing::warn!(%cause, to = %aside.display(), "the catalog is damaged, and is set aside");
                disk::remove(&aside)?;
                fs::rename(&dir, &aside).trying_to("set aside", &dir).map(|()| None)
            }
            opened => opened.map(Some),
        }
    }

    fn recover(&self, dir: &Path, checkpoint: &Checkpoint, journal: &Segments) -> Result<Tables, StoreError> {
        let Progress { revision, latest, .. } = checkpoint.progress;
        let tables = Tables::open(dir, checkpoint.extent, checkpoint.progress)?;
        *self.checkpoints.lock() = Checkpoints::after(&tables);
        tables.probe()?;
        let replay = self.replays.begin(ReplayKind::Recovery, revision, journal.through);
        journal.replay_from(revision, |group| match group.changes.iter().find(|it| it.revision == revision) {
            Some(change) if change.committed() == latest => Ok(()),
            Some(_) => Err(StoreError::Catalog(format!("change {revision} has another date in the journal"))),
            None => tables.apply(&group).map(|()| replay.advance(tables.progress().revision)),
        })?;
        Ok(tables)
    }

    /// Builds new tables from the journal, beside any that are in use. An error from `check_cancelled` cancels the build.
    pub(super) fn build(
        &self,
        journal: &Segments,
        check_cancelled: &dyn Fn() -> Result<(), StoreError>,
    ) -> Result<Tables, StoreError> {
        let replay = self.replays.begin(ReplayKind::Rebuild, Revision::default(), journal.through);
        let replayed = self.new_tables(|tables| {
            journal.replay(Revision::default(), |group: Group| {
                check_cancelled()?;
                tables.apply(&group).map(|()| replay.advance(tables.progress().revision))
            })
        })?;
        self.bytes_left_out.store(0, Ordering::Relaxed);
        if !replayed.is_wasteful()? {
            return Ok(replayed);
        }
        match self.new_tables(|tables| replayed.copy(tables, check_cancelled)) {
            Ok(repacked) => {
                let left_out = disk::size(&replayed.dir).saturating_sub(disk::size(&repacked.dir));
                self.bytes_left_out.store(left_out, Ordering::Relaxed);
                disk::remove(&retire(replayed.into())).map(|()| repacked)
            }
            // Repacking is optional: the larger tables give the same results.
            Err(_) => Ok(replayed),
        }
    }

    /// Estimates how many bytes a build writes. The repacked copy is not counted, as it is skipped if space runs out.
    pub(super) fn bytes_to_build(&self) -> Result<u64, StoreError> {
        Ok(disk::size(&self.tables()?.dir) + UNWRITTEN_BYTES + self.bytes_left_out.load(Ordering::Relaxed))
    }

    fn new_tables(&self, fill: impl FnOnce(&Tables) -> Result<(), StoreError>) -> Result<Tables, StoreError> {
        let dir = self.dir.join(format!("tables-{}", uuid::Uuid::new_v4().simple()));
        let build = || {
            disk::reset_dir(&dir)?;
            let tables = Tables::open(&dir, Default::default(), Progress::NONE)?;
            fill(&tables)?;
            tables.records.fault().cloned().map_or(Ok(tables), Err)
        };
        build().inspect_err(|_| drop(disk::remove(&dir)))
    }

    pub(super) fn tables(&self) -> Result<Arc<Tables>, StoreError> {
        self.tables.read().clone().ok_or(StoreError::Stopped)
    }

    /// Reads from the tables on the calling thread. `look` must never block.
    pub(super) fn peek<T>(&self, look: impl FnOnce(&Tables) -> Option<T>) -> Option<T> {
        look(self.tables.read().as_ref()?)
    }

    /// Marks the tables as failed, so that they accept no more changes and are due to be rebuilt.
    pub(super) fn note_fault(&self, cause: &StoreError) {
        if matches!(cause, StoreError::Stopped) || !self.is_sound.swap(false, Ordering::Relaxed) {
            return;
        }
        tracing::error!(%cause, "the catalog has failed, and will be rebuilt");
        // A failure to write leaves the last checkpoint whole.
        if matches!(cause, StoreError::Catalog(_)) {
            let _ = checkpoint::discard(&self.dir);
        }
    }

    pub(super) fn is_sound(&self) -> bool {
        self.is_sound.load(Ordering::Relaxed)
    }

    /// Whether the tables give right answers, but are better rebuilt: sled has failed, no checkpoint can be made, or
    /// their files have been deleted while open.
    fn is_impaired(&self, tables: &Tables) -> bool {
        let has_failed = self.checkpoints.try_lock().is_some_and(|it| it.has_failed(tables));
        tables.records.fault().is_some() || has_failed || !tables.dir.is_dir()
    }

    /// Whether the tables should be rebuilt, and there is room for that. Makes the directory again if it has been deleted.
    pub(super) fn is_due_for_rebuild(&self) -> Result<bool, StoreError> {
        if !self.dir.is_dir() {
            tracing::warn!(path = %self.dir.display(), "the catalog has been deleted, and will be rebuilt");
            fs::create_dir(&self.dir).trying_to("create the folder", &self.dir)?;
        }
        let room = || self.reserve.room_for_upkeep(&self.dir).unwrap_or(0);
        Ok(match self.is_sound() {
            true => self.is_impaired(&*self.tables()?) && room() > self.bytes_to_build()?,
            false => room() > 0,
        })
    }

    /// Puts new tables in use, and returns the previous ones.
    pub(super) fn replace(&self, tables: Tables) -> Option<Arc<Tables>> {
        let old = self.tables.write().replace(Arc::new(tables));
        self.is_sound.store(true, Ordering::Relaxed);
        old
    }

    /// Makes a checkpoint of the tables in use, closes the old ones, and deletes all else in the catalog directory.
    pub(super) fn discard(&self, old: Option<Arc<Tables>>) -> Result<(), StoreError> {
        let made = self.checkpoint(Checkpoints::is_behind);
        old.map(retire);
        let (_checkpoints, kept) = (self.checkpoints.lock(), self.tables()?.dir.clone());
        disk::remove_where(&self.dir, |path| path != kept && !path.ends_with(checkpoint::FILE)).and(made)
    }

    /// Makes a checkpoint if one `is_wanted`, unless the tables have failed or the disk is full.
    pub(super) fn checkpoint(&self, is_wanted: fn(&Checkpoints, &Tables) -> bool) -> Result<(), StoreError> {
        let (mut checkpoints, tables) = (self.checkpoints.lock(), self.tables()?);
        let is_possible = || self.is_sound() && self.reserve.require_for_takedown(&self.dir).is_ok();
        if checkpoints.has_failed(&tables) || !is_wanted(&checkpoints, &tables) || !is_possible() {
            return Ok(());
        }
        checkpoints.make(&tables, &self.journal_dir, self.bytes_left_out.load(Ordering::Relaxed))
    }

    pub(super) fn close(&self) -> Result<(), StoreError> {
        let made = self.checkpoint(Checkpoints::is_behind);
        let tables = self.tables.write().take();
        tables.map(retire);
        made
    }
}
