//! The words of an object's files: which files have any, and how they are put together.

use crate::formats::xml;
use crate::model::object::ObjectRecord;
use crate::{DatastreamId, Digest, MediaType, Version};

/// For all of an object's files together. What is beyond it is not searched.
const MAX_BYTES: usize = 32 << 20;

/// The words of an object's files.
#[derive(Default)]
pub(super) struct Texts {
    pub(super) key: String,
    pub(super) open: String,
    pub(super) for_staff: String,
    /// They are from before a rebuild, and stand in until they have been read again.
    pub(super) are_old: bool,
}

/// Whether files of a type are searched.
pub fn can_hold_words(media_type: &MediaType) -> bool {
    media_type.matches("text/*") || media_type.is_xml() || *media_type == MediaType::PDF
}

/// The datastreams that can hold words, each with whether it has a rule that hides it from some who see the object.
fn unordered_sources(record: &ObjectRecord) -> impl Iterator<Item = (&DatastreamId, &Version, bool)> {
    let sources = record.datastreams.iter().filter(|(id, version)| match &version.file.media_type {
        _ if !record.is_usable(id, version) => false,
        _ if id.is_metadata() => **id == DatastreamId::MODS,
        kind => can_hold_words(kind),
    });
    let keeps_back = record.keeps_back();
    sources.map(move |(id, version)| (id, &**version, keeps_back(id)))
}

/// Empty for an object with no texts.
pub(super) fn key(record: &ObjectRecord) -> String {
    let sources: String = unordered_sources(record)
        .map(|(_, version, is_hidden)| format!("{} {is_hidden} ", version.file.digest))
        .collect();
    if sources.is_empty() { sources } else { Digest::of(sources.as_bytes()).to_string() }
}

/// A snippet is better taken from the work than from its record, so that comes first.
pub(super) fn sources(record: &ObjectRecord) -> Vec<(&DatastreamId, &Version, bool)> {
    let mut sources = Vec::from_iter(unordered_sources(record));
    sources.sort_by_key(|(id, ..)| (id.is_metadata(), **id != DatastreamId::OBJ, id.as_str().len()));
    sources
}

/// Its one source and whether that is hidden, if it needs neither a decoder nor the store of blobs.
pub(super) fn lone_record(record: &ObjectRecord) -> Option<(Digest, bool)> {
    let [(id, version, is_hidden)] = sources(record)[..] else { return None };
    (id.is_metadata() && version.file.blob().is_none()).then_some((version.file.digest, is_hidden))
}

/// All the text of a record, with a space wherever it has a tag. There is none if it is not XML.
pub(super) fn of_record(bytes: &[u8]) -> String {
    fn spaced(element: &xml::Element) -> String {
        let pieces = element.children().iter().map(|node| match node {
            xml::Node::Element(child) => spaced(child),
            xml::Node::Text(text) => text.trim().to_owned(),
            _ => String::new(),
        });
        pieces.filter(|piece| !piece.is_empty()).collect::<Vec<_>>().join(" ")
    }
    xml::parse(bytes).map(|root| spaced(&root)).unwrap_or_default()
}

impl Texts {
    pub(super) fn for_record(record: &ObjectRecord) -> Self {
        Self { key: key(record), ..Self::default() }
    }

    pub(super) fn add(&mut self, text: &str, is_hidden: bool) {
        let room = MAX_BYTES.saturating_sub(self.open.len() + self.for_staff.len());
        let all = if is_hidden { &mut self.for_staff } else { &mut self.open };
        all.extend([&text[..text.floor_char_boundary(room)], "\n"]);
    }
}
