//! Reads of stored bytes. A [`File`] comes only from an object that its holder was allowed to see.

use std::ops::Range;

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};

use crate::formats::dc::DublinCore;
use crate::formats::mods::display::{self, DisplayField};
use crate::formats::mods::{Mods, ValidMods};
use crate::formats::xml::{self, XmlError};
use crate::model::object::INLINE_BYTES;
use crate::repository::Repository;
use crate::repository::staging::Body;
use crate::store::{IoContext, off_thread};
use crate::{ByteStream, DatastreamId, Error, File, LocalFile, Object, StoreError};

pub(crate) const HYDRA_DESCRIPTION: DatastreamId = DatastreamId::known("descMetadata");

/// Content in memory or in a local file, for a decoder that cannot use a stream.
#[derive(Debug, Clone)]
pub enum LocalContent {
    /// Small content, which is stored inline in the journal.
    Bytes(Bytes),
    /// A blob, as a file on this server's disk.
    File(LocalFile),
}

impl Repository {
    /// Streams a range of a file, cut to its size, in bounded memory.
    pub async fn read(&self, file: &File, range: Range<u64>) -> Result<ByteStream, Error> {
        if file.unheld.is_some() {
            return Err(Error::NotHeld);
        }
        let end = range.end.min(file.size);
        let start = range.start.min(end);
        if let Some(blob) = file.blob() {
            return Ok(self.blob_service.read(blob, start..end).await?);
        }
        Ok(stream::iter([Ok(self.inline(file).await?.slice(start as usize..end as usize))]).boxed())
    }

    /// Fails if the blob store is unreachable. Call it before starting a response that reads files as it streams.
    pub async fn reach_content(&self) -> Result<(), Error> {
        Ok(self.blob_service.store.reach().await?)
    }

    /// A whole file in memory. The caller bounds its size.
    pub async fn bytes(&self, file: &File) -> Result<Bytes, Error> {
        let chunks: Vec<_> = self.read(file, 0..file.size).await?.try_collect().await?;
        Ok(chunks.concat().into())
    }

    /// A file's content in memory or on the local disk. A blob in a bucket may have to be downloaded first.
    pub async fn local_content(&self, file: &File) -> Result<LocalContent, Error> {
        Ok(match file.blob() {
            _ if file.unheld.is_some() => return Err(Error::NotHeld),
            None => LocalContent::Bytes(self.inline(file).await?),
            Some(blob) => LocalContent::File(self.blob_service.local_file(blob).await?),
        })
    }

    async fn inline(&self, file: &File) -> Result<Bytes, StoreError> {
        let bytes = self.catalog.content(file.digest).await?;
        bytes.filter(|bytes| bytes.len() as u64 == file.size).ok_or(StoreError::BlobMissing(file.digest))
    }

    /// As [`Self::bytes`], for content that may still be in staging.
    pub(crate) async fn body_bytes(&self, file: &File, body: &Body) -> Result<Bytes, Error> {
        match body {
            Body::Inline(bytes) => Ok(bytes.clone()),
            Body::Stored | Body::Unclaimed => self.bytes(file).await,
            Body::Spooled(path) => {
                let path = path.to_path_buf();
                off_thread(move || Ok(std::fs::read(&path).trying_to("read", &path)?.into())).await
            }
        }
    }

    pub(crate) async fn metadata_bytes(&self, id: &DatastreamId, file: &File, body: &Body) -> Result<Bytes, Error> {
        if file.size > xml::MAX_BYTES as u64 {
            let source = XmlError::OverLimit { what: "bytes", limit: xml::MAX_BYTES }.into();
            return Err(Error::Metadata { id: id.clone(), source });
        }
        self.body_bytes(file, body).await
    }

    /// The object's record as readers are shown it: from its MODS if the caller may see that, and from its Dublin Core.
    pub async fn displayed_record(&self, object: &Object) -> Result<Vec<DisplayField>, Error> {
        self.fields_of(object, object.dc().clone(), |mods| mods).await
    }

    /// As [`Self::displayed_record`], without what the record keeps from other systems.
    pub async fn shared_record(&self, object: &Object) -> Result<Vec<DisplayField>, Error> {
        self.fields_of(object, object.shared_dc().into_owned(), Mods::without_unshared).await
    }

    async fn fields_of(
        &self,
        object: &Object,
        dc: DublinCore,
        kept: fn(Mods) -> Mods,
    ) -> Result<Vec<DisplayField>, Error> {
        let Some(version) = stored_mods(object) else { return Ok(display::fields(None, &dc)) };
        let bytes = self.bytes(&version.file).await?;
        sized(version.file.size, move || Ok(display::fields(Mods::parse(&bytes).ok().map(kept).as_ref(), &dc))).await
    }

    /// The object's MODS for harvesters, or a minimal record made from its Dublin Core. Through Fedora's API, the
    /// datastream can have another name, and need not be MODS at all.
    pub async fn mods(&self, object: &Object) -> Result<ValidMods, Error> {
        if let Some(version) = stored_mods(object) {
            let bytes = self.bytes(&version.file).await?;
            if let Ok(mods) =
                sized(version.file.size, move || Ok(Mods::parse(&bytes).map(|it| it.into_valid().0))).await?
            {
                return Ok(mods);
            }
        }
        Ok(Mods::from_dc(&object.shared_dc()).into_valid().0)
    }
}

fn stored_mods(object: &Object) -> Option<&crate::Version> {
    let hydra = || object.file(&HYDRA_DESCRIPTION).filter(|_| object.is_from_fedora());
    object.file(&DatastreamId::MODS).or_else(hydra).map(|it| &**it).filter(|it| it.file.size <= xml::MAX_BYTES as u64)
}

/// Runs `work` on content of `size` bytes: directly if the content is small, or else on a blocking thread.
pub(crate) async fn sized<T: Send + 'static>(
    size: u64,
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    if size <= INLINE_BYTES { work() } else { off_thread(work).await }
}
