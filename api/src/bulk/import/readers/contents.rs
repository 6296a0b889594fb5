//! Sorts a folder's entries into content and sidecar files, such as metadata records and page texts.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::{Path, PathBuf};

use repo_core::DatastreamId;

use super::sidecars::{Sidecar, Sidecars, last_number};
use super::xml;
use crate::bulk::connection::FileSource;
use crate::bulk::import::files::{self, ending, fold, is_image, stem};
use crate::bulk::import::item::Item;
use crate::bulk::import::place::Place;
use crate::bulk::import::{Reading, checksums};

/// The names, without extensions, of a record that describes the folder that it is in.
const OWN_RECORDS: [&str; 5] = ["mods", "dc", "metadata", "record", "dublin_core"];

/// The names of subfolders that only sort the files of the same pages by their formats.
const FORMAT_FOLDERS: &str = "images image img scans masters master tif tiff tiffs jp2 jpg jpeg jpegs access service alto hocr ocr page pagexml xml txt text";
/// The endings of the OCR and captions that join a file without being named.
const JOINING: [&str; 6] = ["vtt", "srt", "hocr", "alto.xml", "xml", "html"];

/// Gives an item the files that its row names: one file, several pages, or a folder of pages. `listed` has the folded
/// name of each file that any row names.
pub(super) fn attach(
    reading: &Reading<'_>,
    item: &mut Item,
    paths: &[PathBuf],
    listed: &HashSet<String>,
) -> Result<(), String> {
    let mut contents = match paths {
        [folder] if folder.is_dir() => Contents::of(reading, folder)?.ordered_by_numbers(),
        _ => Contents::of_named(reading, paths, listed),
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
            contents.attach_pages(reading, item)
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
            things.iter().for_each(|path| contents.sidecars.attach(item, path, None, reading.report));
        }
    }
    Ok(())
}

/// A folder's entries. Sidecar files are set apart.
#[derive(Default)]
pub(super) struct Contents {
    pub(super) things: Vec<PathBuf>,
    /// The sidecar records, by the folded name or stem of the file that they accompany. Those that describe the folder itself are under the empty name.
    pub(super) records: HashMap<String, Vec<PathBuf>>,
    pub(super) sidecars: Sidecars,
    /// The table of contents of a folder of pages.
    pub(super) toc: Option<PathBuf>,
    pub(super) mets: Option<PathBuf>,
}

/// Replaces each subfolder that holds only other forms of the same pages, such as `alto/`, with its files.
fn with_formats_merged(entries: Vec<PathBuf>, list: impl Fn(&Path) -> Vec<PathBuf>) -> Vec<PathBuf> {
    let is_by_format =
        |path: &&PathBuf| FORMAT_FOLDERS.split(' ').any(|it| it == fold(&files::name(path))) && path.is_dir();
    let folders = entries.iter().filter(is_by_format).map(|folder| (folder, list(folder)));
    let folders = Vec::from_iter(folders.filter(|(_, all)| !all.is_empty() && all.iter().all(|path| path.is_file())));
    let own = entries.iter().filter(|path| folders.iter().all(|(folder, _)| folder != path));
    let mut merged = Vec::from_iter(own.chain(folders.iter().flat_map(|(_, all)| all)).cloned());
    let mut mains = if folders.is_empty() { Vec::new() } else { merged.clone() };
    Sidecars::take_from(&mut mains);
    // It is so only if the pictures of one folder are left, and all else has joined them.
    let homes =
        HashSet::<_>::from_iter(mains.iter().filter(|it| is_image(it) || !entries.contains(it)).map(|it| it.parent()));
    let has_joined = folders.iter().any(|(folder, _)| !homes.contains(&Some(folder.as_path())));
    if homes.len() != 1 || !has_joined {
        return entries;
    }
    merged.sort_by_cached_key(|path| (files::natural_order(&stem(path)), path.clone()));
    merged
}

impl Contents {
    /// The files that a row names, with the OCR and captions that lie beside them under the same names. A file
    /// that another row names is that row's, which may not be public.
    fn of_named(reading: &Reading<'_>, paths: &[PathBuf], listed: &HashSet<String>) -> Self {
        let is_free = |path: &PathBuf| !listed.contains(&fold(&files::name(path))) && !paths.contains(path);
        let beside = paths.iter().flat_map(|path| reading.files.beside(path, &JOINING)).filter(is_free);
        let beside = BTreeSet::from_iter(beside.filter(|path| Sidecar::of(path).is_some()));
        let mut things = Vec::from_iter(paths.iter().chain(&beside).cloned());
        let sidecars = Sidecars::take_from(&mut things);
        things.retain(|path| !beside.contains(path));
        Self { things, sidecars, ..Self::default() }
    }

    pub(super) fn of(reading: &Reading<'_>, folder: &Path) -> Result<Self, String> {
        let admit = |path: PathBuf| {
            let shown = reading.files.shown(&path);
            reading
                .files
                .admit(&path, &shown)
                .inspect_err(|cause| reading.report.failure(&Place::file(shown), cause))
                .ok()
        };
        let list = |folder: &Path| -> std::io::Result<Vec<_>> {
            Ok(files::entries(folder)?.into_iter().filter(|path| !checksums::is_list(path)).collect())
        };
        let entries = list(folder).map_err(|cause| cause.to_string())?;
        let entries = with_formats_merged(entries, |folder| list(folder).unwrap_or_default());
        let (mut entries, mut contents) = (Vec::from_iter(entries.into_iter().filter_map(admit)), Self::default());
        contents.sidecars = Sidecars::take_from(&mut entries);
        let described: HashSet<_> = entries
            .iter()
            .chain(contents.sidecars.copies())
            .filter(|it| ending(it) != "xml")
            .flat_map(|it| [fold(&stem(it)), fold(&files::name(it))])
            .collect();
        let has_pictures = entries.iter().any(|path| is_image(path));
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
                _ if has_pictures && fold(&files::name(&path)) == "toc.txt" => contents.toc = Some(path),
                _ if has_pictures && matches!(Sidecar::of(&path), Some(Sidecar::Ocr(_))) => {
                    let message = "it is OCR, and no picture beside it has its name, so it is left out";
                    reading.report.warning(&Place::file(reading.files.shown(&path)), message);
                }
                _ => contents.things.push(path),
            }
        }
        contents.sidecars.take_page_pdfs(&mut contents.things);
        Ok(contents)
    }

    /// Puts a folder's pages in the order of their numbers if each name is words and then a number of its own, as in
    /// `title-001` and `contents-002`.
    fn ordered_by_numbers(mut self) -> Self {
        let is_plain = |path: &PathBuf| {
            stem(path)
                .rsplit_once(['-', '_'])
                .is_some_and(|(words, number)| !words.contains(char::is_numeric) && number.parse::<u64>().is_ok())
        };
        let numbers =
            HashSet::<_>::from_iter(self.things.iter().filter(|it| is_plain(it)).filter_map(|it| last_number(it)));
        // Numbers that begin again with each chapter leave gaps.
        let is_unbroken = numbers.iter().filter(|number| !numbers.contains(&number.wrapping_add(1))).count() == 1;
        if numbers.len() == self.things.len() && is_unbroken {
            self.things.sort_by_cached_key(|path| last_number(path));
        }
        self
    }

    pub(super) fn attach_pages(&mut self, reading: &Reading<'_>, item: &mut Item) {
        for (page, number) in self.things.iter().zip(1..) {
            item.attach_numbered("PAGE", number, page.clone(), None);
            self.sidecars.attach(item, page, Some(number), reading.report);
            let mut records = self.records_of(page).into_iter();
            records.next().into_iter().for_each(|record| item.attach_numbered("RECORD", number, record, None));
            for spare in records {
                let place = Place::file(reading.files.shown(&spare));
                reading.report.warning(&place, "its page has a record already, so it is left out");
            }
        }
        self.toc
            .take()
            .zip("TOC".parse().ok())
            .into_iter()
            .for_each(|(path, id)| item.attach(id, FileSource::File(path)));
    }

    pub(super) fn records_of(&self, path: &Path) -> Vec<PathBuf> {
        let copies = self.sidecars.of(path).filter(|it| is_image(it)).map(|copy| fold(&files::name(copy)));
        let names = BTreeSet::from_iter(copies.chain([fold(&files::name(path)), fold(&stem(path))]));
        names.iter().filter_map(|name| self.records.get(name)).flatten().cloned().collect()
    }
}
