//! Writes a bag of objects, each with every version. `bagit.txt` comes last, so an unfinished bag is never valid.

use std::path::{Path, PathBuf};

use parking_lot::Mutex;

use super::{DECLARATION_FILE, INFO_FILE, PAYLOAD};
use crate::preservation::files::{self, fetch_into, plain_name, sha512};
use crate::preservation::package::ArchivalPackage;
use crate::preservation::version_files::{ANNOTATIONS_FILE, SUMMARY_FILE, Summaries};
use crate::preservation::{DEFINITIONS_FILE, Fetch};
use crate::store::disk;
use crate::{Digest, Pid, StoreError, Timestamp};

/// A marker that exists while a bag is being written, so that what a crash leaves can be recognised and overwritten.
const UNFINISHED_FILE: &str = "UNFINISHED";

/// A file's path, SHA-512 and size.
type Entry = (String, String, u64);

/// A bag that is being written. Its methods block, and several threads may add objects at once.
pub struct NewBag {
    dir: PathBuf,
    entries: Mutex<Vec<Entry>>,
}

/// The name of an object's folder in a bag. A hash suffix keeps names distinct on case-insensitive file systems.
pub fn folder_name(pid: &Pid) -> String {
    format!("{}-{}", plain_name(pid.as_str()), &Digest::of(pid.as_str().as_bytes()).to_string()[..8])
}

impl NewBag {
    /// Starts a bag in a folder that is new, is empty or holds an unfinished bag. `definitions` is the content of
    /// [`DEFINITIONS_FILE`].
    pub fn begin(dir: &Path, definitions: &[u8]) -> Result<Self, StoreError> {
        let marker = dir.join(UNFINISHED_FILE);
        let is_unfinished = marker.exists() && !dir.join(DECLARATION_FILE).exists();
        if !is_unfinished && !disk::entries(dir)?.iter().all(|path| disk::is_ignorable(path)) {
            return Err(StoreError::unusable(dir, "it is not empty, and a bag is never changed; name a new folder"));
        }
        disk::create_dir(dir)?;
        disk::write_file(&marker, b"")?;
        disk::remove(&dir.join(PAYLOAD))?;
        let bag = Self { dir: dir.to_owned(), entries: Mutex::default() };
        let entry = bag.write(format!("{PAYLOAD}/{DEFINITIONS_FILE}"), definitions)?;
        bag.entries.lock().push(entry);
        Ok(bag)
    }

    fn write(&self, path: String, bytes: &[u8]) -> Result<Entry, StoreError> {
        files::write(&self.dir.join(&path), bytes).map(|()| (path, sha512(bytes), bytes.len() as u64))
    }

    /// Adds an object, reading its content through `fetch`. If that fails, none of the object is left in the bag.
    pub fn add<E: From<StoreError>>(&self, package: &ArchivalPackage, fetch: Fetch<'_, E>) -> Result<(), E> {
        let Some(summary) = Summaries::after(package, 0).next(usize::MAX) else { return Ok(()) };
        let folder = format!("{PAYLOAD}/{}", folder_name(&package.pid));
        let write_all = || {
            let mut entries = vec![self.write(format!("{folder}/{SUMMARY_FILE}"), &summary.to_bytes())?];
            if let Some(bytes) = package.annotation_file() {
                entries.push(self.write(format!("{folder}/{ANNOTATIONS_FILE}"), &bytes)?);
            }
            for file in &summary.files {
                let path = format!("{folder}/{}", file.path);
                let digest = fetch_into(&self.dir.join(&path), &package.pid, file, fetch)?;
                entries.push((path, digest, file.size));
            }
            Ok::<_, E>(entries)
        };
        let entries = write_all().inspect_err(|_| drop(disk::remove(&self.dir.join(&folder))))?;
        self.entries.lock().extend(entries);
        Ok(())
    }

    /// Writes the tag files, fsyncs everything, and then puts `bagit.txt` in place. `identifier` becomes the bag's
    /// `External-Identifier`.
    pub fn finish(self, identifier: Option<&Pid>) -> Result<(), StoreError> {
        let mut entries = std::mem::take(&mut *self.entries.lock());
        entries.sort();
        let manifest = |entries: &[Entry]| {
            String::from_iter(entries.iter().map(|(path, digest, _)| format!("{digest}  {path}\n")))
        };
        let info = format!(
            "Bag-Software-Agent: Trilby {}\nBagging-Date: {}\nPayload-Oxum: {}.{}\n{}",
            env!("CARGO_PKG_VERSION"),
            &Timestamp::now().to_string()[..10],
            entries.iter().map(|(.., size)| size).sum::<u64>(),
            entries.len(),
            identifier.map(|pid| format!("External-Identifier: {pid}\n")).unwrap_or_default(),
        );
        let declaration = b"BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n";
        let tags = [
            (DECLARATION_FILE.to_owned(), sha512(declaration), 0),
            self.write(INFO_FILE.into(), info.as_bytes())?,
            self.write("manifest-sha512.txt".into(), manifest(&entries).as_bytes())?,
        ];
        self.write("tagmanifest-sha512.txt".into(), manifest(&tags).as_bytes())?;
        for path in disk::entries(&self.dir)?.iter().filter(|path| !disk::is_ignorable(path)) {
            disk::sync_tree(path)?;
        }
        disk::sync_dir(&self.dir)?;
        files::write(&self.dir.join(UNFINISHED_FILE), declaration)?;
        disk::place(&self.dir.join(UNFINISHED_FILE), &self.dir.join(DECLARATION_FILE))
    }
}
