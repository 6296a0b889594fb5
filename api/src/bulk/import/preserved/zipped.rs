//! Bags in ZIP files, which are unpacked into a temporary folder.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use repo_core::Reserve;
use tempfile::TempDir;
use zip::ZipArchive;

use crate::bulk::import::files;

/// The folder within the file that is a bag: its top, or as the standard has it, its only folder.
fn bag_within(zip: &ZipArchive<File>) -> Option<String> {
    let names = || zip.file_names().flatten().filter(|name| !name.starts_with("__MACOSX/"));
    let mut folders = names().filter_map(|name| Some(name.strip_suffix("bagit.txt")?.to_owned()));
    folders.find(|folder| {
        let is_top = folder.is_empty() || folder.find('/') == Some(folder.len() - 1);
        is_top && names().all(|name| name.starts_with(&**folder) || name.starts_with('.'))
    })
}

fn open(path: &Path) -> io::Result<ZipArchive<File>> {
    Ok(ZipArchive::new(File::open(path)?)?)
}

pub(super) fn is_bag(path: &Path) -> bool {
    files::ending(path) == "zip" && open(path).is_ok_and(|zip| bag_within(&zip).is_some())
}

/// Returns the temporary folder, and the bag in it. A link is unpacked as a file, so it leads nowhere.
pub(super) fn unpack(path: &Path) -> io::Result<(TempDir, PathBuf)> {
    let (mut zip, folder) = (open(path)?, tempfile::Builder::new().prefix("trilby-").tempdir()?);
    let (bag, mut needed) = (folder.path().join(bag_within(&zip).unwrap_or_default()), 0u64);
    for number in 0..zip.len() {
        needed = needed.saturating_add(zip.by_index_raw(number)?.size());
    }
    if needed > Reserve::default().room(folder.path()).map_err(io::Error::other)? {
        let size = bytesize::ByteSize(needed);
        return Err(io::Error::other(format!(
            "it needs {size} to unpack, which the temporary folder lacks; name another in TMPDIR"
        )));
    }
    for number in 0..zip.len() {
        let entry = zip.by_index(number)?;
        let name = entry.enclosed_name().ok_or_else(|| io::Error::other("it has a path that leads out of it"))?;
        let (target, length) = (folder.path().join(name), entry.size());
        std::fs::create_dir_all(if entry.is_dir() { &target } else { target.parent().unwrap_or(&target) })?;
        if !entry.is_dir() {
            io::copy(&mut entry.take(length), &mut File::create_new(&target)?)?;
        }
    }
    Ok((folder, bag))
}
