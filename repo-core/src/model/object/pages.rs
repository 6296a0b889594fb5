//! Applies the restrictions on a page's image to the page's text and copies, which are kept in other datastreams.

use std::collections::{BTreeMap, BTreeSet};

use super::ObjectRecord;
use crate::fedora::properties::Activity;
use crate::formats::ocr;
use crate::{Audience, DatastreamId};

// These are the names that the built-in models give to their roles.
const PAGE: &str = "PAGE";
const PAGE_FILES: [&str; 7] = ["TEXT", "OCR", "ALTO", "HOCR", "PAGEXML", "SERVICE", "PAGEFILE"];
const TRANSCRIPTS: [&str; 7] = ["TRANSCRIPT", "TEXT", "OCR", "FULL_TEXT", "ALTO", "HOCR", "PAGEXML"];

/// Who may view each of an object's restricted pages.
#[derive(Debug, Clone, Default)]
pub(super) struct PageViewers {
    by_number: BTreeMap<u32, Audience>,
    /// Who may view every page, or `None` if no page is restricted.
    pub(super) of_all: Option<Audience>,
    /// Who may view the one file that holds the pages, such as a PDF, if it is restricted and has no open copy.
    of_file: Option<Audience>,
    /// The datastreams that hold OCR, whatever their IDs.
    ocr: BTreeSet<DatastreamId>,
}

impl PageViewers {
    pub(super) fn of(record: &ObjectRecord) -> Self {
        let ruled = record.access.datastreams.iter().map(|(id, rule)| (id, rule.viewers()));
        let inactive = record.fedora.traits.iter().filter(|(_, traits)| traits.state == Activity::Inactive);
        let hidden = ruled.chain(inactive.map(|(id, _)| (id, &Audience::Staff)));
        let hidden = Vec::from_iter(hidden.filter(|(_, viewers)| **viewers != Audience::Public));
        let (mut pages, main) = (Self::default(), record.model.stand_ins.get(&DatastreamId::OBJ));
        if hidden.is_empty() {
            return pages;
        }
        let is_open = |id| record.datastreams.contains_key(id) && hidden.iter().all(|(other, _)| *other != id);
        for &(id, viewers) in &hidden {
            let audiences = match id.number_after(PAGE) {
                Some(number) => vec![pages.by_number.entry(number).or_default(), pages.of_all.get_or_insert_default()],
                None if id == main.unwrap_or(&DatastreamId::OBJ)
                    && !DatastreamId::SERVICE_COPIES.iter().any(is_open)
                    && !record.datastreams.keys().any(|id| id.number_after(PAGE).is_some()) =>
                {
                    vec![pages.of_file.get_or_insert_default()]
                }
                None => continue,
            };
            audiences.into_iter().for_each(|audience| *audience = audience.and(viewers));
        }
        let ocr = record.datastreams.iter().filter(|(_, it)| ocr::Format::of(&it.file.media_type).is_some());
        pages.ocr = ocr.map(|(id, _)| id.clone()).collect();
        pages
    }

    /// Who may view the pages that a datastream repeats, or `None` if those pages are not restricted.
    pub(super) fn of_text(&self, id: &DatastreamId) -> Option<&Audience> {
        if self.by_number.is_empty() && self.of_file.is_none() {
            return None;
        }
        let is_ocr = self.ocr.contains(id);
        let of_pages = match PAGE_FILES.iter().find_map(|stem| id.number_after(stem)) {
            Some(number) => self.by_number.get(&number),
            None => self.of_all.as_ref().filter(|_| is_ocr || TRANSCRIPTS.contains(&id.as_str())),
        };
        // A recording or a scan can be closed on purpose while its transcript is open, but OCR is the scan's own words.
        of_pages.or(self.of_file.as_ref().filter(|_| is_ocr))
    }
}
