//! The file that holds the tables' larger values, one after another.
//!
//! sled copies a value each time it rewrites its page, and reads all of a page to get one. So it is given only the
//! value's place here. Nothing is overwritten: what has been replaced stays until the tables are next built.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use parking_lot::RwLock;
use serde::{Deserialize, Serialize};

use crate::store::{IoContext, StoreError, disk};

pub(super) const FILE_NAME: &str = "values";
/// A value up to this size is not worth a read of its own.
const SMALL_BYTES: usize = 128;
const BUFFER_BYTES: usize = 256 << 10;

/// What a table keeps for a value.
#[derive(Serialize, Deserialize)]
enum Stub<'a> {
    Whole(&'a [u8]),
    Place { offset: u64, len: usize, checksum: u32 },
}

pub(super) struct Values {
    file: File,
    path: PathBuf,
    tail: RwLock<Tail>,
}

/// What has yet to be written, and where it goes.
struct Tail {
    offset: u64,
    bytes: Vec<u8>,
}

impl Values {
    pub(super) fn open(dir: &Path) -> Result<Self, StoreError> {
        let path = dir.join(FILE_NAME);
        let file = File::options().read(true).write(true).create(true).truncate(false).open(&path);
        let file = file.trying_to("open", &path)?;
        let tail = Tail { offset: file.metadata().trying_to("read", &path)?.len(), bytes: Vec::new() };
        Ok(Self { file, path, tail: RwLock::new(tail) })
    }

    /// Gives the stub that [`Self::fetch`] takes.
    pub(super) fn keep(&self, value: &[u8]) -> Result<Vec<u8>, StoreError> {
        if value.len() <= SMALL_BYTES {
            return Ok(postcard::to_stdvec(&Stub::Whole(value))?);
        }
        if self.tail.read().bytes.len() >= BUFFER_BYTES {
            self.flush()?;
        }
        let (checksum, mut tail) = (crc32fast::hash(value), self.tail.write());
        let offset = tail.offset + tail.bytes.len() as u64;
        tail.bytes.extend_from_slice(value);
        Ok(postcard::to_stdvec(&Stub::Place { offset, len: value.len(), checksum })?)
    }

    pub(super) fn fetch(&self, stub: &[u8]) -> Result<Vec<u8>, StoreError> {
        let (offset, len, checksum) = match postcard::from_bytes(stub)? {
            Stub::Whole(value) => return Ok(value.to_vec()),
            Stub::Place { offset, len, checksum } => (offset, len, checksum),
        };
        let unwritten =
            |tail: &Tail| Some(tail.bytes.get(offset.checked_sub(tail.offset)? as usize..)?.get(..len)?.to_vec());
        if let Some(value) = unwritten(&self.tail.read()) {
            return Ok(value);
        }
        let mut value = vec![0; len];
        self.file.read_exact_at(&mut value, offset).trying_to("read", &self.path)?;
        let damage = || StoreError::Catalog(format!("{} has changed at byte {offset}", self.path.display()));
        (crc32fast::hash(&value) == checksum).then_some(value).ok_or_else(damage)
    }

    pub(super) fn flush(&self) -> Result<(), StoreError> {
        // Readers go on while the disk takes it.
        let tail = self.tail.upgradable_read();
        self.file.write_all_at(&tail.bytes, tail.offset).trying_to("write", &self.path)?;
        let offset = tail.offset + tail.bytes.len() as u64;
        *parking_lot::RwLockUpgradableReadGuard::upgrade(tail) = Tail { offset, bytes: Vec::new() };
        Ok(())
    }

    /// The file is too large to be checked at a start, so it must be on the disk before a stop counts as clean.
    pub(super) fn make_durable(&self) -> Result<(), StoreError> {
        disk::sync_file(&self.file, &self.path)
    }
}
