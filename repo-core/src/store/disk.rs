//! Every step that makes something durable. When one returns, its effect survives a power cut.
//!
//! Nothing else may sync, and the crash tests leave out each call of a `sync_` function in turn to show that it is needed.

use std::fs::{self, File, TryLockError};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use super::{IoContext, StoreError};
use crate::{Digest, Timestamp};

/// How the names of files that are still being written begin.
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

/// A file, or a folder with all that is below it.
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

/// One that is there may be from a process that was killed before it could sync, so that is done again.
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

/// Gives a finished file or folder its final name. A file takes the place of any of that name.
pub(crate) fn place(from: &Path, to: &Path) -> Result<(), StoreError> {
    sync_tree(from)?;
    fs::rename(from, to).trying_to("write", to)?;
    sync_dir(parent(to))
}

/// Gives a finished temporary file its final name, so that it is there whole or not at all, even after a power cut.
pub fn publish(file: TempPath, path: &Path) -> Result<(), StoreError> {
    // Renaming one link onto another of the same file leaves both, so the first is still removed when it is dropped.
    place(&file, path)
}

/// Writes a whole file or none of it. Only its owner can read it.
pub(crate) fn write_file(path: &Path, bytes: &[u8]) -> Result<(), StoreError> {
    let mut file = tempfile::NamedTempFile::new_in(parent(path)).trying_to("write", path)?;
    file.write_all(bytes).trying_to("write", path)?;
    publish(file.into_temp_path(), path)
}

/// Says whether all the bytes came, and have that digest. Only a failure to write is an error.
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

/// Without what an editor may have put around it.
pub(super) fn trimmed(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).trim_start_matches('\u{feff}').trim().to_owned()
}

pub(crate) fn read_trimmed(path: &Path) -> Result<Option<String>, StoreError> {
    Ok(read_if_present(path)?.map(|bytes| trimmed(&bytes)))
}

/// In the order of their names. A folder that is not there has none.
pub(crate) fn entries(dir: &Path) -> Result<Vec<PathBuf>, StoreError> {
    let listed = match fs::read_dir(dir) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
        listed => listed.and_then(|all| all.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()),
    };
    let mut paths = listed.trying_to("list", dir)?;
    paths.sort();
    Ok(paths)
}

/// Of a file, or of all that is below a folder. What goes meanwhile counts for nothing.
pub(crate) fn size(path: &Path) -> u64 {
    match path.metadata() {
        Ok(facts) if facts.is_dir() => entries(path).unwrap_or_default().iter().map(|entry| size(entry)).sum(),
        facts => facts.map_or(0, |facts| facts.len()),
    }
}

/// Dates a file by the time that this process trusts, where the system would take its own. Not every file system allows it.
pub(crate) fn touch(path: &Path) {
    let _ = File::open(path).and_then(|file| file.set_modified(Timestamp::now().to_system_time()));
}

pub(crate) fn name(path: &Path) -> &str {
    path.file_name().and_then(|name| name.to_str()).unwrap_or_default()
}

pub(crate) fn is_unfinished(path: &Path) -> bool {
    name(path).starts_with(UNFINISHED)
}

/// Whether it is what a file manager leaves in any folder that it opens.
pub fn is_litter(path: &Path) -> bool {
    let name = self::name(path);
    [".DS_Store", "Thumbs.db", "desktop.ini"].contains(&name) || name.starts_with("._")
}

/// Whether an entry says nothing of what its folder is used for.
pub(crate) fn is_ignorable(path: &Path) -> bool {
    is_litter(path) || is_unfinished(path) || ["LOCK", "lost+found"].contains(&name(path))
}

/// A file or a folder, if it is there. A power cut can bring it back.
pub(crate) fn remove(path: &Path) -> Result<(), StoreError> {
    match if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) } {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        removed => removed.trying_to("remove", path),
    }
}

/// The same for some entries of a folder. The folder itself stays, since it may be a mount point or a link.
pub(crate) fn remove_where(dir: &Path, is_unwanted: impl Fn(&Path) -> bool) -> Result<(), StoreError> {
    entries(dir)?.iter().filter(|path| is_unwanted(path)).try_for_each(|path| remove(path))
}

/// Makes or empties a folder whose files need not outlive the process.
pub(super) fn reset_dir(dir: &Path) -> Result<(), StoreError> {
    fs::create_dir_all(dir).trying_to("create the folder", dir)?;
    remove_where(dir, |_| true)
}

/// Keeps other processes out while the file is open. The system drops the lock when the process ends, however it ends.
pub(crate) fn lock(dir: &Path) -> Result<File, StoreError> {
    let path = dir.join("LOCK");
    let file = File::options().create(true).append(true).open(&path).trying_to("open", &path)?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(StoreError::InUse(dir.to_owned())),
        Err(TryLockError::Error(cause)) => Err(cause).trying_to("lock", &path),
    }
}
