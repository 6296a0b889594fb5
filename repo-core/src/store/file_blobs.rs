//! Blobs as plain files: `blobs/<first two digits>/<digest>`, which `b3sum` can check.

use std::fs::{self, File};
use std::io::{ErrorKind, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::{StreamExt, stream};
use tempfile::TempPath;

use super::{BlobStore, ByteStream, DataFolder, IoContext, StoreError, disk, off_thread};
use crate::Digest;

const CHUNK_BYTES: u64 = 256 << 10;

pub(crate) struct FileBlobs {
    root: PathBuf,
}

impl FileBlobs {
    /// Also clears away the uploads that a crash left behind.
    pub(crate) fn open(folder: &DataFolder) -> Result<Self, StoreError> {
        let root = folder.blobs();
        disk::empty_dir(&folder.staging())?;
        // Made now, so that no write has to wait for its folder's entry to be synced.
        for prefix in 0..=u8::MAX {
            let dir = root.join(format!("{prefix:02x}"));
            fs::create_dir_all(&dir).trying_to("create the folder", &dir)?;
        }
        disk::sync_dir(&root)?;
        Ok(Self { root })
    }

    fn path(&self, digest: Digest) -> PathBuf {
        let name = digest.to_string();
        self.root.join(&name[..2]).join(name)
    }
}

fn open_whole(path: &Path, digest: Digest, size: u64) -> Result<File, StoreError> {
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
        let path = self.path(digest);
        // A copy already there is replaced and not trusted, so sending a file again mends a damaged blob.
        off_thread(move || {
            disk::sync_file(&File::open(&file).trying_to("open", &file)?, &file)?;
            disk::publish(file, &path)
        })
        .await
    }

    async fn read(&self, digest: Digest, size: u64, range: Range<u64>) -> Result<ByteStream, StoreError> {
        let path = self.path(digest);
        let (first, reading) = off_thread(move || {
            let mut file = open_whole(&path, digest, size)?;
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

    async fn local_file(&self, digest: Digest, size: u64) -> Result<PathBuf, StoreError> {
        let path = self.path(digest);
        off_thread(move || open_whole(&path, digest, size).map(|_| path)).await
    }
}
