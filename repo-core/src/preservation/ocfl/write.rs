//! Exports objects to an OCFL storage root, and updates it incrementally.
//!
//! New versions are built in a scratch folder and renamed into place, and the object's root inventory is written last.
//! The newest version with an inventory is authoritative, so the next run completes an interrupted one.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::json;

use super::inventory::{Inventory, Paths, User, VersionBlock};
use super::{INVENTORY_FILE, LAYOUT_FILE, LOGS, version_number};
use crate::preservation::files::{self, fetch_into, read_json, sha512, within};
use crate::preservation::package::ArchivalPackage;
use crate::preservation::version_files::{ANNOTATIONS_FILE, SUMMARY_FILE, Summaries, Summary};
use crate::preservation::{DEFINITIONS_FILE, Fetch};
use crate::store::{IoContext, disk};
use crate::{Algorithm, DatastreamId, Hasher, Pid, StoreError, Timestamp};

const LAYOUT: &str = "0003-hash-and-id-n-tuple-storage-layout";
const DECLARATION: &str = "0=ocfl_1.1";
const SCRATCH: &str = "extensions/trilby-unfinished";
const MAX_FOLDER_CHARS: usize = 100;
/// The limit on state entries that one run adds to an inventory. Each version lists every file, so beyond this limit
/// several changes are combined into one version.
const MAX_LISTED: usize = 200_000;
/// Each inventory repeats all earlier versions. Once it lists more files than this, only a run's last version gets one.
const MAX_LISTED_AGAIN: usize = 2000;

/// What [`Root::write`] did with an object.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Written {
    /// The object was not in the storage root, and was added.
    Created,
    /// New versions were added to the object.
    Updated,
    /// The storage root already had all the object's changes. Its annotations may still have been updated.
    Unchanged,
}

/// A storage root that is locked for an export. Its methods block. Call [`Root::close`] when the export is done.
pub struct Root {
    dir: PathBuf,
    /// The lock file remains after a failed or interrupted run, which tells the next run to fsync all that it finds.
    _lock: fs::File,
    has_failed: AtomicBool,
}

/// The inventory and the latest summary of an object that is already in the storage root.
struct Held {
    inventory: Inventory,
    summary: Summary,
}

impl Held {
    fn read(dir: &Path) -> Result<Option<Self>, StoreError> {
        let mut versions = disk::entries(dir)?;
        if versions.is_empty() {
            return Ok(None);
        }
        versions.retain(|path| version_number(disk::name(path)).is_some() && path.join(INVENTORY_FILE).exists());
        let head = versions.iter().max_by_key(|path| version_number(disk::name(path)));
        let (inventory, _) = Inventory::read(head.map_or(dir, |head| head))?;
        let state = inventory.versions.get(&inventory.head).into_iter().flat_map(|head| &head.state);
        let digest = state.into_iter().find(|(_, paths)| paths.iter().any(|path| path == SUMMARY_FILE));
        let path = digest.and_then(|(digest, _)| inventory.manifest.get(digest)?.first());
        let path = path.ok_or_else(|| StoreError::unusable(dir, "another program wrote the object that is there"))?;
        Ok(Some(Self { summary: Summary::read(&within(dir, path)?)?, inventory }))
    }

    fn changes(&self) -> usize {
        self.summary.earlier_changes.saturating_add(self.summary.changes.len())
    }

    fn leads_to(&self, package: &ArchivalPackage) -> bool {
        package.changes.get(self.summary.earlier_changes..self.changes()) == Some(&self.summary.changes)
    }

    /// Fails if a content file is missing, or a file of the head version has the wrong size. Reads no content.
    fn require_files(&self, dir: &Path) -> Result<(), StoreError> {
        let digests = self.digests();
        let files = self.summary.files.iter();
        let sizes = HashMap::<_, _>::from_iter(
            files.filter_map(|file| Some((digests.get(&(file.datastream.clone(), file.version))?, file.size))),
        );
        for (digest, path) in self.inventory.manifest.iter().flat_map(|(key, all)| all.iter().map(move |it| (key, it)))
        {
            let found = within(dir, path).and_then(|path| path.metadata().trying_to("read", &path));
            if !found.is_ok_and(|found| sizes.get(digest).is_none_or(|size| *size == found.len())) {
                let advice = "move this folder out of the copy, and export again";
                return Err(StoreError::unusable(
                    dir,
                    format_args!("{path} is missing or has the wrong length; {advice}"),
                ));
            }
        }
        Ok(())
    }

    /// The SHA-512 of each datastream version in the OCFL head version.
    fn digests(&self) -> HashMap<(DatastreamId, u32), String> {
        let state = self.inventory.versions.get(&self.inventory.head).into_iter().flat_map(|head| &head.state);
        let by_path =
            HashMap::<_, _>::from_iter(state.flat_map(|(digest, paths)| paths.iter().map(move |it| (it, digest))));
        let known = self.summary.files.iter().filter_map(|it| Some((it, *by_path.get(&it.path)?)));
        known.map(|(file, digest)| ((file.datastream.clone(), file.version), digest.clone())).collect()
    }
}

impl Root {
    /// Opens and locks a folder that is new, is empty or holds a storage root with Trilby's layout. `definitions` is
    /// the content of [`DEFINITIONS_FILE`].
    pub fn open(dir: &Path, definitions: &[u8]) -> Result<Self, StoreError> {
        let is_begun =
            |path: &PathBuf| disk::is_ignorable(path) || ["extensions", LAYOUT_FILE].contains(&disk::name(path));
        let is_new = disk::entries(dir)?.iter().all(is_begun);
        let layout = read_json::<serde_json::Value>(&dir.join(LAYOUT_FILE)).unwrap_or_default();
        let (config_path, mut config) = (dir.join("extensions").join(LAYOUT).join("config.json"), json!({}));
        config["extensionName"] = LAYOUT.into();
        (config["digestAlgorithm"], config["tupleSize"], config["numberOfTuples"]) =
            ("sha256".into(), 3.into(), 3.into());
        let has_our_tuples = read_json(&config_path).is_ok_and(|found: serde_json::Value| found == config);
        let is_ours = dir.join(DECLARATION).exists() && layout["extension"] == LAYOUT && has_our_tuples;
        if !is_new && !is_ours {
            return Err(StoreError::unusable(
                dir,
                "it is neither empty nor an OCFL export of Trilby's; name another folder",
            ));
        }
        disk::create_dir(dir)?;
        let was_cut_short = dir.join("LOCK").exists();
        let root =
            Self { _lock: disk::lock(dir)?, has_failed: false.into(), dir: dir.canonicalize().trying_to("open", dir)? };
        let (dir, scratch) = (&root.dir, root.dir.join(SCRATCH));
        disk::remove(&scratch)?;
        if was_cut_short {
            disk::sync_tree(dir)?;
        }
        disk::create_dir(disk::parent(&config_path))?;
        let layout =
            json!({ "extension": LAYOUT, "description": "Three folders from the SHA-256 of the id, and then the id" });
        files::replace(&config_path, format!("{config:#}\n").as_bytes(), &scratch)?;
        files::replace(&dir.join(LAYOUT_FILE), format!("{layout:#}\n").as_bytes(), &scratch)?;
        files::replace(&dir.join(DECLARATION), b"ocfl_1.1\n", &scratch)?;
        files::replace(&dir.join(DEFINITIONS_FILE), definitions, &scratch)?;
        Ok(root)
    }

    fn folder_of(&self, pid: &Pid) -> PathBuf {
        let id = pid.uri();
        let hash = Hasher::of(Algorithm::Sha256, id.as_bytes());
        let escape = |byte: u8| match byte {
            b'-' | b'_' | b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' => char::from(byte).to_string(),
            _ => format!("%{byte:02x}"),
        };
        let (hash, name) = (hash.hex(), String::from_iter(id.bytes().map(escape)));
        let name = if name.len() > MAX_FOLDER_CHARS { format!("{}-{hash}", &name[..MAX_FOLDER_CHARS]) } else { name };
        self.dir.join(&hash[..3]).join(&hash[3..6]).join(&hash[6..9]).join(name)
    }

    fn scratch(&self) -> PathBuf {
        self.dir.join(SCRATCH).join(uuid::Uuid::new_v4().simple().to_string())
    }

    /// Removes an object that was purged at `purged`, and returns whether it was there. A newer object that reuses the
    /// PID is kept.
    ///
    /// It must not be called while objects are being written.
    pub fn remove(&self, pid: &Pid, purged: Timestamp) -> Result<bool, StoreError> {
        let (dir, aside) = (self.folder_of(pid), self.scratch());
        let is_earlier = |held: Held| held.summary.changes.last().is_some_and(|last| last.time <= purged);
        let is_there = Held::read(&dir)?.is_some_and(is_earlier);
        if is_there {
            fs::create_dir_all(&aside).and_then(|()| fs::rename(&dir, aside.join("gone"))).trying_to("remove", &dir)?;
            disk::sync_dir(disk::parent(&dir))?;
            disk::remove(&aside)?;
        }
        // A storage root may have no empty folders.
        let _ = dir.ancestors().skip(1).take(3).try_for_each(fs::remove_dir);
        Ok(is_there)
    }

    /// Writes the package's changes that the storage root lacks, reading content through `fetch`. Fails if the object
    /// that is already there has a different history or missing files.
    pub fn write<E: From<StoreError>>(&self, package: &ArchivalPackage, fetch: Fetch<'_, E>) -> Result<Written, E> {
        let (dir, draft) = (self.folder_of(&package.pid), self.scratch());
        let held = Held::read(&dir)?;
        if held.as_ref().is_some_and(|held| !held.leads_to(package)) {
            return Err(StoreError::unusable(&dir, "the object there has another history, and is left as it is").into());
        }
        held.iter().try_for_each(|held| held.require_files(&dir))?;
        let written = match &held {
            None => Written::Created,
            Some(held) if held.changes() < package.changes.len() => Written::Updated,
            Some(_) => Written::Unchanged,
        };
        let drafted = draft_versions(&draft, package, held, fetch);
        let outcome = drafted.and_then(|inventory| Ok(self.move_in(&draft, &dir, package, &inventory)?));
        self.has_failed.fetch_or(outcome.is_err(), Ordering::Relaxed);
        disk::remove(&draft)?;
        outcome.map(|()| written)
    }

    fn move_in(
        &self,
        draft: &Path,
        dir: &Path,
        package: &ArchivalPackage,
        inventory: &Inventory,
    ) -> Result<(), StoreError> {
        let (head, is_new) = (&inventory.head, !dir.exists());
        let top = if is_new { draft } else { dir };
        for name in (1..=inventory.versions.len()).map(|number| format!("v{number}")).filter(|_| !is_new) {
            if draft.join(&name).exists() {
                disk::remove(&dir.join(&name))?;
                disk::place(&draft.join(&name), &dir.join(&name))?;
            }
        }
        let keep = |path: &Path, bytes: &[u8]| match is_new {
            true => files::write(path, bytes),
            false => files::replace(path, bytes, draft),
        };
        for name in [INVENTORY_FILE.to_owned(), format!("{INVENTORY_FILE}.sha512")] {
            let path = top.join(head).join(&name);
            keep(&top.join(&name), &fs::read(&path).trying_to("read", &path)?)?;
        }
        let notes = top.join(LOGS).join(ANNOTATIONS_FILE);
        if let Some(bytes) = package.annotation_file().or_else(|| notes.exists().then(|| b"[]".to_vec())) {
            disk::create_dir(&top.join(LOGS))?;
            keep(&notes, &bytes)?;
        }
        if is_new {
            files::write(&draft.join("0=ocfl_object_1.1"), b"ocfl_object_1.1\n")?;
            Vec::from_iter(dir.ancestors().skip(1).take(3)).into_iter().rev().try_for_each(disk::create_dir)?;
            disk::place(draft, dir)?;
        }
        Ok(())
    }

    /// Removes the scratch folder and releases the lock. If a write failed, the lock file is left for the next run.
    pub fn close(self) -> Result<(), StoreError> {
        disk::remove(&self.dir.join(SCRATCH))?;
        if self.has_failed.into_inner() { Ok(()) } else { disk::remove(&self.dir.join("LOCK")) }
    }
}

/// Writes the folders of the missing versions under `draft`, and returns the inventory that includes them.
fn draft_versions<E: From<StoreError>>(
    draft: &Path,
    package: &ArchivalPackage,
    held: Option<Held>,
    fetch: Fetch<'_, E>,
) -> Result<Inventory, E> {
    let (done, mut digests) = held.as_ref().map(|held| (held.changes(), held.digests())).unwrap_or_default();
    let mut inventory = held.map(|held| held.inventory).unwrap_or_else(|| Inventory {
        id: package.pid.uri(),
        kind: "https://ocfl.io/1.1/spec/#inventory".into(),
        digest_algorithm: "sha512".into(),
        ..Inventory::default()
    });
    let (left, width) = (package.changes.len() - done, package.outcome().record.datastreams.len() + 1);
    let (mut editions, changes_each) = (Summaries::after(package, done), (left * width).div_ceil(MAX_LISTED).max(1));
    while let Some(summary) = editions.next(changes_each) {
        let (name, mut state) = (format!("v{}", inventory.versions.len() + 1), Paths::new());
        let mut add = |path: &str, digest: String, is_written: bool| {
            let content = format!("{name}/content/{path}");
            state.entry(digest.clone()).or_default().push(path.to_owned());
            if is_written && *inventory.manifest.entry(digest).or_insert_with(|| vec![content.clone()]) != [&*content] {
                let twin = draft.join(content);
                disk::remove(&twin)?;
                let _ = twin.ancestors().skip(1).take(path.split('/').count() - 1).try_for_each(fs::remove_dir);
            }
            Ok::<_, StoreError>(())
        };
        let (content, bytes) = (draft.join(&name).join("content"), summary.to_bytes());
        files::write(&content.join(SUMMARY_FILE), &bytes)?;
        add(SUMMARY_FILE, sha512(&bytes), true)?;
        for file in &summary.files {
            let key = (file.datastream.clone(), file.version);
            let known = digests.get(&key).cloned();
            let is_written = known.is_none();
            let digest = known.map_or_else(|| fetch_into(&content.join(&file.path), &package.pid, file, fetch), Ok)?;
            digests.insert(key, digest.clone());
            add(&file.path, digest, is_written)?;
        }
        let Some(last) = summary.changes.last() else { break };
        let untold = if summary.earlier_changes == 0 { "Created" } else { "Changed" };
        let block = VersionBlock {
            created: last.time.to_string(),
            message: Some(last.message.clone().unwrap_or_else(|| untold.into())),
            user: Some(User {
                name: last.author.clone(),
                address: Some(format!("urn:x-trilby:user:{}", slug(&last.author))),
            }),
            state,
            unknown: [].into(),
        };
        inventory.versions.insert(name.clone(), block);
        inventory.head.clone_from(&name);
        let is_last = summary.earlier_changes + summary.changes.len() == package.changes.len();
        if is_last || inventory.versions.len() * width <= MAX_LISTED_AGAIN {
            let text = serde_json::to_vec_pretty(&inventory).unwrap_or_default();
            files::write(&draft.join(&name).join(INVENTORY_FILE), &text)?;
            let sidecar = format!("{} {INVENTORY_FILE}\n", sha512(&text));
            files::write(&draft.join(&name).join(format!("{INVENTORY_FILE}.sha512")), sidecar.as_bytes())?;
        }
    }
    Ok(inventory)
}

fn slug(name: &str) -> String {
    name.replace(|c: char| !c.is_ascii_alphanumeric() && !".-_@".contains(c), "_")
}
