//! Reads a folder's files as items. A subfolder of pictures is a book, and any other subfolder is a collection.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use repo_core::formats::dc::DcElement;
use repo_core::{DatastreamId, Pid};

use super::contents::Contents;
use super::{mets, ndnp, sheet, xml};
use crate::bulk::connection::FileSource;
use crate::bulk::import::files::{self, ending, is_image, stem};
use crate::bulk::import::item::{Item, Repeats, Target, pid_for};
use crate::bulk::import::place::Place;
use crate::bulk::import::{Reading, checksums, privacy};

const TITLE: Target = Target::Dc(DcElement::Title);
const TABLES: [&str; 5] = ["csv", "tsv", "tab", "xlsx", "xlsm"];

pub(in crate::bulk) fn read(reading: &Reading<'_>, top: &Path) -> Result<Vec<Item>, String> {
    let entries = files::entries(top).map_err(|cause| cause.to_string())?;
    let is_catalogue = |path: &&PathBuf| {
        ["csv", "tsv", "xlsx"].contains(&ending(path).as_str()) && sheet::describes_files(reading, path)
    };
    match entries.iter().filter(is_catalogue).collect::<Vec<_>>()[..] {
        [] => {}
        [catalogue] => {
            return sheet::read(reading, catalogue)
                .inspect(|items| warn_of_others(reading, &entries, catalogue, items));
        }
        [one, other, ..] => {
            return Err(format!(
                "both {} and {} describe its files; import one of them",
                files::name(one),
                files::name(other)
            ));
        }
    }
    let mut walk =
        Walk { reading, items: Vec::new(), seen: HashSet::from([top.to_owned()]), names: Repeats::default() };
    walk.members(top, Contents::of(reading, top)?, None);
    Ok(walk.items)
}

fn warn_of_others(reading: &Reading<'_>, entries: &[PathBuf], catalogue: &Path, items: &[Item]) {
    let attached = items.iter().flat_map(|item| &item.attachments);
    let used: HashSet<_> = attached
        .filter_map(|it| if let FileSource::File(path) = &it.content { Some(path.ancestors()) } else { None })
        .flatten()
        .collect();
    for path in entries.iter().filter(|path| *path != catalogue) {
        if !used.contains(path.as_path()) && !checksums::is_list(path) {
            let message = format!("{} does not name it, so it is left out", files::name(catalogue));
            reading.report.warning(&Place::file(reading.files.shown(path)), message);
        } else if path.is_dir() && !path.is_symlink() {
            warn_of_others(reading, &files::entries(path).unwrap_or_default(), catalogue, items);
        }
    }
}

/// The PID that each of an item's files would have as an object of its own.
fn former_pids(reading: &Reading<'_>, item: &Item) -> HashMap<DatastreamId, Pid> {
    let pids = item.attachments.iter().filter(|file| !file.id.is_metadata()).filter_map(|file| {
        let FileSource::File(path) = &file.content else { return None };
        Some((file.id.clone(), pid_for(reading.namespace, &reading.files.shown(path)).ok()?))
    });
    pids.filter(|(_, pid)| *pid != item.pid).collect()
}

struct Walk<'a> {
    reading: &'a Reading<'a>,
    items: Vec<Item>,
    /// The canonical paths of the folders read so far, so that a symbolic link cannot cause a loop.
    seen: HashSet<PathBuf>,
    /// Keeps PIDs distinct where two files' names differ only in case.
    names: Repeats,
}

impl Walk<'_> {
    /// Adds the items in a folder. `parent` is the index of the folder's own item.
    fn members(&mut self, folder: &Path, mut contents: Contents, parent: Option<usize>) {
        if parent.is_none() {
            // The top folder has no object, so a record that describes it is imported as an object of its own.
            contents
                .things
                .extend(contents.records.remove("").unwrap_or_default().into_iter().chain(contents.toc.take()));
        }
        if let Some(toc) = &contents.toc {
            let message = "its folder is not a book, so it is left out";
            self.reading.report.warning(&Place::file(self.reading.files.shown(toc)), message);
        }
        let packages =
            contents.things.iter().filter(|path| ending(path) == "xml" && xml::kind(path) == xml::Kind::Mets);
        let packages = Vec::from_iter(packages);
        let named = HashSet::<_>::from_iter(packages.iter().flat_map(|path| xml::files_of_mets(self.reading, path)));
        let holders = HashSet::<_>::from_iter(named.iter().flat_map(|file| file.ancestors()));
        let is_packaged = |path: &PathBuf| holders.contains(path.as_path()) && !packages.contains(&path);
        for path in contents.things.iter().filter(|path| is_packaged(path)) {
            mets::warn_of_unnamed(self.reading, path, &named);
            for sidecar in contents.sidecars.of(path).filter(|sidecar| !named.contains(*sidecar)) {
                mets::warn_of_left_out(self.reading, sidecar);
            }
        }
        let is_table = |path: &&PathBuf| TABLES.contains(&ending(path).as_str()) && path.is_file();
        let catalogue = contents.things.iter().filter(is_table).find(|it| sheet::keeps_files_back(self.reading, it));
        // DSpace's Simple Archive Format. Its record has the depositors' addresses, and its permissions are not in it.
        let is_dspace_item = ["dublin_core.xml", "contents"].iter().all(|name| folder.join(name).is_file());
        let doubt = match catalogue.map(|it| self.reading.files.shown(it)) {
            Some(name) => {
                Some(format!("{name} says that some of these files are not public, and is not what is imported"))
            }
            None => {
                is_dspace_item.then(|| "it is from a DSpace item, whose record and permissions are not read".to_owned())
            }
        };
        for path in contents.things.iter().filter(|path| !is_packaged(path)) {
            let first = self.items.len();
            if let Err(cause) = self.add(path, &contents) {
                self.reading.report.failure(&Place::file(self.reading.files.shown(&folder.join(path))), cause);
            }
            for item in self.items[first..].iter_mut().filter(|item| item.depth == 0) {
                item.former_pids = former_pids(self.reading, item);
                let pages = item.attachments.iter().filter_map(|it| match &it.content {
                    FileSource::File(page) => Some(stem(page)),
                    FileSource::Generated(_) => None,
                });
                for name in Vec::from_iter(pages.chain([stem(path)])) {
                    privacy::heed_name(item, self.reading.report, &name);
                }
                if let Some(why) = doubt.as_ref().filter(|_| !item.is_kept_back()) {
                    privacy::keep_back(item, self.reading.report, &item.place.clone(), why);
                }
            }
            if let Some(pid) = parent.map(|parent| self.items[parent].pid.clone()) {
                for item in &mut self.items[first..] {
                    item.joins.extend((item.depth == 0).then(|| pid.clone()));
                    item.depth += 1;
                }
            }
        }
    }

    fn add(&mut self, path: &Path, beside: &Contents) -> Result<(), String> {
        if ending(path) == "xml" && path.is_file() && matches!(xml::kind(path), xml::Kind::Mets | xml::Kind::Records) {
            return xml::read(self.reading, path).map(|items| self.items.extend(items));
        }
        let shown = self.reading.files.shown(path);
        let pid = pid_for(self.reading.namespace, &self.names.distinct(shown.clone()))?;
        let (mut item, mut records) = (Item::new(Place::file(shown), pid), beside.records_of(path));
        if path.is_file() {
            item.attach(DatastreamId::OBJ, FileSource::File(path.to_owned()));
            beside.sidecars.attach(&mut item, path, None, self.reading.report);
            return describe(&mut item, &records, stem(path)).map(|()| self.items.push(item));
        } else if !self.seen.insert(path.canonicalize().map_err(|cause| cause.to_string())?) {
            return Err("it is a link to a folder that the import has read already".to_owned());
        }
        if let Some(batch) = ndnp::batch_at(self.reading, path) {
            // Several batches can have the same title.
            let items = ndnp::read(self.reading, &batch).into_iter();
            let new =
                Vec::from_iter(items.filter(|item| !item.is_named || self.items.iter().all(|it| it.pid != item.pid)));
            self.items.extend(new);
            return Ok(());
        }
        let mut contents = Contents::of(self.reading, path)?;
        if let Some(document) = &contents.mets {
            mets::warn_of_unnamed(
                self.reading,
                path,
                &xml::files_of_mets(self.reading, document).into_iter().collect(),
            );
            return xml::read(self.reading, document).map(|items| self.items.extend(items));
        }
        records.extend(contents.records.remove("").unwrap_or_default());
        describe(&mut item, &records, files::name(path))?;
        if contents.things.iter().any(|path| !is_image(path) || path.is_dir()) {
            item.suggest(Target::Model, vec!["collection".to_owned()]);
            self.items.push(item);
            self.members(path, contents, Some(self.items.len() - 1));
        } else if !contents.things.is_empty() || !records.is_empty() {
            contents.attach_pages(self.reading, &mut item);
            self.items.push(item);
        }
        Ok(())
    }
}

/// Attaches the item's sidecar records as they are. If they give no title, `name` becomes the title.
fn describe(item: &mut Item, sidecars: &[PathBuf], name: String) -> Result<(), String> {
    let mut has_title = false;
    for path in sidecars {
        let record = xml::only_record(path)
            .map_err(|cause| format!("its record {} cannot be used: {cause}", files::name(path)))?;
        if item.attachments.iter().any(|attachment| attachment.id == record.datastream) {
            return Err(format!("it has two {} records", record.datastream));
        }
        has_title |= record.dc.first(DcElement::Title).is_some();
        item.attach(record.datastream, FileSource::File(path.clone()));
    }
    if sidecars.is_empty() {
        super::ead::describe(item);
    }
    item.suggest(TITLE, Vec::from_iter((!has_title).then_some(name)));
    Ok(())
}
