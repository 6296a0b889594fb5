//! Reads what a record says about its dates, its title, its rights and what may be shared.

use super::XLINK_NAMESPACE;
use super::to_dc::{Finding, article, findings};
use crate::formats::dc::{DcElement, Qualifiers};
use crate::formats::xml::{Element, Node, is_uri_reference};

/// Parts of the words with which a date, or its `originInfo`, is labelled as that of a copy or of the record.
const NOT_OF_THE_WORK: [&str; 10] =
    ["digiti", "scan", "captur", "accession", "acqui", "ingest", "upload", "deposit", "embargo", "available"];

/// What a date is of, in order of precedence.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum DateKind {
    Key,
    Created,
    Issued,
    Unspecified,
    /// The record of a web page has the day of its capture as its key date, and no other.
    KeyOfCopy,
    OfCopy,
}

impl DateKind {
    pub(super) fn of(record: &Element, date: &Finding) -> Self {
        let (origin, holders) = (record.children[date.top].as_element(), date.holders(record));
        let labels = holders.iter().copied().chain(origin).flat_map(|element| {
            ["type", "eventType", "displayLabel"].into_iter().filter_map(|name| element.attribute("", name))
        });
        let name = holders.first().map_or("", |holder| holder.local_name());
        let is_of_copy = name == "dateCaptured"
            || labels.map(str::to_lowercase).any(|label| NOT_OF_THE_WORK.iter().any(|word| label.contains(word)));
        match (is_of_copy, holders.iter().any(|holder| says(holder, "keyDate", "yes")), name) {
            (true, true, _) => Self::KeyOfCopy,
            (true, ..) => Self::OfCopy,
            (_, true, _) => Self::Key,
            (.., "dateCreated") => Self::Created,
            (.., "dateIssued") => Self::Issued,
            _ => Self::Unspecified,
        }
    }
}

fn says(element: &Element, attribute: &str, value: &str) -> bool {
    element.attribute("", attribute).is_some_and(|given| given.trim().eq_ignore_ascii_case(value))
}

/// MODS allows `shareable` only on an abstract and a table of contents, but it means the same anywhere.
fn is_unshared(element: &Element) -> bool {
    says(element, "shareable", "no")
}

/// Removes the elements that are kept from harvesters.
pub(super) fn remove_unshared(element: &mut Element) {
    element.children.retain(|node| !Node::as_element(node).is_some_and(is_unshared));
    element.elements_mut().for_each(remove_unshared);
}

fn link(condition: &Element) -> Option<String> {
    let names = [(XLINK_NAMESPACE, "href"), ("", "valueURI"), ("", "href")];
    let mut links =
        names.into_iter().filter_map(|(namespace, name)| condition.attribute(namespace, name)).map(str::trim);
    let is_web = |link: &&str| ["http://", "https://"].iter().any(|scheme| link.starts_with(scheme));
    links.find(|link| is_web(link) && is_uri_reference(link)).map(str::to_owned)
}

pub(super) fn read(record: &Element) -> Qualifiers {
    let (mut found, mut dates, mut has_title) = (Qualifiers::default(), Vec::new(), false);
    for finding in findings(record) {
        let Some(top) = record.children[finding.top].as_element() else { continue };
        let (holders, text) = (finding.holders(record), || finding.value.text.clone());
        let is_shared = !is_unshared(top) && holders.iter().all(|holder| holder.find(&is_unshared).is_none());
        found.unshared.extend((!is_shared).then(|| (finding.element, text())));
        match finding.element {
            DcElement::Title if !std::mem::replace(&mut has_title, true) => found.non_sort = article(top),
            DcElement::Rights if is_shared => found.rights_links.extend(link(top).map(|link| (text(), link))),
            DcElement::Date => {
                found.edtf_dates.extend(holders.iter().any(|holder| says(holder, "encoding", "edtf")).then(text));
                dates.push((DateKind::of(record, &finding), text()));
            }
            _ => {}
        }
    }
    dates.sort_by_key(|(kind, _)| *kind);
    let has_own = dates.first().is_some_and(|(kind, _)| *kind < DateKind::KeyOfCopy);
    for (kind, date) in dates {
        match kind {
            DateKind::Unspecified => {}
            DateKind::KeyOfCopy if has_own => found.other_dates.push(date),
            DateKind::OfCopy => found.other_dates.push(date),
            _ => found.key_dates.push(date),
        }
    }
    found
}
