//! Applies the restrictions on a page's image to the page's text and copies, which are kept in other datastreams. They
//! are also kept back once the image that they were made from is deleted, or is replaced and hidden.

use std::collections::{BTreeMap, BTreeSet};

use super::ObjectRecord;
use crate::fedora::properties::Activity;
use crate::formats::{captions, ocr};
use crate::{Audience, DatastreamId, Version};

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
    /// The datastreams that hold OCR or captions.
    verbatim: BTreeSet<DatastreamId>,
    /// Who may view each file that goes with an image which is no longer current.
    pub(super) outdated: BTreeMap<DatastreamId, Audience>,
}

fn page_of(id: &DatastreamId) -> Option<u32> {
    PAGE_FILES.iter().find_map(|stem| id.number_after(stem))
}

/// Release 0.1.0 stored OCR as any XML or HTML, so its ID counts too.
fn is_ocr(id: &DatastreamId, version: &Version) -> bool {
    let (media_type, stem) = (&version.file.media_type, id.as_str().trim_end_matches(char::is_numeric));
    let is_markup = media_type.is_xml() || media_type.matches("text/html");
    ocr::Format::of(media_type).is_some() || (is_markup && ["ALTO", "HOCR", "PAGEXML", "OCR"].contains(&stem))
}

/// Whether a file has the very words of a scan or a recording. A transcript is an editor's, and has its own rule.
fn is_verbatim(id: &DatastreamId, version: &Version) -> bool {
    let is_named_srt = version.file.filename.as_ref().is_some_and(|name| name.to_ascii_lowercase().ends_with(".srt"));
    let is_timed = captions::is_media_type(&version.file.media_type) || is_named_srt;
    is_ocr(id, version) || id.as_str().starts_with("CAPTION") || (is_timed && !id.as_str().starts_with("TRANSCRIPT"))
}

/// The files that go with an image which is no longer current, each with who may still view it.
fn outdated(record: &ObjectRecord, main: &DatastreamId) -> BTreeMap<DatastreamId, Audience> {
    let replaced = record.datastreams.iter().filter(|(_, version)| version.number > 1).map(|(id, _)| id);
    let changed = replaced.chain(record.deleted_through.keys().filter(|id| !record.datastreams.contains_key(id)));
    // The key is the page's number, or `None` for the main file.
    let mut changed = BTreeMap::from_iter(
        changed.filter_map(|id| Some((id.number_after(PAGE).map(Some).or((id == main).then_some(None))?, id))),
    );
    if changed.is_empty() {
        return BTreeMap::new();
    }
    let pages = BTreeSet::from_iter(record.datastreams.keys().filter_map(|id| id.number_after(PAGE)));
    // `PAGE01` can have taken the place of `PAGE1`.
    changed.retain(|page, id| record.datastreams.contains_key(id) || page.is_none_or(|page| !pages.contains(&page)));
    let viewers = |file: &Version, image: &DatastreamId| match record.datastreams.get(image) {
        Some(current) if current.created <= file.created => None,
        // A better scan leaves a supplied text true. Hiding the earlier scan says that something was taken out of it.
        // A picture in the place of a deleted one may be of another page.
        Some(_) if !file.file.is_recognised() && !record.deleted_through.contains_key(image) => {
            let rules = record.access.datastreams.get(image).into_iter().chain([&record.access.own]);
            rules.filter_map(|rule| rule.history.clone()).reduce(|one, other| one.and(&other))
        }
        _ => Some(Audience::Staff),
    };
    let judged = record.datastreams.iter().filter_map(|(id, file)| {
        let audience = match page_of(id).and_then(|page| changed.get(&Some(page))) {
            Some(image) => viewers(file, image)?,
            None if pages.is_empty() && id != main => {
                // A site can delete its masters and go on with their copies.
                let is_copy = DatastreamId::SERVICE_COPIES.contains(id) && record.datastreams.contains_key(main);
                viewers(file, changed.get(&None).filter(|_| is_copy || is_verbatim(id, file))?)?
            }
            None if page_of(id).is_none() && (is_ocr(id, file) || TRANSCRIPTS.contains(&id.as_str())) => {
                // Deleting a page that was scanned twice takes nothing from the text of the whole book.
                let of_page = |image: &DatastreamId| match record.datastreams.contains_key(image) {
                    true => viewers(file, image),
                    false => record.access.datastreams.get(image)?.history.clone(),
                };
                changed.range(Some(0)..).filter_map(|(_, image)| of_page(image)).reduce(|one, other| one.and(&other))?
            }
            None => return None,
        };
        (audience != Audience::Public).then(|| (id.clone(), audience))
    });
    judged.collect()
}

impl PageViewers {
    pub(super) fn of(record: &ObjectRecord) -> Self {
        let ruled = record.access.datastreams.iter().map(|(id, rule)| (id, rule.viewers()));
        let inactive = record.fedora.traits.iter().filter(|(_, traits)| traits.state == Activity::Inactive);
        let hidden = ruled.chain(inactive.map(|(id, _)| (id, &Audience::Staff)));
        let hidden = Vec::from_iter(hidden.filter(|(_, viewers)| **viewers != Audience::Public));
        let main = record.model.stand_ins.get(&DatastreamId::OBJ).unwrap_or(&DatastreamId::OBJ);
        let mut pages = Self { outdated: outdated(record, main), ..Self::default() };
        if hidden.is_empty() {
            return pages;
        }
        let is_copy = |id: &DatastreamId, version: &Version| {
            let is_recording = ["audio/*", "video/*"].iter().any(|kind| version.file.media_type.matches(kind));
            (is_recording || DatastreamId::SERVICE_COPIES.contains(id)) && hidden.iter().all(|(other, _)| *other != id)
        };
        for &(id, viewers) in &hidden {
            let audiences = match id.number_after(PAGE) {
                Some(number) => vec![pages.by_number.entry(number).or_default(), pages.of_all.get_or_insert_default()],
                None if id == main
                    && !record
                        .datastreams
                        .iter()
                        .any(|(id, it)| is_copy(id, it) || id.number_after(PAGE).is_some()) =>
                {
                    vec![pages.of_file.get_or_insert_default()]
                }
                None => continue,
            };
            audiences.into_iter().for_each(|audience| *audience = audience.and(viewers));
        }
        let verbatim = record.datastreams.iter().filter(|(id, version)| is_verbatim(id, version));
        pages.verbatim = verbatim.map(|(id, _)| id.clone()).collect();
        pages
    }

    /// Each audience that limits a datastream because of the pages that it repeats.
    pub(super) fn of_text(&self, id: &DatastreamId) -> impl Iterator<Item = &Audience> {
        self.of_restricted(id).into_iter().chain(self.outdated.get(id))
    }

    fn of_restricted(&self, id: &DatastreamId) -> Option<&Audience> {
        if self.by_number.is_empty() && self.of_file.is_none() {
            return None;
        }
        let is_verbatim = self.verbatim.contains(id);
        let of_pages = match page_of(id) {
            Some(number) => self.by_number.get(&number),
            None => self.of_all.as_ref().filter(|_| is_verbatim || TRANSCRIPTS.contains(&id.as_str())),
        };
        // A recording or a scan can be closed on purpose while its transcript is open.
        of_pages.or(self.of_file.as_ref().filter(|_| is_verbatim))
    }
}

impl ObjectRecord {
    /// The texts of the whole book, if `id` names one of its pages.
    pub(crate) fn texts_covering(&self, id: &DatastreamId) -> impl Iterator<Item = &DatastreamId> {
        let whole = self.datastreams.keys().filter(|it| TRANSCRIPTS.contains(&it.as_str()));
        id.number_after(PAGE).map(|_| whole).into_iter().flatten()
    }
}
