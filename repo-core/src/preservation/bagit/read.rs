//! Reads a bag, and checks that it is complete and that every checksum holds. Nothing in `fetch.txt` is fetched.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use parking_lot::Mutex;

use super::manifests::{Files, Manifest, fetched_paths};
use super::{DECLARATION_FILE, INFO_FILE, PAYLOAD};
use crate::preservation::files::{digests, leaves, read_text, within};
use crate::preservation::version_files::{ANNOTATIONS_FILE, SUMMARY_FILE};
use crate::preservation::{DEFINITIONS_FILE, FoundPackage};
use crate::store::disk::is_litter;
use crate::store::{IoContext, disk};
use crate::{StoreError, in_parallel};

const CHECKS_AT_ONCE: usize = 4;
const FETCH_FILE: &str = "fetch.txt";

/// Whether a folder is a bag, including one that has lost its `bagit.txt` or was never finished.
pub fn is_bag(dir: &Path) -> bool {
    let has_manifest = |algorithm: &&str| dir.join(format!("manifest-{algorithm}.txt")).is_file();
    dir.join(DECLARATION_FILE).is_file()
        || (dir.join(PAYLOAD).is_dir()
            && ["md5", "sha1", "sha224", "sha256", "sha384", "sha512"].iter().any(has_manifest))
}

/// A bag that has been read and validated. Check `faults` before using its payload.
#[derive(Debug)]
#[non_exhaustive]
pub struct Bag {
    dir: PathBuf,
    /// The labels and values of `bag-info.txt`.
    pub info: Vec<(String, String)>,
    /// The errors that validation found, by the path of the file concerned.
    pub faults: BTreeMap<String, String>,
    /// Irregularities and ignored files that lose none of the payload, by the path of the file concerned.
    pub warnings: BTreeMap<String, String>,
}

/// Parses the `Label: value` lines of a tag file. A value can continue on indented lines.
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

fn value<'a>(pairs: &'a [(String, String)], label: &str) -> Option<&'a str> {
    pairs.iter().find(|(own, _)| own.eq_ignore_ascii_case(label)).map(|(_, value)| value.as_str())
}

fn is_payload(path: &str) -> bool {
    path.strip_prefix(PAYLOAD).is_some_and(|rest| rest.starts_with('/'))
}

impl Bag {
    /// Opens and validates a bag, blocking while it reads every listed file. Fails if the tag files are unusable;
    /// missing or damaged files are reported in `faults` instead.
    pub fn open(dir: &Path) -> Result<Self, StoreError> {
        let dir = dir.canonicalize().trying_to("open", dir)?;
        let declared = labelled(&read_text(&dir.join(DECLARATION_FILE), None)?);
        let version = value(&declared, "BagIt-Version")
            .ok_or_else(|| StoreError::unusable(&dir.join(DECLARATION_FILE), "it has no BagIt-Version"))?;
        let (encoding, files) = (value(&declared, "Tag-File-Character-Encoding"), Files::within(&dir)?);
        let manifests = Manifest::all(&dir, &files, encoding)?;
        if !manifests.iter().any(|manifest| manifest.is_of_payload && manifest.can_be_checked()) {
            return Err(StoreError::unusable(&dir, "it has no manifest in MD5, SHA-1, SHA-2 or BLAKE2b"));
        }
        let read = |name| files.find(name).map(|path| read_text(&within(&dir, path)?, encoding)).transpose();
        let (info, fetch) = (labelled(&read(INFO_FILE)?.unwrap_or_default()), read(FETCH_FILE)?);
        let mut bag = Self { dir, info, faults: [].into(), warnings: [].into() };
        if version != "1.0" && !version.starts_with("0.9") {
            bag.warn(DECLARATION_FILE, format!("its version, {version:.20}, is unknown, and it is read as 1.0"));
        } else if encoding.is_none() {
            bag.warn(DECLARATION_FILE, "it has no Tag-File-Character-Encoding");
        }
        bag.check_listed(&manifests, &files, fetch.is_some())?;
        bag.check_unlisted(&manifests, &files);
        for path in fetched_paths(&fetch.unwrap_or_default()).filter(|path| files.find(path).is_none()) {
            bag.faults
                .entry(path.into())
                .or_insert("it is in fetch.txt and is not there, and nothing is fetched".into());
        }
        bag.check_size(&files);
        Ok(bag)
    }

    fn warn(&mut self, path: &str, warning: impl Into<String>) {
        self.warnings.insert(path.to_owned(), warning.into());
    }

    /// Reads each listed file once, and verifies it against every manifest.
    fn check_listed(&mut self, manifests: &[Manifest], files: &Files, may_fetch: bool) -> Result<(), StoreError> {
        let mut stated = BTreeMap::<&str, Vec<(&str, &str)>>::new();
        for manifest in manifests {
            if !manifest.can_be_checked() {
                self.warn(&manifest.name, "its algorithm is unknown, so its checksums are not checked");
            }
            for (path, checksum) in &manifest.lines {
                stated
                    .entry(path)
                    .or_default()
                    .extend(manifest.can_be_checked().then_some((&*manifest.algorithm, &**checksum)));
                if manifest.is_of_payload && !is_payload(path) {
                    self.faults.insert(path.clone(), "it is listed as payload, but is not in data/".into());
                }
            }
        }
        let (faults, dir) = (Mutex::new(&mut self.faults), &self.dir);
        in_parallel(&Vec::from_iter(stated), CHECKS_AT_ONCE, |(path, all)| {
            let read = |path| digests(&within(dir, path)?, all.iter().map(|(algorithm, _)| *algorithm));
            let fault = match files.find(path).map(read) {
                Some(Ok(actual)) => {
                    let wrong = all.iter().find(|(name, hex)| actual.get(name).map(String::as_str) != Some(hex));
                    wrong.map(|(algorithm, _)| format!("it does not match its {algorithm} checksum"))
                }
                Some(Err(cause)) => Some(cause.to_string()),
                None if may_fetch => Some("it is listed and is not there, and nothing is fetched".into()),
                None => Some("it is listed and is not there".into()),
            };
            faults.lock().extend(fault.map(|fault| ((*path).to_owned(), fault)));
            Ok(())
        })
    }

    fn check_unlisted(&mut self, manifests: &[Manifest], files: &Files) {
        let listed = Vec::from_iter(
            manifests.iter().map(|it| (it, BTreeSet::from_iter(it.lines.iter().map(|(path, _)| &**path)))),
        );
        let is_checked = |path| listed.iter().any(|(it, paths)| it.can_be_checked() && paths.contains(path));
        let is_read = |path| {
            [DECLARATION_FILE, INFO_FILE, FETCH_FILE].contains(&path) || manifests.iter().any(|it| it.name == path)
        };
        for path in files.paths() {
            let lacking = listed.iter().find(|(manifest, paths)| manifest.is_of_payload && !paths.contains(path));
            match (is_payload(path), is_checked(path), is_litter(path.as_ref())) {
                (false, _, false) if !is_read(path) => self.warn(path, "it is outside the payload, and is left out"),
                (false, ..) => {}
                (true, false, true) => self.warn(path, "it is a file manager's own, and is left out"),
                (true, false, false) => drop(self.faults.insert(path.to_owned(), "no manifest lists it".into())),
                (true, true, _) => {
                    lacking.into_iter().for_each(|(it, _)| self.warn(path, format!("{} does not list it", it.name)))
                }
            }
        }
    }

    /// Checks `Payload-Oxum`, the only way to detect a file that was lost together with its line in the manifest.
    fn check_size(&mut self, files: &Files) {
        let Some(stated) = value(&self.info, "Payload-Oxum").filter(|_| self.faults.is_empty()) else { return };
        let numbers =
            stated.split_once('.').and_then(|(bytes, count)| Some((bytes.parse().ok()?, count.parse().ok()?)));
        let Some((bytes, count)): Option<(u64, usize)> = numbers else {
            return self.warn(INFO_FILE, "its Payload-Oxum cannot be read");
        };
        let is_left_out = |path: &str| is_litter(path.as_ref()) && self.warnings.contains_key(path);
        let payload = files.paths().filter(|path| is_payload(path) && !is_left_out(path));
        let sizes = Vec::from_iter(payload.map(|path| self.dir.join(path).metadata().map_or(0, |facts| facts.len())));
        let found = (sizes.iter().sum::<u64>(), sizes.len());
        let text = format!(
            "its Payload-Oxum states {bytes} bytes in {count} files, and the payload has {} bytes in {} files",
            found.0, found.1
        );
        if found.0 < bytes || found.1 < count {
            self.faults.insert(INFO_FILE.into(), text);
        } else if found != (bytes, count) {
            self.warn(INFO_FILE, text);
        }
    }

    /// The path of the bag's `data` folder.
    pub fn payload(&self) -> PathBuf {
        self.dir.join(PAYLOAD)
    }

    /// The folder of each object in the bag, or `None` if Trilby did not write the bag.
    pub fn object_folders(&self) -> Result<Option<Vec<PathBuf>>, StoreError> {
        let folders = || Ok(disk::entries(&self.payload())?.into_iter().filter(|path| path.is_dir()).collect());
        self.payload().join(DEFINITIONS_FILE).exists().then(folders).transpose()
    }

    /// Reads the object in one of [`Self::object_folders`], with its whole history. Fails if any of its files has a
    /// fault, or was added by another program.
    pub fn holding(&self, folder: &Path) -> Result<FoundPackage, StoreError> {
        let start = format!("{PAYLOAD}/{}/", disk::name(folder));
        if self.faults.range(start.clone()..).next().is_some_and(|(path, _)| path.starts_with(&start)) {
            return Err(StoreError::unusable(folder, "its files do not match the bag's manifest"));
        }
        let (summary, mut unnamed) = (within(&self.dir, &format!("{start}{SUMMARY_FILE}"))?, leaves(folder)?);
        unnamed.retain(|it| !it.is_dir() && !is_litter(it) && *it != summary && *it != folder.join(ANNOTATIONS_FILE));
        let unnamed = RefCell::new(BTreeSet::from_iter(unnamed));
        let locate = |path: &str| {
            within(&self.dir, &format!("{start}{path}")).ok().inspect(|file| _ = unnamed.borrow_mut().remove(file))
        };
        let holding = FoundPackage::extend(None, &summary, locate)?;
        match unnamed.into_inner().first() {
            Some(path) => Err(StoreError::unusable(
                path,
                format_args!("another program has added it, and {SUMMARY_FILE} does not name it"),
            )),
            None => holding.with_annotations(folder),
        }
    }
}
