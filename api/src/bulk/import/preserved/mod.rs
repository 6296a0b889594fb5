//! Imports from OCFL and BagIt. What Trilby exported comes back exactly, with its history. Another program's OCFL keeps
//! its versions, and another program's bag is checked and then read as a folder.

mod definitions;
mod offers;
mod packages;
mod payload;
mod zipped;

use std::collections::{BTreeSet, HashMap, HashSet};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use repo_core::preservation::bagit::Bag;
use repo_core::preservation::ocfl::{Hierarchy, StoredObject};
use repo_core::preservation::{DEFINITIONS_FILE, FoundPackage};
use repo_core::{AccessRule, Algorithm, Pid, in_parallel};
use reqwest::Method;
use reqwest::blocking::multipart::{Form, Part};
use serde_json::json;
use tempfile::TempDir;

pub(in crate::bulk) use self::definitions::Definitions;
use self::packages::Packages;
use super::place::Place;
use super::readers::cells;
use super::report::{Outcome, Report};
use super::source::Source;
use super::{ImportOptions, carry_out, files, require_collection};
use crate::bulk::connection::Connection;
use crate::bulk::connection::http::{Unopened, digest_header};
use crate::client::{Client, ClientError, object_path, patiently};
use crate::failure::Failure;

const SENDERS: usize = 8;
/// A larger object's bytes are sent only once the server has said that it lacks them.
const SMALL_BYTES: u64 = 1 << 20;

/// An object's location. The object is read twice: once to order the imports, and again to be sent.
struct Found<'a> {
    dir: PathBuf,
    bag: Option<&'a Bag>,
    place: Place,
}

#[derive(Clone, Copy, PartialEq)]
enum Reading {
    /// The first pass, which orders the objects and reports their warnings.
    ToOrder,
    /// The second pass, which verifies an object's files against their digests before it is sent.
    ToSend,
}

struct Importer<'a> {
    client: &'a Client,
    options: &'a ImportOptions,
    report: &'a Report,
    access: AccessRule,
    /// This is a dry run, and the server lacks definitions that a real run would have installed.
    lacks_definitions: bool,
    /// The PIDs that the export lists as its contents.
    exported: BTreeSet<Pid>,
}

/// Imports the bags and the OCFL in a folder. If there are none, it imports the path as ordinary files. `source` is
/// given if the folder is a bag's payload.
pub(super) fn import(
    client: &Client,
    options: &ImportOptions,
    report: &Report,
    source: Option<Source>,
) -> Result<(), Failure> {
    let Some(packages) = Packages::at(&options.path, source.is_some())? else {
        return carry_out(client, options, report, source);
    };
    let (top, mut definitions, mut bags, mut found) = (&options.path, Definitions::default(), Vec::new(), Vec::new());
    let place =
        |path: &Path| Place::file(path.strip_prefix(top).ok().filter(|it| *it != "").unwrap_or(path).to_string_lossy());
    for other in &packages.others {
        report.warning(&place(other), "it is left out, as it lies among bags or OCFL; import it by itself");
    }
    for dir in packages.bags {
        let (bag, unpacked) = match open_bag(&dir) {
            Ok(opened) => opened,
            Err(cause) => {
                report.failure(&place(&dir), cause);
                continue;
            }
        };
        bag.faults.iter().for_each(|(path, fault)| report.error(&place(&dir.join(path)), fault));
        bag.warnings.iter().for_each(|(path, warning)| report.warning(&place(&dir.join(path)), warning));
        let within = |path: &Path| place(&dir.join("data").join(path.strip_prefix(bag.payload()).unwrap_or(path)));
        match bag.object_folders()? {
            Some(folders) => {
                for path in payload::beside_objects(&bag) {
                    report.error(
                        &within(&path),
                        "it is in none of the export's objects, and is left out; import it by itself",
                    );
                }
                bags.push((bag, folders, unpacked));
            }
            None if bag.faults.is_empty() => {
                payload::report_hidden(&bag, report, &within);
                import_payload(client, options, report, &dir, &bag)?;
            }
            None => report.failure(&place(&dir), "the bag is not valid, so nothing is taken from it"),
        }
    }
    for (bag, folders, _) in &bags {
        if !bag.faults.contains_key(&format!("data/{DEFINITIONS_FILE}")) {
            definitions.gather(&bag.payload())?;
        }
        found.extend(folders.iter().map(|dir| Found {
            dir: dir.clone(),
            bag: Some(bag),
            place: Place::file(files::name(dir)),
        }));
    }
    for root in &packages.ocfl {
        [top, root].into_iter().try_for_each(|dir| definitions.gather(dir))?;
        let Hierarchy { objects, errors, warnings, .. } = Hierarchy::of(root)?;
        errors.iter().for_each(|(path, error)| report.error(&place(path), error));
        warnings.iter().for_each(|(path, warning)| report.warning(&place(path), warning));
        found.extend(objects.into_iter().map(|dir| Found { place: place(&dir), dir, bag: None }));
    }
    if found.is_empty() {
        return Ok(());
    }
    client.require_admin()?;
    let mut access = AccessRule::default();
    for (audience, given) in [(&mut access.view, &options.view), (&mut access.full, &options.full)] {
        let given = given.as_deref().map(cells::read_audience).transpose();
        *audience = given.map_err(|cause| Failure::Import { path: top.clone(), cause })?.unwrap_or_default();
    }
    require_collection(client, options)?;
    let lacks_definitions = definitions.install(client, options.dry_run, report)? && options.dry_run;
    Ok(Importer { client, options, report, access, lacks_definitions, exported: definitions.objects }
        .import_all(&found)?)
}

/// Opens a bag's folder or ZIP file. The latter is unpacked into a folder that must be kept while the bag is read.
fn open_bag(path: &Path) -> Result<(Bag, Option<TempDir>), String> {
    let (unpacked, dir) = match path.is_dir() {
        true => (None, path.to_owned()),
        false => zipped::unpack(path)
            .map(|(folder, dir)| (Some(folder), dir))
            .map_err(|cause| format!("it cannot be unpacked: {cause}"))?,
    };
    Ok((Bag::open(&dir).map_err(|cause| cause.to_string())?, unpacked))
}

fn import_payload(
    client: &Client,
    options: &ImportOptions,
    report: &Report,
    dir: &Path,
    bag: &Bag,
) -> Result<(), Failure> {
    let bag_info = bag.info.iter().map(|(label, value)| format!("{label}: {value}")).collect();
    let options = ImportOptions { path: bag.payload(), bag_info, ..options.clone() };
    import(client, &options, report, Some(Source::of(&dir.canonicalize().unwrap_or_else(|_| dir.to_owned()))))
}

impl Importer<'_> {
    /// Reads an object's archival package. For another program's OCFL, it also returns the content's digest algorithm.
    fn read(&self, found: &Found<'_>, reading: Reading) -> Result<(FoundPackage, Option<Algorithm>), String> {
        let exact = |holding| match self.options.namespace.is_some() || !self.access.is_open() {
            true => {
                Err("it comes back exactly as Trilby exported it, so --namespace, --view and --full cannot be used"
                    .into())
            }
            false => Ok((holding, None)),
        };
        if let Some(bag) = found.bag {
            return exact(bag.holding(&found.dir).map_err(|cause| cause.to_string())?);
        }
        let object = StoredObject::open(&found.dir).map_err(|cause| cause.to_string())?;
        match reading {
            Reading::ToOrder => object.warnings.iter().for_each(|warning| self.report.warning(&found.place, warning)),
            Reading::ToSend => object.verify().map_err(|cause| cause.to_string())?,
        }
        if let Some(holding) = object.holding().map_err(|cause| cause.to_string())? {
            return exact(holding);
        } else if reading == Reading::ToOrder && offers::has_foreign_rules(&object) {
            self.report.warning(&found.place, "it has access rules that are not read, so it is for staff only");
        }
        let (pid, algorithm) = (offers::pid_of(&object, self.options.namespace.as_deref())?, object.algorithm);
        Ok((offers::holding(object, pid, self.access.clone()), Some(algorithm)))
    }

    /// Imports collections and parent objects before their contents, so that no object is ever without an inherited
    /// rule.
    fn import_all(&self, all: &[Found<'_>]) -> Result<(), ClientError> {
        self.report.progress.set_length(all.len() as u64);
        let mut waiting = Vec::new();
        for found in all {
            match self.read(found, Reading::ToOrder) {
                Ok((FoundPackage { dossier, .. }, _)) => waiting.push((found, dossier.containers(), dossier.pid)),
                Err(cause) => self.report.failure(&found.place, cause),
            }
        }
        let is_any_unread = waiting.len() < all.len();
        let (is_here, warned) = (Mutex::new(HashMap::new()), Mutex::new(HashSet::new()));
        let lock = || is_here.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        let coming = HashSet::<_>::from_iter(waiting.iter().map(|(.., pid)| pid.clone()));
        while !waiting.is_empty() {
            let is_ready =
                |containers: &[Pid]| containers.iter().all(|it| !coming.contains(it) || lock().contains_key(it));
            let mut level = Vec::from_iter(waiting.extract_if(.., |(_, containers, _)| is_ready(containers)));
            if level.is_empty() {
                level = std::mem::take(&mut waiting);
            }
            in_parallel(&level, SENDERS, |(found, containers, pid)| {
                let mut lost = None;
                for container in containers {
                    let (known, is_coming) = (lock().get(container).copied(), coming.contains(container));
                    if (is_coming && known != Some(false)) || self.client.object(container.as_str(), None)?.is_some() {
                        continue;
                    } else if is_coming || is_any_unread || self.exported.contains(container) {
                        lost = lost.or(Some(container));
                    } else if warned.lock().is_ok_and(|mut warned| warned.insert(container.clone())) {
                        let message = format!(
                            "it is in {container}, which is not here, so it inherits no rule or state from that object"
                        );
                        self.report.warning(&found.place, message);
                    }
                }
                let outcome = match lost {
                    Some(container) => {
                        Err(format!("it is in {container}, which is not here, and whose rule it may need"))
                    }
                    None => self.import(found, containers.is_empty())?,
                };
                lock().insert(pid.clone(), outcome.is_ok());
                outcome.map_or_else(|cause| self.report.failure(&found.place, cause), |it| self.report.count(it));
                self.report.progress.inc(1);
                Ok(())
            })?;
        }
        Ok(())
    }

    /// Imports one object. The inner error concerns that object alone; the outer means that no later one could succeed.
    fn import(&self, found: &Found<'_>, is_top: bool) -> Result<Result<Outcome, String>, ClientError> {
        let (holding, algorithm) = match self.read(found, Reading::ToSend) {
            Ok(read) => read,
            Err(cause) => return Ok(Err(cause)),
        };
        let sent = patiently(|| self.send(&holding, algorithm)).and_then(|outcome| {
            let joined = self.options.collection.as_ref().filter(|it| is_top && **it != holding.dossier.pid);
            if let Some(collection) = joined.filter(|_| !self.options.dry_run) {
                let route = format!("{}/relations", object_path(holding.dossier.pid.as_str()));
                let relation = json!({ "predicate": "isMemberOfCollection", "object": collection });
                patiently(|| self.client.send(self.client.request(Method::POST, &route).json(&relation)))?;
            }
            Ok(outcome)
        });
        match sent {
            Err(ClientError::Refused { code, .. })
                if self.lacks_definitions && ["unknown_model", "invalid_structoid"].contains(&&*code) =>
            {
                Ok(Ok(Outcome::Created))
            }
            Err(cause) if cause.is_lasting() => Err(cause),
            sent => Ok(sent.map_err(|cause| format!("{}: {cause}", holding.dossier.pid))),
        }
    }

    fn send(&self, holding: &FoundPackage, algorithm: Option<Algorithm>) -> Result<Outcome, ClientError> {
        let keys = holding.dossier.keys();
        let files = holding.content.iter().filter(|(key, _)| keys.contains(*key));
        let files = Vec::from_iter(files.filter_map(|(key, path)| Some((key, path, path.metadata().ok()?.len()))));
        let send = |files: &[(&String, &PathBuf, u64)]| {
            let mut form = Form::new().text("dossier", json!(holding.dossier).to_string());
            for (key, path, length) in files {
                let part = Part::reader_with_length(Unopened::new(path).take(*length), *length);
                form =
                    form.part((*key).clone(), part.headers(digest_header(algorithm.unwrap_or(Algorithm::Blake3), key)));
            }
            let route = format!("/dossiers?dry_run={}", self.options.dry_run);
            Ok(match self.client.json(self.client.request(Method::POST, &route).multipart(form))?["outcome"].as_str() {
                Some("created") => Outcome::Created,
                Some("updated") => Outcome::Updated,
                _ => Outcome::Unchanged,
            })
        };
        match (files.iter().map(|(.., length)| length).sum::<u64>() > SMALL_BYTES).then(|| send(&[])) {
            Some(Err(ClientError::Refused { code, .. })) if code == "content_missing" => send(&files),
            Some(outcome) => outcome,
            None => send(&files),
        }
    }
}
