//! The crosswalk from Dublin Core to MODS.

use super::NAMESPACE;
use super::to_dc::RESOURCE_TYPES;
use crate::formats::dc::{DcElement, DcValue};
use crate::formats::xml::{Element, XML_NAMESPACE};

/// Builds a child of `mods` that the crosswalk to Dublin Core turns back into this value.
pub(super) fn express(element: DcElement, value: &DcValue) -> Element {
    let new = |name| Element::new(NAMESPACE, name);
    let holding = |name, text: &str| match &value.lang {
        Some(lang) => new(name).with_attribute(XML_NAMESPACE, "xml:lang", lang).with_text(text),
        None => new(name).with_text(text),
    };
    let leaf = |name| holding(name, &value.text);
    let wrapped = |outer, inner| new(outer).with_child(leaf(inner));
    match element {
        DcElement::Title => wrapped("titleInfo", "title"),
        DcElement::Creator | DcElement::Contributor => {
            let term = new("roleTerm").with_attribute("", "type", "text").with_text(element.name());
            wrapped("name", "namePart").with_child(new("role").with_child(term))
        }
        DcElement::Subject => wrapped("subject", "topic"),
        DcElement::Description => leaf("abstract"),
        DcElement::Publisher => wrapped("originInfo", "publisher"),
        DcElement::Date => wrapped("originInfo", "dateOther"),
        DcElement::Type => match RESOURCE_TYPES.iter().find(|types| types.1 == value.text) {
            Some(types) => holding("typeOfResource", types.0),
            None => leaf("genre"),
        },
        DcElement::Format => wrapped("physicalDescription", "form"),
        DcElement::Identifier => leaf("identifier"),
        DcElement::Source => {
            new("relatedItem").with_attribute("", "type", "original").with_child(wrapped("titleInfo", "title"))
        }
        DcElement::Language => wrapped("language", "languageTerm"),
        DcElement::Relation => new("relatedItem").with_child(wrapped("titleInfo", "title")),
        DcElement::Coverage => wrapped("subject", "geographic"),
        DcElement::Rights => leaf("accessCondition"),
    }
}
