//! The files of a valid bag that an import leaves out. The bag's maker listed each file, so each omission is reported.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use repo_core::preservation::bagit::Bag;
use repo_core::preservation::{DEFINITIONS_FILE, is_litter};

use crate::bulk::import::files;
use crate::bulk::import::place::Place;
use crate::bulk::import::report::Report;

/// Lists a folder, hidden files included. Errors are ignored, as they have been reported as faults of the bag.
fn all_entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths = Vec::from_iter(folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()));
    paths.sort();
    paths
}

/// The files in a bag of Trilby's that are in no object's folder.
pub(super) fn beside_objects(bag: &Bag) -> impl Iterator<Item = PathBuf> {
    let is_stray = |path: &PathBuf| !path.is_dir() && !is_litter(path) && files::name(path) != DEFINITIONS_FILE;
    all_entries(&bag.payload()).into_iter().filter(is_stray)
}

/// Reports what the import of a folder passes over as hidden or temporary.
pub(super) fn report_hidden(bag: &Bag, report: &Report, place: &dyn Fn(&Path) -> Place) {
    let mut waiting = vec![bag.payload()];
    while let Some(folder) = waiting.pop() {
        let taken = HashSet::<_>::from_iter(files::entries(&folder).unwrap_or_default());
        for path in all_entries(&folder) {
            let message = "it is left out, as its name is that of a hidden or temporary file";
            if taken.contains(&path) {
                waiting.extend((path.is_dir() && !path.is_symlink()).then_some(path));
            } else if is_litter(&path) {
                // System litter is of no use, and validating the bag has already warned of any that is not listed.
            } else if path.metadata().is_ok_and(|facts| facts.is_file() && facts.len() == 0) {
                report.warning(&place(&path), message);
            } else {
                report.error(&place(&path), format_args!("{message}; import a copy under another name"));
            }
        }
    }
}
