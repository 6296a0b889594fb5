//! The crosswalk from MODS to Dublin Core, after the Library of Congress's mapping.

use crate::formats::dc::{DcElement, DcValue};
use crate::formats::xml::{Element, Node, XML_NAMESPACE, collapse};

use super::XLINK_NAMESPACE;

/// The roles, as MARC relator terms and codes, that make a name a creator. A name with no role is a creator too.
const CREATOR_ROLES: &str = "creator cre author aut photographer pht artist art composer cmp cartographer ctg";

/// MODS resource types and the DCMI types they stand for.
pub(super) const RESOURCE_TYPES: [(&str, &str); 8] = [
    ("text", "Text"),
    ("still image", "StillImage"),
    ("moving image", "MovingImage"),
    ("sound recording", "Sound"),
    ("sound recording-musical", "Sound"),
    ("sound recording-nonmusical", "Sound"),
    ("three dimensional object", "PhysicalObject"),
    ("software, multimedia", "Software"),
];

/// The elements that follow a main title, each with the punctuation that goes before it.
pub(super) const TITLE_PARTS: [(&str, char); 3] = [("subTitle", ':'), ("partNumber", '.'), ("partName", '.')];

/// A Dublin Core value, and where in the record it comes from.
pub(super) struct Finding {
    pub(super) element: DcElement,
    pub(super) value: DcValue,
    /// The index of the top-level element among the record's child nodes.
    pub(super) top: usize,
    /// The indices of the source nodes within that element. Empty if the value comes from all of it.
    pub(super) parts: Vec<usize>,
}

impl Finding {
    /// The elements that the value was read from.
    pub(super) fn holders<'a>(&self, record: &'a Element) -> Vec<&'a Element> {
        let Some(top) = record.children[self.top].as_element() else { return Vec::new() };
        match &self.parts[..] {
            [] => vec![top],
            parts => parts.iter().filter_map(|part| top.children[*part].as_element()).collect(),
        }
    }
}

/// Every Dublin Core value in a record. Main titles and abstracts come before other titles and descriptions.
pub(super) fn findings(record: &Element) -> Vec<Finding> {
    let mut tops: Vec<_> = positioned(record).filter(|(_, top)| top.name.namespace == record.name.namespace).collect();
    tops.sort_by_key(|(_, top)| match top.name.local.as_str() {
        "titleInfo" if top.attribute("", "usage").is_some() => 0,
        "titleInfo" if ["type", "otherType"].iter().all(|it| top.attribute("", it).is_none_or(str::is_empty)) => 1,
        "abstract" => 1,
        _ => 2,
    });
    let mut found = Vec::new();
    for (position, top) in tops {
        read_top(top, &mut |element, text, parts: &[(usize, &Element)]| {
            let mut holders = parts.iter().map(|part| part.1).chain([top]).chain(top.elements().take(1));
            let lang = holders.find_map(|holder| holder.attribute(XML_NAMESPACE, "lang"));
            let parts = parts.iter().map(|part| part.0).collect();
            found.extend(DcValue::new(&text, lang).map(|value| Finding { element, value, top: position, parts }));
        });
    }
    found
}

type Emit<'a> = dyn FnMut(DcElement, String, &[(usize, &Element)]) + 'a;

fn read_top(top: &Element, emit: &mut Emit<'_>) {
    use DcElement as Dc;
    let (element, text) = match top.name.local.as_str() {
        "titleInfo" => (Dc::Title, title(top)),
        "name" => (if is_creator(top) { Dc::Creator } else { Dc::Contributor }, name(top)),
        "classification" => (Dc::Subject, line(top)),
        "abstract" | "note" | "tableOfContents" => (Dc::Description, paragraphs(top)),
        "typeOfResource" => {
            let given = line(top);
            (Dc::Type, RESOURCE_TYPES.iter().find(|types| types.0 == given).map_or(given, |types| types.1.to_owned()))
        }
        "genre" => (Dc::Type, line(top)),
        "identifier" if top.attribute("", "invalid").is_none() => (Dc::Identifier, line(top)),
        "language" if top.elements().next().is_none() => (Dc::Language, line(top)),
        "language" => return read_languages(top, emit),
        "relatedItem" if top.attribute("", "type") == Some("original") => (Dc::Source, related(top)),
        "relatedItem" => (Dc::Relation, related(top)),
        "accessCondition" => (Dc::Rights, Some(line(top)).filter(|text| !text.is_empty()).unwrap_or_else(|| link(top))),
        "subject" if top.elements().next().is_none() => (Dc::Subject, line(top)),
        "subject" | "originInfo" | "physicalDescription" | "location" => return read_parts(top, emit),
        _ => return,
    };
    emit(element, text, &[]);
}

/// Terms that differ in `type` or `authority` name the same language. Terms that agree in both name one language each.
fn read_languages(top: &Element, emit: &mut Emit<'_>) {
    let terms =
        Vec::from_iter(positioned(top).filter(|(_, it)| it.name.local == "languageTerm" && !line(it).is_empty()));
    let is_alike =
        |term: &Element| ["type", "authority"].iter().all(|it| term.attribute("", it) == terms[0].1.attribute("", it));
    match &Vec::from_iter(terms.iter().filter(|(_, term)| is_alike(term)))[..] {
        [only] => emit(DcElement::Language, line(only.1), &terms),
        several => several.iter().for_each(|term| emit(DcElement::Language, line(term.1), &[**term])),
    }
}

fn read_parts(top: &Element, emit: &mut Emit<'_>) {
    let mut parts = positioned(top).peekable();
    while let Some(part @ (_, child)) = parts.next() {
        let (element, text) = match child.name.local.as_str() {
            "topic" | "occupation" | "genre" => (DcElement::Subject, line(child)),
            "name" => (DcElement::Subject, name(child)),
            "titleInfo" => (DcElement::Subject, title(child)),
            "geographic" | "temporal" => (DcElement::Coverage, line(child)),
            "hierarchicalGeographic" => (DcElement::Coverage, joined(child.elements().map(line), " -- ")),
            "cartographics" => (DcElement::Coverage, joined(child.elements().map(line), "; ")),
            "publisher" => (DcElement::Publisher, line(child)),
            "agent" if is_publisher(top, child) => (DcElement::Publisher, name(child)),
            "agent" if !roles(child).is_empty() && is_creator(child) => (DcElement::Creator, name(child)),
            "agent" => (DcElement::Contributor, name(child)),
            "dateIssued" | "dateCreated" | "dateCaptured" | "dateOther" | "copyrightDate" | "displayDate" => {
                (DcElement::Date, line(child))
            }
            "extent" => (DcElement::Format, extent(child)),
            "form" | "internetMediaType" => (DcElement::Format, line(child)),
            "url" => (DcElement::Identifier, line(child)),
            _ => continue,
        };
        let ends_range = |(_, next): &(usize, &Element)| {
            next.name == child.name
                && (child.attribute("", "point"), next.attribute("", "point")) == (Some("start"), Some("end"))
        };
        match parts.next_if(ends_range) {
            Some(end) => emit(element, joined([text, line(end.1)].into_iter(), "/"), &[part, end]),
            None => emit(element, text, &[part]),
        }
    }
}

fn positioned(element: &Element) -> impl Iterator<Item = (usize, &Element)> {
    element.children.iter().enumerate().filter_map(|(position, node)| Some((position, Node::as_element(node)?)))
}

pub(super) fn line(element: &Element) -> String {
    collapse(&element.text())
}

/// An element's text, with blank lines kept as paragraph breaks. Any other line break is only the file's layout.
pub(super) fn paragraphs(element: &Element) -> String {
    let text = element.text();
    let lines: Vec<_> = text.lines().collect();
    joined(lines.split(|line| line.trim().is_empty()).map(|paragraph| collapse(&paragraph.join(" "))), "\n\n")
}

pub(super) fn first(element: &Element, local: &str) -> Option<String> {
    element.named(local).map(line).find(|text| !text.is_empty())
}

pub(super) fn joined(pieces: impl Iterator<Item = String>, separator: &str) -> String {
    pieces.filter(|piece| !piece.is_empty()).collect::<Vec<_>>().join(separator)
}

pub(super) fn link(element: &Element) -> String {
    element.attribute(XLINK_NAMESPACE, "href").or_else(|| element.attribute("", "valueURI")).unwrap_or("").to_owned()
}

/// An extent with its unit, unless its text already ends in a word, as `12 p.` does.
fn extent(extent: &Element) -> String {
    let (text, unit) = (line(extent), collapse(extent.attribute("", "unit").unwrap_or("")));
    let is_bare = text.trim_end_matches(']').ends_with(char::is_numeric) && !text.contains(&unit);
    if is_bare { format!("{text} {unit}") } else { text }
}

/// A title's `nonSort`, with any space that follows it.
pub(super) fn article(info: &Element) -> Option<String> {
    first(info, "nonSort").map(|article| if article.ends_with(['\'', '’', '-']) { article } else { article + " " })
}

pub(super) fn title(info: &Element) -> String {
    let Some(main) = first(info, "title") else { return line(info) };
    let mut text = article(info).unwrap_or_default() + &main;
    for (part, mark) in TITLE_PARTS {
        for piece in info.named(part).map(line).filter(|piece| !piece.is_empty()) {
            if !text.ends_with(mark) {
                text.push(mark);
            }
            text.extend([" ", &piece]);
        }
    }
    text
}

pub(super) fn place_in_name(part: &Element) -> usize {
    match part.attribute("", "type") {
        Some("given") => 1,
        Some("termsOfAddress") => 2,
        Some("date") => 3,
        _ => 0,
    }
}

pub(super) fn name(name: &Element) -> String {
    if name.elements().next().is_none() {
        return line(name);
    }
    let mut parts: Vec<_> = name.named("namePart").collect();
    parts.sort_by_key(|part| place_in_name(part));
    let last = parts.len().saturating_sub(1);
    let pieces = parts.into_iter().map(line).enumerate();
    let text =
        joined(pieces.map(|(i, text)| if i < last { text.trim_end_matches(',').to_owned() } else { text }), ", ");
    if text.is_empty() { first(name, "displayForm").unwrap_or_default() } else { text }
}

pub(super) fn roles(name: &Element) -> Vec<String> {
    let terms = name.named("role").flat_map(Element::elements).map(line).filter(|term| !term.is_empty());
    terms.map(|term| term.trim_end_matches('.').to_lowercase()).collect()
}

pub(super) fn is_creator(name: &Element) -> bool {
    let roles = roles(name);
    roles.is_empty() || roles.iter().any(|own| CREATOR_ROLES.split(' ').any(|role| role == own))
}

/// Whether an `agent` is a publisher: by its role, or without one by the event that its `originInfo` describes.
pub(super) fn is_publisher(origin: &Element, agent: &Element) -> bool {
    let is_of_publishing = |word: &str| word == "pbl" || word.starts_with("publi");
    match &roles(agent)[..] {
        [] => origin.attribute("", "eventType").is_none_or(|event| is_of_publishing(&event.to_lowercase())),
        roles => roles.iter().any(|role| is_of_publishing(role)),
    }
}

pub(super) fn related(item: &Element) -> String {
    let title = item.named("titleInfo").map(title).find(|text| !text.is_empty());
    let url = || item.named("location").find_map(|location| first(location, "url"));
    title.or_else(|| first(item, "identifier")).or_else(url).unwrap_or_else(|| link(item))
}
