//! The two large files beside sled's own: `runs` and `values`. Startup checks only their lengths, so the data in them
//! carries checksums.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use crate::store::{IoContext, StoreError, disk};

pub(super) const RUNS: &str = "runs";
pub(super) const VALUES: &str = "values";

pub(super) struct LargeFile {
    file: File,
    path: PathBuf,
}

impl LargeFile {
    /// Opens or creates the file, and also returns its length.
    pub(super) fn open(dir: &Path, name: &str) -> Result<(Self, u64), StoreError> {
        let path = dir.join(name);
        let file = File::options().read(true).write(true).create(true).truncate(false).open(&path);
        let file = file.trying_to("open", &path)?;
        let len = file.metadata().trying_to("read", &path)?.len();
        Ok((Self { file, path }, len))
    }

    pub(super) fn read(&self, offset: u64, len: usize) -> Result<Vec<u8>, StoreError> {
        let mut bytes = vec![0; len];
        let read = self.file.read_exact_at(&mut bytes, offset).trying_to("read", &self.path);
        read.map(|()| bytes).map_err(|cause| StoreError::Catalog(cause.to_string()))
    }

    pub(super) fn write(&self, offset: u64, bytes: &[u8]) -> Result<(), StoreError> {
        self.file.write_all_at(bytes, offset).trying_to("write", &self.path)
    }

    pub(super) fn damage(&self, offset: u64) -> StoreError {
        StoreError::Catalog(format!("{} has changed at byte {offset}", self.path.display()))
    }

    /// Syncs the file, which must be done before a shutdown counts as clean.
    pub(super) fn make_durable(&self) -> Result<(), StoreError> {
        disk::sync_file(&self.file, &self.path)
    }
}
