//! Simple Dublin Core: the description that every object has.

mod qualifiers;

use std::collections::BTreeMap;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

pub(crate) use self::qualifiers::Qualifiers;
use super::xml::{DECLARATION, Element, Writer, XML_NAMESPACE, XSI_NAMESPACE, clean, collapse, is_language_tag};
use super::{MetadataError, Notes, read_record};
use crate::InvalidValue;

/// The XML namespace of `oai_dc`, the element that wraps a record.
pub const NAMESPACE: &str = "http://www.openarchives.org/OAI/2.0/oai_dc/";
/// The URL of the `oai_dc` XML Schema.
pub const SCHEMA: &str = "http://www.openarchives.org/OAI/2.0/oai_dc.xsd";
pub(crate) const ELEMENTS_NAMESPACE: &str = "http://purl.org/dc/elements/1.1/";
pub(super) const TERMS_NAMESPACE: &str = "http://purl.org/dc/terms/";
/// The refinements of `date` that do not say when the work was made.
const OTHER_DATES: [&str; 3] = ["modified", "available", "valid"];

macro_rules! elements {
    ($($variant:ident $name:literal)*) => {
        /// The fifteen elements, in their customary order.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[serde(rename_all = "lowercase")]
        pub enum DcElement { $(#[doc = concat!("The `dc:", $name, "` element.")] $variant),* }

        impl DcElement {
            /// Every element, in the customary order.
            pub const ALL: [Self; 15] = [$(Self::$variant),*];

            /// The element's name in lower case, as in XML and JSON.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name),* }
            }
        }
    };
}

elements! {
    Title "title" Creator "creator" Subject "subject" Description "description" Publisher "publisher"
    Contributor "contributor" Date "date" Type "type" Format "format" Identifier "identifier" Source "source"
    Language "language" Relation "relation" Coverage "coverage" Rights "rights"
}

impl FromStr for DcElement {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let element = Self::ALL.into_iter().find(|element| element.name().eq_ignore_ascii_case(text));
        element.ok_or_else(|| InvalidValue::new("Dublin Core element", text, "one of the fifteen, such as title"))
    }
}

/// One value of a Dublin Core element.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DcValue {
    /// The value itself. [`Self::new`] trims it, and never makes it empty.
    pub text: String,
    /// The value's language tag, as in `xml:lang`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lang: Option<String>,
}

impl DcValue {
    /// Makes a value, or `None` for blank text. Characters that XML forbids, and an invalid language tag, are dropped.
    pub fn new(text: &str, lang: Option<&str>) -> Option<Self> {
        let text = clean(text).trim().replace("\r\n", "\n").replace('\r', "\n");
        let lang = lang.map(|tag| tag.trim().replace('_', "-")).filter(|tag| is_language_tag(tag));
        (!text.is_empty()).then_some(Self { text, lang })
    }
}

/// A simple Dublin Core record: an ordered list of values for each element.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct DublinCore(BTreeMap<DcElement, Vec<DcValue>>);

impl DublinCore {
    /// An element's values, in order. Empty if it has none.
    pub fn values(&self, element: DcElement) -> &[DcValue] {
        self.0.get(&element).map_or(&[], Vec::as_slice)
    }

    /// The text of an element's first value.
    pub fn first(&self, element: DcElement) -> Option<&str> {
        self.values(element).first().map(|value| value.text.as_str())
    }

    /// The elements that have values.
    pub fn iter(&self) -> impl Iterator<Item = (DcElement, &[DcValue])> {
        self.0.iter().map(|(element, values)| (*element, values.as_slice()))
    }

    pub(crate) fn set(&mut self, element: DcElement, values: Vec<DcValue>) {
        if values.is_empty() {
            self.0.remove(&element);
        } else {
            self.0.insert(element, values);
        }
    }

    /// Appends a value to an element, even if the element has that value already.
    pub fn push(&mut self, element: DcElement, value: DcValue) {
        self.0.entry(element).or_default().push(value);
    }

    /// An `oai_dc:dc` element, to embed in another document.
    pub fn to_fragment(&self) -> String {
        let (mut out, location) = (Writer::default(), [NAMESPACE, SCHEMA].join(" "));
        let namespaces = [("xmlns:oai_dc", NAMESPACE), ("xmlns:xsi", XSI_NAMESPACE), ("xmlns:dc", ELEMENTS_NAMESPACE)];
        out.tag("oai_dc:dc", &namespaces, "");
        out.attribute("xsi:schemaLocation", &location);
        out.embed(">\n");
        self.write_elements(&mut out);
        out.close_within_line("oai_dc:dc");
        out.into_text()
    }

    /// A whole `oai_dc` document, with an XML declaration.
    pub fn to_document(&self) -> String {
        format!("{DECLARATION}{}\n", self.to_fragment())
    }

    /// Writes the `dc:` elements, one to a line.
    pub(crate) fn write_elements(&self, out: &mut Writer) {
        for (element, values) in self.iter() {
            let name = ["dc:", element.name()].concat();
            for value in values {
                out.embed("  ");
                out.element(&name, value.lang.as_deref().map(|tag| ("xml:lang", tag)).as_slice(), &value.text);
            }
        }
    }
}

/// A Dublin Core document, which may be qualified.
pub(crate) struct DcRecord {
    pub(crate) dc: DublinCore,
    pub(crate) qualifiers: Qualifiers,
    /// A remark on each part of it that is not Dublin Core.
    pub(crate) notes: Vec<String>,
}

impl DcRecord {
    pub(crate) fn parse(bytes: &[u8]) -> Result<Self, MetadataError> {
        Ok(Self::of(&read_record(bytes, "Dublin Core", is_record)?))
    }

    pub(super) fn of(record: &Element) -> Self {
        let (mut dc, mut qualifiers, mut notes) = (DublinCore::default(), Qualifiers::default(), Notes::default());
        notes.add_undeclared_prefix(record);
        // The main title and the work's own date come first.
        let mut children = Vec::from_iter(record.elements());
        children.sort_by_key(|child| match child.local_name() {
            "created" => 0,
            "issued" => 1,
            name if name == "alternative" || OTHER_DATES.contains(&name) => 3,
            _ => 2,
        });
        for child in children {
            let Some(element) = element_of(child) else {
                notes.add(format!("<{:.40}> is not Dublin Core and is left out of the record", child.name.local));
                continue;
            };
            // Only a description has paragraphs; elsewhere a line break is the file's layout.
            let text = if element == DcElement::Description { child.text() } else { collapse(&child.text()) };
            let Some(value) = DcValue::new(&text, child.attribute(XML_NAMESPACE, "lang")) else { continue };
            match child.local_name() {
                "created" | "issued" => qualifiers.key_dates.push(value.text.clone()),
                name if OTHER_DATES.contains(&name) => qualifiers.other_dates.push(value.text.clone()),
                _ => {}
            }
            dc.push(element, value);
        }
        Self { dc, qualifiers, notes: notes.into_vec() }
    }
}

pub(super) fn is_record(element: &Element) -> bool {
    let in_dc = |child: &Element| [ELEMENTS_NAMESPACE, TERMS_NAMESPACE].contains(&&*child.name.namespace);
    element.name.local == "dc" || element.elements().any(in_dc)
}

/// The element that a child stands for. A refinement from DCMI Terms counts as the element it refines.
fn element_of(child: &Element) -> Option<DcElement> {
    let local = child.name.local.as_str();
    match &*child.name.namespace {
        "" | NAMESPACE | ELEMENTS_NAMESPACE => local.parse().ok(),
        TERMS_NAMESPACE => local.parse().ok().or(match local {
            "alternative" => Some(DcElement::Title),
            "abstract" | "tableOfContents" => Some(DcElement::Description),
            "created" | "issued" => Some(DcElement::Date),
            _ if OTHER_DATES.contains(&local) => Some(DcElement::Date),
            "extent" | "medium" => Some(DcElement::Format),
            "spatial" | "temporal" => Some(DcElement::Coverage),
            "accessRights" | "license" => Some(DcElement::Rights),
            "isPartOf" | "hasPart" | "isVersionOf" | "hasVersion" | "references" => Some(DcElement::Relation),
            _ => None,
        }),
        _ => None,
    }
}

/// Whether a value of Dublin Core's `coverage` names a place, and not a period or coordinates.
pub fn is_place(coverage: &str) -> bool {
    !coverage.contains(|c: char| c.is_ascii_digit())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wrapped_record_is_read_and_strangers_are_noted() {
        let xml = format!(
            "<record><metadata><q xmlns:dc='{ELEMENTS_NAMESPACE}' xmlns:t='{TERMS_NAMESPACE}'>
               <dc:title xml:lang='en_GB'> Mill\n   pond </dc:title><dc:creator/><t:created>1901</t:created><shelf>4</shelf>
             </q></metadata></record>"
        );
        let DcRecord { dc, notes, .. } = DcRecord::parse(xml.as_bytes()).unwrap();
        assert_eq!(dc.values(DcElement::Title), [DcValue { text: "Mill pond".into(), lang: Some("en-GB".into()) }]);
        assert_eq!(dc.first(DcElement::Date), Some("1901"));
        assert_eq!(dc.iter().count(), 2);
        assert_eq!(notes, ["<shelf> is not Dublin Core and is left out of the record"]);
        let again = DcRecord::parse(dc.to_document().as_bytes()).unwrap();
        assert_eq!((again.dc, again.notes), (dc, vec![]));
    }

    #[test]
    fn a_document_must_hold_exactly_one_record() {
        assert!(matches!(DcRecord::parse(b"<html/>"), Err(MetadataError::NoRecord { .. })));
        assert!(matches!(DcRecord::parse(b"<l><dc/><dc/></l>"), Err(MetadataError::SeveralRecords { count: 2, .. })));
    }
}
