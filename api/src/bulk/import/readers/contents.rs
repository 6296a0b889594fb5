//! Sorts a folder's entries into content and sidecar files, such as metadata records and page texts.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use repo_core::DatastreamId;

use super::xml;
use crate::bulk::connection::FileSource;
use crate::bulk::import::Reading;
use crate::bulk::import::files::{self, ending, fold, is_image, stem};
use crate::bulk::import::item::Item;
use crate::bulk::import::place::Place;

/// The names, without extensions, of a record that describes the folder that it is in.
const OWN_RECORDS: [&str; 5] = ["mods", "dc", "metadata", "record", "dublin_core"];

/// Gives an item the files that its row names: one file, several pages, or a folder of pages.
pub(super) fn attach(reading: &Reading<'_>, item: &mut Item, paths: &[PathBuf]) -> Result<(), String> {
    let mut contents = match paths {
        [folder] if folder.is_dir() => Contents::of(reading, folder)?,
        _ => Contents { things: paths.to_vec(), ..Contents::default() },
    };
    match &contents.things[..] {
        things if things.iter().any(|path| path.is_dir()) => {
            return Err("it names a folder that holds other folders".to_owned());
        }
        things
            if !things.is_empty()
                && things.iter().all(|path| is_image(path))
                && (things.len() > 1 || paths[0].is_dir()) =>
        {
            contents.attach_pages(item)
        }
        things => {
            if things.iter().filter(|path| is_image(path)).count() > 1 {
                let message = "it has other files beside its pictures, so they are not the pages of a book; for a book, \
                               name only the pictures, and add the others in the workbench";
                reading.report.warning(&item.place, message);
            }
            things.iter().take(1).for_each(|path| item.attach(DatastreamId::OBJ, FileSource::File(path.clone())));
            things
                .iter()
                .zip(1..)
                .skip(1)
                .for_each(|(path, number)| item.attach_numbered("FILE", number, path.clone(), None));
        }
    }
    Ok(())
}

/// A folder's entries. Sidecar files are set apart, keyed by the folded name or stem of the file that they accompany.
#[derive(Default)]
pub(super) struct Contents {
    pub(super) things: Vec<PathBuf>,
    /// The sidecar records. Those that describe the folder itself are under the empty name.
    pub(super) records: HashMap<String, Vec<PathBuf>>,
    pub(super) texts: HashMap<String, PathBuf>,
    pub(super) mets: Option<PathBuf>,
}

impl Contents {
    pub(super) fn of(reading: &Reading<'_>, folder: &Path) -> Result<Self, String> {
        let admit = |path: PathBuf| {
            let shown = reading.files.shown(&path);
            reading
                .files
                .admit(&path, &shown)
                .inspect_err(|cause| reading.report.failure(&Place::file(shown), cause))
                .ok()
        };
        let entries: Vec<_> =
            files::entries(folder).map_err(|cause| cause.to_string())?.into_iter().filter_map(admit).collect();
        let described: HashSet<_> = entries
            .iter()
            .filter(|it| ending(it) != "xml")
            .flat_map(|it| [fold(&stem(it)), fold(&files::name(it))])
            .collect();
        let pictures: HashSet<_> = entries.iter().filter(|path| is_image(path)).map(|path| fold(&stem(path))).collect();
        let mut contents = Self::default();
        for path in entries {
            let (name, kind) = (
                fold(&stem(&path)),
                if ending(&path) == "xml" && path.is_file() { xml::kind(&path) } else { xml::Kind::Other },
            );
            let bare = ["mods", "dc"]
                .iter()
                .find_map(|end| name.strip_suffix(end)?.strip_suffix(['.', '_', '-']))
                .filter(|it| described.contains(*it));
            let subject = bare.or(Some(name.as_str()).filter(|it| described.contains(*it)));
            let subject =
                subject.or((OWN_RECORDS.contains(&name.as_str()) || name == fold(&files::name(folder))).then_some(""));
            match (kind, subject) {
                (xml::Kind::Mets, _) if contents.mets.is_none() && folder != reading.files.root() => {
                    contents.mets = Some(path)
                }
                (xml::Kind::Records | xml::Kind::Broken, Some(subject)) => {
                    contents.records.entry(subject.to_owned()).or_default().push(path)
                }
                _ if ending(&path) == "txt"
                    && (pictures.contains(&name) || (name == "toc" && !pictures.is_empty())) =>
                {
                    drop(contents.texts.insert(name, path))
                }
                _ => contents.things.push(path),
            }
        }
        Ok(contents)
    }

    pub(super) fn attach_pages(&mut self, item: &mut Item) {
        for (page, number) in self.things.iter().zip(1..) {
            item.attach_numbered("PAGE", number, page.clone(), None);
            let beside = |ending: &str| {
                if ending == "txt" {
                    self.texts.get(&fold(&stem(page))).cloned()
                } else {
                    self.records.get(&fold(&stem(page)))?.first().cloned()
                }
            };
            beside("txt").into_iter().for_each(|text| item.attach_numbered("TEXT", number, text, None));
            beside("xml").into_iter().for_each(|record| item.attach_numbered("RECORD", number, record, None));
        }
        self.texts
            .remove("toc")
            .zip("TOC".parse().ok())
            .into_iter()
            .for_each(|(path, id)| item.attach(id, FileSource::File(path)));
    }

    pub(super) fn records_of(&self, path: &Path) -> Vec<PathBuf> {
        let names = HashSet::from([fold(&files::name(path)), fold(&stem(path))]);
        names.iter().filter_map(|name| self.records.get(name)).flatten().cloned().collect()
    }
}
