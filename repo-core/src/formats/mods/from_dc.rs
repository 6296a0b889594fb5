//! The crosswalk from Dublin Core to MODS, for whole records and for edits to single fields.

use std::collections::{BTreeMap, HashSet};

use super::to_dc::{RESOURCE_TYPES, findings};
use super::{NAMESPACE, reword};
use crate::formats::dc::{DcElement, DcValue};
use crate::formats::xml::{Element, Node, XML_NAMESPACE};

/// A child of `mods` from which the crosswalk gives this value back.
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

/// Makes the record give these values, by rewording the old ones where it can. Says whether the record changed.
pub(super) fn merge(record: &mut Element, element: DcElement, values: &[DcValue]) -> bool {
    let found = Vec::from_iter(findings(record).into_iter().filter(|finding| finding.element == element));
    let mut seen = HashSet::new();
    let old = Vec::from_iter(found.iter().map(|finding| &*finding.value.text).filter(|text| seen.insert(*text)));
    let (pairs, mut is_changed) = (reword::pair(&old, values), false);
    for finding in &found {
        if let Some((rewording, top)) =
            pairs.get(&finding.value.text).zip(record.children[finding.top].as_element_mut())
        {
            is_changed |= rewording.apply(top, finding);
        }
    }
    replace(record, element, values) || is_changed
}

/// Removes the parts that give values no longer wanted, and adds the new ones.
fn replace(record: &mut Element, element: DcElement, values: &[DcValue]) -> bool {
    let wanted: HashSet<_> = values.iter().map(|value| value.text.as_str()).collect();
    let found = findings(record).into_iter().filter(|finding| finding.element == element);
    let (kept, stale): (Vec<_>, Vec<_>) = found.partition(|finding| wanted.contains(finding.value.text.as_str()));
    let mut present: HashSet<_> = kept.iter().map(|finding| finding.value.text.as_str()).collect();
    let added = values.iter().filter(|value| present.insert(&value.text));
    let mut added: Vec<_> = added.map(|value| in_style_of(record, express(element, value))).collect();
    if stale.is_empty() && added.is_empty() {
        return false;
    }

    let mut doomed: BTreeMap<usize, HashSet<usize>> = BTreeMap::new();
    for finding in stale {
        doomed.entry(finding.top).or_default().extend(finding.parts);
    }
    let mut children = Vec::new();
    for (position, mut node) in std::mem::take(&mut record.children).into_iter().enumerate() {
        let (Some(parts), Node::Element(top)) = (doomed.get(&position), &mut node) else {
            children.push(node);
            continue;
        };
        let mut positions = 0..;
        top.children.retain(|_| positions.next().is_some_and(|position| !parts.contains(&position)));
        if !parts.is_empty() && top.elements().next().is_some() {
            children.push(node);
        }
        // New values take the place of the first that goes, so a corrected title is still the first title.
        children.extend(added.drain(..).map(Node::Element));
    }
    children.extend(added.into_iter().flat_map(|child| [Node::Element(child), Node::Text("\n".to_owned())]));
    record.children = children;
    true
}

fn in_style_of(record: &Element, mut element: Element) -> Element {
    fn rename(record: &Element, element: &mut Element) {
        element.name.namespace = record.name.namespace.clone();
        element.name.prefix.clone_from(&record.name.prefix);
        element.elements_mut().for_each(|child| rename(record, child));
    }
    rename(record, &mut element);
    element
}
