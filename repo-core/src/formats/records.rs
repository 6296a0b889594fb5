//! Takes apart a file of catalogue records, such as a `modsCollection` or a saved page of OAI-PMH.

use super::dc::{self, DublinCore};
use super::mods::{self, Mods};
use super::xml::Element;
use crate::DatastreamId;

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Record {
    /// `MODS` or `DC`.
    pub datastream: DatastreamId,
    /// From the OAI-PMH header around it.
    pub oai_identifier: Option<String>,
    /// The record alone.
    pub document: String,
    pub dc: DublinCore,
}

/// In the order of the file. A record that OAI-PMH marks as deleted has no metadata, and so is not among them.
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
        records.push(record(DatastreamId::DC, DublinCore::of(element).0));
    } else if let Some(header) = element.elements().find(|child| child.local_name() == "header") {
        let identifier = header.elements().find(|child| child.local_name() == "identifier").map(Element::text);
        // What `about` holds is about the record, and not about the thing.
        let metadata = element.elements().filter(|child| !["header", "about"].contains(&child.local_name()));
        metadata.for_each(|child| gather(child, identifier.as_deref().map(str::trim), records));
    } else {
        element.elements().for_each(|child| gather(child, oai_identifier, records));
    }
}
