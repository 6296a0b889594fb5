//! What OCFL and BagIt do alike with files.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;

use super::Fetch;
use crate::DatastreamId;
use crate::formats::text;
use crate::store::{IoContext, disk};
use crate::{Algorithm, Checksum, Digest, Hasher, Pid, StoreError};

const MAX_TEXT_BYTES: u64 = 1 << 30;
const MAX_NAME_BYTES: usize = 120;

/// A name that every file system takes and every manifest can hold, with its ending kept.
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

/// Paths that differ even where letter case does not count.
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

/// It is not synced.
pub(super) fn write(path: &Path, bytes: &[u8]) -> Result<(), StoreError> {
    fs::create_dir_all(disk::parent(path)).and_then(|()| fs::write(path, bytes)).trying_to("write", path)
}

/// Writes a file whole or not at all, unless it is so already.
pub(super) fn replace(path: &Path, bytes: &[u8], scratch: &Path) -> Result<(), StoreError> {
    if disk::read_if_present(path)?.as_deref() == Some(bytes) {
        return Ok(());
    }
    let draft = scratch.join(uuid::Uuid::new_v4().simple().to_string());
    write(&draft, bytes)?;
    disk::place(&draft, path)
}

/// Copies a version out of the repository, and gives its SHA-512. It is not synced.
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
    let copied =
        File::open(path).and_then(|file| std::io::copy(&mut BufReader::with_capacity(1 << 18, file), &mut hasher));
    copied.map(|_| hasher.finish()).trying_to("read", path)
}

/// In whatever encoding it was saved.
pub(super) fn read_text(path: &Path, declared: Option<&str>) -> Result<String, StoreError> {
    let facts = path.metadata().trying_to("read", path)?;
    if !facts.is_file() || facts.len() > MAX_TEXT_BYTES {
        return Err(StoreError::unusable(path, "it is no plain file, or is over the limit of 1 GiB"));
    }
    Ok(text::decode(&fs::read(path).trying_to("read", path)?, declared).text.into_owned())
}

pub(super) fn read_json<T: DeserializeOwned>(path: &Path) -> Result<T, StoreError> {
    serde_json::from_str(&read_text(path, None)?)
        .map_err(|cause| StoreError::unusable(path, format_args!("{cause:.300}")))
}

/// A plain file that a manifest names. No path or link can leave `root`, which is canonical.
pub(super) fn within(root: &Path, named: &str) -> Result<PathBuf, StoreError> {
    let find =
        |path: String| root.join(path).canonicalize().ok().filter(|real| real.starts_with(root) && real.is_file());
    // A copy by way of a Mac can have its accents written the other way.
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
