//! A file of the packed tables. A start does not read the large ones, so the data in them carries checksums.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

use crate::store::{IoContext, StoreError};

pub(super) struct TableFile {
    file: File,
    path: PathBuf,
}

impl TableFile {
    /// Opens or creates the file, and cuts it to `len` bytes. Fails if it is shorter.
    pub(super) fn open(path: PathBuf, len: u64) -> Result<Self, StoreError> {
        let file = File::options().read(true).write(true).create(true).truncate(false).open(&path);
        let file = file.trying_to("open", &path)?;
        if file.metadata().trying_to("read", &path)?.len() < len {
            return Err(StoreError::Catalog(format!("{} has been cut short", path.display())));
        }
        file.set_len(len).trying_to("shorten", &path).map(|()| Self { file, path })
    }

    /// Reads bytes, and fails unless they have the checksum.
    pub(super) fn read(&self, offset: u64, len: usize, checksum: u32) -> Result<Vec<u8>, StoreError> {
        let mut bytes = vec![0; len];
        let read = self.file.read_exact_at(&mut bytes, offset).trying_to("read", &self.path);
        read.map_err(|cause| StoreError::Catalog(cause.to_string()))?;
        let damage = || StoreError::Catalog(format!("{} has changed at byte {offset}", self.path.display()));
        (crc32fast::hash(&bytes) == checksum).then_some(bytes).ok_or_else(damage)
    }

    pub(super) fn write(&self, offset: u64, bytes: &[u8]) -> Result<(), StoreError> {
        self.file.write_all_at(bytes, offset).trying_to("write", &self.path)
    }
}
