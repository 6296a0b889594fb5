//! The objects in sled: one row for each, with its record and its current datastreams.
//!
//! sled reuses parts of its file without an fsync, so a power cut can cost it rows that had been synced, or leave it
//! unable to open. No answer therefore depends on it: a row is used only if it has the revision that the packed tables
//! expect, and the caller otherwise makes the record again from the object's history.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use parking_lot::{Mutex, RwLock};

use super::compression::{Compression, decompress};
use super::packed::{decode, encode};
use crate::model::object::ObjectRecord;
use crate::store::StoreError;
use crate::{Pid, Revision};

const PAGE_CACHE_BYTES: u64 = 32 << 20;
/// How many rows are buffered, so that an object that changes many times in a row is written once.
const MAX_UNWRITTEN: usize = 64;
/// A start reads all that sled has written since it was last opened, so it is opened again after this many bytes.
const REOPEN_AFTER_BYTES: usize = 32 << 20;
/// sled's own threads can hold its lock for a moment after it has been closed.
const LOCK_WAIT: Duration = Duration::from_secs(10);
/// The key of the revision at the last checkpoint. No PID has a space.
const CHECKPOINT_KEY: &str = " checkpoint";

pub(super) struct Records {
    dir: PathBuf,
    /// `None` while it is being opened again, or if it could not be opened.
    db: RwLock<Option<sled::Db>>,
    /// The new record of each object, or `None` for one that was purged.
    unwritten: Mutex<HashMap<Pid, Option<Arc<ObjectRecord>>>>,
    /// The bytes written since sled was opened. The lock is held while rows are written, to keep them in order.
    written_bytes: Mutex<usize>,
    fault: OnceLock<StoreError>,
}

impl From<sled::Error> for StoreError {
    fn from(error: sled::Error) -> Self {
        match error {
            sled::Error::Io(cause) if cause.kind() == std::io::ErrorKind::StorageFull => Self::Full,
            other => Self::Catalog(other.to_string()),
        }
    }
}

/// Calls sled, which panics at some kinds of damage.
fn guarded<T>(call: impl FnOnce() -> sled::Result<T>) -> Result<T, StoreError> {
    Ok(catch_unwind(AssertUnwindSafe(call)).map_err(|_| StoreError::Catalog("sled has failed".into()))??)
}

fn open(dir: &Path) -> Result<sled::Db, StoreError> {
    let (config, started) = (sled::Config::new().path(dir).cache_capacity(PAGE_CACHE_BYTES), Instant::now());
    let config = config.flush_every_ms(None);
    loop {
        match guarded(|| config.open()) {
            Err(cause) if cause.to_string().contains("could not acquire lock") && started.elapsed() < LOCK_WAIT => {
                std::thread::sleep(Duration::from_millis(2));
            }
            opened => return opened,
        }
    }
}

impl Records {
    /// Opens the rows. If they are damaged, or do not reach the `checkpoint`, the result has a [`Self::fault`].
    pub(super) fn open(dir: PathBuf, checkpoint: Revision) -> Self {
        let checked = open(&dir).and_then(|db| {
            let reached = guarded(|| db.get(CHECKPOINT_KEY))?.map_or(Ok(Revision::default()), |it| decode(&it))?;
            (reached >= checkpoint).then_some(db).ok_or(StoreError::Catalog("sled has lost rows".into()))
        });
        let (db, unwritten, written_bytes, fault) = Default::default();
        let records = Self { dir, db, unwritten, written_bytes, fault };
        *records.db.write() = records.noting_fault(checked);
        records
    }

    /// Why sled is no longer used, if it has failed.
    pub(super) fn fault(&self) -> Option<&StoreError> {
        self.fault.get()
    }

    fn noting_fault<T>(&self, outcome: Result<T, StoreError>) -> Option<T> {
        let note = |cause: StoreError| {
            if self.fault.set(cause.clone()).is_ok() {
                tracing::warn!(%cause, "objects are read from their histories until the catalog has been rebuilt");
            }
        };
        outcome.map_err(note).ok()
    }

    /// An object's record, if its row is at this revision.
    pub(super) fn get(&self, pid: &Pid, revision: Revision) -> Option<ObjectRecord> {
        let unwritten = self.unwritten.lock().get(pid).cloned().flatten();
        let record = unwritten.map(Arc::unwrap_or_clone).or_else(|| self.noting_fault(self.read(pid))?)?;
        (record.revision == revision && record.pid == *pid).then_some(record)
    }

    fn read(&self, pid: &Pid) -> Result<Option<ObjectRecord>, StoreError> {
        let row = match self.db.read().as_ref().filter(|_| self.fault().is_none()) {
            Some(db) => guarded(|| db.get(pid.as_str()))?,
            None => None,
        };
        let Some(row) = row else { return Ok(None) };
        let (record, datastreams) = decode(&decompress(&row)?)?;
        Ok(Some(ObjectRecord { datastreams, ..record }))
    }

    /// Stores an object's record, or without one removes its row.
    pub(super) fn put(&self, pid: &Pid, record: Option<Arc<ObjectRecord>>) {
        self.unwritten.lock().insert(pid.clone(), record);
    }

    /// Writes the buffered rows if they are many, unless another thread is at work on sled.
    pub(super) fn write_if_due(&self) {
        if self.unwritten.lock().len() >= MAX_UNWRITTEN
            && let Some(mut written_bytes) = self.written_bytes.try_lock()
        {
            self.write(&mut written_bytes);
        }
    }

    fn write(&self, written_bytes: &mut usize) {
        let (rows, db) = (std::mem::take(&mut *self.unwritten.lock()), self.db.read());
        let Some(db) = db.as_ref().filter(|_| self.fault().is_none()) else { return };
        self.noting_fault(rows.into_iter().try_for_each(|(pid, record)| {
            let Some(record) = record else { return guarded(|| db.remove(pid.as_str())).map(drop) };
            let row = Compression::Small.compress(&encode(&(&record, &record.datastreams))?)?;
            *written_bytes += row.len();
            guarded(|| db.insert(pid.as_str(), row)).map(drop)
        }));
    }

    /// Writes every row to sled's files, and notes that they reach a revision. It is no fsync.
    pub(super) fn flush(&self, revision: Revision) {
        let mut written_bytes = self.written_bytes.lock();
        self.write(&mut written_bytes);
        let Some(db) = self.db.read().clone().filter(|_| self.fault().is_none()) else { return };
        let mark = |mark| guarded(|| db.insert(CHECKPOINT_KEY, mark).and_then(|_| db.flush()));
        if self.noting_fault(encode(&revision).and_then(mark)).is_some() && *written_bytes >= REOPEN_AFTER_BYTES {
            let in_use = self.db.write().take();
            drop((in_use, db));
            let reopened = self.noting_fault(open(&self.dir));
            (*self.db.write(), *written_bytes) = (reopened, 0);
        }
    }
}
