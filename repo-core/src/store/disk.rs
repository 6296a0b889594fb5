//! File operations that make data durable. When one returns, its effect survives a power cut.
//!
//! No other module may call fsync. The crash tests skip each call of a `sync_` function in turn, to
//! show that it is needed.

use std::fs::{self, File, TryLockError};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use super::{IoContext, StoreError};
use crate::{Digest, Timestamp};

/// The name prefix of files that are still being written.
const UNFINISHED: &str = ".tmp";
const COPY_BYTES: u64 = 256 << 10;

pub(crate) fn parent(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

#[track_caller]
#[expect(clippy::disallowed_methods)]
pub(crate) fn sync_dir(dir: &Path) -> Result<(), StoreError> {
    #[cfg(test)]
    let _site = crate::testing::crashes::Site::enter();
    File::open(dir).and_then(|dir| dir.sync_all()).trying_to("sync", dir)
}

#[track_caller]
#[expect(clippy::disallowed_methods)]
pub(crate) fn sync_file(file: &File, path: &Path) -> Result<(), StoreError> {
    #[cfg(test)]
    let _site = crate::testing::crashes::Site::enter();
    file.sync_data().trying_to("sync", path)
}

/// Syncs a file, or a folder and everything below it.
#[track_caller]
pub(crate) fn sync_tree(path: &Path) -> Result<(), StoreError> {
    #[cfg(test)]
    let _site = crate::testing::crashes::Site::enter();
    sync_below(path)
}

fn sync_below(path: &Path) -> Result<(), StoreError> {
    if !path.is_dir() {
        return sync_file(&File::open(path).trying_to("open", path)?, path);
    }
    for entry in entries(path)? {
        sync_tree(&entry)?;
    }
    sync_dir(path)
}

/// Creates a folder durably. The sync is repeated for an existing folder, whose creator may have
/// been killed before it could sync.
pub(crate) fn create_dir(dir: &Path) -> Result<(), StoreError> {
    if !parent(dir).is_dir() {
        create_dir(parent(dir))?;
    }
    fs::create_dir_all(dir).trying_to("create the folder", dir)?;
    match sync_dir(parent(dir)) {
        // A service is often given a folder inside one that it may not read.
        Err(StoreError::Io { cause, .. }) if cause.kind() == io::ErrorKind::PermissionDenied => Ok(()),
        synced => synced,
    }
}

/// Durably renames a finished file or folder to its final name. A file replaces any existing file of that name.
pub(crate) fn place(from: &Path, to: &Path) -> Result<(), StoreError> {
    sync_tree(from)?;
    fs::rename(from, to).trying_to("write", to)?;
    sync_dir(parent(to))
}

/// Gives a finished temporary file its final name, so that it is there whole or not at all, even after a power cut.
pub fn publish(file: TempPath, path: &Path) -> Result<(), StoreError> {
    // Renaming a hard link onto another link to the same file leaves both, so `file` must still
    // remove its path on drop.
    place(&file, path)
}

/// Writes a file atomically and durably. Only its owner can read it.
pub(crate) fn write_file(path: &Path, bytes: &[u8]) -> Result<(), StoreError> {
    let mut file = tempfile::NamedTempFile::new_in(parent(path)).trying_to("write", path)?;
    file.write_all(bytes).trying_to("write", path)?;
    publish(file.into_temp_path(), path)
}

/// Copies `source` to `sink`, and returns whether the bytes match `digest`. Only a failed write is an error; a failed
/// read just ends the copy.
pub(crate) fn copy_checked(
    mut source: impl Read,
    (sink, path): (&mut dyn Write, &Path),
    digest: Digest,
    observe: &mut dyn FnMut(&[u8]),
) -> Result<bool, StoreError> {
    let (mut hasher, mut buffer) = (blake3::Hasher::new(), Vec::new());
    while source.by_ref().take(COPY_BYTES).read_to_end(&mut buffer).is_ok_and(|count| count > 0) {
        hasher.update(&buffer);
        observe(&buffer);
        sink.write_all(&buffer).trying_to("write", path)?;
        buffer.clear();
    }
    Ok(Digest::from_hasher(&hasher) == digest)
}

pub(crate) fn read_if_present(path: &Path) -> Result<Option<Vec<u8>>, StoreError> {
    match fs::read(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        read => read.map(Some).trying_to("read", path),
    }
}

/// Decodes text, without the byte order mark and surrounding white space that an editor may have added.
pub(super) fn trimmed(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).trim_start_matches('\u{feff}').trim().to_owned()
}

pub(crate) fn read_trimmed(path: &Path) -> Result<Option<String>, StoreError> {
    Ok(read_if_present(path)?.map(|bytes| trimmed(&bytes)))
}

/// Lists a folder's entries, sorted by name. A missing folder counts as empty.
pub(crate) fn entries(dir: &Path) -> Result<Vec<PathBuf>, StoreError> {
    let listed = match fs::read_dir(dir) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
        listed => listed.and_then(|all| all.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()),
    };
    let mut paths = listed.trying_to("list", dir)?;
    paths.sort();
    Ok(paths)
}

/// The size in bytes of a file, or of everything below a folder. Files that vanish meanwhile count as zero.
pub(crate) fn size(path: &Path) -> u64 {
    match path.metadata() {
        Ok(facts) if facts.is_dir() => entries(path).unwrap_or_default().iter().map(|entry| size(entry)).sum(),
        facts => facts.map_or(0, |facts| facts.len()),
    }
}

/// Sets a file's modification time from this process's clock instead of the file system's. Failure is ignored, since
/// not every file system allows it.
pub(crate) fn touch(path: &Path) {
    let _ = File::open(path).and_then(|file| file.set_modified(Timestamp::now().to_system_time()));
}

pub(crate) fn name(path: &Path) -> &str {
    path.file_name().and_then(|name| name.to_str()).unwrap_or_default()
}

pub(crate) fn is_unfinished(path: &Path) -> bool {
    name(path).starts_with(UNFINISHED)
}

/// Whether the path is a file that file managers leave in any folder that they open, such as `.DS_Store`.
pub fn is_litter(path: &Path) -> bool {
    let name = self::name(path);
    [".DS_Store", "Thumbs.db", "desktop.ini"].contains(&name) || name.starts_with("._")
}

/// Whether a folder entry can be ignored when deciding if the folder is empty.
pub(crate) fn is_ignorable(path: &Path) -> bool {
    is_litter(path) || is_unfinished(path) || ["LOCK", "lost+found"].contains(&name(path))
}

/// Removes a file or a folder, if it exists. The removal is not synced, so a power cut can undo it.
pub(crate) fn remove(path: &Path) -> Result<(), StoreError> {
    match if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) } {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        removed => removed.trying_to("remove", path),
    }
}

/// Removes a folder's unwanted entries, without syncing. The folder stays, since it may be a mount point or a link.
pub(crate) fn remove_where(dir: &Path, is_unwanted: impl Fn(&Path) -> bool) -> Result<(), StoreError> {
    entries(dir)?.iter().filter(|path| is_unwanted(path)).try_for_each(|path| remove(path))
}

/// Makes or empties a folder whose files need not outlive the process.
pub(crate) fn reset_dir(dir: &Path) -> Result<(), StoreError> {
    fs::create_dir_all(dir).trying_to("create the folder", dir)?;
    remove_where(dir, |_| true)
}

/// Locks a folder against other processes while the returned file is open. The system releases the lock when the
/// process ends, however it ends.
pub(crate) fn lock(dir: &Path) -> Result<File, StoreError> {
    let path = dir.join("LOCK");
    let file = File::options().create(true).append(true).open(&path).trying_to("open", &path)?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(StoreError::InUse(dir.to_owned())),
        Err(TryLockError::Error(cause)) => Err(cause).trying_to("lock", &path),
    }
}
