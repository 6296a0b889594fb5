//! Creates or updates a backup. The server keeps no state for a backup, and is not blocked by one.

use std::collections::HashSet;
use std::io::Read;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;
use serde::Serialize;

use super::{
    BLOBS, Backup, COPIES_AT_ONCE, MANIFEST_FILE, Manifest, Progress, SEGMENTS, Snapshot, blobs_in, segment_path,
};
use crate::store::blobs::files::copy::{has_digest, receive, sync_names};
use crate::store::journal::{Group, Segments, line};
use crate::store::{blob_path, disk};
use crate::{Blob, Digest, Revision, Segment, StoreError, Timestamp, in_parallel};

/// How many snapshots an update tries. A compaction can remove files that a snapshot lists, which forces a retry.
const MAX_SNAPSHOTS: usize = 20;

/// The repository that is backed up.
pub trait Source: Sync {
    /// The error that a read from the repository fails with. It aborts the update.
    type Error: From<StoreError> + Send + Sync;

    /// Takes a snapshot of the repository as it is now. One update may take several.
    fn snapshot(&self) -> Result<Snapshot, Self::Error>;

    /// Reads a journal segment, or returns `None` if it no longer exists.
    fn segment(&self, segment: &Segment) -> Result<Option<Vec<u8>>, Self::Error>;

    /// Opens a blob, or returns `None` if it is damaged or no longer exists.
    fn blob(&self, blob: Blob) -> Result<Option<Box<dyn Read + '_>>, Self::Error>;
}

/// The outcome of [`Backup::update`].
#[derive(Debug, Default, Serialize)]
#[non_exhaustive]
pub struct BackedUp {
    /// The last revision that the backup includes.
    pub revision: Revision,
    /// How many blobs are in use at that revision, including those in `lacking`.
    pub blobs: u64,
    /// How many blobs this run copied.
    pub blobs_copied: u64,
    /// How many bytes this run copied, of both blobs and journal segments.
    pub bytes_copied: u64,
    /// How many blobs this run removed from the backup, because they are no longer in use.
    pub blobs_removed: u64,
    /// The blobs of which neither the repository nor the backup has an intact copy.
    pub lacking: Vec<Digest>,
    /// The format that the backup had before, if this run has moved it to a newer one.
    pub earlier_format: Option<u64>,
}

struct Update<'a, S> {
    dir: &'a Path,
    source: &'a S,
    trusts_sizes: bool,
    progress: Progress<'a>,
    /// The blobs that this run has found intact in the backup, or has copied.
    sound: Mutex<HashSet<Digest>>,
    report: Mutex<BackedUp>,
}

fn time_of(segments: &Segments, revision: Revision) -> Result<Option<Timestamp>, StoreError> {
    let Some(file) = segments.files.iter().rfind(|file| file.first <= revision) else { return Ok(None) };
    let mut time = None;
    file.read(revision, &mut |group: Group, _| {
        time = group.changes.iter().find(|change| change.revision == revision).map(|change| change.committed());
        Ok(())
    })?;
    Ok(time)
}

impl Backup {
    /// Creates or updates the backup in `dir`, blocking until it is done. Blobs that are already there are verified
    /// instead of copied; with `trusts_sizes`, only their sizes are checked.
    pub fn update<S: Source>(
        dir: &Path,
        source: &S,
        trusts_sizes: bool,
        progress: Progress<'_>,
    ) -> Result<BackedUp, S::Error> {
        let is_ours = |path: &Path| disk::is_ignorable(path) || [SEGMENTS, BLOBS].contains(&disk::name(path));
        let entries = disk::entries(dir)?;
        let is_begun = dir.join(SEGMENTS).is_dir() || entries.iter().all(|path| disk::is_ignorable(path));
        let is_unfinished = is_begun && entries.iter().all(|path| is_ours(path));
        if !is_unfinished && !dir.join(MANIFEST_FILE).exists() {
            return Err(StoreError::unusable(dir, "it is neither empty nor a backup; name another folder").into());
        }
        disk::create_dir(dir)?;
        let _lock = disk::lock(dir)?;
        [SEGMENTS, BLOBS].into_iter().try_for_each(|name| disk::create_dir(&dir.join(name)))?;
        let (earlier, mut lacked) = (Self::open_if_present(dir)?.map(|backup| backup.manifest), None);
        let update = Update { dir, source, trusts_sizes, progress, sound: Mutex::default(), report: Mutex::default() };
        for _ in 0..MAX_SNAPSHOTS {
            let snapshot = source.snapshot()?;
            snapshot.check_format(dir)?;
            if !update.copy_segments(&snapshot)? {
                continue;
            }
            let segments = snapshot.files_in(dir);
            if let Some(earlier) = &earlier
                && time_of(&segments, earlier.snapshot.revision())? != earlier.time
            {
                update.remove_other_segments(&earlier.snapshot)?;
                let cause =
                    "it is a backup of another repository, or has changes that this one lacks; name another folder";
                return Err(StoreError::unusable(dir, cause).into());
            }
            let blobs = blobs_in(&segments)?;
            let lacking = update.copy_blobs(&blobs)?;
            // Blobs that are unavailable for two snapshots in a row are damaged, and not merely purged.
            if lacking.is_empty() || lacked.as_ref() == Some(&lacking) {
                let time = time_of(&segments, snapshot.revision())?;
                let earlier_format = earlier.map(|it| it.snapshot.format).filter(|it| *it < snapshot.format);
                return Ok(BackedUp { earlier_format, ..update.finish(Manifest { snapshot, time }, &blobs, lacking)? });
            }
            lacked = Some(lacking);
        }
        Err(StoreError::unusable(dir, "compactions kept changing the repository; the earlier backup is as it was")
            .into())
    }
}

impl<S: Source> Update<'_, S> {
    /// Copies the segments that the backup lacks. Returns false if one has changed or vanished since the snapshot.
    fn copy_segments(&self, snapshot: &Snapshot) -> Result<bool, S::Error> {
        for segment in snapshot.segments.iter().filter(|it| !has_digest(&segment_path(self.dir, it), it.digest)) {
            let bytes = self.source.segment(segment)?.filter(|bytes| Digest::of(bytes) == segment.digest);
            let Some(bytes) = bytes else { return Ok(false) };
            disk::write_file(&segment_path(self.dir, segment), &bytes)?;
            self.report.lock().bytes_copied += bytes.len() as u64;
        }
        Ok(true)
    }

    /// Copies the blobs that the backup lacks, and returns those that the source could not supply.
    fn copy_blobs(&self, blobs: &[Blob]) -> Result<HashSet<Digest>, S::Error> {
        let (root, done) = (self.dir.join(BLOBS), AtomicU64::new(0));
        in_parallel(blobs, COPIES_AT_ONCE, |blob| {
            let (path, is_known) = (blob_path(&root, blob.digest), self.sound.lock().contains(&blob.digest));
            let has_size = || path.metadata().is_ok_and(|facts| facts.len() == blob.size);
            let mut is_sound = is_known || (has_size() && (self.trusts_sizes || has_digest(&path, blob.digest)));
            if !is_sound
                && let Some(bytes) = self.source.blob(*blob)?
                && receive(&root, *blob, bytes)?
            {
                let report = &mut *self.report.lock();
                (report.blobs_copied, report.bytes_copied) = (report.blobs_copied + 1, report.bytes_copied + blob.size);
                is_sound = true;
            }
            self.sound.lock().extend(is_sound.then_some(blob.digest));
            (self.progress)(done.fetch_add(1, Relaxed) + 1, blobs.len() as u64);
            Ok::<_, S::Error>(())
        })?;
        let sound = self.sound.lock();
        Ok(blobs.iter().map(|blob| blob.digest).filter(|digest| !sound.contains(digest)).collect())
    }

    fn remove_other_segments(&self, snapshot: &Snapshot) -> Result<(), StoreError> {
        let kept = HashSet::<_>::from_iter(snapshot.segments.iter().map(|segment| segment_path(self.dir, segment)));
        disk::remove_where(&self.dir.join(SEGMENTS), |path| !kept.contains(path))
    }

    fn finish(self, manifest: Manifest, blobs: &[Blob], lacking: HashSet<Digest>) -> Result<BackedUp, StoreError> {
        let root = self.dir.join(BLOBS);
        sync_names(&root)?;
        disk::sync_dir(&self.dir.join(SEGMENTS))?;
        disk::write_file(
            &self.dir.join(MANIFEST_FILE),
            &line::sealed(serde_json::json!(manifest).to_string().as_bytes()),
        )?;

        self.remove_other_segments(&manifest.snapshot)?;
        disk::remove_where(self.dir, disk::is_unfinished)?;
        let (wanted, mut report) =
            (HashSet::<_>::from_iter(blobs.iter().map(|it| it.digest)), self.report.into_inner());
        for dir in disk::entries(&root)?.iter().filter(|path| path.is_dir()) {
            for path in
                disk::entries(dir)?.iter().filter(|it| disk::name(it).parse().is_ok_and(|it| !wanted.contains(&it)))
            {
                disk::remove(path)?;
                report.blobs_removed += 1;
            }
        }
        (report.revision, report.blobs) = (manifest.snapshot.revision(), blobs.len() as u64);
        Ok(BackedUp { lacking: lacking.into_iter().collect(), ..report })
    }
}
