//! A backup: a folder that holds a repository's journal as far as one change, and the blobs that it then used.
//!
//! `BACKUP` names the journal's files by their digests, and replacing it is the one step that moves a backup on. So an
//! update that is cut short leaves the earlier backup whole.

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

/// Is told how many blobs are done, and of how many.
pub type Progress<'a> = &'a (dyn Fn(u64, u64) + Sync);

/// A repository at one moment.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Snapshot {
    /// The data folder's.
    pub format: u64,
    pub segments: Vec<Segment>,
    /// By their names in the data folder.
    pub secrets: BTreeMap<String, String>,
}

/// Its JSON is a stored format.
#[derive(Serialize, Deserialize)]
struct Manifest {
    snapshot: Snapshot,
    /// That of the last change, by which a later snapshot is known to be of the same repository.
    time: Option<Timestamp>,
}

pub struct Backup {
    dir: PathBuf,
    manifest: Manifest,
}

fn segment_path(dir: &Path, segment: &Segment) -> PathBuf {
    dir.join(SEGMENTS).join(format!("{:016}-{}.log", segment.first.number(), &segment.digest.to_string()[..16]))
}

impl Snapshot {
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

/// Reading them from the journal also shows that it can be read.
fn blobs_in(segments: &Segments) -> Result<Vec<Blob>, StoreError> {
    let mut blobs = HashSet::new();
    Survey::of(segments, segments.through)?.files(segments, |file| blobs.extend(file.blob()))?;
    Ok(blobs.into_iter().collect())
}

impl Backup {
    /// Whether a folder holds one, finished or not.
    pub fn is_at(dir: &Path) -> bool {
        [SEGMENTS, BLOBS].iter().all(|name| dir.join(name).is_dir())
            && [MANIFEST_FILE, "LOCK"].iter().any(|name| dir.join(name).is_file())
    }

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

    /// Its copy of a blob, if that is whole.
    pub fn blob(&self, digest: Digest) -> Option<PathBuf> {
        Some(blob_path(&self.dir.join(BLOBS), digest)).filter(|path| has_digest(path, digest))
    }

    /// Its copy of the journal's file that holds a change, with that file's first revision. It may be damaged in part.
    pub fn segment_with(&self, revision: Revision) -> Option<(Revision, PathBuf)> {
        let segment = self.manifest.snapshot.segments.iter().rfind(|segment| segment.first <= revision)?;
        Some((segment.first, segment_path(&self.dir, segment)))
    }
}
