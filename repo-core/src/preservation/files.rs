//! File helpers that OCFL and BagIt share: safe names, checksums, and reading and writing.

use std::collections::{BTreeMap, HashSet};
use std::fs::{self, File};
use std::io::{self, BufReader, Read};
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use sha2::digest::DynDigest;
use unicode_normalization::UnicodeNormalization;

use super::Fetch;
use crate::formats::text;
use crate::store::{IoContext, disk};
use crate::{Algorithm, Checksum, DatastreamId, Digest, Hasher, Pid, StoreError};

const MAX_TEXT_BYTES: u64 = 1 << 30;
const MAX_NAME_BYTES: usize = 120;

/// Makes a file name safe for every file system and manifest. A long name is shortened, but keeps its ending.
pub fn plain_name(name: &str) -> String {
    let is_odd = |c: char| c.is_control() || (c.is_whitespace() && c != ' ') || "/\\:*?\"<>|%".contains(c);
    let plain = name.replace(is_odd, "_");
    let plain = Some(plain.trim_matches(['.', ' '])).filter(|plain| !plain.is_empty()).unwrap_or("_");
    if plain.len() <= MAX_NAME_BYTES {
        return plain.to_owned();
    }
    let (start, end) = (plain.floor_char_boundary(MAX_NAME_BYTES - 30), plain.ceil_char_boundary(plain.len() - 16));
    format!("{}~{}~{}", &plain[..start], &Digest::of(name.as_bytes()).to_string()[..8], &plain[end..])
}

/// Allocates paths that are distinct even on a case-insensitive file system.
#[derive(Default)]
pub(super) struct Names(HashSet<String>);

impl Names {
    pub(super) fn unused(&mut self, folder: &str, name: &str) -> String {
        let folder = Vec::from_iter(folder.split('/').map(plain_name)).join("/");
        let mut path = format!("{folder}/{}", plain_name(name));
        while !self.0.insert(path.to_lowercase()) {
            path = format!("{folder}/{}-{}", self.0.len(), disk::name(path.as_ref()));
        }
        path
    }
}

pub(super) fn sha512(bytes: &[u8]) -> String {
    Hasher::of(Algorithm::Sha512, bytes).hex().to_owned()
}

/// Writes a file, creating its parent folders. Does not fsync.
pub(super) fn write(path: &Path, bytes: &[u8]) -> Result<(), StoreError> {
    fs::create_dir_all(disk::parent(path)).and_then(|()| fs::write(path, bytes)).trying_to("write", path)
}

/// Replaces a file atomically, by way of the folder `scratch`, unless it already has these bytes.
pub(super) fn replace(path: &Path, bytes: &[u8], scratch: &Path) -> Result<(), StoreError> {
    if disk::read_if_present(path)?.as_deref() == Some(bytes) {
        return Ok(());
    }
    let draft = scratch.join(uuid::Uuid::new_v4().simple().to_string());
    write(&draft, bytes)?;
    disk::place(&draft, path)
}

/// Copies a version out of the repository, verifies its digest, and returns its SHA-512. Does not fsync.
pub(super) fn fetch_into<E: From<StoreError>>(
    path: &Path,
    pid: &Pid,
    listed: &Listed,
    fetch: Fetch<'_, E>,
) -> Result<String, E> {
    let (source, mut hasher) = (fetch(pid, &listed.datastream, listed.version)?, Hasher::new(Algorithm::Sha512));
    let mut file = fs::create_dir_all(disk::parent(path)).and_then(|()| File::create(path)).trying_to("write", path)?;
    if !disk::copy_checked(source.take(listed.size), (&mut file, path), listed.blake3, &mut |bytes| {
        hasher.update(bytes)
    })? {
        return Err(StoreError::BlobDamaged(listed.blake3).into());
    }
    Ok(hasher.finish().hex().to_owned())
}

pub(super) fn checksum(path: &Path, algorithm: Algorithm) -> Result<Checksum, StoreError> {
    let mut hasher = Hasher::new(algorithm);
    read_into(path, &mut hasher).map(|()| hasher.finish())
}

fn read_into(path: &Path, sink: &mut impl io::Write) -> Result<(), StoreError> {
    let copied = File::open(path).and_then(|file| io::copy(&mut BufReader::with_capacity(1 << 18, file), sink));
    copied.map(drop).trying_to("read", path)
}

/// A hasher for any algorithm that a manifest may name, including some that the repository does not otherwise use.
enum ManifestHasher {
    Usual(Hasher),
    Other(Box<dyn DynDigest>),
}

impl ManifestHasher {
    fn named(name: &str) -> Option<Self> {
        Some(match name.to_ascii_lowercase().replace('-', "").as_str() {
            "blake2b512" | "blake2b" => Self::Other(Box::new(blake2::Blake2b512::default())),
            "blake2b256" => Self::Other(Box::new(blake2::Blake2b256::default())),
            "sha512/256" => Self::Other(Box::new(sha2::Sha512_256::default())),
            "sha224" => Self::Other(Box::new(sha2::Sha224::default())),
            _ => Self::Usual(Hasher::new(Algorithm::from_name(name)?)),
        })
    }

    fn hex(self) -> String {
        match self {
            Self::Usual(hasher) => hasher.finish().hex,
            Self::Other(hasher) => hex::encode(hasher.finalize()),
        }
    }
}

/// Hashers that are all fed the same bytes, by algorithm name.
struct Hashers<'a>(BTreeMap<&'a str, ManifestHasher>);

impl io::Write for Hashers<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        for hasher in self.0.values_mut() {
            match hasher {
                ManifestHasher::Usual(hasher) => hasher.update(bytes),
                ManifestHasher::Other(hasher) => hasher.update(bytes),
            }
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(super) fn can_digest(algorithm: &str) -> bool {
    ManifestHasher::named(algorithm).is_some()
}

/// Reads a file once, and returns its lower-case digest in each of `algorithms`. Unknown algorithms are skipped.
pub(super) fn digests<'a>(
    path: &Path,
    algorithms: impl Iterator<Item = &'a str>,
) -> Result<BTreeMap<&'a str, String>, StoreError> {
    let mut hashers = Hashers(algorithms.filter_map(|name| Some((name, ManifestHasher::named(name)?))).collect());
    read_into(path, &mut hashers)?;
    Ok(hashers.0.into_iter().map(|(name, hasher)| (name, hasher.hex())).collect())
}

/// The files, links and empty folders at or below a path.
pub(super) fn leaves(top: &Path) -> Result<Vec<PathBuf>, StoreError> {
    let (mut leaves, mut waiting) = (Vec::new(), vec![top.to_owned()]);
    while let Some(path) = waiting.pop() {
        let below = if path.is_dir() && !path.is_symlink() { disk::entries(&path)? } else { Vec::new() };
        leaves.extend(below.is_empty().then_some(path));
        waiting.extend(below.into_iter().rev());
    }
    Ok(leaves)
}

/// Reads a text file, in the declared encoding or a detected one.
pub(super) fn read_text(path: &Path, declared: Option<&str>) -> Result<String, StoreError> {
    let facts = path.metadata().trying_to("read", path)?;
    if !facts.is_file() || facts.len() > MAX_TEXT_BYTES {
        return Err(StoreError::unusable(path, "it is not a regular file, or is over the limit of 1 GiB"));
    }
    Ok(text::decode(&fs::read(path).trying_to("read", path)?, declared).text.into_owned())
}

pub(super) fn read_json<T: DeserializeOwned>(path: &Path) -> Result<T, StoreError> {
    serde_json::from_str(&read_text(path, None)?)
        .map_err(|cause| StoreError::unusable(path, format_args!("{cause:.300}")))
}

/// Resolves a manifest's path to a regular file inside `root`, which must be canonical. Neither `..` nor a symbolic
/// link can lead outside `root`.
pub(super) fn within(root: &Path, named: &str) -> Result<PathBuf, StoreError> {
    let find =
        |path: String| root.join(path).canonicalize().ok().filter(|real| real.starts_with(root) && real.is_file());
    // Copying through macOS can change a name's Unicode normalisation.
    find(named.to_owned())
        .or_else(|| find(named.nfc().collect()))
        .or_else(|| find(named.nfd().collect()))
        .ok_or_else(|| StoreError::unusable(root, format_args!("it lists {named:.200}, which is not a file within it")))
}

#[derive(Serialize, Deserialize)]
pub(super) struct Listed {
    pub(super) path: String,
    pub(super) datastream: DatastreamId,
    pub(super) version: u32,
    pub(super) media_type: String,
    pub(super) size: u64,
    pub(super) blake3: Digest,
}
