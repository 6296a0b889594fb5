//! Ordered tables whose rows are packed in pages: the objects' history, and every index.
//!
//! As rows of sled they took 34 kB of disk for each object, and sled's memory and start-up time grew with them.
//!
//! Nothing that a checkpoint covers is overwritten until a later checkpoint is durable. So after a crash the tables
//! open as they were at the last checkpoint, whatever became of the writes that followed it.

mod bounds;
mod file;
mod keys;
mod runs;
mod table;
mod values;

use std::path::Path;
use std::sync::Arc;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

pub(super) use self::bounds::SavedBounds;
use self::bounds::{BoundsLog, LogExtent};
pub(super) use self::keys::Key;
use self::runs::Runs;
pub(super) use self::table::{Row, Table, decode, encode};
use self::values::Values;
use crate::store::StoreError;

/// How much of each file a checkpoint covers. The default is that of new tables.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Extent {
    runs: u64,
    values: u64,
    bounds: LogExtent,
}

/// The files that all the tables share.
pub(super) struct Files {
    runs: Runs,
    pub(super) values: Values,
    bounds: Mutex<BoundsLog>,
}

impl Files {
    /// Opens the files, and cuts off whatever was written after a checkpoint. Also returns each table's bounds.
    pub(super) fn open(dir: &Path, extent: Extent) -> Result<(Arc<Self>, SavedBounds), StoreError> {
        let (log, bounds) = BoundsLog::open(dir, extent.bounds)?;
        let (runs, values) = (Runs::open(dir, extent.runs, bounds.slots())?, Values::open(dir, extent.values)?);
        Ok((Arc::new(Self { runs, values, bounds: log.into() }), bounds))
    }

    /// Fixes the state of the tables for a checkpoint. Nothing may change them during this call.
    pub(super) fn snapshot<'a>(&self, mut tables: impl Iterator<Item = &'a Table>) -> Result<Snapshot<'_>, StoreError> {
        tables.try_for_each(|table| table.save_bounds(&mut self.bounds.lock()))?;
        self.values.flush()?;
        let (runs, released) = self.runs.mark();
        Ok(Snapshot { files: self, runs, values: self.values.bytes_kept(), released })
    }
}

/// The tables at one moment. They may change again while it is written.
pub(super) struct Snapshot<'a> {
    files: &'a Files,
    runs: u64,
    values: u64,
    /// How many pages had been released.
    released: usize,
}

impl Snapshot<'_> {
    /// Writes what the files lack of the snapshot, without syncing them.
    pub(super) fn write(&self) -> Result<Extent, StoreError> {
        Ok(Extent { runs: self.runs, values: self.values, bounds: self.files.bounds.lock().write()? })
    }

    /// Frees what only earlier checkpoints needed. Call it once this one is durable.
    pub(super) fn supersede(self) -> Result<(), StoreError> {
        self.files.runs.reuse(self.released);
        self.files.bounds.lock().remove_earlier()
    }
}
