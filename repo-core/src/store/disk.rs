//! Every step that makes something durable. When one returns, its effect survives a power cut.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use super::{IoContext, StoreError};

fn parent(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

pub(crate) fn sync_dir(dir: &Path) -> Result<(), StoreError> {
    File::open(dir).and_then(|dir| dir.sync_all()).trying_to("sync", dir)
}

pub(crate) fn sync_file(file: &File, path: &Path) -> Result<(), StoreError> {
    file.sync_data().trying_to("sync", path)
}

/// Syncs every file below `dir`.
pub(crate) fn sync_tree(dir: &Path) -> Result<(), StoreError> {
    for entry in fs::read_dir(dir).trying_to("list", dir)? {
        let path = entry.trying_to("list", dir)?.path();
        if path.is_dir() { sync_tree(&path)? } else { sync_file(&File::open(&path).trying_to("open", &path)?, &path)? }
    }
    sync_dir(dir)
}

pub(crate) fn create_dir(dir: &Path) -> Result<(), StoreError> {
    if dir.is_dir() {
        return Ok(());
    }
    create_dir(parent(dir))?;
    fs::create_dir_all(dir).trying_to("create the folder", dir)?;
    sync_dir(parent(dir))
}

/// Gives a synced file its final name, in place of any file of that name.
pub(crate) fn publish(file: tempfile::TempPath, path: &Path) -> Result<(), StoreError> {
    file.persist(path).map_err(|failure| failure.error).trying_to("write", path)?;
    sync_dir(parent(path))
}

/// Writes a whole file or none of it. Only its owner can read it.
pub(crate) fn write_file(path: &Path, bytes: &[u8]) -> Result<(), StoreError> {
    let mut file = tempfile::NamedTempFile::new_in(parent(path)).trying_to("write", path)?;
    file.write_all(bytes).trying_to("write", path)?;
    sync_file(file.as_file(), path)?;
    publish(file.into_temp_path(), path)
}

pub(crate) fn truncate(file: &File, path: &Path, len: u64) -> Result<(), StoreError> {
    file.set_len(len).trying_to("shorten", path)?;
    sync_file(file, path)
}

/// Removes a file, and returns what it held.
pub(crate) fn take_file(path: &Path) -> Result<Option<Vec<u8>>, StoreError> {
    let Some(bytes) = read_if_present(path)? else { return Ok(None) };
    fs::remove_file(path).trying_to("remove", path)?;
    sync_dir(parent(path)).map(|()| Some(bytes))
}

pub(crate) fn read_if_present(path: &Path) -> Result<Option<Vec<u8>>, StoreError> {
    match fs::read(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        read => read.map(Some).trying_to("read", path),
    }
}

/// Leaves `dir` present and empty. The folder itself stays, since it may be a mount point or a link.
pub(crate) fn empty_dir(dir: &Path) -> Result<(), StoreError> {
    create_dir(dir)?;
    for entry in fs::read_dir(dir).trying_to("list", dir)? {
        let path = entry.trying_to("list", dir)?.path();
        if path.is_dir() { fs::remove_dir_all(&path) } else { fs::remove_file(&path) }.trying_to("remove", &path)?;
    }
    sync_dir(dir)
}
