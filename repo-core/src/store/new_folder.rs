//! A server's first start in a folder, which takes no folder that is in other use and leaves nothing if it fails.

use std::path::{Path, PathBuf};

use super::{DataFolder, SharedState, StoreError, disk};

/// What a first start that was cut off can leave, or an administrator can prepare, as by mounting a disk.
const OWN: [&str; 7] = ["journal", "blobs", "catalog", "index", "cache", "secrets", "LAST_CHANGE"];

/// A folder that is about to become a data folder.
#[derive(Debug)]
pub struct NewFolder {
    root: PathBuf,
    /// What it held already.
    entries: Vec<PathBuf>,
    /// It, and the folders above it, as far as they did not exist.
    absent: Vec<PathBuf>,
}

impl NewFolder {
    /// `None` if `root` is a data folder already. Fails if it holds anything but settings and hidden files.
    pub fn at(root: &Path) -> Result<Option<Self>, StoreError> {
        if DataFolder::was_begun_at(root) {
            return Ok(None);
        }
        let is_expected = |path: &&PathBuf| {
            let name = disk::name(path);
            disk::is_ignorable(path) || OWN.contains(&name) || name.starts_with('.') || name.ends_with(".toml")
        };
        let entries = disk::entries(root)?;
        if let Some(other) = entries.iter().find(|path| !is_expected(path)) {
            let other = other.file_name().unwrap_or_default().display();
            let cause = format_args!(
                "it is not a data folder, and holds other things, such as {other}; name an empty or new folder with --data"
            );
            return Err(StoreError::unusable(root, cause));
        }
        let absent =
            root.ancestors().take_while(|dir| *dir != Path::new("") && !dir.exists()).map(Path::to_owned).collect();
        Ok(Some(Self { root: root.to_owned(), entries, absent }))
    }

    /// Removes what a failed start has made. A folder stays if it has a change, or if a bucket or a database now knows
    /// it, as those would refuse any other.
    pub fn discard(self, folder: &DataFolder) -> Result<(), StoreError> {
        let is_known = folder.catalog_mark().exists() || self.root.join(SharedState::Bucket.name()).exists();
        let has_changes =
            disk::entries(&folder.journal())?.iter().any(|file| file.metadata().is_ok_and(|it| it.len() > 0));
        if is_known || has_changes {
            return Ok(());
        }
        for own in self.entries.iter().filter(|path| OWN[..5].contains(&disk::name(path))) {
            disk::remove_where(own, |path| !disk::is_ignorable(path))?;
        }
        disk::remove_where(&self.root, |path| !self.entries.iter().any(|before| before == path))?;
        // Another program may have put something there meanwhile.
        self.absent.iter().for_each(|dir| drop(std::fs::remove_dir(dir)));
        Ok(())
    }
}
