//! The data folder: its layout, its format version and its lock.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use super::{IoContext, StoreError, disk, journal};

/// Raised whenever a program that knows only the earlier number would misread the folder.
const FORMAT: u64 = 1;
const FORMAT_FILE: &str = "FORMAT";

/// A data folder that this process alone has open, for as long as the value lives.
#[derive(Debug)]
pub struct DataFolder {
    root: PathBuf,
    _lock: File,
}

impl DataFolder {
    /// Opens a folder, and lays it out if it is new.
    pub fn open(root: &Path) -> Result<Self, StoreError> {
        disk::create_dir(root)?;
        let folder = Self { root: root.to_owned(), _lock: lock(root)? };
        let path = root.join(FORMAT_FILE);
        let Some(bytes) = disk::read_if_present(&path)? else {
            folder.lay_out()?;
            return Ok(folder);
        };
        match String::from_utf8_lossy(&bytes).trim_start_matches('\u{feff}').trim().parse() {
            Ok(FORMAT) => Ok(folder),
            Ok(found) if found > FORMAT => Err(StoreError::NewerFormat { path: root.to_owned(), found, known: FORMAT }),
            _ => Err(StoreError::UnreadableFormat(path)),
        }
    }

    /// Opens a folder that must already be one, so that a mistyped path makes nothing.
    pub fn open_existing(root: &Path) -> Result<Self, StoreError> {
        if root.join(FORMAT_FILE).exists() { Self::open(root) } else { Err(StoreError::NoDataFolder(root.to_owned())) }
    }

    /// FORMAT comes last, so a crash in here leaves a folder that is still new.
    fn lay_out(&self) -> Result<(), StoreError> {
        // Some of these are emptied without asking, so they must not be someone else's.
        for entry in ["journal", "blobs", "catalog", "index", "cache"] {
            let mut files = fs::read_dir(self.root.join(entry)).into_iter().flatten().flatten();
            if files.any(|file| file.metadata().is_ok_and(|found| found.is_dir() || found.len() > 0)) {
                return Err(StoreError::NotADataFolder { path: self.root.clone(), entry });
            }
        }
        journal::begin(&self.journal())?;
        disk::write_file(&self.root.join(FORMAT_FILE), format!("{FORMAT}\n").as_bytes())
    }

    pub(crate) fn journal(&self) -> PathBuf {
        self.root.join("journal")
    }

    pub(crate) fn catalog(&self) -> PathBuf {
        self.root.join("catalog")
    }

    pub(crate) fn blobs(&self) -> PathBuf {
        self.root.join("blobs")
    }

    /// Where uploads lie until they are accepted. On the blobs' file system, so that accepting one is a rename.
    /// It is emptied at each start.
    pub fn staging(&self) -> PathBuf {
        self.blobs().join("staging")
    }

    /// Resumable uploads. They too are on the blobs' file system, so that accepting one is a link.
    pub(crate) fn uploads(&self) -> PathBuf {
        self.blobs().join("uploads")
    }

    pub(crate) fn index(&self) -> PathBuf {
        self.root.join("index")
    }

    /// For derivatives. Anything in it can be deleted.
    pub fn cache(&self) -> PathBuf {
        self.root.join("cache")
    }

    pub fn secret_path(&self, name: &str) -> PathBuf {
        Self::secret_in(&self.root, name)
    }

    /// For a client of the server that has the folder open.
    pub fn secret_in(root: &Path, name: &str) -> PathBuf {
        root.join("secrets").join(name)
    }

    pub fn read_secret(&self, name: &str) -> Result<Option<String>, StoreError> {
        let bytes = disk::read_if_present(&self.secret_path(name))?;
        let text = bytes.map(|bytes| String::from_utf8_lossy(&bytes).trim_start_matches('\u{feff}').trim().to_owned());
        Ok(text.filter(|secret| !secret.is_empty()))
    }

    /// Stores a secret durably, where only this user can read it.
    pub fn write_secret(&self, name: &str, secret: &str) -> Result<(), StoreError> {
        disk::create_dir(&self.root.join("secrets"))?;
        disk::write_file(&self.secret_path(name), format!("{secret}\n").as_bytes())
    }
}

/// The system drops the lock when the process ends, however it ends.
fn lock(root: &Path) -> Result<File, StoreError> {
    let path = root.join("LOCK");
    let file = File::options().create(true).append(true).open(&path).trying_to("open", &path)?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(StoreError::InUse(root.to_owned())),
        Err(TryLockError::Error(cause)) => Err(cause).trying_to("lock", &path),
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
        assert_eq!(fs::read_to_string(dir.path().join(FORMAT_FILE)).unwrap(), "1\n");
    }
}
