//! Reads OCFL objects, whichever program wrote them.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use super::LOGS;
use super::breaches::Breaches;
use super::validate::{Stated, Valid, state, validate};
use crate::preservation::FoundPackage;
use crate::preservation::files::{checksum, digests};
use crate::preservation::version_files::SUMMARY_FILE;
use crate::store::IoContext;
use crate::{Algorithm, StoreError, Timestamp};

/// One version of an OCFL object.
#[derive(Debug)]
#[non_exhaustive]
pub struct OcflVersion {
    /// When the version was created, according to the inventory.
    pub created: Timestamp,
    /// The name of the user who created the version, if the inventory gives one.
    pub user: Option<String>,
    /// The version's message, if the inventory gives one.
    pub message: Option<String>,
    /// The digest of each logical path, in lower case.
    pub files: BTreeMap<String, String>,
}

/// An OCFL object on disk, whose structure has been validated. Its methods block on file I/O.
#[derive(Debug)]
#[non_exhaustive]
pub struct StoredObject {
    dir: PathBuf,
    /// The `id` in the object's inventory. It need not be a PID.
    pub id: String,
    /// The algorithm of the inventory's digests: SHA-512 or SHA-256.
    pub algorithm: Algorithm,
    /// The object's versions, oldest first.
    pub editions: Vec<OcflVersion>,
    /// The content file for each lower-case digest. The bytes are not checked until [`Self::verify`] is called.
    pub content: HashMap<String, PathBuf>,
    /// The object's breaches of the specification that lose none of its content.
    pub warnings: Vec<String>,
    stated: BTreeMap<PathBuf, BTreeSet<Stated>>,
}

impl StoredObject {
    /// Opens an object, without reading content. Fails if it breaks the specification in a way that could lose or hide
    /// content.
    pub fn open(dir: &Path) -> Result<Self, StoreError> {
        let dir = dir.canonicalize().trying_to("open", dir)?;
        let Valid { inventory, algorithm, content, stated, warnings } = validate(&dir)?;
        let mut editions = Vec::new();
        for (name, block) in inventory.versions_in_order() {
            editions.push(OcflVersion {
                created: block.created.parse().map_err(|cause| StoreError::unusable(&dir, cause))?,
                user: block.user.as_ref().map(|user| user.name.clone()),
                message: block.message.clone(),
                files: state(&inventory, name).into_iter().map(|(path, digest)| (path.to_owned(), digest)).collect(),
            });
        }
        Ok(Self { dir, id: inventory.id, algorithm, editions, content, warnings, stated })
    }

    /// Reads each content file once, and verifies it against every digest that any of the inventories gives for it.
    pub fn verify(&self) -> Result<(), StoreError> {
        let mut found = Breaches::default();
        for (file, all) in &self.stated {
            let actual = digests(file, all.iter().map(|stated| stated.algorithm.as_str()))?;
            let shown = file.strip_prefix(&self.dir).unwrap_or(file).display();
            for Stated { algorithm, code, .. } in all.iter().filter(|it| actual.get(&*it.algorithm) != Some(&it.digest))
            {
                found.error(code, format_args!("{shown} does not match its {algorithm} digest"));
            }
        }
        found.verdict(&self.dir).map(drop)
    }

    /// Reads the object's archival package, with its whole history, or returns `None` if Trilby did not write the
    /// object. Fails if another program has added files or versions.
    pub fn holding(&self) -> Result<Option<FoundPackage>, StoreError> {
        if !self.editions.iter().any(|edition| edition.files.contains_key(SUMMARY_FILE)) {
            return Ok(None);
        }
        let mut holding = None;
        for edition in &self.editions {
            let unnamed = RefCell::new(BTreeSet::from_iter(edition.files.keys().map(String::as_str)));
            let locate = |path: &str| {
                unnamed.borrow_mut().remove(path);
                self.content.get(edition.files.get(path)?).cloned()
            };
            let lacking =
                || StoreError::unusable(&self.dir, format_args!("only some of its versions have {SUMMARY_FILE}"));
            let summary = locate(SUMMARY_FILE).ok_or_else(lacking)?;
            if edition.files.get(SUMMARY_FILE).map(String::as_str) != Some(checksum(&summary, self.algorithm)?.hex()) {
                return Err(StoreError::unusable(&summary, "it does not match its digest"));
            }
            holding = Some(FoundPackage::extend(holding, &summary, locate)?);
            if let Some(path) = unnamed.borrow().first() {
                let cause = format_args!("another program has added {path:.200}, which {SUMMARY_FILE} does not name");
                return Err(StoreError::unusable(&self.dir, cause));
            }
        }
        holding.map(|holding| holding.with_annotations(&self.dir.join(LOGS))).transpose()
    }
}
