//! Items from a file of records, or from METS.

use std::io::Read;
use std::path::{Path, PathBuf};

use repo_core::DatastreamId;
use repo_core::formats::dc::DcElement;
use repo_core::formats::mets::Mets;
use repo_core::formats::records::{self, Record};
use repo_core::formats::text;
use repo_core::formats::xml::{Element, parse_document};

use super::mets;
use crate::bulk::connection::FileSource;
use crate::bulk::import::files;
use crate::bulk::import::item::{Item, Repeats, Target, pid_for};
use crate::bulk::import::place::Place;
use crate::bulk::import::report::Report;
use crate::bulk::import::{Reading, privacy};

const MAX_BYTES: u64 = 256 << 20;
const START_BYTES: u64 = 64 << 10;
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

#[derive(PartialEq)]
pub(super) enum Kind {
    Records,
    Mets,
    Broken,
    Other,
}

pub(super) fn parse(path: &Path) -> Result<Element, String> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|cause| cause.to_string())?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err("it is over the limit of 256 MiB; split it".to_owned());
    }
    parse_document(&bytes, |name| format!("&{name};")).map_err(|cause| cause.to_string())
}

/// Whether an element of this name opens near the start of a file. It saves parsing every page's ALTO.
pub(super) fn begins_with(path: &Path, name: &str) -> bool {
    let mut start = Vec::new();
    let is_read = std::fs::File::open(path).and_then(|file| file.take(START_BYTES).read_to_end(&mut start)).is_ok();
    let text = text::decode(&start, None).text;
    is_read && ['<', ':'].iter().any(|mark| text.contains(&format!("{mark}{name}")))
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
        let document = Mets::read(&root).ok_or("it has no structMap")?;
        let key = document.identifier.clone().unwrap_or_else(|| reading.files.shown(path));
        return Ok(vec![mets::fill(
            reading,
            Item::new(file, pid_for(reading.namespace, &key)?),
            path,
            &document,
            false,
        )]);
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

/// The files that a METS document names, and the document itself.
pub(super) fn files_of_mets(reading: &Reading<'_>, path: &Path) -> Vec<PathBuf> {
    let document = parse(path).ok().and_then(|root| Mets::read(&root));
    document.iter().flat_map(|document| mets::named_files(reading, path, document)).chain([path.to_owned()]).collect()
}
