//! Parses a bag's manifests, and matches the paths in them with the files on disk.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;

use unicode_normalization::UnicodeNormalization;

use crate::StoreError;
use crate::preservation::files::{can_digest, leaves, read_text};
use crate::store::disk;

/// The paths of all the files in a bag.
pub(super) struct Files {
    exact: BTreeSet<String>,
    /// The same paths by their NFC form, since copying through macOS can change their Unicode normalisation.
    composed: HashMap<String, String>,
}

impl Files {
    pub(super) fn within(root: &Path) -> Result<Self, StoreError> {
        let files = leaves(root)?.into_iter().filter(|path| path.is_symlink() || !path.is_dir());
        let exact =
            BTreeSet::from_iter(files.map(|it| it.strip_prefix(root).unwrap_or(&it).to_string_lossy().into_owned()));
        Ok(Self { composed: exact.iter().map(|path| (path.nfc().collect(), path.clone())).collect(), exact })
    }

    pub(super) fn paths(&self) -> impl Iterator<Item = &str> {
        self.exact.iter().map(String::as_str)
    }

    /// Finds the file that a manifest's path refers to. The standard percent-encodes some characters, but not every
    /// tool does, so several readings are tried.
    pub(super) fn find(&self, named: &str) -> Option<&str> {
        let look_up = |path: &str| self.exact.get(path).or_else(|| self.composed.get(&String::from_iter(path.nfc())));
        let found = look_up(named).or_else(|| {
            let ends = named.replace("%0A", "\n").replace("%0a", "\n").replace("%0D", "\r").replace("%0d", "\r");
            let readings = [ends.replace("%25", "%"), ends.clone(), ends.trim_end().replace('\\', "/")];
            readings.iter().find_map(|path| look_up(path))
        });
        found.map(String::as_str)
    }
}

pub(super) struct Manifest {
    /// The manifest's file name.
    pub(super) name: String,
    pub(super) algorithm: String,
    /// True for a payload manifest, and false for a tag manifest.
    pub(super) is_of_payload: bool,
    /// Each listed path (spelt as on disk, if the file exists) and its checksum in lower case.
    pub(super) lines: Vec<(String, String)>,
}

fn lines(text: &str) -> impl Iterator<Item = &str> {
    text.split(['\n', '\r']).map(str::trim_start).filter(|line| !line.is_empty() && !line.starts_with('#'))
}

/// Splits a line into its first word and the rest.
fn split(line: &str) -> Option<(&str, &str)> {
    line.split_once([' ', '\t']).map(|(word, rest)| (word, rest.trim_start_matches([' ', '\t'])))
}

/// The paths in `fetch.txt`, whose lines each give a URL, a length and a path.
pub(super) fn fetched_paths(text: &str) -> impl Iterator<Item = &str> {
    lines(text)
        .map(|line| split(line).and_then(|(_, rest)| split(rest)).map_or(line, |it| it.1.trim_start_matches("./")))
}

impl Manifest {
    pub(super) fn all(dir: &Path, files: &Files, encoding: Option<&str>) -> Result<Vec<Self>, StoreError> {
        let mut all = Vec::new();
        for path in disk::entries(dir)? {
            let name = disk::name(&path);
            let algorithm = name.strip_prefix("tag").unwrap_or(name).strip_prefix("manifest-");
            let Some(algorithm) = algorithm.and_then(|rest| rest.strip_suffix(".txt")) else { continue };
            let read = |line: &str| {
                let unreadable =
                    || StoreError::unusable(&path, format_args!("the line {line:.100} has no checksum and path"));
                let (checksum, named) = split(line).ok_or_else(unreadable)?;
                let named = named.trim_start_matches('*').trim_start_matches("./");
                Ok((files.find(named).unwrap_or(named).to_owned(), checksum.to_ascii_lowercase()))
            };
            let lines = lines(&read_text(&path, encoding)?).map(read).collect::<Result<_, StoreError>>()?;
            all.push(Self {
                name: name.into(),
                algorithm: algorithm.into(),
                is_of_payload: !name.starts_with("tag"),
                lines,
            });
        }
        Ok(all)
    }

    pub(super) fn can_be_checked(&self) -> bool {
        can_digest(&self.algorithm)
    }
}
