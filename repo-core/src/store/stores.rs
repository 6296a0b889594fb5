//! The choice of stores. Nothing above this knows which are in use.

use super::s3::bucket_of;
use super::{BlobStore, Bucket, DataFolder, FileBlobs, S3Blobs, StoreError, file_blobs};

/// The default keeps everything in the data folder.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Stores {
    /// For the blobs.
    pub bucket: Option<Bucket>,
    /// With a bucket, the room for local copies of masters. Those in use, and the last one fetched, can exceed it.
    pub master_cache_bytes: u64,
}

impl Stores {
    /// Refuses any place but the one where the folder's blobs are. `are_used` says whether the catalog names any.
    pub(crate) async fn open_blobs(
        &self,
        folder: &DataFolder,
        are_used: bool,
    ) -> Result<Box<dyn BlobStore>, StoreError> {
        Ok(match (&self.bucket, bucket_of(folder)?) {
            (None, None) => Box::new(FileBlobs::open(folder)?),
            (None, Some(address)) => return Err(StoreError::BlobsElsewhere(address)),
            (Some(bucket), _) => {
                let has_blobs = are_used || file_blobs::has_any(folder)?;
                Box::new(S3Blobs::open(bucket, folder, self.master_cache_bytes, has_blobs).await?)
            }
        })
    }
}
