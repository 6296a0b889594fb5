//! An item from METS: a book with its pages' OCR, or any other work with its files.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use repo_core::formats::dc::DcElement;
use repo_core::formats::mets::{FileEntry, Leaf, Mets};
use repo_core::{Algorithm, DatastreamId};

use super::sidecars::{Sidecar, Sidecars};
use crate::bulk::connection::FileSource;
use crate::bulk::import::Reading;
use crate::bulk::import::checksums;
use crate::bulk::import::files::{self, FindError};
use crate::bulk::import::item::{Item, Stated, Target};
use crate::bulk::import::place::Place;

/// The METS file groups that hold a page's image, best first. A group that is not listed ranks after these.
const MASTERS: [&str; 9] =
    ["MASTER", "ARCHIVE", "PRESERVATION", "ORIGINAL", "MAX", "PRESENTATION", "REFERENCE", "OCR-D-IMG", "DEFAULT"];

/// Finds a file that METS names. Its location is a URL, so it may be percent-encoded. A remote URL is never fetched.
///
/// An absolute path from the machine that made the METS is also looked for by its file name alone.
fn locate(reading: &Reading<'_>, mets: &Path, file: &FileEntry) -> Result<PathBuf, FindError> {
    let folder = mets.parent().filter(|it| it.starts_with(reading.files.root())).unwrap_or(reading.files.root());
    let unescaped = percent_encoding::percent_decode_str(&file.location).decode_utf8_lossy();
    let found = match files::is_url(&file.location) {
        true => Err(FindError::Missing(file.location.clone())),
        false => reading
            .files
            .find(folder, &file.location)
            .or_else(|cause| reading.files.find(folder, &unescaped).map_err(|_| cause)),
    };
    let name = unescaped.rsplit_once('/').filter(|_| unescaped.starts_with("file:") || unescaped.starts_with('/'));
    let found = found.or_else(|cause| name.and_then(|(_, name)| reading.files.find(folder, name).ok()).ok_or(cause));
    found.and_then(|path| if path.is_file() { Ok(path) } else { Err(FindError::Missing(file.location.clone())) })
}

/// The files that a METS document names, so that a folder's import does not make separate objects of them.
pub(super) fn named_files(reading: &Reading<'_>, path: &Path, mets: &Mets) -> Vec<PathBuf> {
    mets.leaves.iter().flat_map(|leaf| &leaf.files).filter_map(|file| locate(reading, path, file).ok()).collect()
}

/// Warns of each file in a package's folder that is not among those `named`.
pub(super) fn warn_of_unnamed(reading: &Reading<'_>, folder: &Path, named: &HashSet<PathBuf>) {
    for path in
        files::entries(folder).unwrap_or_default().iter().filter(|it| !named.contains(*it) && !checksums::is_list(it))
    {
        if path.is_dir() && !path.is_symlink() {
            warn_of_unnamed(reading, path, named);
        } else {
            warn_of_left_out(reading, path);
        }
    }
}

pub(super) fn warn_of_left_out(reading: &Reading<'_>, path: &Path) {
    reading
        .report
        .warning(&Place::file(reading.files.shown(path)), "it is on no page of the METS beside it, so it is left out");
}

fn is_picture(file: &FileEntry) -> bool {
    file.media_type.starts_with("image/") || files::is_image(file.location.as_ref())
}

fn is_thumbnail(file: &FileEntry) -> bool {
    file.purpose.contains("THUMB")
}

struct Package<'a> {
    reading: &'a Reading<'a>,
    path: &'a Path,
    is_book: bool,
    item: Item,
    /// Why each division that lacks its main file does.
    missing: Vec<String>,
    /// The locations of the files that are not imported.
    left_out: Vec<&'a str>,
}

impl<'a> Package<'a> {
    fn add(&mut self, leaf: &'a Leaf, number: usize) {
        let is_page = self.is_book
            || (leaf.files.iter().any(is_picture)
                && leaf
                    .files
                    .iter()
                    .all(|it| is_picture(it) || it.media_type.contains("xml") || it.media_type.starts_with("text/")));
        let mut files = Vec::from_iter(leaf.files.iter().map(|file| (file, locate(self.reading, self.path, file))));
        files.sort_by_key(|(file, _)| {
            (is_thumbnail(file), MASTERS.iter().position(|it| *it == file.purpose).unwrap_or(MASTERS.len()))
        });
        let is_ocr = |found: &Result<PathBuf, FindError>| {
            matches!(found.as_deref().ok().and_then(Sidecar::of), Some(Sidecar::Ocr(_)))
        };
        let mut choices =
            Vec::from_iter((0..files.len()).filter(|at| {
                if self.is_book { is_picture(files[*at].0) } else { !(is_page && is_ocr(&files[*at].1)) }
            }));
        // A thumbnail cannot stand in for a master that is missing.
        choices.truncate(choices.iter().filter(|at| !is_thumbnail(files[**at].0)).count().max(1));
        let chosen = choices.iter().find(|at| files[**at].1.is_ok()).or(choices.first()).map(|at| files.remove(*at));
        let main = match chosen {
            Some((file, Ok(path))) => self.expect(file, path),
            Some((_, Err(cause))) => return self.missing.push(cause.to_string()),
            None => return self.missing.push(format!("division {number} points at no file that is listed")),
        };
        match number {
            _ if self.is_book => self.item.attach_numbered("PAGE", number, main.clone(), leaf.label.clone()),
            1 => self.item.attach(DatastreamId::OBJ, FileSource::File(main.clone())),
            _ => self.item.attach_numbered("FILE", number, main.clone(), leaf.label.clone()),
        }
        let (mut sidecars, mut kinds) = (Sidecars::default(), Vec::new());
        for (file, found) in files {
            let kind = match &found {
                Ok(path) if *path == main => continue,
                _ if is_thumbnail(file) || !(self.is_book || number == 1) => None,
                Ok(_) if is_picture(file) => Some(Sidecar::Copy).filter(|_| is_page),
                Ok(_) if file.media_type == "text/plain" => Some(Sidecar::Text).filter(|_| is_page),
                Ok(path) => Sidecar::of(path)
                    .filter(|kind| is_page || *kind == Sidecar::Captions)
                    .or(self.is_book.then_some(Sidecar::Other)),
                Err(cause) if !is_picture(file) && !files::is_url(&file.location) => {
                    self.reading
                        .report
                        .warning(&self.item.place, format_args!("division {number} lacks one of its files: {cause}"));
                    continue;
                }
                Err(_) => None,
            };
            match kind.filter(|kind| !kinds.contains(kind)).zip(found.ok()) {
                Some((kind, path)) => sidecars.add(&main, *kinds.push_mut(kind), self.expect(file, path)),
                None => self.left_out.push(&file.location),
            }
        }
        sidecars.attach(&mut self.item, &main, self.is_book.then_some(number), self.reading.report);
    }

    /// Notes the checksum that the METS gives for a file.
    fn expect(&mut self, file: &FileEntry, path: PathBuf) -> PathBuf {
        let stated = file.checksum.as_ref().and_then(|(name, hex)| {
            Some(Stated { algorithm: Algorithm::from_name(name)?, hex: hex.clone(), source: files::name(self.path) })
        });
        self.item.checksums.extend(stated.map(|stated| (path.clone(), stated)));
        path
    }
}

/// The name for a work whose METS gives none. A file called `mets.xml` goes by its folder, or by its bag.
fn name_of(path: &Path) -> String {
    let mut names = [files::stem(path)].into_iter().chain(path.ancestors().skip(1).map(files::name));
    names.find(|name| !["mets", "data", ""].contains(&files::fold(name).as_str())).unwrap_or_else(|| files::stem(path))
}

/// Gives `item` the files, the contents and the record of a METS document. With `is_book`, even one page makes a book.
pub(super) fn fill(reading: &Reading<'_>, item: Item, path: &Path, mets: &Mets, is_book: bool) -> Item {
    let is_book =
        is_book || (mets.leaves.len() > 1 && mets.leaves.iter().all(|leaf| leaf.files.iter().any(is_picture)));
    let mut package = Package { reading, path, is_book, item, missing: Vec::new(), left_out: Vec::new() };
    mets.leaves.iter().zip(1..).for_each(|(leaf, number)| package.add(leaf, number));
    let Package { mut item, missing, left_out, .. } = package;
    item.is_incomplete = !missing.is_empty();
    for cause in missing {
        reading.report.error(&item.place, format_args!("{cause}; a new object is a draft until a later run finds it"));
    }
    if let Some(first) = left_out.first() {
        let message = format!(
            "further copies and files that are not here are left out: {}, such as {first:.100}",
            left_out.len()
        );
        reading.report.note(&item.place, message);
    }
    if is_book {
        item.suggest(Target::Model, vec!["book".to_owned()]);
        let lines = mets
            .contents
            .iter()
            .map(|heading| format!("{}\"{}\" {}\n", "  ".repeat(heading.depth), heading.label, heading.leaf + 1));
        let contents = Some(lines.collect::<String>()).filter(|lines| !lines.is_empty());
        contents
            .zip("TOC".parse().ok())
            .into_iter()
            .for_each(|(lines, id)| item.attach(id, FileSource::Generated(lines)));
    }
    if mets.record.as_ref().is_none_or(|record| record.dc.first(DcElement::Title).is_none()) {
        item.suggest(Target::Dc(DcElement::Title), vec![mets.label.clone().unwrap_or_else(|| name_of(path))]);
    }
    mets.record
        .iter()
        .for_each(|record| item.attach(record.datastream.clone(), FileSource::Generated(record.document.clone())));
    "METS".parse().into_iter().for_each(|id| item.attach(id, FileSource::File(path.to_owned())));
    item
}
