//! Applies the restrictions on a page's image to the page's text, which is kept in other datastreams.

use std::collections::BTreeMap;

use super::ObjectRecord;
use crate::fedora::properties::Activity;
use crate::{Audience, DatastreamId};

// These are the names that the built-in book model gives to its roles.
const PAGE: &str = "PAGE";
const PAGE_TEXTS: [&str; 2] = ["TEXT", "OCR"];
const TRANSCRIPTS: [&str; 4] = ["TRANSCRIPT", "TEXT", "OCR", "FULL_TEXT"];

/// Who may view each of a book's restricted page datastreams.
#[derive(Debug, Clone, Default)]
pub(super) struct PageViewers {
    by_number: BTreeMap<u32, Audience>,
    /// Who may view every page, or `None` if no page is restricted.
    pub(super) of_all: Option<Audience>,
}

impl PageViewers {
    pub(super) fn of(record: &ObjectRecord) -> Self {
        let ruled = record.access.datastreams.iter().map(|(id, rule)| (id, rule.viewers()));
        let inactive = record.fedora.traits.iter().filter(|(_, traits)| traits.state == Activity::Inactive);
        let hidden = ruled.chain(inactive.map(|(id, _)| (id, &Audience::Staff)));
        let mut pages = Self::default();
        for (id, viewers) in hidden.filter(|(_, viewers)| **viewers != Audience::Public) {
            let Some(number) = id.number_after(PAGE) else { continue };
            for audience in [pages.by_number.entry(number).or_default(), pages.of_all.get_or_insert_default()] {
                *audience = audience.and(viewers);
            }
        }
        pages
    }

    /// Who may view the pages whose text a datastream holds, or `None` if those pages are not restricted.
    pub(super) fn of_text(&self, id: &DatastreamId) -> Option<&Audience> {
        match id.as_str() {
            _ if self.by_number.is_empty() => None,
            name if TRANSCRIPTS.contains(&name) => self.of_all.as_ref(),
            _ => self.by_number.get(&PAGE_TEXTS.iter().find_map(|stem| id.number_after(stem))?),
        }
    }
}
