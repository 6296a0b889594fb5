//! Chooses and opens the catalog and the blob store. No code above this module knows which backends are in use.

use std::sync::Arc;

use super::blobs::files;
use super::blobs::s3::bucket_of;
use super::journal::Segments;
use super::postgres::{PostgresCatalog, Purpose};
use super::{
    BlobStore, Bucket, Catalog, Coordinator, DataFolder, Database, EmbeddedCatalog, FileBlobs, LockGuard, LockName,
    Pieces, S3Blobs, SharedState, StoreError, disk, journal,
};

/// Where a repository's catalog and blobs are kept. The default keeps everything in the data folder.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Stores {
    /// The PostgreSQL database for the catalog. With a bucket too, any number of servers can share the repository.
    pub database: Option<Database>,
    /// The S3 bucket for the blobs.
    pub bucket: Option<Bucket>,
    /// With a bucket, the size limit of the local cache of masters. Copies in use, and the last one
    /// fetched, can exceed it.
    pub master_cache_bytes: u64,
}

pub(crate) struct Opened {
    pub(crate) catalog: Arc<dyn Catalog>,
    pub(crate) coordinator: Arc<Coordinator>,
    pub(crate) blobs: Box<dyn BlobStore>,
    /// The bucket's store for unfinished uploads, if another server may be asked to resume one.
    pub(crate) pieces: Option<Pieces>,
}

/// The stores that a restore fills.
pub(crate) struct Empty {
    pub(crate) blobs: Box<dyn BlobStore>,
    /// The catalog, the lock that keeps other restores out, and whether an earlier restore has
    /// already filled the catalog.
    database: Option<(PostgresCatalog, LockGuard, bool)>,
}

/// Ties a data folder to a repository in a database. It is stored as one line, with the fields separated by spaces.
struct CatalogMark {
    repository: String,
    folder: String,
    /// The database's address when the folder was first tied to it, for messages.
    address: String,
}

impl CatalogMark {
    fn of(folder: &DataFolder) -> Result<Option<Self>, StoreError> {
        let path = folder.catalog_mark();
        let read = |line: String| match <[_; 3]>::try_from(Vec::from_iter(line.splitn(3, ' ').map(String::from))) {
            Ok([repository, folder, address]) => Ok(Self { repository, folder, address }),
            Err(_) => Err(StoreError::unusable(&path, "it is damaged; name a new folder with --data")),
        };
        disk::read_trimmed(&path)?.map(read).transpose()
    }
}

/// Fails for a folder whose catalog is in a database.
pub(crate) fn require_own_catalog(folder: &DataFolder) -> Result<(), StoreError> {
    CatalogMark::of(folder)?.map_or(Ok(()), |mark| Err(StoreError::CatalogElsewhere(mark.address)))
}

/// Opens the catalog in a database and ties the data folder to it. Also returns the folder's unique name.
async fn join(
    database: &Database,
    folder: &DataFolder,
    is_restore: bool,
) -> Result<(PostgresCatalog, String), StoreError> {
    let mark = CatalogMark::of(folder)?;
    if !journal::is_empty(&folder.journal())? || bucket_of(&*Coordinator::single_server(folder)?).await?.is_some() {
        return Err(database.unfit(
            "this data folder holds a repository of its own. To move it, run `trilby backup`, and then `trilby \
             restore` with --catalog and a new folder",
        ));
    }
    let known = mark.as_ref().map(|mark| (mark.repository.clone(), mark.address.clone()));
    let catalog =
        PostgresCatalog::open(database, Purpose { known, is_restore, replays: folder.replays().clone() }).await?;
    std::fs::create_dir_all(folder.catalog()).map_err(|cause| StoreError::unusable(&folder.catalog(), cause))?;
    if let Some(mark) = mark {
        return Ok((catalog, mark.folder));
    }
    let name = uuid::Uuid::new_v4().simple().to_string();
    disk::write_file(&folder.catalog_mark(), format!("{} {name} {database}\n", catalog.repository()).as_bytes())?;
    Ok((catalog, name))
}

impl Stores {
    /// Opens the stores. Fails if the database or the bucket is not the one that holds the folder's repository.
    pub(crate) async fn open(&self, folder: &DataFolder) -> Result<Opened, StoreError> {
        let (catalog, coordinator, name): (Arc<dyn Catalog>, _, _) = match &self.database {
            Some(database) => {
                let (catalog, name) = join(database, folder, false).await?;
                let coordinator = catalog.coordinator();
                (Arc::new(catalog), coordinator, Some(name))
            }
            None => {
                let coordinator = require_own_catalog(folder).and_then(|()| Coordinator::single_server(folder))?;
                (Arc::new(EmbeddedCatalog::open(folder)?), coordinator, None)
            }
        };
        let blobs = async {
            let _guard = coordinator.lock(LockName::Setup).await?;
            let are_used = !catalog.blobs(None, 1).await?.is_empty();
            let opened = self.open_blobs((folder, name.as_deref()), &coordinator, are_used).await?;
            folder.upgrade().map(|()| opened)
        };
        match blobs.await {
            Ok((blobs, pieces)) => {
                Ok(Opened { pieces: pieces.filter(|_| name.is_some()), catalog, coordinator, blobs })
            }
            // A wrong setting should not cost the next start a replay.
            Err(cause) => catalog.close().await.and(Err(cause)),
        }
    }

    pub(crate) async fn open_empty(&self, folder: &DataFolder) -> Result<Empty, StoreError> {
        let Some(database) = &self.database else {
            let coordinator = require_own_catalog(folder).and_then(|()| Coordinator::single_server(folder))?;
            return Ok(Empty { blobs: self.open_blobs((folder, None), &coordinator, false).await?.0, database: None });
        };
        let (catalog, name) = join(database, folder, true).await?;
        let coordinator = catalog.coordinator();
        let (guard, is_filled) = (coordinator.lock(LockName::Setup).await?, catalog.begin_restore().await?);
        if !is_filled {
            coordinator.set_text(SharedState::BlobFolder, None).await?;
        }
        let (blobs, _) = self.open_blobs((folder, Some(&name)), &coordinator, false).await?;
        Ok(Empty { blobs, database: Some((catalog, guard, is_filled)) })
    }

    /// Opens the blob store. The folder has a `name` if its catalog is in a database. `are_used` says whether the
    /// catalog refers to any blob.
    async fn open_blobs(
        &self,
        (folder, name): (&DataFolder, Option<&str>),
        coordinator: &Arc<Coordinator>,
        are_used: bool,
    ) -> Result<(Box<dyn BlobStore>, Option<Pieces>), StoreError> {
        let holder = coordinator.text(SharedState::BlobFolder).await?;
        match (&self.bucket, bucket_of(coordinator).await?) {
            (Some(bucket), _) => {
                let has_blobs = are_used || holder.is_some() || files::has_any(folder)?;
                let blobs = S3Blobs::open(bucket, (folder, coordinator), self.master_cache_bytes, has_blobs).await?;
                let pieces = blobs.pieces();
                Ok((Box::new(blobs), Some(pieces)))
            }
            (None, Some(address)) => Err(StoreError::BlobsElsewhere(address)),
            (None, None) if holder.is_some() && holder.as_deref() != name => Err(StoreError::BlobsInAnotherFolder),
            (None, None) => {
                coordinator.set_text(SharedState::BlobFolder, name).await?;
                Ok((Box::new(FileBlobs::open(folder)?), None))
            }
        }
    }
}

impl Empty {
    /// Loads a backup's journal. No server can start on the database until [`Self::finish`] has been called.
    pub(crate) async fn fill(&self, folder: &DataFolder, segments: Segments) -> Result<(), StoreError> {
        let dir = folder.journal();
        disk::remove_where(&dir, |_| true)?;
        journal::begin(&dir)?;
        match &self.database {
            Some((_, _, true)) => Ok(()),
            Some((catalog, _, false)) => catalog.restore(segments).await,
            None => segments.files.iter().try_for_each(|file| {
                disk::write_file(&journal::SegmentFile::within(&dir, file.first).path, &file.bytes(segments.through)?)
            }),
        }
    }

    pub(crate) async fn finish(self) -> Result<(), StoreError> {
        let Some((catalog, _guard, _)) = self.database else { return Ok(()) };
        catalog.finish_restore().await?;
        catalog.close().await
    }
}
