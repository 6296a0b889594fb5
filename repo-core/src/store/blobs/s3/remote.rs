//! A repository's prefix in a bucket, and the marker object that ties the two together.
//!
//! A compaction removes every blob that its own catalog does not name, so two repositories must never share a prefix.

use std::sync::Arc;

use futures_util::TryStreamExt;
use object_store::path::Path;
use object_store::{Error, ObjectStore, ObjectStoreExt, PutMode};
use tokio::sync::Mutex;
use tokio::time::Instant;

use super::Bucket;
use super::bucket::Clients;
use crate::Digest;
use crate::store::{Coordinator, SharedState, StoreError, disk};

const MARK: &str = "BUCKET";
pub(super) const BLOBS: &str = "blobs";

pub(super) struct Remote {
    pub(super) objects: Arc<dyn ObjectStore>,
    /// When the bucket was last probed, and whether that probe timed out.
    pub(super) last_probe: Mutex<Option<(Instant, bool)>>,
    bucket: Bucket,
    /// The marker's text: a random name and the bucket's original address. [`SharedState::Bucket`] holds the same text.
    mark: String,
}

pub(super) fn folder_of(prefix: u8) -> Path {
    Path::from(format!("{BLOBS}/{prefix:02x}"))
}

pub(super) fn key_of(digest: Digest) -> Path {
    folder_of(digest.as_bytes()[0]).join(digest.to_string())
}

/// The original address of the bucket that holds a repository's blobs, or `None` if they are not in a bucket.
pub(crate) async fn bucket_of(coordinator: &Coordinator) -> Result<Option<String>, StoreError> {
    let mark = coordinator.text(SharedState::Bucket).await?;
    Ok(mark.map(|mark| mark.split_once(' ').map_or("a bucket", |(_, address)| address).to_owned()))
}

/// An error's message with its root cause, such as a refused connection, which the client's own message leaves out.
fn explain(error: &dyn std::error::Error) -> String {
    let (whole, bottom) = (error.to_string(), crate::root_cause(error));
    if whole.contains(&bottom) { whole } else { format!("{whole}: {bottom}") }
}

/// A repository may remove anything below its prefix. Keys that cannot read above their own prefix cannot tell.
async fn require_no_other_above(bucket: &Bucket, whole: &dyn ObjectStore) -> Result<(), StoreError> {
    for prefix in bucket.prefixes_above() {
        if whole.head(&prefix.clone().join(MARK)).await.is_ok() {
            return Err(bucket
                .unfit(format_args!("it lies inside another repository's prefix, /{prefix}; name one beside that")));
        }
    }
    Ok(())
}

impl Remote {
    /// Claims the prefix. It must already be this repository's, or be empty while the repository
    /// has no blobs elsewhere.
    pub(super) async fn claim(
        bucket: &Bucket,
        clients: &Clients,
        coordinator: &Coordinator,
        has_blobs: bool,
    ) -> Result<Self, StoreError> {
        let own = coordinator.text(SharedState::Bucket).await?;
        let mark = own.unwrap_or_else(|| format!("{} {bucket}", uuid::Uuid::new_v4().simple()));
        let remote =
            Self { objects: clients.usual.clone(), last_probe: Mutex::default(), bucket: bucket.clone(), mark };
        let unfit = |cause: Error| bucket.unfit(explain(&cause));
        match remote.found_mark().await.map_err(unfit)? {
            Some(found) if found == remote.mark => {}
            Some(_) => return Err(bucket.unfit("it belongs to another repository; name another prefix")),
            None => {
                require_no_other_above(bucket, &*clients.whole).await?;
                remote.leave_mark(coordinator, has_blobs).await?;
            }
        }
        let no_ranges = |cause| bucket.unfit(format_args!("it does not serve ranges: {}", explain(&cause)));
        remote.objects.get_range(&MARK.into(), 1..2).await.map_err(no_ranges).map(|_| remote)
    }

    async fn leave_mark(&self, coordinator: &Coordinator, has_blobs: bool) -> Result<(), StoreError> {
        let (bucket, earlier) = (&self.bucket, bucket_of(coordinator).await?);
        let unfit = |cause: Error| bucket.unfit(explain(&cause));
        // Only a list request reveals that the bucket does not exist.
        if self.objects.list(Some(&BLOBS.into())).try_next().await.map_err(unfit)?.is_some() {
            return Err(bucket.unfit(format_args!("it has {BLOBS}/ but no {MARK}; name another prefix")));
        } else if has_blobs || earlier.as_ref().is_some_and(|place| *place != bucket.to_string()) {
            return Err(bucket.unfit(format_args!(
                "this repository's blobs are in {}. To move them, run `trilby backup`, and then `trilby restore` with --blobs",
                earlier.as_deref().unwrap_or("its data folder")
            )));
        }
        // The shared state is written before the marker, so that after a crash between the two the
        // claim can be repeated.
        let line = format!("{}\n", self.mark);
        coordinator.set_text(SharedState::Bucket, Some(&self.mark)).await?;
        let mut put = self.objects.put_opts(&MARK.into(), line.clone().into(), PutMode::Create.into()).await;
        // Some services answer 501 to a conditional write. If two repositories then race for the prefix, the one whose
        // marker is overwritten finds that out before it removes anything.
        if matches!(put, Err(Error::Generic { .. } | Error::NotImplemented { .. }))
            && matches!(self.found_mark().await, Ok(None))
        {
            put = self.objects.put(&MARK.into(), line.into()).await;
        }
        match (put, self.found_mark().await) {
            (_, Ok(Some(found))) if found == self.mark => Ok(()),
            // The marker may be there, so the claim stays.
            (_, Err(cause)) => Err(unfit(cause)),
            (put, Ok(_)) => {
                coordinator.set_text(SharedState::Bucket, None).await?;
                Err(put.err().map_or_else(|| bucket.unfit("another repository has just taken it"), unfit))
            }
        }
    }

    async fn found_mark(&self) -> Result<Option<String>, Error> {
        match self.objects.get(&MARK.into()).await {
            Err(Error::NotFound { .. }) => Ok(None),
            answer => Ok(Some(disk::trimmed(&answer?.bytes().await?))),
        }
    }

    pub(super) async fn require_mark(&self) -> Result<(), StoreError> {
        match self.found_mark().await.map_err(|cause| self.away(&cause))? {
            Some(found) if found == self.mark => Ok(()),
            _ => Err(self.away_because(format!("it no longer has this repository's {MARK}"))),
        }
    }

    pub(super) fn away(&self, cause: &Error) -> StoreError {
        self.away_because(explain(cause))
    }

    pub(super) fn away_because(&self, cause: String) -> StoreError {
        StoreError::Away { store: self.bucket.to_string(), cause }
    }
}
