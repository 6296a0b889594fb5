//! MODS: read for its Dublin Core, made from Dublin Core, and served valid against version 3.7.

mod conform;
mod counterparts;
pub mod display;
mod edit;
mod from_dc;
mod grammar;
mod older;
mod qualifiers;
mod reword;
mod to_dc;

use std::collections::{HashMap, HashSet};

use self::qualifiers::DateKind;
use super::dc::{DcElement, DublinCore, Qualifiers};
use super::xml::{Element, Node, XSI_NAMESPACE};
use super::{MetadataError, read_record};

/// The XML namespace of MODS 3.
pub const NAMESPACE: &str = "http://www.loc.gov/mods/v3";
/// The URL of the MODS 3.7 XML Schema.
pub const SCHEMA: &str = "http://www.loc.gov/standards/mods/v3/mods-3-7.xsd";
const XLINK_NAMESPACE: &str = "http://www.w3.org/1999/xlink";

/// One `mods` record, as its author wrote it.
#[derive(Debug, Clone)]
pub(crate) struct Mods(Element);

pub(super) fn is_record(element: &Element) -> bool {
    element.name.is(NAMESPACE, "mods") || element.name.is("", "mods")
}

impl Mods {
    pub(crate) fn parse(bytes: &[u8]) -> Result<Self, MetadataError> {
        read_record(bytes, "MODS", is_record).map(Self)
    }

    pub(super) fn of(record: Element) -> Self {
        Self(record)
    }

    pub(crate) fn from_dc(dc: &DublinCore) -> Self {
        let mut record = Element::new(NAMESPACE, "mods").with_attribute("", "version", "3.7");
        for (element, values) in dc.iter() {
            record.children.extend(values.iter().map(|value| Node::Element(from_dc::express(element, value))));
        }
        Self(record.indented(0))
    }

    pub(crate) fn to_dc(&self) -> DublinCore {
        let (mut dc, mut seen, mut findings) = (DublinCore::default(), HashSet::new(), to_dc::findings(&self.0));
        findings.sort_by_cached_key(|it| (it.element == DcElement::Date).then(|| DateKind::of(&self.0, it)));
        for finding in findings {
            if seen.insert((finding.element, finding.value.text.clone())) {
                dc.push(finding.element, finding.value);
            }
        }
        dc
    }

    pub(crate) fn qualifiers(&self) -> Qualifiers {
        qualifiers::read(&self.0)
    }

    /// Applies the difference between two Dublin Core descriptions to the record. Returns whether the record changed.
    pub(crate) fn edit(&mut self, before: &DublinCore, after: &DublinCore) -> bool {
        edit::apply(&mut self.0, before, after)
    }

    pub(crate) fn to_document(&self) -> String {
        self.0.to_document()
    }

    pub(crate) fn without_unshared(mut self) -> Self {
        qualifiers::remove_unshared(&mut self.0);
        self
    }

    /// The record for harvesters: made valid, and without what is not to be shared. There is a note for each kind of
    /// repair.
    pub(crate) fn into_valid(self) -> (ValidMods, Vec<String>) {
        let is_newer = self.0.attribute("", "version") == Some("3.8");
        let Self(mut shared) = self.without_unshared();
        older::as_version_3_7(&mut shared);
        let (record, mut notes) = conform::conform(shared);
        notes
            .iter_mut()
            .filter(|_| is_newer)
            .for_each(|note| note.insert_str(0, "in MODS 3.7, which harvesters get, "));
        (ValidMods(record.with_attribute(XSI_NAMESPACE, "xsi:schemaLocation", &format!("{NAMESPACE} {SCHEMA}"))), notes)
    }
}

/// A record that the MODS 3.7 schema accepts.
#[derive(Debug, Clone)]
pub struct ValidMods(Element);

/// The `ID` values in a document. No two of the records that it embeds may share one.
#[derive(Debug, Default)]
pub struct DocumentIds(HashSet<String>);

impl ValidMods {
    /// Links the record to its asset action package. MODS would reject this `url` in its own namespace.
    pub fn with_package_link(self, namespace: &str, url: &str) -> Self {
        let link = Element::new(namespace, "url").with_attribute("", "access", "asset action package").with_text(url);
        let mut extension = Element::new(NAMESPACE, "extension").with_child(link);
        extension.name.prefix.clone_from(&self.0.name.prefix);
        Self(self.0.with_child(extension))
    }

    /// The `mods` element, to embed in a document. An `ID` that the document already has gets a suffix.
    pub fn into_fragment(mut self, taken: &mut DocumentIds) -> String {
        let mut renamed = HashMap::new();
        for_each_attribute(&mut self.0, "", "ID", &mut |id| {
            let original = id.clone();
            while !taken.0.insert(id.clone()) {
                *id = format!("{id}-{}", taken.0.len());
            }
            if *id != original {
                renamed.entry(format!("#{original}")).or_insert_with(|| format!("#{id}"));
            }
        });
        for_each_attribute(&mut self.0, XLINK_NAMESPACE, "href", &mut |href| {
            if let Some(new) = renamed.get(href) {
                href.clone_from(new);
            }
        });
        self.0.to_fragment()
    }
}

fn for_each_attribute(element: &mut Element, namespace: &str, local: &str, visit: &mut impl FnMut(&mut String)) {
    if *element.name.namespace == *NAMESPACE {
        element.attributes.iter_mut().filter(|a| a.name.is(namespace, local)).for_each(|a| visit(&mut a.value));
    }
    element.elements_mut().for_each(|child| for_each_attribute(child, namespace, local, visit));
}

#[cfg(test)]
mod tests;
