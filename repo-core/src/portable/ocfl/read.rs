//! Reads OCFL objects, whichever program wrote them.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

use super::{Inventory, LOGS, version_number};
use crate::portable::Holding;
use crate::portable::edition::SUMMARY_FILE;
use crate::portable::files::{checksum, within};
use crate::store::{IoContext, disk};
use crate::{Algorithm, StoreError, Timestamp};

/// Where ocfl-java, and so Fedora 6, can keep a last version that is still being changed.
const MUTABLE_HEAD: &str = "extensions/0005-mutable-head/head";

fn declares(dir: &Path, kind: &str) -> bool {
    ["1.0", "1.1"].iter().any(|version| dir.join(format!("0={kind}_{version}")).is_file())
}

fn is_object(dir: &Path) -> bool {
    let has_digest = |algorithm: &&str| dir.join(format!("{}.{algorithm}", super::INVENTORY_FILE)).is_file();
    declares(dir, "ocfl_object") || ["sha256", "sha512"].iter().any(has_digest)
}

/// Whether a folder is a storage root or an object.
pub fn is_ocfl(dir: &Path) -> bool {
    declares(dir, "ocfl") || is_object(dir)
}

/// The objects at or below a folder. One that has lost its declaration is found too, so that it can be reported.
pub fn object_folders(top: &Path) -> Result<Vec<PathBuf>, StoreError> {
    let (mut found, mut waiting) = (Vec::new(), vec![top.to_owned()]);
    while let Some(dir) = waiting.pop() {
        if is_object(&dir) || (dir != top && dir.join(super::INVENTORY_FILE).is_file()) {
            found.push(dir);
        } else {
            let is_searched = |path: &PathBuf| path.is_dir() && !path.is_symlink() && *path != top.join("extensions");
            waiting.extend(disk::entries(&dir)?.into_iter().filter(is_searched).rev());
        }
    }
    Ok(found)
}

/// One version of an object.
#[derive(Debug)]
#[non_exhaustive]
pub struct Edition {
    pub created: Timestamp,
    pub user: Option<String>,
    pub message: Option<String>,
    /// The digest of each logical path, in lower case.
    pub files: BTreeMap<String, String>,
}

#[derive(Debug)]
#[non_exhaustive]
pub struct StoredObject {
    dir: PathBuf,
    pub id: String,
    pub algorithm: Algorithm,
    /// Oldest first.
    pub editions: Vec<Edition>,
    /// The file of each digest. Its bytes are yet to be checked.
    pub content: HashMap<String, PathBuf>,
}

impl StoredObject {
    pub fn open(dir: &Path) -> Result<Self, StoreError> {
        let dir = dir.canonicalize().trying_to("open", dir)?;
        let head = Some(dir.join(MUTABLE_HEAD)).filter(|head| head.join(super::INVENTORY_FILE).exists());
        let (inventory, algorithm) = Inventory::read(head.as_ref().unwrap_or(&dir))?;
        let mut content = HashMap::new();
        for (digest, paths) in &inventory.manifest {
            let mut found = paths.iter().map(|path| within(&dir, path));
            if let Some(path) = found.clone().find(Result::is_ok).or_else(|| found.next()) {
                content.insert(digest.to_ascii_lowercase(), path?);
            }
        }
        let versions =
            BTreeMap::from_iter(inventory.versions.into_iter().map(|(name, it)| (version_number(&name), it)));
        let count = version_number(&inventory.head).filter(|count| *count > 0 && *count == versions.len());
        if !count.is_some_and(|count| versions.keys().copied().eq((1..=count).map(Some))) {
            return Err(StoreError::unusable(&dir, "its versions do not run from v1 to its head"));
        }
        let mut editions = Vec::new();
        for block in versions.into_values() {
            let mut files = BTreeMap::new();
            for (digest, paths) in block.state.into_iter().map(|(digest, paths)| (digest.to_ascii_lowercase(), paths)) {
                if !content.contains_key(&digest) {
                    return Err(StoreError::unusable(
                        &dir,
                        format_args!("its manifest lacks the digest {digest:.128}"),
                    ));
                }
                files.extend(paths.into_iter().map(|path| (path, digest.clone())));
            }
            editions.push(Edition {
                created: block.created,
                user: block.user.map(|it| it.name),
                message: block.message,
                files,
            });
        }
        Ok(Self { dir, id: inventory.id, algorithm, editions, content })
    }

    /// The object exactly as it was, if Trilby wrote it.
    pub fn holding(&self) -> Result<Option<Holding>, StoreError> {
        if !self.editions.iter().any(|edition| edition.files.contains_key(SUMMARY_FILE)) {
            return Ok(None);
        }
        let mut holding = None;
        for edition in &self.editions {
            let locate = |path: &str| self.content.get(edition.files.get(path)?).cloned();
            let lacking =
                || StoreError::unusable(&self.dir, format_args!("only some of its versions have {SUMMARY_FILE}"));
            let summary = locate(SUMMARY_FILE).ok_or_else(lacking)?;
            if edition.files.get(SUMMARY_FILE).map(String::as_str) != Some(checksum(&summary, self.algorithm)?.hex()) {
                return Err(StoreError::unusable(&summary, "it does not match its digest"));
            }
            holding = Some(Holding::extend(holding, &summary, locate)?);
        }
        holding.map(|holding| holding.with_annotations(&self.dir.join(LOGS))).transpose()
    }
}
