//! The file that holds the tables' larger values, one after another.
//!
//! Nothing is overwritten: what has been replaced stays until the tables are [repacked](crate::store::embedded::repack).

use std::path::Path;

use parking_lot::RwLock;
use serde::{Deserialize, Serialize};

use super::file::TableFile;
use crate::store::StoreError;
use crate::store::embedded::compression::{Compression, decompress};

/// A value up to this size is stored inline in its row, since it is not worth a read of its own.
const SMALL_BYTES: usize = 128;
const BUFFER_BYTES: usize = 256 << 10;

/// What a row stores for a value: the value itself, or its location in the file.
#[derive(Serialize, Deserialize)]
enum Stub<'a> {
    Whole(&'a [u8]),
    Place { offset: u64, len: usize, checksum: u32, is_compressed: bool },
}

pub(in crate::store::embedded) struct Values {
    file: TableFile,
    tail: RwLock<Tail>,
}

/// The write buffer, and the file offset at which it will be written.
struct Tail {
    offset: u64,
    bytes: Vec<u8>,
}

impl Values {
    pub(super) fn open(dir: &Path, len: u64) -> Result<Self, StoreError> {
        let file = TableFile::open(dir.join("values"), len)?;
        Ok(Self { file, tail: RwLock::new(Tail { offset: len, bytes: Vec::new() }) })
    }

    /// Stores a value, and returns the stub that [`Self::fetch`] takes.
    pub(in crate::store::embedded) fn keep(
        &self,
        value: &[u8],
        compression: Option<Compression>,
    ) -> Result<Vec<u8>, StoreError> {
        if value.len() <= SMALL_BYTES {
            return Ok(postcard::to_stdvec(&Stub::Whole(value))?);
        }
        match compression {
            Some(compression) => self.append(&compression.compress(value)?, true),
            None => self.append(value, false),
        }
    }

    /// Stores a value that has a stub in other files, and returns its stub in these.
    pub(super) fn copy(&self, from: &Self, stub: Vec<u8>) -> Result<Vec<u8>, StoreError> {
        match postcard::from_bytes(&stub)? {
            Stub::Whole(_) => Ok(stub),
            Stub::Place { offset, len, checksum, is_compressed } => {
                self.append(&from.read(offset, len, checksum)?, is_compressed)
            }
        }
    }

    pub(super) fn fetch(&self, stub: &[u8]) -> Result<Vec<u8>, StoreError> {
        match postcard::from_bytes(stub)? {
            Stub::Whole(value) => Ok(value.to_vec()),
            Stub::Place { offset, len, checksum, is_compressed: false } => self.read(offset, len, checksum),
            Stub::Place { offset, len, checksum, .. } => decompress(&self.read(offset, len, checksum)?),
        }
    }

    fn append(&self, bytes: &[u8], is_compressed: bool) -> Result<Vec<u8>, StoreError> {
        if self.tail.read().bytes.len() >= BUFFER_BYTES {
            self.flush()?;
        }
        let (checksum, mut tail) = (crc32fast::hash(bytes), self.tail.write());
        let offset = tail.offset + tail.bytes.len() as u64;
        tail.bytes.extend_from_slice(bytes);
        Ok(postcard::to_stdvec(&Stub::Place { offset, len: bytes.len(), checksum, is_compressed })?)
    }

    fn read(&self, offset: u64, len: usize, checksum: u32) -> Result<Vec<u8>, StoreError> {
        let unwritten =
            |tail: &Tail| Some(tail.bytes.get(offset.checked_sub(tail.offset)? as usize..)?.get(..len)?.to_vec());
        let buffered = unwritten(&self.tail.read());
        buffered.map_or_else(|| self.file.read(offset, len, checksum), Ok)
    }

    pub(super) fn bytes_in_file(stub: &[u8]) -> Result<u64, StoreError> {
        Ok(if let Stub::Place { len, .. } = postcard::from_bytes(stub)? { len as u64 } else { 0 })
    }

    /// The total size of the values in the file and its write buffer, including those that have been replaced.
    pub(in crate::store::embedded) fn bytes_kept(&self) -> u64 {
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
