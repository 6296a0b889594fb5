//! Exports objects with all their versions, as OCFL, BagIt or FOXML. A failed object is reported, and the rest go on.

use std::collections::{HashMap, HashSet};
use std::io::Read;
use std::path::Path;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use repo_core::preservation::bagit::{self, NewBag};
use repo_core::preservation::ocfl::{Root, Written};
use repo_core::preservation::{ArchivalPackage, Fetch};
use repo_core::{DatastreamId, Event, EventKind, Origin, Pid, StoreError, Timestamp, in_parallel};
use reqwest::Method;
use serde_json::json;

use super::{ExportOptions, Format, write_whole};
use crate::bulk::import::place::Place;
use crate::bulk::import::preserved::Definitions;
use crate::bulk::import::report::{Outcome, Report};
use crate::client::{Client, ClientError, ClientOptions, object_path};
use crate::failure::Failure;

const WRITERS: usize = 8;

struct Exporter<'a> {
    client: &'a Client,
    report: Report,
    pids: Vec<Pid>,
}

pub(super) fn run(
    connection: &ClientOptions,
    client: &Client,
    mut pids: Vec<Pid>,
    options: &ExportOptions,
) -> Result<(), Failure> {
    let (report, dir) = (Report::new(false, connection.json), &options.destination);
    let remote = pids.extract_if(.., |pid| Origin::is_remote(pid)).count();
    if remote > 0 {
        report.warning(
            &Place::file("sources"),
            format_args!("{remote} harvested objects are left out, as they are held elsewhere"),
        );
    }
    let mut exporter = Exporter { client, report, pids };
    if let Some(collection) = &options.collection {
        exporter.add_relatives(collection)?;
    }
    let mut definitions = Definitions::of(client)?;
    // With a bag per object the list of PIDs is left out, as its copies would outgrow the objects.
    definitions.objects.extend(exporter.pids.iter().filter(|_| !options.bag_per_object).cloned());
    let definitions = definitions.to_bytes();
    match options.format {
        Format::Ocfl => {
            let root = Root::open(dir, &definitions)?;
            if dir.join("lost+found").exists() {
                let advice = "OCFL validators refuse a root that holds it; export to a folder within this one";
                exporter.report.warning(&Place::file("lost+found"), advice);
            }
            exporter.remove_purged(|pid, time| Ok(root.remove(pid, time)?))?;
            exporter.each_package(|package, fetch| {
                Ok(match root.write(package, fetch)? {
                    Written::Created => Outcome::Created,
                    Written::Updated => Outcome::Updated,
                    Written::Unchanged => Outcome::Unchanged,
                })
            })?;
            root.close()?;
        }
        Format::Bagit if options.bag_per_object => exporter.each_package(|package, fetch| {
            let bag = NewBag::begin(&dir.join(bagit::folder_name(&package.pid)), &definitions)?;
            bag.add(package, fetch)?;
            Ok(bag.finish(Some(&package.pid)).map(|()| Outcome::Created)?)
        })?,
        Format::Bagit => {
            let bag = NewBag::begin(dir, &definitions)?;
            exporter.each_package(|package, fetch| bag.add(package, fetch).map(|()| Outcome::Created))?;
            bag.finish(options.collection.as_ref())?;
        }
        Format::Foxml | Format::Csv => exporter.write_foxml(dir)?,
    }
    exporter.report.finish()
}

fn is_gone(failure: &Failure) -> bool {
    matches!(failure, Failure::Client(ClientError::Refused { code, .. }) if code == "object_not_found")
}

impl Exporter<'_> {
    fn package(&self, pid: &Pid) -> Result<ArchivalPackage, Failure> {
        Ok(self.client.read(self.client.request(Method::GET, &format!("{}/dossier", object_path(pid.as_str()))))?)
    }

    /// Adds the collection itself, the members' parts, and the containers above them, whose access rules they inherit.
    fn add_relatives(&mut self, collection: &Pid) -> Result<(), Failure> {
        let members = std::mem::take(&mut self.pids).into_iter().map(|pid| (pid, true));
        let (mut waiting, mut seen) = (Vec::from_iter(members.chain([(collection.clone(), true)])), HashSet::new());
        while let Some((pid, has_parts)) = waiting.pop() {
            if Origin::is_remote(&pid) || !seen.insert((pid.clone(), has_parts)) {
                continue;
            }
            let package = match self.package(&pid) {
                Err(failure) if is_gone(&failure) => continue,
                package => package?,
            };
            waiting.extend(package.containers().into_iter().map(|pid| (pid, false)));
            waiting.extend(package.parts.into_iter().filter(|_| has_parts).map(|pid| (pid, true)));
            self.pids.extend((!seen.contains(&(pid.clone(), !has_parts))).then_some(pid));
        }
        Ok(())
    }

    /// Removes from the export only the objects that the change feed shows as purged, so that exporting an empty
    /// repository removes nothing.
    fn remove_purged(&self, remove: impl Fn(&Pid, Timestamp) -> Result<bool, Failure>) -> Result<(), Failure> {
        let mut purged = HashMap::<Pid, Timestamp>::new();
        for item in self.client.items("/changes?limit=1000".into()) {
            let mut item = item?;
            item["kind"] = json!(item["action"]);
            let event = serde_json::from_value::<Event>(item).ok().filter(|it| it.kind == EventKind::Purge);
            purged.extend(event.map(|event| (event.pid, event.time)));
        }
        for (pid, time) in purged {
            match remove(&pid, time) {
                Ok(true) => self.report.count(Outcome::Removed),
                Ok(false) => {}
                Err(cause) => self.report.failure(&Place::file(pid.as_str()), cause),
            }
        }
        Ok(())
    }

    fn write_foxml(&self, dir: &Path) -> Result<(), Failure> {
        let file_of = |pid: &Pid| dir.join(format!("{}.xml", bagit::folder_name(pid)));
        std::fs::create_dir_all(dir).map_err(|cause| Failure::Export { path: dir.to_owned(), cause })?;
        self.remove_purged(|pid, purged| {
            let path = file_of(pid);
            let written = path.metadata().and_then(|facts| facts.modified());
            if !written.is_ok_and(|time| time <= purged.plus_millis(1).to_system_time()) {
                return Ok(false);
            }
            std::fs::remove_file(&path).map(|()| true).map_err(|cause| Failure::Export { path, cause })
        })?;
        self.each(|pid| {
            let (route, path) = (format!("/fedora{}/export?context=archive", object_path(pid.as_str())), file_of(pid));
            let outcome = if path.exists() { Outcome::Updated } else { Outcome::Created };
            let foxml = self.client.send(self.client.request(Method::GET, &route)).map_err(Failure::from);
            let written = foxml.and_then(|mut foxml| write_whole(&path, |file| std::io::copy(&mut foxml, file)));
            written.map(|_| outcome).map_err(|failure| match (self.damage_in(pid), failure) {
                (Some(damage), _) => damage.into(),
                (_, Failure::Export { cause, .. }) if cause.get_ref().is_some_and(|it| it.is::<reqwest::Error>()) => {
                    Failure::Job("its response broke off; see the server's log".into())
                }
                (_, failure) => failure,
            })
        })
    }

    /// Looks for a damaged blob in the object, since a response that breaks off cannot report the cause.
    fn damage_in(&self, pid: &Pid) -> Option<StoreError> {
        let versions = self.client.get(&format!("{}/fixity", object_path(pid.as_str()))).ok()?;
        let damaged = versions["items"].as_array()?.iter().find(|it| it["state"] == "damaged")?;
        Some(StoreError::BlobDamaged(damaged["blake3"].as_str()?.parse().ok()?))
    }

    /// Calls `write` for each object in parallel, and reports failures. Fails only if no later object could succeed.
    fn each(&self, write: impl Fn(&Pid) -> Result<Outcome, Failure> + Sync) -> Result<(), Failure> {
        self.report.progress.set_length(self.pids.len() as u64);
        in_parallel(&self.pids, WRITERS, |pid| {
            match write(pid) {
                Ok(outcome) => self.report.count(outcome),
                Err(failure) if is_gone(&failure) => {}
                Err(Failure::Client(cause)) if cause.is_lasting() && self.client.get("/me").is_err() => {
                    return Err(cause.into());
                }
                Err(Failure::Client(cause)) if cause.is_storage_away() => {
                    return Err(Failure::Job(format!("{cause}; run the export again once it is back")));
                }
                Err(full @ Failure::Store(StoreError::Full)) => return Err(full),
                Err(cause) => self.report.failure(&Place::file(pid.as_str()), cause),
            }
            self.report.progress.inc(1);
            Ok(())
        })
    }

    fn each_package(
        &self,
        write: impl Fn(&ArchivalPackage, Fetch<'_, Failure>) -> Result<Outcome, Failure> + Sync,
    ) -> Result<(), Failure> {
        let fetch = |pid: &Pid, id: &DatastreamId, version: u32| {
            let id = utf8_percent_encode(id.as_str(), NON_ALPHANUMERIC);
            let route = format!("{}/datastreams/{id}?version={version}", object_path(pid.as_str()));
            Ok(Box::new(self.client.send(self.client.request(Method::GET, &route))?) as Box<dyn Read>)
        };
        self.each(|pid| write(&self.package(pid)?, &fetch))
    }
}
