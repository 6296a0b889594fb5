//! What a richer record says about its values that simple Dublin Core cannot.

use std::borrow::Cow;
use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::{DcElement, DcValue, DublinCore};
use crate::formats::Notes;
use crate::formats::dates::{self, DateRange};
use crate::formats::xml::collapse;

/// How many unshared texts are looked for inside other values, so that the work is linear in the record's size.
const MAX_SOUGHT: usize = 32;

/// Values are named by their text. The JSON is a stored format.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Qualifiers {
    /// The dates that are marked as the work's own, with the best first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(in crate::formats) key_dates: Vec<String>,
    /// The dates of a scan, an accession or the like.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(in crate::formats) other_dates: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(in crate::formats) edtf_dates: Vec<String>,
    /// The start of the main title that it does not sort by, such as `The `.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(in crate::formats) non_sort: Option<String>,
    /// Each rights statement that has a link, and that link.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(in crate::formats) rights_links: Vec<(String, String)>,
    /// The values that are kept from harvesters.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(in crate::formats) unshared: Vec<(DcElement, String)>,
}

fn set_of(texts: &[String]) -> HashSet<&str> {
    texts.iter().map(String::as_str).collect()
}

fn texts(dc: &DublinCore, element: DcElement) -> impl Iterator<Item = &str> + Clone {
    dc.values(element).iter().map(|value| value.text.as_str())
}

/// Whether a date is exact to the second, as are those that a repository adds on accession.
fn is_time_stamp(date: &str) -> bool {
    date.parse::<jiff::Timestamp>().is_ok()
}

impl Qualifiers {
    pub(crate) fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// The qualifiers for a description, from its MODS and its qualified Dublin Core. Without a MODS record, those
    /// `before` still hold for the values that remain, so deleting that record shares nothing more.
    pub(crate) fn combined(dc: &DublinCore, of_mods: Option<Self>, of_dc: Self, before: &Self) -> Self {
        let mut all = of_mods.unwrap_or_else(|| {
            let (mut kept, rights) = (before.clone(), HashSet::<_>::from_iter(texts(dc, DcElement::Rights)));
            kept.rights_links.retain(|(text, _)| rights.contains(&**text));
            kept
        });
        all.key_dates.extend(of_dc.key_dates);
        all.other_dates.extend(of_dc.other_dates);
        all.unshared = all.unshared_in(dc);
        // Most records need no help with their dates, and then nothing is stored.
        if all.date_range(dc) == Self::default().date_range(dc) {
            (all.key_dates, all.other_dates, all.edtf_dates) = Default::default();
        }
        for list in [&mut all.key_dates, &mut all.other_dates, &mut all.edtf_dates] {
            let mut present = HashSet::<_>::from_iter(texts(dc, DcElement::Date));
            list.retain(|date| present.remove(&**date));
        }
        all
    }

    /// The values that are, or hold, an unshared text. Another system's crosswalk may have spaced or labelled them.
    fn unshared_in(&self, dc: &DublinCore) -> Vec<(DcElement, String)> {
        let marked = Vec::from_iter(self.unshared.iter().map(|(element, text)| (*element, collapse(text))));
        let exact = HashSet::<_>::from_iter(marked.iter().map(|(_, text)| text));
        let is_unshared = |(element, text): &(DcElement, &str)| {
            let text = collapse(text);
            let overlaps = |other: &String| text.contains(other) || other.contains(&text);
            exact.contains(&text) || marked.iter().take(MAX_SOUGHT).any(|it| it.0 == *element && overlaps(&it.1))
        };
        let elements = DcElement::ALL.into_iter().filter(|_| !marked.is_empty());
        let values = elements.flat_map(|element| texts(dc, element).map(move |text| (element, text)));
        values.filter(is_unshared).map(|(element, text)| (element, text.to_owned())).collect()
    }

    /// The range of the work's own date.
    pub(crate) fn date_range(&self, dc: &DublinCore) -> Option<DateRange> {
        let (all, [others, edtf]) =
            (texts(dc, DcElement::Date), [&self.other_dates, &self.edtf_dates].map(|it| set_of(it)));
        let (present, is_alone) = (HashSet::<_>::from_iter(all.clone()), all.clone().count() == 1);
        let keys = self.key_dates.iter().map(String::as_str).filter(|date| present.contains(date));
        let unmarked = all.filter(|date| !others.contains(date) && (is_alone || !is_time_stamp(date)));
        keys.chain(unmarked).find_map(|date| match edtf.contains(date) {
            true => DateRange::read_edtf(date),
            false => DateRange::read(date),
        })
    }

    /// Warnings about the dates that are ambiguous, cannot exist or cannot be read, or that give no range.
    pub(crate) fn notes_on_dates(&self, dc: &DublinCore) -> Vec<String> {
        let (mut notes, edtf) = (Notes::default(), set_of(&self.edtf_dates));
        let is_clear =
            |date: &&str| edtf.contains(date) && DateRange::read_edtf(date).is_some_and(|it| !it.is_ambiguous);
        let doubts = texts(dc, DcElement::Date).filter(|date| !is_clear(date)).filter_map(dates::doubt_about);
        doubts.for_each(|doubt| notes.add(format!("the date {doubt}")));
        if self.date_range(dc).is_none() && texts(dc, DcElement::Date).any(|date| DateRange::read(date).is_some()) {
            notes.add("it has a date for a scan or an accession and none for the work, so it does not sort".to_owned());
        }
        notes.into_vec()
    }

    /// A title without the article that begins it.
    pub(crate) fn sorting_part<'a>(&self, title: &'a str) -> &'a str {
        self.non_sort.as_ref().and_then(|article| title.strip_prefix(article)).unwrap_or(title)
    }

    pub(crate) fn rights_links(&self) -> &[(String, String)] {
        &self.rights_links
    }

    /// The description without its unshared values, and with the links of its rights statements.
    pub(crate) fn for_harvesters<'a>(&self, dc: &'a DublinCore) -> Cow<'a, DublinCore> {
        if self.unshared.is_empty() && self.rights_links.is_empty() {
            return Cow::Borrowed(dc);
        }
        let unshared = HashSet::<_>::from_iter(self.unshared.iter().map(|(element, text)| (*element, text)));
        let mut shared = DublinCore::default();
        for (element, values) in dc.iter() {
            shared.set(element, values.iter().filter(|it| !unshared.contains(&(element, &it.text))).cloned().collect());
        }
        let mut given = HashSet::<_>::from_iter(texts(dc, DcElement::Rights));
        let links = self.rights_links.iter().filter(|(_, link)| given.insert(link));
        links.filter_map(|(_, link)| DcValue::new(link, None)).for_each(|link| shared.push(DcElement::Rights, link));
        Cow::Owned(shared)
    }
}
