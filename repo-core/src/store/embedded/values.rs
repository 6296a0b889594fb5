//! The file that holds the tables' larger values, one after another.
//!
//! Nothing is overwritten: what has been replaced stays until the tables are [repacked](super::repack).

use std::path::Path;

use parking_lot::RwLock;
use serde::{Deserialize, Serialize};

use super::file::{self, LargeFile};
use crate::store::StoreError;

/// A value up to this size is stored inline in its row, since it is not worth a read of its own.
const SMALL_BYTES: usize = 128;
const BUFFER_BYTES: usize = 256 << 10;

/// What a row stores for a value: the value itself, or its location in the file.
#[derive(Serialize, Deserialize)]
enum Stub<'a> {
    Whole(&'a [u8]),
    Place { offset: u64, len: usize, checksum: u32 },
}

pub(super) struct Values {
    pub(super) file: LargeFile,
    tail: RwLock<Tail>,
}

/// The write buffer, and the file offset at which it will be written.
struct Tail {
    offset: u64,
    bytes: Vec<u8>,
}

impl Values {
    pub(super) fn open(dir: &Path) -> Result<Self, StoreError> {
        let (file, offset) = LargeFile::open(dir, file::VALUES)?;
        Ok(Self { file, tail: RwLock::new(Tail { offset, bytes: Vec::new() }) })
    }

    /// Stores a value, and returns the stub that [`Self::fetch`] takes.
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
        let value = self.file.read(offset, len)?;
        (crc32fast::hash(&value) == checksum).then_some(value).ok_or_else(|| self.file.damage(offset))
    }

    pub(super) fn bytes_in_file(stub: &[u8]) -> Result<u64, StoreError> {
        Ok(if let Stub::Place { len, .. } = postcard::from_bytes(stub)? { len as u64 } else { 0 })
    }

    /// The total size of the values in the file and its write buffer, including those that have been replaced.
    pub(super) fn bytes_kept(&self) -> u64 {
        let tail = self.tail.read();
        tail.offset + tail.bytes.len() as u64
    }

    pub(super) fn flush(&self) -> Result<(), StoreError> {
        // An upgradable lock lets readers continue during the write.
        let tail = self.tail.upgradable_read();
        self.file.write(tail.offset, &tail.bytes)?;
        let offset = tail.offset + tail.bytes.len() as u64;
        *parking_lot::RwLockUpgradableReadGuard::upgrade(tail) = Tail { offset, bytes: Vec::new() };
        Ok(())
    }
}
