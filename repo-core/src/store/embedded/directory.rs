//! The catalog directory: opens, builds, replaces and closes the set of tables that is in use.
//!
//! sled's `flush` is no fsync, and sled can fail to reopen after a crash. So its files are trusted only if the last
//! shutdown left a marker with their digest. Otherwise they are rebuilt from the journal; they are never synced. The
//! two [large files](super::file) enter that digest by their lengths alone, and are synced at shutdown.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use parking_lot::RwLock;
use serde::{Deserialize, Serialize};

use super::tables::Tables;
use super::{file, table};
use crate::store::journal::{Group, Segments};
use crate::store::{IoContext, Reserve, StoreError, disk, projection};
use crate::{Digest, Revision};

const MARKER_FILE: &str = "CLEAN";
/// The folder to which damaged tables are moved, for diagnosis.
const SET_ASIDE: &str = "damaged";
/// An allowance for data that sled has yet to write, and for its rounding up to whole segments.
const UNWRITTEN_BYTES: u64 = 1 << 20;
/// The version of the tables' layout. Increase it whenever that changes, which causes a rebuild, never a migration.
const LAYOUT: u32 = 10;

#[derive(Serialize, Deserialize)]
struct Marker {
    layout: u32,
    revision: Revision,
    tables: String,
    digest: Digest,
    /// The length of all the journal's files.
    journal_bytes: Option<u64>,
    #[serde(default)]
    bytes_left_out: u64,
}

pub(super) struct CatalogDirectory {
    pub(super) dir: PathBuf,
    pub(super) reserve: Reserve,
    /// The tables in use, or `None` once the catalog is closed.
    tables: RwLock<Option<Arc<Tables>>>,
    is_sound: AtomicBool,
    /// How many bytes repacking saved. A rebuild needs that much extra space before it repacks again.
    bytes_left_out: AtomicU64,
}

fn digest_of(path: &Path) -> Result<Digest, StoreError> {
    if [file::RUNS, file::VALUES].contains(&disk::name(path)) {
        return Ok(Digest::of(&path.metadata().trying_to("read", path)?.len().to_be_bytes()));
    } else if !path.is_dir() {
        return File::open(path).and_then(Digest::of_reader).trying_to("read", path);
    }
    let entry = |path: &PathBuf| Ok(format!("{} {}\n", digest_of(path)?, disk::name(path)));
    Ok(Digest::of(disk::entries(path)?.iter().map(entry).collect::<Result<String, StoreError>>()?.as_bytes()))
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

fn marker_in(dir: &Path) -> Result<Option<Marker>, StoreError> {
    Ok(disk::read_if_present(&dir.join(MARKER_FILE))?.and_then(|bytes| serde_json::from_slice(&bytes).ok()))
}

/// The revision at the last shutdown, if that shutdown was clean.
pub(super) fn revision_at_stop(dir: &Path) -> Result<Option<Revision>, StoreError> {
    Ok(marker_in(dir)?.map(|marker| marker.revision))
}

/// Makes the next start rebuild the tables from whatever the journal holds.
pub(super) fn distrust(dir: &Path) -> Result<(), StoreError> {
    disk::remove(&dir.join(MARKER_FILE))
}

impl CatalogDirectory {
    pub(super) fn open(dir: PathBuf, reserve: Reserve, journal: &Segments) -> Result<Self, StoreError> {
        fs::create_dir_all(&dir).trying_to("create the folder", &dir)?;
        let marker = marker_in(&dir)?.filter(|marker| (marker.layout, marker.revision) == (LAYOUT, journal.through));
        // The journal's size differs, so an earlier file may be missing or truncated. Only reading them all can tell.
        if marker.as_ref().is_some_and(|marker| marker.journal_bytes != Some(journal.lengths().sum())) {
            journal.describe()?;
        }
        let bytes_left_out = marker.as_ref().map_or(0, |marker| marker.bytes_left_out).into();
        let directory = Self { dir, reserve, tables: RwLock::default(), is_sound: true.into(), bytes_left_out };
        let kept = marker.map(|marker| directory.reopen(&marker)).transpose()?.flatten();
        disk::remove_where(&directory.dir, |path| {
            disk::name(path) != SET_ASIDE && kept.as_ref().is_none_or(|tables| tables.dir != path)
        })?;
        let tables = kept.map_or_else(|| directory.build(journal, &|| Ok(())), Ok)?;
        *directory.tables.write() = Some(Arc::new(tables));
        Ok(directory)
    }

    fn reopen(&self, marker: &Marker) -> Result<Option<Tables>, StoreError> {
        let named = disk::entries(&self.dir)?.into_iter().find(|path| disk::name(path) == marker.tables);
        let Some(dir) = named else { return Ok(None) };
        let opened = digest_of(&dir).is_ok_and(|digest| digest == marker.digest).then(|| Tables::open(&dir));
        match opened {
            Some(Ok(tables)) if tables.progress().revision == marker.revision => Ok(Some(tables)),
            Some(Err(StoreError::Full)) => Err(StoreError::Full),
            _ => {
                let aside = self.dir.join(SET_ASIDE);
                tracing::warn!(to = %aside.display(), "the catalog is damaged, and is set aside");
                disk::remove(&aside)?;
                fs::rename(&dir, &aside).trying_to("set aside", &dir).map(|()| None)
            }
        }
    }

    /// Builds new tables from the journal, beside any that are in use. An error from `check_cancelled` cancels the build.
    pub(super) fn build(
        &self,
        journal: &Segments,
        check_cancelled: &dyn Fn() -> Result<(), StoreError>,
    ) -> Result<Tables, StoreError> {
        if journal.through > Revision::default() {
            tracing::info!(changes = journal.through.number(), "rebuilding the catalog from the journal");
        }
        let replayed = self.new_tables(|tables| {
            journal.replay(Revision::default(), |group: Group| {
                check_cancelled().and_then(|()| projection::apply(tables, &group))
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
        Tables::open(&dir).and_then(|tables| fill(&tables).map(|()| tables)).inspect_err(|_| drop(disk::remove(&dir)))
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
        if self.is_sound.swap(false, Ordering::Relaxed) {
            tracing::error!(%cause, "the catalog has failed, and will be rebuilt");
        }
    }

    pub(super) fn is_sound(&self) -> bool {
        self.is_sound.load(Ordering::Relaxed)
    }

    /// Puts new tables in use, and returns the previous ones.
    pub(super) fn replace(&self, tables: Tables) -> Option<Arc<Tables>> {
        let old = self.tables.write().replace(Arc::new(tables));
        self.is_sound.store(true, Ordering::Relaxed);
        old
    }

    /// Closes the old tables, and deletes everything in the catalog directory except the tables in use.
    pub(super) fn discard(&self, old: Option<Arc<Tables>>) -> Result<(), StoreError> {
        old.map(retire);
        let kept = self.tables()?.dir.clone();
        disk::remove_where(&self.dir, |path| path != kept)
    }

    pub(super) fn close(&self, journal_bytes: Option<u64>) -> Result<(), StoreError> {
        let tables = self.tables.write().take().ok_or(StoreError::Stopped)?;
        let (is_whole, revision) = (self.is_sound() && tables.flush().is_ok(), tables.progress().revision);
        let (files, dir) = (tables.files.clone(), retire(tables));
        if !is_whole {
            return Ok(());
        }
        files.make_durable()?;
        let (tables, digest) = (disk::name(&dir).to_owned(), digest_of(&dir)?);
        let bytes_left_out = self.bytes_left_out.load(Ordering::Relaxed);
        let marker =
            table::encode(&Marker { layout: LAYOUT, revision, tables, digest, journal_bytes, bytes_left_out })?;
        // A failure is ignored: without the marker, the next start only takes longer.
        let _ = fs::write(self.dir.join(MARKER_FILE), marker);
        Ok(())
    }
}
