//! Parses an OCFL inventory, and checks the rules that concern the inventory alone.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::fmt;
use std::path::Path;

use serde::de::{self, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;

use super::breaches::{Breaches, coded};
use super::{INVENTORY_FILE, version_number};
use crate::preservation::files::{checksum, read_text};
use crate::{Algorithm, StoreError, Timestamp};

/// Lists of paths by digest, as in a manifest, a state or a fixity block.
pub(super) type Paths = BTreeMap<String, Vec<String>>;

#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Inventory {
    pub(super) id: String,
    #[serde(rename = "type")]
    pub(super) kind: String,
    pub(super) digest_algorithm: String,
    pub(super) head: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) content_directory: Option<String>,
    pub(super) manifest: Paths,
    pub(super) versions: BTreeMap<String, VersionBlock>,
    /// Additional digests, by algorithm name.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(super) fixity: BTreeMap<String, Paths>,
    #[serde(flatten)]
    pub(super) unknown: BTreeMap<String, Value>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct VersionBlock {
    pub(super) created: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) message: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) user: Option<User>,
    pub(super) state: Paths,
    #[serde(flatten)]
    pub(super) unknown: BTreeMap<String, Value>,
}

#[derive(PartialEq, Serialize, Deserialize)]
pub(super) struct User {
    pub(super) name: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) address: Option<String>,
}

/// Flattens `paths` into pairs of a digest and a path.
pub(super) fn pairs(paths: &Paths) -> impl Iterator<Item = (&str, &str)> {
    paths.iter().flat_map(|(digest, paths)| paths.iter().map(move |path| (digest.as_str(), path.as_str())))
}

fn is_plain(path: &str) -> bool {
    path.split('/').all(|step| !["", ".", ".."].contains(&step))
}

/// The paths that are listed twice, or are also a folder in another path.
fn clashes(paths: &Paths) -> BTreeSet<&str> {
    let mut all = HashSet::new();
    let mut clashing = BTreeSet::from_iter(pairs(paths).map(|(_, path)| path).filter(|path| !all.insert(*path)));
    let folders = all.iter().flat_map(|path| path.match_indices('/').map(|(end, _)| &path[..end]));
    clashing.extend(folders.filter(|folder| all.contains(folder)));
    clashing
}

fn repeated_digests(paths: &Paths) -> impl Iterator<Item = &String> {
    let mut seen = HashSet::new();
    paths.keys().filter(move |digest| !seen.insert(digest.to_ascii_lowercase()))
}

/// Whether a time has the seconds and the time zone that RFC 3339 requires.
fn is_whole_time(text: &str) -> bool {
    let shape = [(10, &b"Tt"[..]), (13, b":"), (16, b":")];
    shape.iter().all(|(place, marks)| text.as_bytes().get(*place).is_some_and(|mark| marks.contains(mark)))
        && text.parse::<jiff::Timestamp>().is_ok()
}

impl Inventory {
    /// Reads the inventory in an object's or a version's folder. Fails unless it matches the digest in its sidecar.
    pub(super) fn read(dir: &Path) -> Result<(Self, Algorithm), StoreError> {
        let path = dir.join(INVENTORY_FILE);
        let refused = |code, cause: &dyn fmt::Display| StoreError::unusable(&path, coded(code, cause));
        if !path.exists() {
            return Err(refused("E063", &"it is not there"));
        }
        let text = read_text(&path, None)?;
        let inventory = serde_json::from_str::<DistinctKeys>(&text).and_then(|_| serde_json::from_str::<Self>(&text));
        let inventory = inventory.map_err(|cause| refused("E033", &cause))?;
        let algorithm = match inventory.digest_algorithm.as_str() {
            "sha512" => Algorithm::Sha512,
            "sha256" => Algorithm::Sha256,
            other => return Err(refused("E025", &format_args!("its digests are {other:.40}, not sha512 or sha256"))),
        };
        let sidecar = dir.join(inventory.sidecar_name());
        if !sidecar.exists() {
            return Err(refused("E058", &format_args!("{} is not beside it", inventory.sidecar_name())));
        }
        let sidecar = read_text(&sidecar, None)?;
        let stated = sidecar.split_whitespace().next().unwrap_or_default();
        match stated.eq_ignore_ascii_case(checksum(&path, algorithm)?.hex()) {
            true => Ok((inventory, algorithm)),
            false => Err(refused("E060", &"it does not match the digest beside it")),
        }
    }

    pub(super) fn sidecar_name(&self) -> String {
        format!("{INVENTORY_FILE}.{}", self.digest_algorithm)
    }

    pub(super) fn content_folder(&self) -> &str {
        self.content_directory.as_deref().unwrap_or("content")
    }

    /// The version of the OCFL specification that the inventory's `type` names.
    pub(super) fn specification(&self) -> Option<&str> {
        self.kind.strip_prefix("https://ocfl.io/")?.strip_suffix("/spec/#inventory")
    }

    /// The name and block of each version, oldest first.
    pub(super) fn versions_in_order(&self) -> Vec<(&str, &VersionBlock)> {
        let mut versions = Vec::from_iter(self.versions.iter().map(|(name, block)| (name.as_str(), block)));
        versions.sort_by_key(|(name, _)| version_number(name));
        versions
    }

    pub(super) fn check(&self, found: &mut Breaches) {
        if self.id.is_empty() {
            found.error("E036", "its id is empty");
        }
        let folder = self.content_folder();
        if folder.contains('/') || !is_plain(folder) {
            found.error("E017", format_args!("its contentDirectory, {folder:?}, is not the name of a folder"));
        }
        for key in self.unknown.keys().chain(self.versions.values().flat_map(|block| block.unknown.keys())) {
            found.warning("E102", format_args!("its inventory has the unknown key {key:?}, which is left out"));
        }
        self.check_numbers(found);
        self.check_content_paths(found);
        self.check_states(found);
    }

    fn check_numbers(&self, found: &mut Breaches) {
        let names = Vec::from_iter(self.versions_in_order().into_iter().map(|(name, _)| name));
        let (Some(first), Some(last)) = (names.first(), names.last()) else {
            return found.error("E008", "it has no versions");
        };
        if !names.iter().map(|name| version_number(name)).eq((1..=names.len()).map(Some)) {
            return found.error("E010", "its versions do not run from v1 without a gap");
        } else if self.head != *last {
            found.error("E040", format_args!("its head is {:?}, but its last version is {last}", self.head));
        }
        let is_padded = first.starts_with("v0");
        for name in
            names.iter().filter(|it| it.starts_with("v0") != is_padded || (is_padded && it.len() != first.len()))
        {
            found.warning("E012", format_args!("{name} is not padded with zeros as {first} is"));
        }
    }

    fn check_content_paths(&self, found: &mut Breaches) {
        for (_, path) in [&self.manifest].into_iter().chain(self.fixity.values()).flat_map(pairs) {
            if !is_plain(path) {
                found.error("E099", format_args!("the content path {path:?} has a part that is empty, . or .."));
            }
        }
        for path in clashes(&self.manifest) {
            found.error("E101", format_args!("its manifest has {path} twice, or both as a file and as a folder"));
        }
        for digest in repeated_digests(&self.manifest) {
            found.error("E096", format_args!("its manifest has the digest {digest} twice"));
        }
        for (digest, _) in self.manifest.iter().filter(|(_, paths)| paths.is_empty()) {
            found.error("E092", format_args!("its manifest names no file for the digest {digest}"));
        }
        for digest in self.fixity.values().flat_map(repeated_digests) {
            found.error("E097", format_args!("its fixity block has the digest {digest} twice"));
        }
    }

    fn check_states(&self, found: &mut Breaches) {
        let listed = HashSet::<_>::from_iter(self.manifest.keys().map(|digest| digest.to_ascii_lowercase()));
        let mut used = HashSet::new();
        for (name, VersionBlock { created, state, .. }) in &self.versions {
            if created.parse::<Timestamp>().is_err() {
                found.error("E049", format_args!("the date of {name}, {created:?}, cannot be read"));
            } else if !is_whole_time(created) {
                found
                    .warning("E049", format_args!("the date of {name}, {created}, lacks its seconds or its time zone"));
            }
            for path in clashes(state) {
                found.error("E095", format_args!("{name} has {path} twice, or both as a file and as a folder"));
            }
            for (digest, path) in pairs(state) {
                let lower = digest.to_ascii_lowercase();
                if !is_plain(path) {
                    found.error("E052", format_args!("the logical path {path:?} has a part that is empty, . or .."));
                } else if !listed.contains(&lower) {
                    found.error("E050", format_args!("its manifest lacks the digest of {path}"));
                } else if !self.manifest.contains_key(digest) {
                    found.warning("E050", format_args!("its manifest has the digest of {path} in other letter case"));
                }
                used.insert(lower);
            }
        }
        for (_, path) in pairs(&self.manifest).filter(|(digest, _)| !used.contains(&digest.to_ascii_lowercase())) {
            found.error("E107", format_args!("{path} is in its manifest but in no version"));
        }
    }
}

/// Deserialises any JSON in which no object repeats a key. A map would keep only a repeated key's last value, and so
/// hide the files in the first.
struct DistinctKeys;

impl<'de> Deserialize<'de> for DistinctKeys {
    fn deserialize<D: Deserializer<'de>>(json: D) -> Result<Self, D::Error> {
        json.deserialize_any(Self)
    }
}

impl<'de> Visitor<'de> for DistinctKeys {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self, A::Error> {
        let mut seen = HashSet::new();
        while let Some((key, Self)) = map.next_entry::<String, Self>()? {
            if let Some(key) = seen.replace(key) {
                return Err(de::Error::custom(format_args!("the key {key:.200} is there twice")));
            }
        }
        Ok(self)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self, A::Error> {
        while items.next_element::<Self>()?.is_some() {}
        Ok(self)
    }

    fn visit_str<E>(self, _: &str) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_bool<E>(self, _: bool) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_i64<E>(self, _: i64) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_u64<E>(self, _: u64) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_f64<E>(self, _: f64) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_unit<E>(self) -> Result<Self, E> {
        Ok(self)
    }
}
