//! Reads of stored bytes. A [`File`] comes only from an object that its holder was allowed to see.

use std::ops::Range;
use std::path::PathBuf;

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};

use super::Repository;
use super::upload::INLINE_BYTES;
use crate::formats::mods::{Mods, ValidMods};
use crate::store::off_thread;
use crate::{ByteStream, DatastreamId, Error, File, Object, StoreError};

/// Content where a decoder can reach it.
#[derive(Debug, Clone)]
pub enum LocalContent {
    Bytes(Bytes),
    /// Must only be read.
    Path(PathBuf),
}

impl Repository {
    /// Streams a range of a file, cut to its size, in bounded memory.
    pub async fn read(&self, file: &File, range: Range<u64>) -> Result<ByteStream, Error> {
        let end = range.end.min(file.size);
        let start = range.start.min(end);
        if file.size > INLINE_BYTES {
            return Ok(self.blobs.read(file.digest, file.size, start..end).await?);
        }
        Ok(stream::iter([Ok(self.inline(file).await?.slice(start as usize..end as usize))]).boxed())
    }

    /// A whole file in memory. The caller bounds its size.
    pub async fn bytes(&self, file: &File) -> Result<Bytes, Error> {
        let chunks: Vec<_> = self.read(file, 0..file.size).await?.try_collect().await?;
        Ok(chunks.concat().into())
    }

    pub async fn local_content(&self, file: &File) -> Result<LocalContent, Error> {
        Ok(match file.size {
            ..=INLINE_BYTES => LocalContent::Bytes(self.inline(file).await?),
            _ => LocalContent::Path(self.blobs.local_file(file.digest, file.size).await?),
        })
    }

    async fn inline(&self, file: &File) -> Result<Bytes, StoreError> {
        let bytes = self.catalog.content(file.digest).await?;
        bytes.filter(|bytes| bytes.len() as u64 == file.size).ok_or(StoreError::BlobMissing(file.digest))
    }

    /// The object's MODS made valid, or a minimal record made from its Dublin Core.
    pub async fn mods(&self, object: &Object) -> Result<ValidMods, Error> {
        let Some(version) = object.datastream(&DatastreamId::MODS) else {
            return Ok(Mods::from_dc(object.dc()).into_valid().0);
        };
        let bytes = self.bytes(&version.file).await?;
        let read = move || match Mods::parse(&bytes) {
            Ok(mods) => Ok(mods.into_valid().0),
            Err(source) => Err(Error::Metadata { id: DatastreamId::MODS, source }),
        };
        if version.file.size <= INLINE_BYTES { read() } else { off_thread(read).await }
    }
}
