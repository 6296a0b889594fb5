//! The data folder: its layout, its format version and its lock.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use super::journal::{self, LastChange};
use super::{ReplayProgress, Replays, Reserve, StoreError, disk};
use crate::Revision;

/// The format version. Increase it whenever a program that knows only the previous one would misread the folder.
const FORMAT: u64 = 2;
const FORMAT_FILE: &str = "FORMAT";
/// A marker file that is written when a restore starts. The folder is incomplete until FORMAT exists too.
const RESTORING_FILE: &str = "RESTORING";
const JOURNAL_WARNING_FILE: &str = "JOURNAL_WARNING";

/// Why blobs that no version uses may belong to changes that the journal has lost.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum JournalWarning {
    /// At startup there was no record of where the journal should end.
    Unconfirmed,
    /// Changes were missing from the end of the journal, and a rebuild has accepted the loss.
    Shortened,
}

/// A data folder that this process alone has open, for as long as the value lives.
#[derive(Debug)]
pub struct DataFolder {
    root: PathBuf,
    reserve: Reserve,
    replays: Replays,
    _lock: File,
}

impl DataFolder {
    pub(crate) const FORMAT: u64 = FORMAT;

    fn locked(root: &Path) -> Result<Self, StoreError> {
        disk::create_dir(root)?;
        Ok(Self {
            root: root.to_owned(),
            reserve: Reserve::default(),
            replays: Replays::default(),
            _lock: disk::lock(root)?,
        })
    }

    /// Opens and locks a data folder, creating its layout if it is new. Fails if another process has it open, or if its
    /// format is newer than this program's.
    pub fn open(root: &Path) -> Result<Self, StoreError> {
        let (folder, path) = (Self::locked(root)?, root.join(FORMAT_FILE));
        let Some(text) = disk::read_trimmed(&path)? else {
            folder.lay_out()?;
            return Ok(folder);
        };
        match text.parse() {
            // Format 2 only extends what a journal record can hold, so format 1 is read as it is.
            Ok(1..=FORMAT) => Ok(folder),
            Ok(found) if found > FORMAT => Err(StoreError::NewerFormat { path: root.to_owned(), found, known: FORMAT }),
            _ => Err(StoreError::UnreadableFormat(path)),
        }
    }

    /// Whether `root` looks like a data folder: it has a FORMAT file and a journal. Takes no lock.
    pub fn is_at(root: &Path) -> bool {
        root.join(FORMAT_FILE).is_file() && root.join("journal").is_dir()
    }

    /// Whether a first start has finished at `root`, or a restore has begun there.
    pub(super) fn was_begun_at(root: &Path) -> bool {
        [FORMAT_FILE, RESTORING_FILE].iter().any(|name| root.join(name).exists())
    }

    /// Like [`Self::open`], but fails unless `root` is already a data folder, so that a mistyped path creates nothing.
    pub fn open_existing(root: &Path) -> Result<Self, StoreError> {
        if root.join(FORMAT_FILE).exists() { Self::open(root) } else { Err(StoreError::NoDataFolder(root.to_owned())) }
    }

    /// Creates a data folder for a restore, and calls `fill` to put the restored data in it. `root` must be empty, or
    /// hold an interrupted restore.
    pub(crate) async fn restored(
        root: &Path,
        fill: impl AsyncFnOnce(&Self) -> Result<(), StoreError>,
    ) -> Result<Self, StoreError> {
        let (marker, is_used) =
            (root.join(RESTORING_FILE), !disk::entries(root)?.iter().all(|it| disk::is_ignorable(it)));
        if is_used && (!marker.exists() || root.join(FORMAT_FILE).exists()) {
            return Err(StoreError::unusable(
                root,
                "it is not empty, and a restore replaces nothing; name a new folder",
            ));
        }
        let folder = Self::locked(root)?;
        disk::write_file(&marker, b"")?;
        fill(&folder).await?;
        folder.mark_whole()?;
        disk::remove(&marker).map(|()| folder)
    }

    /// Sets how much free space ordinary writes must leave on the folder's disks.
    pub fn with_reserve(self, reserve: Reserve) -> Self {
        Self { reserve, ..self }
    }

    /// The free space that ordinary writes must leave on the folder's disks.
    pub fn reserve(&self) -> Reserve {
        self.reserve
    }

    /// How many bytes ordinary writes can still use, on whichever of the folder's disks has the least free space.
    pub fn room(&self) -> Result<u64, StoreError> {
        let dirs = [self.journal(), self.blobs(), self.catalog()];
        dirs.iter().try_fold(u64::MAX, |least, dir| Ok(least.min(self.reserve.room(dir)?)))
    }

    /// How far the catalog has come, while it is being rebuilt or brought up to date from the journal.
    pub fn replay_progress(&self) -> Option<ReplayProgress> {
        self.replays.progress()
    }

    pub(super) fn replays(&self) -> &Replays {
        &self.replays
    }

    fn mark_whole(&self) -> Result<(), StoreError> {
        LastChange::reset(&self.last_change(), Revision::default())?;
        self.write_format()
    }

    /// Writes the current format version. It is called before the first write but after every check that can refuse a
    /// start, so that an earlier release can still open a folder that this release has refused.
    pub(super) fn upgrade(&self) -> Result<(), StoreError> {
        let is_current = disk::read_trimmed(&self.root.join(FORMAT_FILE))? == Some(FORMAT.to_string());
        if is_current { Ok(()) } else { self.write_format() }
    }

    fn write_format(&self) -> Result<(), StoreError> {
        disk::write_file(&self.root.join(FORMAT_FILE), format!("{FORMAT}\n").as_bytes())
    }

    /// FORMAT comes last, so a crash in here leaves a folder that is still new.
    fn lay_out(&self) -> Result<(), StoreError> {
        if self.root.join(RESTORING_FILE).exists() {
            return Err(StoreError::RestoreUnfinished(self.root.clone()));
        }
        // Some of these folders get emptied without asking, so they must not hold another program's files.
        for entry in ["journal", "blobs", "catalog", "index", "cache"] {
            let mut files = fs::read_dir(self.root.join(entry)).into_iter().flatten().flatten();
            if files.any(|file| file.metadata().is_ok_and(|found| found.is_dir() || found.len() > 0)) {
                return Err(StoreError::NotADataFolder { path: self.root.clone(), entry });
            }
        }
        journal::begin(&self.journal())?;
        self.mark_whole()
    }

    pub(crate) fn journal(&self) -> PathBuf {
        self.root.join("journal")
    }

    pub(super) fn last_change(&self) -> PathBuf {
        self.root.join("LAST_CHANGE")
    }

    pub(crate) fn journal_warning(&self) -> Result<Option<JournalWarning>, StoreError> {
        let read = |text| if text == "unconfirmed" { JournalWarning::Unconfirmed } else { JournalWarning::Shortened };
        Ok(disk::read_trimmed(&self.root.join(JOURNAL_WARNING_FILE))?.map(read))
    }

    pub(crate) fn set_journal_warning(&self, warning: Option<JournalWarning>) -> Result<(), StoreError> {
        let path = self.root.join(JOURNAL_WARNING_FILE);
        match warning {
            Some(JournalWarning::Unconfirmed) => disk::write_file(&path, b"unconfirmed\n"),
            Some(JournalWarning::Shortened) => disk::write_file(&path, b"shortened\n"),
            None => disk::remove(&path),
        }
    }

    pub(crate) fn catalog(&self) -> PathBuf {
        self.root.join("catalog")
    }

    pub(crate) fn blobs(&self) -> PathBuf {
        self.root.join("blobs")
    }

    /// The folder that holds uploads until they are accepted. It is on the blobs' file system, so that accepting an
    /// upload is a rename. It is emptied at each start.
    pub fn staging(&self) -> PathBuf {
        self.blobs().join("staging")
    }

    /// Clears away the uploads that a crash left behind.
    pub(crate) fn reset_staging(&self) -> Result<(), StoreError> {
        disk::reset_dir(&self.staging())
    }

    pub(crate) fn root(&self) -> &Path {
        &self.root
    }

    /// The path of the marker file that exists if the catalog is in a database.
    pub(super) fn catalog_mark(&self) -> PathBuf {
        self.root.join("CATALOG")
    }

    /// The folder for local copies of blobs that are in a bucket. It is on the same file system as the staging folder,
    /// so that caching an upload is a rename.
    pub(super) fn master_copies(&self) -> PathBuf {
        self.blobs().join("copies")
    }

    /// The folder for resumable uploads. It is on the blobs' file system, so that accepting an upload is a hard link.
    pub(crate) fn uploads(&self) -> PathBuf {
        self.blobs().join("uploads")
    }

    pub(crate) fn index(&self) -> PathBuf {
        self.root.join("index")
    }

    /// The folder for cached derivatives. Anything in it can be deleted.
    pub fn cache(&self) -> PathBuf {
        self.root.join("cache")
    }

    /// The path of the file that holds the named secret, whether or not it exists.
    pub fn secret_path(&self, name: &str) -> PathBuf {
        Self::secret_in(&self.root, name)
    }

    /// Like [`Self::secret_path`], for a client that cannot open the folder because a server has it locked.
    pub fn secret_in(root: &Path, name: &str) -> PathBuf {
        root.join("secrets").join(name)
    }

    /// Reads the named secret, trimmed of white space. Returns `None` if its file is missing or empty.
    pub fn read_secret(&self, name: &str) -> Result<Option<String>, StoreError> {
        Ok(disk::read_trimmed(&self.secret_path(name))?.filter(|secret| !secret.is_empty()))
    }

    /// Stores a secret durably, where only this user can read it.
    pub fn write_secret(&self, name: &str, secret: &str) -> Result<(), StoreError> {
        disk::create_dir(&self.root.join("secrets"))?;
        disk::write_file(&self.secret_path(name), format!("{secret}\n").as_bytes())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_folder_with_another_programs_cache_is_left_alone() {
        let dir = tempfile::tempdir().unwrap();
        fs::create_dir(dir.path().join("cache")).unwrap();
        fs::write(dir.path().join("cache/theirs"), "x").unwrap();
        assert!(matches!(DataFolder::open(dir.path()), Err(StoreError::NotADataFolder { entry: "cache", .. })));
        assert!(dir.path().join("cache/theirs").exists());
    }

    #[test]
    fn a_first_start_that_died_before_writing_format_is_finished() {
        let dir = tempfile::tempdir().unwrap();
        drop(DataFolder::open(dir.path()).unwrap());
        fs::remove_file(dir.path().join(FORMAT_FILE)).unwrap();
        drop(DataFolder::open(dir.path()).unwrap());
        assert_eq!(fs::read_to_string(dir.path().join(FORMAT_FILE)).unwrap(), "2\n");
    }
}
