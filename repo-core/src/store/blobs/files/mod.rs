//! Blobs as plain files: `blobs/<first two digits>/<digest>`, which `b3sum` can check.

mod check;
pub(crate) mod copy;

use std::fs::{self, File};
use std::io::{ErrorKind, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::{StreamExt, stream};
use tempfile::TempPath;

use super::CHUNK_BYTES;
use crate::Digest;
use crate::store::{
    Blob, BlobFault, BlobStore, ByteStream, DataFolder, IoContext, LocalFile, RateLimiter, StoreError, disk, off_thread,
};

/// A marker file in a folder whose removals are not yet synced, so that a later sweep syncs the folder even if it finds
/// nothing to remove.
const REMOVING: &str = ".removing";

pub(crate) struct FileBlobs {
    root: PathBuf,
}

impl FileBlobs {
    pub(crate) fn open(folder: &DataFolder) -> Result<Self, StoreError> {
        let root = folder.blobs();
        disk::create_dir(&root)?;
        // All the folders are created up front, so that no write has to wait for its folder's entry to be synced.
        for dir in (0..=u8::MAX).map(|prefix| folder_of(&root, prefix)) {
            fs::create_dir_all(&dir).trying_to("create the folder", &dir)?;
        }
        disk::sync_dir(&root)?;
        Ok(Self { root })
    }
}

pub(crate) fn has_any(folder: &DataFolder) -> Result<bool, StoreError> {
    (0..=u8::MAX).try_fold(false, |is_found, prefix| Ok(is_found || !list(&folder.blobs(), prefix)?.is_empty()))
}

fn list(root: &Path, prefix: u8) -> Result<Vec<Digest>, StoreError> {
    Ok(disk::entries(&folder_of(root, prefix))?.iter().filter_map(|it| disk::name(it).parse().ok()).collect())
}

fn folder_of(root: &Path, prefix: u8) -> PathBuf {
    root.join(format!("{prefix:02x}"))
}

pub(crate) fn blob_path(root: &Path, digest: Digest) -> PathBuf {
    folder_of(root, digest.as_bytes()[0]).join(digest.to_string())
}

fn open_whole(path: &Path, Blob { digest, size }: Blob) -> Result<File, StoreError> {
    let file = match File::open(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Err(StoreError::BlobMissing(digest)),
        opened => opened.trying_to("open", path)?,
    };
    if file.metadata().trying_to("read", path)?.len() == size { Ok(file) } else { Err(StoreError::BlobMissing(digest)) }
}

struct Reading {
    file: File,
    path: PathBuf,
    digest: Digest,
    left: u64,
}

impl Reading {
    fn next_chunk(mut self) -> Result<(Bytes, Self), StoreError> {
        let wanted = self.left.min(CHUNK_BYTES);
        let mut chunk = Vec::with_capacity(wanted as usize);
        if (&mut self.file).take(wanted).read_to_end(&mut chunk).trying_to("read", &self.path)? as u64 != wanted {
            return Err(StoreError::BlobMissing(self.digest));
        }
        self.left -= wanted;
        Ok((chunk.into(), self))
    }
}

#[async_trait]
impl BlobStore for FileBlobs {
    async fn put(&self, digest: Digest, file: TempPath) -> Result<(), StoreError> {
        let path = blob_path(&self.root, digest);
        off_thread(move || disk::publish(file, &path)).await
    }

    async fn put_copy(&self, blob: Blob, source: PathBuf) -> Result<bool, StoreError> {
        let root = self.root.clone();
        off_thread(move || File::open(source).map_or(Ok(false), |file| copy::receive(&root, blob, file))).await
    }

    async fn sync_copies(&self) -> Result<(), StoreError> {
        let root = self.root.clone();
        off_thread(move || copy::sync_names(&root)).await
    }

    async fn has(&self, digest: Digest) -> Result<bool, StoreError> {
        let path = blob_path(&self.root, digest);
        off_thread(move || path.try_exists().trying_to("read", &path)).await
    }

    async fn reach(&self) -> Result<(), StoreError> {
        Ok(())
    }

    async fn read(&self, blob: Blob, range: Range<u64>) -> Result<ByteStream, StoreError> {
        let (path, digest) = (blob_path(&self.root, blob.digest), blob.digest);
        let (first, reading) = off_thread(move || {
            let mut file = open_whole(&path, blob)?;
            file.seek(SeekFrom::Start(range.start)).trying_to("read", &path)?;
            Reading { file, path, digest, left: range.end.saturating_sub(range.start) }.next_chunk()
        })
        .await?;
        let rest = stream::try_unfold(reading, async |reading| match reading.left {
            0 => Ok(None),
            _ => off_thread(move || reading.next_chunk()).await.map(Some),
        });
        Ok(stream::iter([Ok(first)]).chain(rest).boxed())
    }

    async fn local_file(&self, blob: Blob) -> Result<LocalFile, StoreError> {
        let path = blob_path(&self.root, blob.digest);
        off_thread(move || open_whole(&path, blob).map(|_| LocalFile::held_by(path, Arc::new(())))).await
    }

    async fn check(&self, blobs: &[Blob], limiter: &RateLimiter) -> Result<Vec<Option<BlobFault>>, StoreError> {
        check::check(&self.root, blobs, limiter).await
    }

    async fn list(&self, prefix: u8) -> Result<Vec<Digest>, StoreError> {
        let root = self.root.clone();
        off_thread(move || list(&root, prefix)).await
    }

    async fn remove(&self, prefix: u8, digests: Vec<Digest>) -> Result<u64, StoreError> {
        let (dir, mut bytes) = (folder_of(&self.root, prefix), 0);
        off_thread(move || {
            let mark = dir.join(REMOVING);
            if digests.is_empty() && !mark.exists() {
                return Ok(0);
            }
            // A failure is ignored: a disk that is too full for the marker needs the removals all the more.
            let _ = File::create(&mark);
            for path in digests.iter().map(|digest| dir.join(digest.to_string())) {
                bytes += path.metadata().map_or(0, |facts| facts.len());
                disk::remove(&path)?;
            }
            disk::sync_dir(&dir)?;
            disk::remove(&mark).map(|()| bytes)
        })
        .await
    }
}
