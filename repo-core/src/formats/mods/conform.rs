//! Makes a record valid MODS 3.7, since one invalid record fails a strict harvester's whole page.
//!
//! No text is lost: an element that cannot stay where it is moves to an `extension` at the end.

use std::mem::take;

use super::grammar::{self, ContentRule, Value};
use super::{NAMESPACE, XLINK_NAMESPACE};
use crate::formats::Notes;
use crate::formats::xml::{
    Attribute, Element, Name, Node, XML_NAMESPACE, XSI_NAMESPACE, collapse, is_language_tag, is_local_name,
    is_uri_reference,
};

pub(super) fn conform(mut record: Element) -> (Element, Vec<String>) {
    let mut repairs = Repairs { bare: record.name.namespace.is_empty(), ..Repairs::default() };
    if repairs.bare {
        repairs.notes.add("the record has no namespace and is served in that of MODS".to_owned());
    }
    repairs.notes.add_undeclared_prefix(&record);
    repairs.element("", &mut record);
    if !repairs.strays.is_empty() || record.elements().next().is_none() {
        let mut extension = sibling_name(&record, "extension").with_attribute("", "displayLabel", "not valid in place");
        extension.children = take(&mut repairs.strays);
        record = record.with_child(extension);
    }
    (record, repairs.notes.into_vec())
}

/// A new element in the namespace and with the prefix of `model`.
fn sibling_name(model: &Element, local: &str) -> Element {
    let mut element = Element::new(NAMESPACE, local);
    element.name.prefix.clone_from(&model.name.prefix);
    element
}

#[derive(Default)]
struct Repairs {
    /// The record was written with no namespace.
    bare: bool,
    notes: Notes,
    strays: Vec<Node>,
}

impl Repairs {
    /// Repairs an element and its content. Returns whether it is valid MODS, and so can stay where it is.
    fn element(&mut self, parent: &str, element: &mut Element) -> bool {
        let name = element.name.local.clone();
        let Some(rule) = grammar::rule(parent, &name) else { return false };
        element.name.namespace = NAMESPACE.into();
        self.attributes(element, |attribute| rule.allows_attribute(attribute));
        let has_et_al = name == "name" && parent != "subject" && element.elements().any(|e| e.name.local == "etal");
        match if has_et_al { grammar::ET_AL } else { rule.content } {
            ContentRule::Simple(value) => return self.simple(element, value),
            ContentRule::Open => self.open(element),
            ContentRule::Choice(names) => self.children(element, names),
            ContentRule::Sequence(names) => {
                self.children(element, names);
                self.order(element, names);
            }
        }
        let lacks_term = name.starts_with("language") && element.elements().all(|e| e.name.local != "languageTerm");
        !(lacks_term || (grammar::needs_children(&name) && element.elements().next().is_none()))
    }

    fn attributes(&mut self, element: &mut Element, allows: impl Fn(&str) -> bool) {
        let local = &element.name.local;
        element.attributes.retain_mut(|attribute| {
            let name = qualified(attribute);
            let valid = allows(&name) && mend(&mut attribute.value, grammar::attribute_value(local, &name));
            if !valid && *attribute.name.namespace != *XSI_NAMESPACE {
                self.notes.add(format!("attribute {name:.40} of <{local:.40}> is not valid and is not served"));
            }
            valid
        });
    }

    fn simple(&mut self, element: &mut Element, value: Value) -> bool {
        if element.elements().next().is_some() {
            self.notes.add(format!("<{}> holds markup, of which only the text is served", element.name.local));
        } else if matches!(value, Value::Text) {
            return true;
        }
        let mut text = element.text();
        let valid = mend(&mut text, value);
        element.children = vec![Node::Text(text)];
        valid
    }

    /// Repairs the content of an element that allows anything. Validators still check the MODS elements inside it.
    fn open(&mut self, element: &mut Element) {
        for child in element.elements_mut() {
            let known = *child.name.namespace == *NAMESPACE && grammar::rule("", &child.name.local).is_some();
            if !known {
                self.attributes_of_foreign(child);
                self.open(child);
            } else if !self.element("", child) {
                self.unname(child);
            }
        }
    }

    fn attributes_of_foreign(&mut self, element: &mut Element) {
        element.attributes.retain_mut(|attribute| {
            let name = qualified(attribute);
            let is_global = name.starts_with("xml:") || name.starts_with("xlink:");
            *attribute.name.namespace != *XSI_NAMESPACE
                && (!is_global || mend(&mut attribute.value, grammar::attribute_value("", &name)))
        });
    }

    fn children(&mut self, element: &mut Element, names: &str) {
        let parent = element.name.local.clone();
        for node in take(&mut element.children) {
            let mut child = match node {
                Node::Element(child) => child,
                Node::Text(text) if !text.trim_ascii().is_empty() => {
                    self.notes.add(format!("<{parent}> holds bare text, which is served inside an element"));
                    sibling_name(element, grammar::text_holder(&parent).unwrap_or(&parent)).with_text(text.trim_ascii())
                }
                layout => {
                    element.children.push(layout);
                    continue;
                }
            };
            let in_mods = *child.name.namespace == *NAMESPACE || (self.bare && child.name.namespace.is_empty());
            if in_mods && place(names, &child).is_some() && self.element(&parent, &mut child) {
                element.children.push(Node::Element(child));
            } else {
                self.set_aside(&parent, child);
            }
        }
    }

    fn order(&mut self, element: &mut Element, names: &str) {
        let places = || element.elements().filter_map(|child| place(names, child));
        if places().zip(places().skip(1)).all(|(a, b)| a.0 < b.0 || (a.0 == b.0 && !a.1)) {
            return;
        }
        let parent = element.name.local.clone();
        self.notes.add(format!("the children of <{parent}> are served in the order that MODS requires"));
        let nodes = take(&mut element.children).into_iter();
        let mut children: Vec<_> =
            nodes.filter_map(|node| if let Node::Element(child) = node { Some(child) } else { None }).collect();
        children.sort_by_key(|child| place(names, child));
        let mut previous = None;
        for child in children {
            let current = place(names, &child);
            if current == previous && current.is_some_and(|(_, single)| single) {
                self.set_aside(&parent, child);
            } else {
                element.children.push(Node::Element(child));
            }
            previous = current;
        }
    }

    fn set_aside(&mut self, parent: &str, mut stray: Element) {
        let name = format!("{:.40}", stray.name.local);
        if stray.text().trim().is_empty() && stray.attributes.is_empty() {
            return self.notes.add(format!("an empty <{name}> in <{parent}> is not valid and is not served"));
        }
        self.notes.add(format!("<{name}> is not valid in <{parent}> and is served in an <extension>"));
        self.unname(&mut stray);
        self.strays.push(Node::Element(stray));
    }

    /// Takes an element out of its namespace, so that no schema applies to it.
    fn unname(&mut self, element: &mut Element) {
        element.name = Name::new("", &element.name.local);
        self.attributes_of_foreign(element);
        element.elements_mut().for_each(|child| self.unname(child));
    }
}

/// A child's position in a list of names, and whether it may appear only once.
fn place(names: &str, child: &Element) -> Option<(usize, bool)> {
    let mut listed = names.split(' ').enumerate();
    let (position, name) = listed.find(|(_, name)| name.trim_end_matches('?') == child.name.local)?;
    Some((position, name.ends_with('?')))
}

/// An attribute's name as the grammar writes it, whatever prefix the record uses.
fn qualified(attribute: &Attribute) -> String {
    let prefix = match &*attribute.name.namespace {
        "" => "",
        XML_NAMESPACE => "xml:",
        XLINK_NAMESPACE => "xlink:",
        _ => "other:",
    };
    format!("{prefix}{}", attribute.name.local)
}

/// Repairs the text's spacing and letter case, and returns whether it is then valid.
fn mend(text: &mut String, value: Value) -> bool {
    let is_digits = |digits: &str| (1..=18).contains(&digits.len()) && digits.bytes().all(|b| b.is_ascii_digit());
    let trimmed = text.trim_ascii();
    match value {
        Value::Text => true,
        Value::Uri => is_uri_reference(trimmed),
        Value::Language => is_language_tag(trimmed),
        Value::Integer => is_digits(trimmed.strip_prefix(['+', '-']).unwrap_or(trimmed)),
        Value::Positive => is_digits(trimmed) && trimmed.bytes().any(|b| b != b'0'),
        Value::Name => {
            *text = trimmed.to_owned();
            is_local_name(text)
        }
        Value::OneOf(choices) => {
            let given = collapse(text);
            let choice = choices.split('|').find(|choice| choice.eq_ignore_ascii_case(&given));
            choice.map(|choice| choice.clone_into(text)).is_some()
        }
    }
}
