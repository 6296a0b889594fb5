//! Copies blobs into a folder of blobs, for a backup and for a restore.

use std::fs::{self, File};
use std::io::Read;
use std::path::Path;

use super::blob_path;
use crate::store::{IoContext, disk};
use crate::{Blob, Digest, StoreError};

pub(crate) fn has_digest(path: &Path, digest: Digest) -> bool {
    File::open(path).and_then(Digest::of_reader).is_ok_and(|found| found == digest)
}

/// Stores a blob from `source` if the bytes match its digest, and returns whether they did. The file's directory entry
/// is durable only after [`sync_names`].
pub(crate) fn receive(root: &Path, blob: Blob, source: impl Read) -> Result<bool, StoreError> {
    let path = blob_path(root, blob.digest);
    let dir = disk::parent(&path);
    let mut file =
        fs::create_dir_all(dir).and_then(|()| tempfile::NamedTempFile::new_in(dir)).trying_to("write", &path)?;
    if !disk::copy_checked(source.take(blob.size), (file.as_file_mut(), &path), blob.digest, &mut |_| ())? {
        return Ok(false);
    }
    disk::sync_file(file.as_file(), &path)?;
    file.persist(&path).map(|_| true).map_err(|failure| failure.error).trying_to("write", &path)
}

/// Syncs the directory entries of all blobs at once, including those that an earlier run received before it was killed.
pub(crate) fn sync_names(root: &Path) -> Result<(), StoreError> {
    for dir in disk::entries(root)?.iter().filter(|path| disk::name(path).len() == 2) {
        disk::remove_where(dir, disk::is_unfinished)?;
        disk::sync_dir(dir)?;
    }
    disk::sync_dir(root)
}
