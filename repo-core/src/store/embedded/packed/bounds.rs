//! Which run holds which keys. The bounds are kept in memory, and each checkpoint appends their changes to a log.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::file::TableFile;
use super::runs::Slot;
use crate::store::{StoreError, disk};

const PREFIX: &str = "bounds-";
/// How far a log may grow beyond twice its first size before it is written anew.
const SLACK_BYTES: u64 = if cfg!(test) { 1 << 10 } else { 1 << 20 };

/// The greatest key that a run may have → its slot
pub(super) type Bounds = BTreeMap<Box<[u8]>, Slot>;
/// An entry of the log: a table's name, and some of its bounds, each with its slot or with none if its run is gone.
type Changes<'a> = (&'a str, Vec<(&'a [u8], Option<Slot>)>);

/// The bounds of each table, by its name.
#[derive(Default)]
pub(in crate::store::embedded) struct SavedBounds(HashMap<String, Bounds>);

/// The part of a log that a checkpoint covers.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct LogExtent {
    /// The number in the file's name.
    generation: u64,
    first_len: u64,
    len: u64,
    checksum: u32,
}

pub(super) struct BoundsLog {
    dir: PathBuf,
    file: TableFile,
    written: LogExtent,
    unwritten: Vec<u8>,
}

impl SavedBounds {
    fn read(mut log: &[u8]) -> Result<Self, StoreError> {
        let mut tables = HashMap::<String, Bounds>::new();
        while !log.is_empty() {
            let (name, changes): Changes<'_>;
            ((name, changes), log) = postcard::take_from_bytes(log)?;
            let bounds = tables.entry(name.to_owned()).or_default();
            if bounds.is_empty() {
                // Building a map from sorted keys is several times as quick as inserting them.
                *bounds = changes.into_iter().filter_map(|(bound, slot)| Some((bound.into(), slot?))).collect();
                continue;
            }
            for (bound, slot) in changes {
                match slot {
                    Some(slot) => bounds.insert(bound.into(), slot),
                    None => bounds.remove(bound),
                };
            }
        }
        Ok(Self(tables))
    }

    fn to_log(&self) -> Result<Vec<u8>, StoreError> {
        self.0.iter().try_fold(Vec::new(), |log, (name, bounds)| {
            let all: Changes<'_> = (name, bounds.iter().map(|(bound, slot)| (&**bound, Some(*slot))).collect());
            Ok(postcard::to_extend(&all, log)?)
        })
    }

    pub(super) fn slots(&self) -> impl Iterator<Item = Slot> {
        self.0.values().flat_map(Bounds::values).copied()
    }

    pub(super) fn take(&mut self, table: &str) -> Bounds {
        self.0.remove(table).unwrap_or_default()
    }
}

fn file_name(generation: u64) -> String {
    format!("{PREFIX}{generation}")
}

impl BoundsLog {
    pub(super) fn open(dir: &Path, extent: LogExtent) -> Result<(Self, SavedBounds), StoreError> {
        let file = TableFile::open(dir.join(file_name(extent.generation)), extent.len)?;
        let log = Self { dir: dir.to_owned(), file, written: extent, unwritten: Vec::new() };
        SavedBounds::read(&log.read()?).map(|bounds| (log, bounds))
    }

    fn read(&self) -> Result<Vec<u8>, StoreError> {
        self.file.read(0, self.written.len as usize, self.written.checksum)
    }

    pub(super) fn add(&mut self, changes: &Changes<'_>) -> Result<(), StoreError> {
        self.unwritten.extend(postcard::to_stdvec(changes)?);
        Ok(())
    }

    /// Writes the changes that have been added. A log that has doubled is replaced by one without the outdated entries.
    pub(super) fn write(&mut self) -> Result<LogExtent, StoreError> {
        let LogExtent { generation, first_len, len, checksum } = self.written;
        self.file.write(len, &self.unwritten)?;
        let (mut hasher, len) = (crc32fast::Hasher::new_with_initial(checksum), len + self.unwritten.len() as u64);
        hasher.update(&std::mem::take(&mut self.unwritten));
        let first_len = if first_len == 0 { len } else { first_len };
        self.written = LogExtent { generation, first_len, len, checksum: hasher.finalize() };
        if len > 2 * first_len + SLACK_BYTES {
            let (log, generation) = (SavedBounds::read(&self.read()?)?.to_log()?, generation + 1);
            let (file, len) = (TableFile::open(self.dir.join(file_name(generation)), 0)?, log.len() as u64);
            file.write(0, &log)?;
            (self.file, self.written) =
                (file, LogExtent { generation, first_len: len, len, checksum: crc32fast::hash(&log) });
        }
        Ok(self.written)
    }

    pub(super) fn remove_earlier(&self) -> Result<(), StoreError> {
        let current = file_name(self.written.generation);
        disk::remove_where(&self.dir, |path| disk::name(path).starts_with(PREFIX) && disk::name(path) != current)
    }
}
