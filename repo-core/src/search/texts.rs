//! An object's full text: which of its files have any, and how their texts are combined.

use std::fmt::Write;
use std::ops::Range;

use super::words::word_starts;
use crate::formats::text::hyphens::{self, HYPHENS, Mended};
use crate::formats::{captions, office, xml};
use crate::model::object::ObjectRecord;
use crate::{DatastreamId, Digest, MediaType, Version};

/// The limit on the text of all of an object's files together. Text beyond it is not searched.
pub const MAX_TEXT_BYTES: usize = 32 << 20;
pub(super) const PASSAGE_WORDS: usize = 512;

/// The words of an object's files.
pub(super) struct Texts {
    pub(super) sources: TextSources,
    pub(super) open: Text,
    pub(super) for_staff: Text,
}

/// The words of some files, one after another.
#[derive(Default)]
pub(super) struct Text {
    pub(super) words: String,
    /// A line for each file: its ID, and how many words each of its pages has. See [`pages`].
    pub(super) pages: String,
}

pub(super) struct TextSources {
    /// The object's [`key`] when its files were read.
    pub(super) key: String,
    /// The number of the latest rebuild at that time.
    pub(super) generation: u64,
}

/// Whether files of this media type have their text indexed.
pub fn can_hold_words(media_type: &MediaType) -> bool {
    media_type.matches("text/*")
        || media_type.is_xml()
        || *media_type == MediaType::PDF
        || office::is_media_type(media_type)
        || captions::is_media_type(media_type)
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

/// A digest of the object's text files and their visibility, which changes when they do. Empty if there are none.
pub(super) fn key(record: &ObjectRecord) -> String {
    let sources: String = unordered_sources(record)
        .map(|(_, version, is_hidden)| format!("{} {is_hidden} ", version.file.digest))
        .collect();
    if sources.is_empty() { sources } else { Digest::of(sources.as_bytes()).to_string() }
}

/// The datastreams that can hold words, with content before metadata, as content makes a better snippet.
pub(super) fn sources(record: &ObjectRecord) -> Vec<(&DatastreamId, &Version, bool)> {
    let mut sources = Vec::from_iter(unordered_sources(record));
    sources.sort_by_key(|(id, ..)| (id.is_metadata(), **id != DatastreamId::OBJ, id.as_str().len()));
    sources
}

/// The digest of the object's only source of text and whether it is hidden, if that source is a metadata record that
/// can be read without a decoder or the blob store.
pub(super) fn lone_record(record: &ObjectRecord) -> Option<(Digest, bool)> {
    let [(id, version, is_hidden)] = sources(record)[..] else { return None };
    (id.is_metadata() && version.file.blob().is_none()).then_some((version.file.digest, is_hidden))
}

/// All the text of an XML record, with a space in place of each tag. Empty if the bytes are not XML.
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

/// Cuts a text into passages. There is always one, and together they are the text.
pub(super) fn passages(text: &str) -> Vec<&str> {
    // A word takes at least a byte, so most texts need not be read.
    let starts = word_starts(if text.len() > PASSAGE_WORDS { text } else { "" }).step_by(PASSAGE_WORDS).skip(1);
    let bounds = Vec::from_iter([0].into_iter().chain(starts).chain([text.len()]));
    bounds.windows(2).map(|pair| &text[pair[0]..pair[1]]).collect()
}

/// Reads [`Text::pages`]: each page's datastream ID, its index in that file, and the positions of its words.
pub(super) fn pages(table: &str) -> impl Iterator<Item = (&str, usize, Range<u32>)> {
    let (mut id, mut page, mut start) = ("", 0, 0);
    table.split_ascii_whitespace().filter_map(move |field| {
        // No datastream ID begins with a digit.
        let Ok(count) = field.parse::<u32>() else {
            (id, page) = (field, 0);
            return None;
        };
        (page, start) = (page + 1, start + count);
        Some((id, page - 1, start - count..start))
    })
}

/// The word that is broken between two pages, if there is one.
fn across(page: &str, next: &str) -> Option<String> {
    let start = page.trim_end().strip_suffix(HYPHENS)?.rsplit(char::is_whitespace).next()?;
    Some([start, next.split_whitespace().next()?].concat()).filter(|_| start.ends_with(char::is_alphabetic))
}

impl Texts {
    pub(super) fn for_record(record: &ObjectRecord, generation: u64) -> Self {
        Self {
            sources: TextSources { key: key(record), generation },
            open: Text::default(),
            for_staff: Text::default(),
        }
    }

    /// Adds a file's text, in which form feeds separate the pages.
    pub(super) fn add(&mut self, id: &DatastreamId, text: &str, is_hidden: bool) {
        let room = MAX_TEXT_BYTES.saturating_sub(self.open.words.len() + self.for_staff.words.len());
        let Text { words, pages: table } = if is_hidden { &mut self.for_staff } else { &mut self.open };
        let mut pages = text[..text.floor_char_boundary(room)].split('\x0c').peekable();
        if text.trim_start().is_empty() || room == 0 {
            return;
        }
        table.push_str(id.as_str());
        while let Some(page) = pages.next() {
            let (Mended { text, mut other_readings, .. }, start) = (hyphens::mend(page), words.len());
            other_readings.extend(pages.peek().and_then(|next| across(page, next)));
            words.extend([&*text, "\n"]);
            if !other_readings.is_empty() {
                words.extend([&*other_readings.join(", "), "\n"]);
            }
            let _ = write!(table, " {}", word_starts(&words[start..]).count());
        }
        table.push('\n');
    }
}
