//! Finds the bags and the OCFL in a folder, at any depth. As plain files, they would lose their checksums and rules.

use std::path::{Path, PathBuf};

use repo_core::preservation::bagit::is_bag;
use repo_core::preservation::ocfl::is_ocfl;
use repo_core::preservation::{DEFINITIONS_FILE, SUMMARY_FILE};
use repo_core::{DataFolder, backup::Backup};

use super::zipped;
use crate::bulk::import::files;
use crate::failure::Failure;

#[derive(Default)]
pub(super) struct Packages {
    /// Folders and ZIP files.
    pub(super) bags: Vec<PathBuf>,
    /// OCFL storage roots and objects.
    pub(super) ocfl: Vec<PathBuf>,
    /// The files and folders beside the packages that contain no package.
    pub(super) others: Vec<PathBuf>,
    /// What a donor has put in a bag is their files, even if it looks like another bag.
    is_payload: bool,
}

impl Packages {
    /// Searches `path`, and returns `None` if it holds no bag and no OCFL.
    pub(super) fn at(path: &Path, is_payload: bool) -> Result<Option<Self>, Failure> {
        let mut packages = Self { is_payload, ..Self::default() };
        Ok(packages.search(path, true)?.then_some(packages))
    }

    /// Returns whether `dir` is or holds a package. The system's limit on a path's length bounds the recursion.
    fn search(&mut self, dir: &Path, is_top: bool) -> Result<bool, Failure> {
        let refused = |cause: &str| Err(Failure::Import { path: dir.to_owned(), cause: cause.to_owned() });
        if !self.is_payload
            && if dir.is_dir() { is_bag(dir) } else { (is_top || !dir.is_symlink()) && zipped::is_bag(dir) }
        {
            self.bags.push(dir.to_owned());
        } else if !dir.is_dir() {
            return Ok(false);
        } else if is_ocfl(dir) {
            self.ocfl.push(dir.to_owned());
        } else if Backup::is_at(dir) {
            return refused("it is a backup, which `trilby restore` takes");
        } else if DataFolder::is_at(dir) {
            return refused("it is a repository's data folder; import a folder that does not hold it");
        } else if dir.join(SUMMARY_FILE).exists() {
            return refused("it is part of an export; name the whole bag, or the whole OCFL root or object");
        } else if is_top || !dir.is_symlink() {
            return self.search_within(dir);
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    fn search_within(&mut self, dir: &Path) -> Result<bool, Failure> {
        let (mut others, mut has_any) = (Vec::new(), false);
        for entry in files::entries(dir).unwrap_or_default() {
            match self.search(&entry, false)? {
                true => has_any = true,
                false => others.extend((files::name(&entry) != DEFINITIONS_FILE).then_some(entry)),
            }
        }
        self.others.extend(others.into_iter().filter(|_| has_any));
        Ok(has_any)
    }
}
