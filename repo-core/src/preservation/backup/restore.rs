//! Restores a data folder from a backup, or repairs its journal from one.

use std::fs::{self, File};
use std::path::Path;

use futures_util::{StreamExt, TryStreamExt, stream};
use serde::Serialize;

use super::{BLOBS, Backup, COPIES_AT_ONCE, Progress, blobs_in, segment_path};
use crate::store::journal::{self, Segments};
use crate::store::{BlobStore, IoContext, RateLimiter, blob_path, disk, require_own_catalog};
use crate::{Blob, DataFolder, Digest, Handle, Revision, Segment, StoreError, Stores};

/// The outcome of [`Backup::restore`].
#[derive(Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Restored {
    /// The last revision that was restored.
    pub revision: Revision,
    /// How many blobs the repository uses, including those in `lacking`.
    pub blobs: u64,
    /// The blobs that were not restored, because they are missing or damaged in the backup.
    pub lacking: Vec<Digest>,
}

impl Backup {
    /// Restores the backup into a data folder at `root`, verifying every byte. No server can start on the folder until
    /// the restore is complete. Fails if a blob is missing or damaged, unless `allows_missing` is set.
    ///
    /// It blocks its thread for long stretches.
    pub async fn restore(
        &self,
        root: &Path,
        stores: &Stores,
        allows_missing: bool,
        progress: Progress<'_>,
    ) -> Result<(DataFolder, Restored), StoreError> {
        let (snapshot, _lock) = (&self.manifest.snapshot, self.hold());
        snapshot.segments.iter().try_for_each(|segment| self.read_segment(segment).map(drop))?;
        let blobs = blobs_in(&snapshot.files_in(&self.dir))?;
        let mut restored = Restored { revision: snapshot.revision(), blobs: blobs.len() as u64, lacking: Vec::new() };
        let folder = DataFolder::restored(root, async |folder| {
            let empty = stores.open_empty(folder).await?;
            empty.fill(folder, snapshot.files_in(&self.dir)).await?;
            for (name, secret) in snapshot.secrets.iter().filter(|(name, _)| name.parse::<Handle>().is_ok()) {
                folder.write_secret(name, secret)?;
            }
            restored.lacking = self.copy_blobs(&*empty.blobs, &blobs, progress).await?;
            let Some(one) = restored.lacking.first().filter(|_| !allows_missing) else { return empty.finish().await };
            let cause = format!(
                "{} of its blobs are missing or damaged, such as {one}; run the restore again from another backup, or \
                 with --allow-missing",
                restored.lacking.len()
            );
            Err(StoreError::unusable(&self.dir, cause))
        })
        .await?;
        Ok((folder, restored))
    }

    /// Takes a shared lock, so that an update cannot remove what is about to be read. Returns `None` instead of
    /// failing, as a backup can be on a disk that does not support locks.
    fn hold(&self) -> Option<File> {
        File::open(self.dir.join("LOCK")).ok().filter(|file| file.try_lock_shared().is_ok())
    }

    fn read_segment(&self, segment: &Segment) -> Result<Vec<u8>, StoreError> {
        let path = segment_path(&self.dir, segment);
        let cause =
            "it is missing or damaged; restore another backup, or mend this one by running `trilby backup` again";
        let whole = disk::read_if_present(&path)?.filter(|bytes| Digest::of(bytes) == segment.digest);
        whole.ok_or_else(|| StoreError::unusable(&path, cause))
    }

    /// Copies blobs into `store`, and returns those that are missing or damaged in the backup. Blobs that an earlier
    /// run copied are verified, and not copied again.
    async fn copy_blobs(
        &self,
        store: &dyn BlobStore,
        blobs: &[Blob],
        progress: Progress<'_>,
    ) -> Result<Vec<Digest>, StoreError> {
        let copy = async |blob: &Blob| {
            let is_there =
                store.has(blob.digest).await? && store.check(&[*blob], &RateLimiter::new(None)).await? == [None];
            let is_there = is_there || store.put_copy(*blob, blob_path(&self.dir.join(BLOBS), blob.digest)).await?;
            Ok::<_, StoreError>((!is_there).then_some(blob.digest))
        };
        let (mut outcomes, mut lacking) = (stream::iter(blobs).map(copy).buffer_unordered(COPIES_AT_ONCE), Vec::new());
        for done in 1..=blobs.len() as u64 {
            lacking.extend(outcomes.try_next().await?.flatten());
            progress(done, blobs.len() as u64);
        }
        store.sync_copies().await.map(|()| lacking)
    }

    /// Replaces the damaged and missing lines of a stopped server's journal. Returns how many segments were changed.
    pub fn mend_journal(&self, folder: &DataFolder) -> Result<usize, StoreError> {
        require_own_catalog(folder)?;
        let (dir, mut count) = (folder.journal(), 0);
        disk::create_dir(&dir)?;
        for segment in &self.manifest.snapshot.segments {
            let path = segment_path(&self.dir, segment);
            let own = Segments::within(&dir, Revision::LAST)?.files.into_iter().rfind(|it| it.first <= segment.first);
            // A repository restored from this backup may start its segments at different revisions.
            let is_covered = own.is_some_and(|own| own.describe(segment.last).is_ok_and(|it| it.last >= segment.last));
            if !is_covered {
                count += usize::from(journal::mend(&dir, segment.first, &fs::read(&path).trying_to("read", &path)?)?);
            }
        }
        Ok(count)
    }
}
