//! Items from a file of records, or from METS.

use std::io::Read;
use std::path::{Path, PathBuf};

use repo_core::DatastreamId;
use repo_core::formats::dc::DcElement;
use repo_core::formats::mets::{FileEntry, Mets};
use repo_core::formats::records::{self, Record};
use repo_core::formats::xml::{Element, parse_document};

use crate::bulk::connection::FileSource;
use crate::bulk::import::files::{self, FindError};
use crate::bulk::import::item::{Item, Repeats, Target, pid_for};
use crate::bulk::import::place::Place;
use crate::bulk::import::report::Report;
use crate::bulk::import::{Reading, privacy};

const MAX_BYTES: u64 = 256 << 20;
const RECORD_ROOTS: [&str; 10] = [
    "mods",
    "modsCollection",
    "dc",
    "OAI-PMH",
    "ListRecords",
    "record",
    "records",
    "metadata",
    "collection",
    "qualifieddc",
];
/// The METS file groups that hold a page's image, best first. A group that is not listed ranks after these.
const MASTERS: [&str; 9] =
    ["MASTER", "ARCHIVE", "PRESERVATION", "ORIGINAL", "MAX", "PRESENTATION", "REFERENCE", "OCR-D-IMG", "DEFAULT"];

#[derive(PartialEq)]
pub(super) enum Kind {
    Records,
    Mets,
    Broken,
    Other,
}

fn parse(path: &Path) -> Result<Element, String> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|cause| cause.to_string())?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err("it is over the limit of 256 MiB; split it".to_owned());
    }
    parse_document(&bytes, |name| format!("&{name};")).map_err(|cause| cause.to_string())
}

pub(super) fn kind(path: &Path) -> Kind {
    match parse(path) {
        Ok(root) if root.local_name() == "mets" => Kind::Mets,
        Ok(root) if RECORD_ROOTS.contains(&root.local_name()) && !records::within(&root).is_empty() => Kind::Records,
        Ok(_) => Kind::Other,
        Err(_) => Kind::Broken,
    }
}

/// Makes an item a draft if one of its records, or of its pages' records, says that it is not public.
pub(in crate::bulk) fn heed_records(item: &mut Item, report: &Report) {
    let is_record = |id: &DatastreamId| id.is_metadata() || id.as_str() == "METS" || id.as_str().starts_with("RECORD");
    let records = item.attachments.iter().filter(|it| is_record(&it.id)).filter_map(|it| match &it.content {
        FileSource::File(path) => parse(path).ok(),
        FileSource::Generated(text) => parse_document(text.as_bytes(), |name| format!("&{name};")).ok(),
    });
    let objection = records.into_iter().find_map(|record| privacy::objection(&record));
    let is_harvested = item.fields.keys().any(|target| target.to_string() == "local:oai_identifier");
    match objection.filter(|_| !item.is_kept_back()) {
        // The source gave this record to harvesters, so the restriction is on files, which are not imported.
        Some(why) if is_harvested => {
            report.warning(&item.place, format_args!("{why}; it is published, as a harvested record with no file"));
        }
        Some(why) => privacy::keep_back(item, report, &item.place.clone(), &why),
        None => {}
    }
}

pub(in crate::bulk) fn only_record(path: &Path) -> Result<Record, String> {
    let [record] =
        <[_; 1]>::try_from(records::within(&parse(path)?)).map_err(|all| format!("it holds {} records", all.len()))?;
    Ok(record)
}

pub(in crate::bulk) fn read(reading: &Reading<'_>, path: &Path) -> Result<Vec<Item>, String> {
    let root = parse(path).map_err(|cause| match files::ending(path).as_str() {
        "xml" | "mods" | "mets" => cause,
        _ => "it is no folder, CSV, TSV, xlsx or XML; to deposit a file, import its folder".to_owned(),
    })?;
    let (file, mut keys) = (Place::file(reading.files.shown(path)), Repeats::default());
    if root.local_name() == "mets" {
        return Ok(vec![package(reading, path, Mets::read(&root).ok_or("it has no structMap")?, file)?]);
    }
    let records = Some(records::within(&root))
        .filter(|records| !records.is_empty())
        .ok_or("it holds no Dublin Core or MODS record")?;
    let item = |(record, number): (Record, usize)| {
        let known = [DcElement::Identifier, DcElement::Title].into_iter().find_map(|element| record.dc.first(element));
        let key = keys.distinct(record.oai_identifier.as_deref().or(known).unwrap_or(&record.document).to_owned());
        let mut item = Item::new(Place { record: Some(number), ..file.clone() }, pid_for(reading.namespace, &key)?);
        if record.dc.first(DcElement::Title).is_none() {
            reading.report.warning(&item.place, "it has no title, so it stays a draft");
        }
        item.fields
            .extend("oai_identifier".parse().ok().map(Target::Local).zip(record.oai_identifier.map(|it| vec![it])));
        item.attach(record.datastream, FileSource::Generated(record.document));
        Ok(item)
    };
    records.into_iter().zip(1..).map(item).collect()
}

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
pub(super) fn files_of_mets(reading: &Reading<'_>, path: &Path) -> Vec<PathBuf> {
    let leaves = parse(path).ok().and_then(|root| Mets::read(&root)).map(|mets| mets.leaves).unwrap_or_default();
    leaves.iter().flat_map(|leaf| &leaf.files).filter_map(|file| locate(reading, path, file).ok()).collect()
}

fn package(reading: &Reading<'_>, path: &Path, mets: Mets, place: Place) -> Result<Item, String> {
    let key = mets.identifier.clone().unwrap_or_else(|| reading.files.shown(path));
    let mut item = Item::new(place, pid_for(reading.namespace, &key)?);
    let is_picture =
        |file: &&FileEntry| file.media_type.starts_with("image/") || files::is_image(file.location.as_ref());
    let is_book =
        mets.leaves.len() > 1 && mets.leaves.iter().all(|leaf| leaf.files.iter().any(|file| is_picture(&file)));
    let mut missing = Vec::new();
    for (leaf, number) in mets.leaves.iter().zip(1..) {
        let mut choices: Vec<_> = leaf.files.iter().filter(|file| !is_book || is_picture(file)).collect();
        choices.sort_by_key(|file| {
            (file.purpose.contains("THUMB"), MASTERS.iter().position(|it| *it == file.purpose).unwrap_or(MASTERS.len()))
        });
        // A thumbnail cannot stand in for a master that is missing.
        choices.truncate(choices.iter().filter(|file| !file.purpose.contains("THUMB")).count().max(1));
        let mut found = choices.iter().map(|file| locate(reading, path, file));
        match found.clone().find(Result::is_ok).or_else(|| found.next()) {
            Some(Ok(file)) if is_book => item.attach_numbered("PAGE", number, file, leaf.label.clone()),
            Some(Ok(file)) if number == 1 => item.attach(DatastreamId::OBJ, FileSource::File(file)),
            Some(Ok(file)) => item.attach_numbered("FILE", number, file, leaf.label.clone()),
            Some(Err(cause)) => missing.push(cause.to_string()),
            None => missing.push(format!("division {number} points at no file that is listed")),
        }
        let texts = leaf.files.iter().filter(|file| is_book && file.media_type == "text/plain");
        texts
            .filter_map(|file| locate(reading, path, file).ok())
            .take(1)
            .for_each(|text| item.attach_numbered("TEXT", number, text, None));
    }
    item.is_incomplete = !missing.is_empty();
    for cause in missing {
        reading.report.error(&item.place, format_args!("{cause}; a new object is a draft until a later run finds it"));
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
        item.suggest(Target::Dc(DcElement::Title), vec![mets.label.unwrap_or_else(|| files::stem(path))]);
    }
    mets.record.into_iter().for_each(|record| item.attach(record.datastream, FileSource::Generated(record.document)));
    "METS".parse().into_iter().for_each(|id| item.attach(id, FileSource::File(path.to_owned())));
    Ok(item)
}
