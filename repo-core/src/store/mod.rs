//! Storage of objects and bytes, behind two traits: [`Catalog`] and [`BlobStore`]. [`Coordinator`] provides the locks
//! and shared state of the servers of one repository.

mod ancestry;
pub(crate) mod blobs;
mod catalog;
#[cfg(test)]
mod conformance;
mod coordination;
pub(crate) mod disk;
mod embedded;
mod event;
mod folder;
pub(crate) mod journal;
mod listing;
mod new_folder;
mod outline;
mod postgres;
mod projection;
mod rate_limiter;
mod replays;
mod reserve;
mod stores;

use std::any::Any;

use tokio::task::JoinHandle;

pub(crate) use self::blobs::BlobStore;
use self::blobs::files::FileBlobs;
pub(crate) use self::blobs::files::blob_path;
pub use self::blobs::s3::Bucket;
pub(crate) use self::blobs::s3::Pieces;
use self::blobs::s3::S3Blobs;
pub use self::blobs::{BlobFault, ByteStream, LocalFile};
pub(crate) use self::catalog::{
    BlobUses, Catalog, Commit, DocumentReads, Feed, JournalUpkeep, Listings, Mention, ObjectReads, Proposal, Proposed,
    Scope, Scrubbed, Stored, Times,
};
pub use self::catalog::{ConfigRevisions, Use, VersionSelector};
pub(crate) use self::coordination::Coordinator;
pub use self::coordination::{LockGuard, LockName, SharedState};
pub use self::disk::publish;
pub(crate) use self::embedded::EmbeddedCatalog;
#[cfg(test)]
pub(crate) use self::embedded::values_in;
pub use self::event::{Event, EventKind, FeedCursor};
pub use self::folder::DataFolder;
pub(crate) use self::folder::JournalWarning;
pub use self::journal::{JournalFault, Segment};
pub use self::listing::{DescribedListing, HarvestCursor, HarvestWindow, Listing, SetPath};
pub use self::new_folder::NewFolder;
pub(crate) use self::outline::Outline;
pub use self::postgres::Database;
#[cfg(test)]
pub(crate) use self::postgres::tests::new_database;
pub(crate) use self::rate_limiter::RateLimiter;
pub use self::replays::ReplayProgress;
pub(crate) use self::replays::{ReplayKind, Replays};
pub use self::reserve::Reserve;
pub use self::stores::Stores;
pub(crate) use self::stores::{Opened, require_own_catalog};

pub(crate) use crate::error::{IoContext, StoreError};
pub(crate) use crate::model::object::Blob;

/// Starts work that waits for a disk, on a thread that serves no requests.
pub(crate) fn off_thread<T, E>(
    work: impl FnOnce() -> Result<T, E> + Send + 'static,
) -> impl Future<Output = Result<T, E>>
where
    T: Send + 'static,
    E: From<StoreError> + Send + 'static,
{
    // Boxed, so that tokio's task is compiled once and not for each of a hundred callers.
    let task = spawn_boxed(Box::new(|| Box::new(work())));
    async { *task.await.ok().and_then(|result| result.downcast::<Result<T, E>>().ok()).ok_or(StoreError::Interrupted)? }
}

fn spawn_boxed(work: Box<dyn FnOnce() -> Box<dyn Any + Send> + Send>) -> JoinHandle<Box<dyn Any + Send>> {
    tokio::task::spawn_blocking(work)
}
