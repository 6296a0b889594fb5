//! Checks an object's folder against its inventories, and those against each other. It reads no content.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::path::{Path, PathBuf};

use super::breaches::Breaches;
use super::hierarchy::is_sound_declaration;
use super::inventory::{Inventory, pairs};
use super::{EXTENSIONS, INVENTORY_FILE, LOGS, SPECIFICATIONS, version_number};
use crate::preservation::files::{can_digest, checksum, leaves, read_text, within};
use crate::store::disk;
use crate::store::disk::is_litter;
use crate::{Algorithm, StoreError};

/// Where ocfl-java, and so Fedora 6, can keep a last version that is still being changed.
const MUTABLE_HEAD: &str = "extensions/0005-mutable-head/head";

/// A digest that an inventory states for a file.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Stated {
    pub(super) algorithm: String,
    /// The digest, in lower case.
    pub(super) digest: String,
    /// The OCFL validation code to report for a mismatch.
    pub(super) code: &'static str,
}

/// An object in which nothing is lost or hidden, if its files match their digests.
pub(super) struct Valid {
    pub(super) inventory: Inventory,
    pub(super) algorithm: Algorithm,
    /// The file of each digest in the manifest.
    pub(super) content: HashMap<String, PathBuf>,
    pub(super) stated: BTreeMap<PathBuf, BTreeSet<Stated>>,
    pub(super) warnings: Vec<String>,
}

struct Validator<'a> {
    dir: &'a Path,
    /// The object's newest inventory.
    inventory: &'a Inventory,
    has_mutable_head: bool,
    found: Breaches,
    /// The file of each content path in the manifest, if it is there.
    files: HashMap<&'a str, Option<PathBuf>>,
    stated: BTreeMap<PathBuf, BTreeSet<Stated>>,
}

/// Validates the object in `dir`, which must be a canonical path.
pub(super) fn validate(dir: &Path) -> Result<Valid, StoreError> {
    let has_mutable_head = dir.join(MUTABLE_HEAD).exists();
    let (inventory, algorithm) = Inventory::read(&if has_mutable_head { dir.join(MUTABLE_HEAD) } else { dir.into() })?;
    let mut found = Breaches::default();
    inventory.check(&mut found);
    let files = pairs(&inventory.manifest).map(|(_, path)| (path, within(dir, path).ok())).collect();
    let mut validator = Validator { dir, inventory: &inventory, has_mutable_head, found, files, stated: [].into() };
    let content = validator.check_manifest();
    validator.note_digests(&inventory);
    validator.check_top()?;
    validator.check_versions()?;
    let Validator { found, stated, .. } = validator;
    Ok(Valid { warnings: found.verdict(dir)?, inventory, algorithm, content, stated })
}

/// The digest of each logical path of a version, in lower case.
pub(super) fn state<'a>(inventory: &'a Inventory, version: &str) -> BTreeMap<&'a str, String> {
    let all = inventory.versions.get(version).into_iter().flat_map(|block| pairs(&block.state));
    all.map(|(digest, path)| (path, digest.to_ascii_lowercase())).collect()
}

impl Validator<'_> {
    fn shown(&self, path: &Path) -> String {
        path.strip_prefix(self.dir).unwrap_or(path).to_string_lossy().into_owned()
    }

    fn folder_of<'n>(&self, version: &'n str) -> &'n str {
        if self.has_mutable_head && version == self.inventory.head { MUTABLE_HEAD } else { version }
    }

    /// Checks that the manifest's files exist, and returns the file for each digest.
    fn check_manifest(&mut self) -> HashMap<String, PathBuf> {
        let (inventory, mut content) = (self.inventory, HashMap::new());
        let folders =
            inventory.versions.keys().map(|it| format!("{}/{}", self.folder_of(it), inventory.content_folder()));
        let folders = HashSet::<_>::from_iter(folders);
        for (digest, paths) in &inventory.manifest {
            let file = paths.iter().find_map(|path| self.files.get(path.as_str())?.clone());
            for path in paths {
                match (self.files.get(path.as_str()), &file) {
                    (Some(Some(_)), _) => {}
                    (_, Some(_)) => {
                        self.found.warning("E092", format_args!("{path} is not there, but a copy of it is"))
                    }
                    (_, None) => {
                        self.found.error("E092", format_args!("it lists {path}, which is not a file within it"))
                    }
                }
                if !path.match_indices('/').any(|(end, _)| folders.contains(&path[..end])) {
                    self.found.warning("E042", format_args!("{path} is in no version's content folder"));
                }
            }
            content.extend(file.map(|file| (digest.to_ascii_lowercase(), file)));
        }
        content
    }

    /// Records the digests in an inventory's manifest and fixity block, to be verified when the files are read.
    fn note_digests(&mut self, inventory: &Inventory) {
        let fixity = inventory.fixity.iter().map(|(algorithm, paths)| (algorithm, paths, "E093"));
        for (algorithm, paths, code) in fixity.chain([(&inventory.digest_algorithm, &inventory.manifest, "E092")]) {
            if !can_digest(algorithm) {
                self.found.warning(
                    "E056",
                    format_args!("its {algorithm} digests are of an unknown kind, and are not checked"),
                );
                continue;
            }
            for (digest, path) in pairs(paths) {
                match self.files.get(path) {
                    Some(Some(file)) => {
                        let stated = Stated { algorithm: algorithm.clone(), digest: digest.to_ascii_lowercase(), code };
                        self.stated.entry(file.clone()).or_default().insert(stated);
                    }
                    Some(None) => {}
                    None => self.found.error(code, format_args!("it has a digest of {path}, which its manifest lacks")),
                }
            }
        }
    }

    fn check_top(&mut self) -> Result<(), StoreError> {
        let (entries, inventory) = (disk::entries(self.dir)?, self.inventory);
        let (declarations, rest): (Vec<_>, Vec<_>) = entries.iter().partition(|it| disk::name(it).starts_with("0="));
        self.check_declarations(&declarations);
        for path in rest {
            let (name, shown) = (disk::name(path), self.shown(path));
            let is_version = inventory.versions.contains_key(name) && self.folder_of(name) == name;
            if path.is_symlink() && path.is_dir() {
                self.found.error("E090", format_args!("{shown} is a link"));
            } else if !path.is_dir() {
                if name != INVENTORY_FILE && name != inventory.sidecar_name() && !is_litter(path) {
                    self.found.warning("E001", format_args!("the file {shown} is in no version, and is left out"));
                }
            } else if name == EXTENSIONS {
                for file in disk::entries(path)?.iter().filter(|it| !it.is_dir() && !is_litter(it)) {
                    self.found
                        .warning("E067", format_args!("{} is in no extension, and is left out", self.shown(file)));
                }
            } else if name == LOGS || is_version {
            } else if version_number(name).is_some() {
                self.found
                    .error("E046", format_args!("it has the folder {shown}, but its inventory has no such version"));
            } else if leaves(path)?.iter().any(|it| !it.is_dir() && !is_litter(it)) {
                self.found.error("E001", format_args!("the folder {shown} holds files, but is not a version"));
            } else {
                self.found.warning("E001", format_args!("the folder {shown} is not a version"));
            }
        }
        Ok(())
    }

    fn check_declarations(&mut self, declarations: &[&PathBuf]) {
        if declarations.len() != 1 {
            self.found.warning("E003", format_args!("it has {} declarations, and not one", declarations.len()));
        }
        for path in declarations {
            let (name, kind) = (disk::name(path), &self.inventory.kind);
            match name.strip_prefix("0=ocfl_object_") {
                None => self.found.warning("E006", format_args!("{name} does not declare an object")),
                Some(version) if !SPECIFICATIONS.contains(&version) => {
                    self.found.error("E006", format_args!("it is of OCFL {version}, and only 1.0 and 1.1 are read"));
                }
                Some(version) if Some(version) != self.inventory.specification() => {
                    self.found.warning("E038", format_args!("it declares OCFL {version}, but its type is {kind}"));
                }
                Some(_) => {}
            }
            if !is_sound_declaration(path) {
                self.found.warning("E007", format_args!("{name} does not hold the version that it is named after"));
            }
        }
    }

    fn check_versions(&mut self) -> Result<(), StoreError> {
        let (inventory, mut specification) = (self.inventory, None);
        let listed = HashSet::<_>::from_iter(self.files.values().flatten().cloned());
        let mut versions = inventory.versions_in_order();
        // A version with a malformed name has already been reported, and its name could lead outside the object.
        versions.retain(|(name, _)| version_number(name).is_some());
        let root = self.has_mutable_head.then(|| Inventory::read(self.dir)).transpose()?.map(|(root, _)| root);
        self.check_sidecar(self.dir, root.as_ref().unwrap_or(inventory))?;
        if let Some(root) = &root {
            self.compare(root, versions.iter().rev().nth(1).map_or("", |(name, _)| name), "the inventory at its top");
        }
        for (name, _) in versions {
            let folder = self.dir.join(self.folder_of(name));
            if !folder.is_dir() {
                self.found.warning("E010", format_args!("the folder of {name} is not there"));
                continue;
            }
            let own = folder.join(INVENTORY_FILE).exists().then(|| Inventory::read(&folder)).transpose()?;
            self.check_files(&folder, &listed)?;
            let Some((own, algorithm)) = own else { continue };
            self.check_sidecar(&folder, &own)?;
            let earlier = std::mem::replace(&mut specification, own.specification().map(String::from));
            if specification < earlier {
                self.found.warning("E103", format_args!("{name} is of an earlier OCFL than the version before it"));
            }
            let digest = |dir: &Path| checksum(&dir.join(INVENTORY_FILE), algorithm);
            if name != inventory.head {
                self.compare(&own, name, &format!("the inventory in {name}"));
            }
            if name == root.as_ref().unwrap_or(inventory).head && digest(&folder)? != digest(self.dir)? {
                self.found.error("E064", format_args!("its inventory is not the same as the one in {name}"));
            }
        }
        Ok(())
    }

    fn check_sidecar(&mut self, dir: &Path, inventory: &Inventory) -> Result<(), StoreError> {
        let path = dir.join(inventory.sidecar_name());
        if !read_text(&path, None)?.split_whitespace().skip(1).eq([INVENTORY_FILE]) {
            self.found.warning("E061", format_args!("{} does not name {INVENTORY_FILE}", self.shown(&path)));
        }
        Ok(())
    }

    /// Looks in a version's folder for files that the manifest does not list.
    fn check_files(&mut self, folder: &Path, listed: &HashSet<PathBuf>) -> Result<(), StoreError> {
        let content = folder.join(self.inventory.content_folder());
        for path in leaves(folder)?.iter().filter(|path| *path != folder && !listed.contains(*path)) {
            let (shown, is_at_top) = (self.shown(path), disk::parent(path) == folder);
            if path.is_symlink() {
                self.found.error("E090", format_args!("{shown} is a link"));
            } else if path.is_dir() {
                if *path != content {
                    self.found.warning("E024", format_args!("the folder {shown} is empty"));
                }
            } else if is_at_top && disk::name(path).split(".sha").next() == Some(INVENTORY_FILE) {
            } else if is_litter(path) {
                self.found.warning("E023", format_args!("{shown} is a file manager's own, and is left out"));
            } else if path.starts_with(&content) {
                self.found.error("E023", format_args!("{shown} is not in its manifest"));
            } else if is_at_top {
                self.found.error("E015", format_args!("{shown} is outside its version's content folder"));
            } else {
                self.found
                    .warning("W002", format_args!("{shown} is outside its version's content folder, and is left out"));
            }
        }
        Ok(())
    }

    /// Compares an earlier inventory, which should end with the version `head`, with the newest inventory.
    fn compare(&mut self, old: &Inventory, head: &str, which: &str) {
        let new = self.inventory;
        old.check(&mut self.found);
        self.note_digests(old);
        if old.id != new.id {
            self.found.error("E110", format_args!("{which} has another id, {}", old.id));
        }
        if old.head != head {
            self.found.error("E040", format_args!("{which} ends with {}, and not with {head}", old.head));
        }
        if old.content_folder() != new.content_folder() {
            self.found.error("E019", format_args!("{which} has another contentDirectory"));
        }
        // The inventories can use different algorithms, so old digests are mapped to new ones through the content
        // paths.
        let newer = HashMap::<_, _>::from_iter(pairs(&new.manifest).map(|(digest, path)| (path, digest)));
        let known = pairs(&old.manifest).filter_map(|(digest, path)| Some((digest, *newer.get(path)?)));
        let known =
            HashMap::<_, _>::from_iter(known.map(|(old, new)| (old.to_ascii_lowercase(), new.to_ascii_lowercase())));
        for (name, block) in &old.versions {
            let translated = state(old, name).into_iter().map(|(path, digest)| (path, known.get(&digest).cloned()));
            if !translated.eq(state(new, name).into_iter().map(|(path, digest)| (path, Some(digest)))) {
                self.found.error("E066", format_args!("{which} lists different files for {name}"));
            }
            let later = new.versions.get(name).map(|it| (&it.created, &it.message, &it.user));
            if later.is_some_and(|later| later != (&block.created, &block.message, &block.user)) {
                self.found.warning(
                    "W011",
                    format_args!("the date, message or user of {name} has changed; the last is taken"),
                );
            }
        }
        let listed = HashSet::<_>::from_iter(pairs(&old.manifest).map(|(_, path)| path));
        let was_there = |path: &str| path.split('/').next().is_some_and(|version| old.versions.contains_key(version));
        for path in newer.keys().filter(|path| was_there(path) && !listed.contains(*path)) {
            self.found.error("E023", format_args!("{which} does not list {path}"));
        }
    }
}
