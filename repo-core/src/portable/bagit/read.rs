//! Reads a bag, and checks that it is complete and that every checksum holds. Nothing in `fetch.txt` is fetched.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::{Path, PathBuf};

use parking_lot::Mutex;
use unicode_normalization::UnicodeNormalization;

use super::{DECLARATION_FILE, INFO_FILE, PAYLOAD};
use crate::portable::edition::SUMMARY_FILE;
use crate::portable::files::{checksum, read_text, within};
use crate::portable::{DEFINITIONS_FILE, Holding};
use crate::store::{IoContext, disk};
use crate::{Algorithm, StoreError, in_parallel};

const CHECKS_AT_ONCE: usize = 4;
const LITTER: [&str; 3] = [".DS_Store", "Thumbs.db", "desktop.ini"];

/// That includes one that has lost its declaration, or was never finished.
pub fn is_bag(dir: &Path) -> bool {
    let has_manifest = |algorithm: &&str| dir.join(format!("manifest-{algorithm}.txt")).is_file();
    dir.join(DECLARATION_FILE).is_file()
        || (dir.join(PAYLOAD).is_dir() && ["md5", "sha1", "sha256", "sha384", "sha512"].iter().any(has_manifest))
}

#[derive(Debug)]
#[non_exhaustive]
pub struct Bag {
    dir: PathBuf,
    /// The labels and values of `bag-info.txt`.
    pub info: Vec<(String, String)>,
    /// What is wrong, under the path that it is wrong with.
    pub faults: BTreeMap<String, String>,
}

struct Listing {
    path: String,
    algorithm: Algorithm,
    hex: String,
}

/// A value can go on over lines that are indented.
fn labelled(text: &str) -> Vec<(String, String)> {
    let mut pairs: Vec<(String, String)> = Vec::new();
    for line in text.split(['\n', '\r']).filter(|line| !line.trim().is_empty()) {
        match (line.split_once(':').filter(|_| !line.starts_with([' ', '\t'])), pairs.last_mut()) {
            (Some((label, value)), _) => pairs.push((label.trim().to_owned(), value.trim().to_owned())),
            (None, Some((_, value))) => value.extend([" ", line.trim()]),
            (None, None) => {}
        }
    }
    pairs
}

/// The paths of all files, under their composed forms, since a copy by way of macOS can change those.
fn files_in(root: &Path) -> Result<HashMap<String, String>, StoreError> {
    let (mut files, mut waiting) = (HashMap::new(), vec![root.to_owned()]);
    while let Some(path) = waiting.pop() {
        if path.is_dir() && !path.is_symlink() {
            waiting.extend(disk::entries(&path)?);
        } else {
            let relative = path.strip_prefix(root).unwrap_or(&path).to_string_lossy();
            files.insert(relative.nfc().collect(), relative.into_owned());
        }
    }
    Ok(files)
}

fn listings(dir: &Path, stem: &str, encoding: Option<&str>) -> Result<Option<Vec<Listing>>, StoreError> {
    let mut all = None;
    for path in disk::entries(dir)? {
        let algorithm =
            disk::name(&path).strip_prefix(stem).and_then(|rest| Algorithm::from_name(rest.strip_suffix(".txt")?));
        let Some(algorithm) = algorithm else { continue };
        let (text, all) = (read_text(&path, encoding)?, all.get_or_insert_with(Vec::new));
        for line in
            text.split(['\n', '\r']).map(str::trim_start).filter(|line| !line.is_empty() && !line.starts_with('#'))
        {
            let unreadable =
                || StoreError::unusable(&path, format_args!("the line {line:.100} has no checksum and path"));
            let (hex, named) = line.split_once([' ', '\t']).ok_or_else(unreadable)?;
            let named = named.trim_start_matches([' ', '\t']).trim_start_matches('*').trim_start_matches("./");
            all.push(Listing { path: named.nfc().collect(), algorithm, hex: hex.to_ascii_lowercase() });
        }
    }
    Ok(all)
}

impl Bag {
    pub fn open(dir: &Path) -> Result<Self, StoreError> {
        let dir = dir.canonicalize().trying_to("open", dir)?;
        let declared = labelled(&read_text(&dir.join(DECLARATION_FILE), None)?);
        let value = |label: &str| declared.iter().find(|(own, _)| own.eq_ignore_ascii_case(label)).map(|(_, it)| &**it);
        value("BagIt-Version")
            .ok_or_else(|| StoreError::unusable(&dir.join(DECLARATION_FILE), "it has no BagIt-Version"))?;
        let (encoding, files) = (value("Tag-File-Character-Encoding"), files_in(&dir)?);
        let no_manifest =
            || StoreError::unusable(&dir, "it has no manifest in MD5, SHA-1, SHA-256, SHA-384 or SHA-512");
        let mut listed = listings(&dir, "manifest-", encoding)?.ok_or_else(no_manifest)?;
        listed.extend(listings(&dir, "tagmanifest-", encoding)?.unwrap_or_default());
        // The standard has these escaped, and not every tool escapes them all.
        for listing in listed.iter_mut().filter(|listing| !files.contains_key(&listing.path)) {
            let ends = listing.path.replace("%0A", "\n").replace("%0a", "\n").replace("%0D", "\r").replace("%0d", "\r");
            let readings = [ends.replace("%25", "%"), ends.clone(), ends.trim_end().replace('\\', "/")];
            listing.path = readings.into_iter().find(|path| files.contains_key(path)).unwrap_or(listing.path.clone());
        }

        let named = HashSet::<_>::from_iter(listed.iter().map(|listing| &listing.path));
        let is_litter =
            |path: &str| LITTER.contains(&disk::name(path.as_ref())) || disk::name(path.as_ref()).starts_with("._");
        let unlisted =
            files.keys().filter(|path| path.starts_with("data/") && !named.contains(path) && !is_litter(path));
        let faults =
            Mutex::new(BTreeMap::from_iter(unlisted.map(|path| (path.clone(), "no manifest lists it".to_owned()))));
        in_parallel(&listed, CHECKS_AT_ONCE, |listing| {
            let found = files.get(&listing.path).map(|path| checksum(&within(&dir, path)?, listing.algorithm));
            let fault = match found {
                Some(Ok(found)) if found.hex() == listing.hex => return Ok(()),
                Some(Ok(_)) => format!("it does not match its {} checksum", listing.algorithm),
                Some(Err(cause)) => cause.to_string(),
                None if files.contains_key("fetch.txt") => {
                    "it is listed and is not there, and nothing is fetched".into()
                }
                None => "it is listed and is not there".into(),
            };
            faults.lock().insert(listing.path.clone(), fault);
            Ok::<_, StoreError>(())
        })?;
        let info = files.contains_key(INFO_FILE).then(|| read_text(&within(&dir, INFO_FILE)?, encoding)).transpose()?;
        Ok(Self { dir, info: labelled(&info.unwrap_or_default()), faults: faults.into_inner() })
    }

    pub fn payload(&self) -> PathBuf {
        self.dir.join(PAYLOAD)
    }

    /// The folders of its objects, if Trilby made it.
    pub fn object_folders(&self) -> Result<Option<Vec<PathBuf>>, StoreError> {
        let folders = || Ok(disk::entries(&self.payload())?.into_iter().filter(|path| path.is_dir()).collect());
        self.payload().join(DEFINITIONS_FILE).exists().then(folders).transpose()
    }

    /// The object in one of those folders, exactly as it was, unless any of its files is at fault.
    pub fn holding(&self, folder: &Path) -> Result<Holding, StoreError> {
        let start = format!("{PAYLOAD}/{}/", disk::name(folder));
        if self.faults.range(start.clone()..).next().is_some_and(|(path, _)| path.starts_with(&start)) {
            return Err(StoreError::unusable(folder, "its files are not as the manifest has them"));
        }
        let locate = |path: &str| within(&self.dir, &format!("{start}{path}")).ok();
        Holding::extend(None, &within(&self.dir, &format!("{start}{SUMMARY_FILE}"))?, locate)?.with_annotations(folder)
    }
}
