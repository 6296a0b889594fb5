//! Takes apart a file of catalogue records, such as a `modsCollection` or a saved page of OAI-PMH.

use super::dc::{self, DcRecord, DublinCore};
use super::mods::{self, Mods};
use super::xml::Element;
use crate::DatastreamId;

/// One MODS or Dublin Core record found in a larger document.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Record {
    /// The datastream that the record belongs in: `MODS` or `DC`.
    pub datastream: DatastreamId,
    /// The identifier in the record's OAI-PMH header, if it has one.
    pub oai_identifier: Option<String>,
    /// The record as an XML document of its own.
    pub document: String,
    /// The record's Dublin Core, which for MODS is derived.
    pub dc: DublinCore,
}

/// Every record in a document, in order. A record that OAI-PMH marks as deleted has no metadata, and is left out.
pub fn within(root: &Element) -> Vec<Record> {
    let mut records = Vec::new();
    gather(root, None, &mut records);
    records
}

fn gather(element: &Element, oai_identifier: Option<&str>, records: &mut Vec<Record>) {
    let record = |datastream, dc| Record {
        datastream,
        oai_identifier: oai_identifier.map(str::to_owned),
        document: element.to_document(),
        dc,
    };
    if mods::is_record(element) {
        records.push(record(DatastreamId::MODS, Mods::of(element.clone()).to_dc()));
    } else if dc::is_record(element) {
        records.push(record(DatastreamId::DC, DcRecord::of(element).dc));
    } else if let Some(header) = element.elements().find(|child| child.local_name() == "header") {
        let identifier = header.elements().find(|child| child.local_name() == "identifier").map(Element::text);
        // `about` describes the record, and not the item, so it is skipped.
        let metadata = element.elements().filter(|child| !["header", "about"].contains(&child.local_name()));
        metadata.for_each(|child| gather(child, identifier.as_deref().map(str::trim), records));
    } else {
        element.elements().for_each(|child| gather(child, oai_identifier, records));
    }
}
