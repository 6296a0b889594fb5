//! Divides a TEI text into the sections of its table of contents.

use std::collections::HashSet;

use repo_core::formats::xml::{Element, Node, XML_NAMESPACE};

use super::{descendant, is_division, plain, within};
use crate::mechanisms::description::shorten;
use crate::mechanisms::media::contents::Entry;
use crate::mechanisms::media::structured::is_usable_id;

const LABEL_CHARS: usize = 120;

pub(super) struct Section<'a> {
    pub(super) entry: Entry<String>,
    pub(super) nodes: &'a [Node],
}

/// Lists a text's sections. A section's ID is the one in its markup if that is usable, or else its number.
pub(super) fn of(root: &Element) -> Vec<Section<'_>> {
    let (mut sections, mut taken) = (Vec::new(), HashSet::new());
    gather(root, 0, true, &mut sections);
    if sections.is_empty() {
        sections.push(Section { entry: Entry { label: "Text".into(), target: String::new(), depth: 0 }, nodes: &[] });
    }
    for (section, number) in sections.iter_mut().zip(1..) {
        let id = &mut section.entry.target;
        if !(is_usable_id(id) && taken.insert(id.clone())) {
            *id = u32::to_string(&number);
        }
    }
    sections
}

/// Collects the sections under `parent`. `is_open` means that no section encloses it, so content between its divisions
/// needs sections of its own.
fn gather<'a>(parent: &'a Element, depth: usize, is_open: bool, sections: &mut Vec<Section<'a>>) {
    let (children, mut loose_from) = (parent.children(), 0);
    let add_loose = |nodes: &'a [Node], sections: &mut Vec<Section<'a>>| {
        let label = if is_open { opening(nodes) } else { String::new() };
        if !label.is_empty() {
            sections.push(Section { entry: Entry { label, target: String::new(), depth }, nodes });
        }
    };
    for (position, node) in children.iter().enumerate() {
        let Node::Element(child) = node else { continue };
        let name = child.local_name();
        let is_work =
            matches!(name, "TEI" | "TEI.2" | "teiCorpus") || (name == "text" && parent.local_name() == "group");
        let is_section = is_work || is_division(child) || name == "titlePage";
        if !is_section && !matches!(name, "text" | "group" | "front" | "body" | "back" | "teiHeader") {
            continue;
        }
        add_loose(&children[loose_from..position], sections);
        loose_from = position + 1;
        if is_section {
            let id = child.attribute(XML_NAMESPACE, "id").or(child.attribute("", "id")).unwrap_or_default();
            let entry = Entry { label: label(child, is_work), target: id.to_owned(), depth };
            sections.push(Section { entry, nodes: &children[position..=position] });
            gather(child, depth + 1, false, sections);
        } else if name != "teiHeader" {
            gather(child, depth, is_open, sections);
        }
    }
    add_loose(&children[loose_from..], sections);
}

/// A section's label: its headings, or else its type and number, or else its first words.
fn label(section: &Element, is_work: bool) -> String {
    let mut heads = within(section, if is_work { "teiHeader/fileDesc/titleStmt/title" } else { "head" });
    if is_work && heads.is_empty() {
        let named = |name| move |it: &Element| it.local_name() == name;
        let first_heading = || descendant(descendant(section, &named("body"))?, &named("head"));
        heads.extend(descendant(section, &named("titlePart")).or_else(first_heading));
    }
    let heads: Vec<_> = heads.into_iter().take(2).map(|head| plain::text_without(head, &["note"])).collect();
    let kind = match section.attribute("", "type").unwrap_or(section.local_name()) {
        "titlePage" | "titlepage" => "title page",
        name if name == section.local_name() => "",
        kind => kind,
    };
    let named = format!("{} {}", kind.replace('_', " "), section.attribute("", "n").unwrap_or_default());
    let mut letters = named.trim().chars();
    let named: String = letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect();
    let mut given = [heads.join(" "), named].into_iter().map(|text| shorten(&text, LABEL_CHARS));
    let label = given.find(|text| !text.is_empty()).unwrap_or_else(|| opening(section.children()));
    if label.is_empty() { "Untitled".to_owned() } else { label }
}

fn opening(nodes: &[Node]) -> String {
    let words = nodes.iter().map(|node| match node {
        Node::Element(element) => plain::line(element),
        Node::Text(text) => text.trim().to_owned(),
        _ => String::new(),
    });
    shorten(&words.into_iter().find(|text| !text.is_empty()).unwrap_or_default(), LABEL_CHARS / 2)
}
