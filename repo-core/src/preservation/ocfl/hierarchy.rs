//! Finds the objects in a storage root, and whatever lies there outside any object.

use std::path::{Path, PathBuf};

use serde_json::Value;

use super::breaches::coded;
use super::{EXTENSIONS, INVENTORY_FILE, LAYOUT_FILE, SPECIFICATIONS, version_number};
use crate::StoreError;
use crate::preservation::files::{read_json, read_text};
use crate::store::disk;
use crate::store::disk::is_litter;

fn declares(dir: &Path, kind: &str) -> bool {
    SPECIFICATIONS.iter().any(|version| dir.join(format!("0={kind}_{version}")).is_file())
}

/// Whether a folder is an OCFL object. One that has lost its declaration or its sidecar counts, so that it is reported
/// instead of being read as plain files.
fn is_object(dir: &Path) -> bool {
    let has_digest = |algorithm: &&str| dir.join(format!("{INVENTORY_FILE}.{algorithm}")).is_file();
    let has_inventory =
        || read_text(&dir.join(INVENTORY_FILE), None).is_ok_and(|text| text.contains("/spec/#inventory"));
    let has_version =
        || disk::entries(dir).is_ok_and(|all| all.iter().any(|it| version_number(disk::name(it)).is_some()));
    declares(dir, "ocfl_object") || ["sha256", "sha512"].iter().any(has_digest) || (has_inventory() && has_version())
}

/// Whether a folder is a storage root or an object.
pub fn is_ocfl(dir: &Path) -> bool {
    declares(dir, "ocfl") || is_object(dir)
}

/// The objects at or below a folder. One that has lost its declaration is found too, so that it can be reported.
pub fn object_folders(top: &Path) -> Result<Vec<PathBuf>, StoreError> {
    Hierarchy::of(top).map(|hierarchy| hierarchy.objects)
}

/// The objects found in a storage root, and the problems found outside them.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Hierarchy {
    /// The folder of each object. The objects have not been validated.
    pub objects: Vec<PathBuf>,
    /// Paths that may be an object, or the remains of one, but cannot be read as one, each with a message.
    pub errors: Vec<(PathBuf, String)>,
    /// Breaches of the specification that lose no object, each with its path and a message.
    pub warnings: Vec<(PathBuf, String)>,
}

impl Hierarchy {
    /// Scans `top`, which is a storage root or a single object. Blocks while it walks the folders.
    pub fn of(top: &Path) -> Result<Self, StoreError> {
        let mut found = Self::default();
        if is_object(top) {
            found.objects.push(top.to_owned());
            return Ok(found);
        }
        // The specification allows arbitrary files at the top of a storage root.
        let entries = disk::entries(top)?;
        let is_searched =
            |path: &&PathBuf| !path.is_file() && disk::name(path) != EXTENSIONS && !disk::is_ignorable(path);
        entries.iter().filter(is_searched).try_for_each(|dir| found.search(dir).map(drop))?;
        found.check_root(top, &entries);
        Ok(found)
    }

    /// Searches a folder recursively, and returns whether it found an object. The system's path limit bounds the depth.
    fn search(&mut self, dir: &Path) -> Result<bool, StoreError> {
        if dir.is_symlink() {
            self.errors.push((dir.to_owned(), coded("E090", "it is a link, which is not followed")));
            return Ok(false);
        } else if is_object(dir) || dir.join(INVENTORY_FILE).is_file() {
            self.objects.push(dir.to_owned());
            return Ok(true);
        }
        let entries = disk::entries(dir)?.into_iter().filter(|path| !is_litter(path));
        let (below, files): (Vec<_>, Vec<_>) = entries.partition(|path| path.is_dir() || path.is_symlink());
        let mut has_object = false;
        for path in &below {
            has_object |= self.search(path)?;
        }
        match (files.first(), has_object) {
            (None, _) if below.is_empty() => self.warnings.push((dir.to_owned(), coded("E073", "it is empty"))),
            (None, _) => {}
            (Some(_), true) => {
                self.warnings
                    .extend(files.into_iter().map(|it| (it, coded("E084", "it is in no object, and is left out"))));
            }
            (Some(file), false) => {
                let what = format_args!("it holds files, such as {}, but no inventory lists them", disk::name(file));
                self.errors.push((dir.to_owned(), coded("E072", what)));
            }
        }
        Ok(has_object)
    }

    fn check_root(&mut self, top: &Path, entries: &[PathBuf]) {
        let mut warn = |path: &Path, code, what: &str| self.warnings.push((path.to_owned(), coded(code, what)));
        let declarations = Vec::from_iter(entries.iter().filter(|path| disk::name(path).starts_with("0=")));
        if declarations.len() > 1 {
            warn(top, "E076", "it has more than one declaration");
        }
        for path in declarations.iter().filter(|path| !is_sound_declaration(path)) {
            warn(path, "E080", "it does not hold the version that it is named after");
        }
        let layout = top.join(LAYOUT_FILE);
        let is_whole = |json: Value| json["extension"].is_string() && json["description"].is_string();
        if layout.exists() && !read_json(&layout).is_ok_and(is_whole) {
            warn(&layout, "E070", "it lacks its extension or its description");
        }
        for path in disk::entries(&top.join(EXTENSIONS)).unwrap_or_default() {
            if !path.is_dir() && !is_litter(&path) {
                warn(&path, "E112", "it is in no extension, and is left out");
            }
        }
        for object in self.objects.iter().filter(|_| top.join("0=ocfl_1.0").exists()) {
            if object.join("0=ocfl_object_1.1").exists() {
                warn(object, "E081", "it is of a later OCFL than its storage root");
            }
        }
    }
}

/// Whether a file named `0=WORD` holds that word followed by a newline.
pub(super) fn is_sound_declaration(path: &Path) -> bool {
    read_text(path, None).is_ok_and(|text| text.strip_suffix('\n') == disk::name(path).strip_prefix("0="))
}
