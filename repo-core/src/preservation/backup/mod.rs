//! Backups. A backup is a folder with a repository's journal up to some revision, and the blobs in use at that
//! revision.
//!
//! The manifest, `BACKUP`, lists the journal's segments by digest. An update takes effect only when it atomically
//! replaces the manifest, so an interrupted update leaves the earlier backup intact.

mod restore;
mod update;

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

pub use self::restore::Restored;
pub use self::update::{BackedUp, Source};
use crate::store::blobs::files::copy::has_digest;
use crate::store::journal::{SegmentFile, Segments, Survey, line};
use crate::store::{blob_path, disk};
use crate::{Blob, DataFolder, Digest, Revision, Segment, StoreError, Timestamp};

const MANIFEST_FILE: &str = "BACKUP";
const SEGMENTS: &str = "segments";
const BLOBS: &str = "blobs";
const COPIES_AT_ONCE: usize = 8;

/// A progress callback, which is given the number of blobs done and the total.
pub type Progress<'a> = &'a (dyn Fn(u64, u64) + Sync);

/// Describes a repository at one moment, for a backup to copy.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Snapshot {
    /// The format number of the data folder.
    pub format: u64,
    /// The journal's segments, oldest first.
    pub segments: Vec<Segment>,
    /// The repository's secrets, by their file names in the data folder.
    pub secrets: BTreeMap<String, String>,
}

/// The content of the `BACKUP` file. Its JSON is a stored format.
#[derive(Serialize, Deserialize)]
struct Manifest {
    snapshot: Snapshot,
    /// The commit time of the last change, which shows whether a later snapshot is of the same repository.
    time: Option<Timestamp>,
}

/// A finished backup, opened for restoring or repairing a repository. Its methods block on file I/O.
pub struct Backup {
    dir: PathBuf,
    manifest: Manifest,
}

fn segment_path(dir: &Path, segment: &Segment) -> PathBuf {
    dir.join(SEGMENTS).join(format!("{:016}-{}.log", segment.first.number(), &segment.digest.to_string()[..16]))
}

impl Snapshot {
    /// The last revision that the snapshot includes.
    pub fn revision(&self) -> Revision {
        self.segments.last().map(|segment| segment.last).unwrap_or_default()
    }

    fn check_format(&self, dir: &Path) -> Result<(), StoreError> {
        let newer = StoreError::NewerFormat { path: dir.to_owned(), found: self.format, known: DataFolder::FORMAT };
        if self.format > DataFolder::FORMAT { Err(newer) } else { Ok(()) }
    }

    fn files_in(&self, dir: &Path) -> Segments {
        let file = |segment: &Segment| SegmentFile::at(segment_path(dir, segment), segment.first);
        Segments::new(&dir.join(SEGMENTS), self.segments.iter().map(file).collect(), self.revision())
    }
}

/// The blobs that the journal's changes use. Listing them also proves that the journal is readable.
fn blobs_in(segments: &Segments) -> Result<Vec<Blob>, StoreError> {
    let mut blobs = HashSet::new();
    Survey::of(segments, segments.through)?.files(segments, |file| blobs.extend(file.blob()))?;
    Ok(blobs.into_iter().collect())
}

impl Backup {
    /// Whether a folder holds a backup, finished or not.
    pub fn is_at(dir: &Path) -> bool {
        [SEGMENTS, BLOBS].iter().all(|name| dir.join(name).is_dir())
            && [MANIFEST_FILE, "LOCK"].iter().any(|name| dir.join(name).is_file())
    }

    /// Opens the backup in `dir`. Fails if there is no finished backup, or its manifest is damaged or of a newer
    /// format.
    pub fn open(dir: &Path) -> Result<Self, StoreError> {
        Self::open_if_present(dir)?.ok_or_else(|| StoreError::unusable(dir, "it holds no finished backup"))
    }

    fn open_if_present(dir: &Path) -> Result<Option<Self>, StoreError> {
        let path = dir.join(MANIFEST_FILE);
        let Some(text) = disk::read_if_present(&path)? else { return Ok(None) };
        let manifest = line::verified_json(&text).and_then(|json| serde_json::from_slice::<Manifest>(json).ok());
        let manifest =
            manifest.ok_or_else(|| StoreError::unusable(&path, "it is damaged; remove it and back up again"))?;
        manifest.snapshot.check_format(dir)?;
        Ok(Some(Self { dir: dir.to_owned(), manifest }))
    }

    /// The path of the backup's copy of a blob, if that exists and matches its digest.
    pub fn blob(&self, digest: Digest) -> Option<PathBuf> {
        Some(blob_path(&self.dir.join(BLOBS), digest)).filter(|path| has_digest(path, digest))
    }

    /// The first revision and the path of the backup's journal segment that holds `revision`. The file is not verified,
    /// and may be partly damaged.
    pub fn segment_with(&self, revision: Revision) -> Option<(Revision, PathBuf)> {
        let segment = self.manifest.snapshot.segments.iter().rfind(|segment| segment.first <= revision)?;
        Some((segment.first, segment_path(&self.dir, segment)))
    }
}
