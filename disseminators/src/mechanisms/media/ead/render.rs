//! A finding aid as HTML and as plain text.

use repo_core::formats::xml::{Element, Node, escape};

/// The elements of a `did` that have names for readers.
const FACTS: [(&str, &str); 12] = [
    ("unitid", "Reference"),
    ("unitdate", "Dates"),
    ("unitdatestructured", "Dates"),
    ("origination", "Creator"),
    ("physdesc", "Extent"),
    ("physdescstructured", "Extent"),
    ("physdescset", "Extent"),
    ("repository", "Repository"),
    ("physloc", "Location"),
    ("langmaterial", "Language"),
    ("abstract", "Abstract"),
    ("materialspec", "Details"),
];
/// The notes that get a heading if they have none.
const NOTES: [(&str, &str); 8] = [
    ("scopecontent", "Scope and content"),
    ("bioghist", "History"),
    ("accessrestrict", "Access"),
    ("userestrict", "Use"),
    ("arrangement", "Arrangement"),
    ("acqinfo", "Acquisition"),
    ("prefercite", "To cite"),
    ("controlaccess", "Subjects"),
];
/// The elements that can lie within a word.
const WITHIN_WORDS: [&str; 5] = ["emph", "abbr", "expan", "foreign", "quote"];
/// The elements that can lie within a sentence.
const INLINE: &str = "title persname corpname famname geogname name subject genreform function occupation date num ref \
    extref archref bibref unitdate unittitle part language";

pub(super) fn is_component(element: &Element) -> bool {
    element.local_name().strip_prefix('c').is_some_and(|level| level.chars().all(|c| c.is_ascii_digit()))
}

fn capitalised(word: &str) -> String {
    let mut letters = word.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

/// An element's text without its components, with a line break around each element that is not part of a sentence.
pub(super) fn text(element: &Element) -> String {
    let kind = element.attribute("", "type").or(element.attribute("", "localtype"));
    let mut all =
        kind.filter(|_| element.local_name() == "container").map(|kind| capitalised(kind) + " ").unwrap_or_default();
    let is_mixed = element.children().iter().any(|node| matches!(node, Node::Text(text) if !text.trim().is_empty()));
    for node in element.children() {
        match node {
            Node::Text(text) if is_mixed => all.push_str(&text.replace(char::is_whitespace, " ")),
            Node::Element(child) if child.local_name() == "todate" => {
                all = format!("{}-{}", all.trim_end(), text(child))
            }
            Node::Element(child) if is_mixed && is_inline(child) => all.push_str(&text(child)),
            Node::Element(child) if !is_component(child) => all.extend(["\n", text(child).trim(), "\n"]),
            _ => {}
        }
    }
    all
}

fn is_inline(element: &Element) -> bool {
    WITHIN_WORDS.into_iter().chain(INLINE.split(' ')).any(|name| name == element.local_name())
}

pub(super) fn line(element: &Element) -> String {
    Vec::from_iter(text(element).split_whitespace()).join(" ")
}

pub(super) fn html(element: &Element) -> String {
    let mut html = "<div class=\"text ead\">".to_owned();
    write(element, 2, &mut html);
    html + "</div>"
}

fn heading(text: &str, level: usize, html: &mut String) {
    html.push_str(&format!("<h{0} dir=\"auto\">{1}</h{0}>", level.min(6), escape(text)));
}

/// Writes a `did`: its title as a heading, and all else as a list.
fn identification(did: &Element, level: usize, html: &mut String) {
    let lines = |name| Vec::from_iter(did.named(name).map(line)).join(", ");
    Some(lines("unittitle")).filter(|title| !title.is_empty()).iter().for_each(|title| heading(title, level, html));
    let others = did.elements().filter(|it| !["head", "unittitle", "container"].contains(&it.local_name()));
    let name =
        |it: &Element| FACTS.iter().find(|(name, _)| *name == it.local_name()).map_or("Note", |(_, label)| label);
    let facts = others.map(|it| (name(it), line(it))).chain([("Container", lines("container"))]);
    let rows = facts
        .filter(|(_, text)| !text.is_empty())
        .map(|(name, text)| format!("<dt>{name}</dt><dd dir=\"auto\">{}</dd>", escape(&text)));
    Some(String::from_iter(rows))
        .filter(|rows| !rows.is_empty())
        .iter()
        .for_each(|rows| html.extend(["<dl>", rows, "</dl>"]));
}

fn write(element: &Element, level: usize, html: &mut String) {
    let name = element.local_name();
    let (start, end) = match name {
        "did" => return identification(element, level, html),
        "head" => return heading(&line(element), level + 1, html),
        "lb" => return html.push_str("<br/>"),
        "emph" | "title" | "foreign" => ("<i>", "</i>"),
        "p" => ("<div class=\"p\" dir=\"auto\">", "</div>"),
        "chronitem" | "defitem" | "row" => ("<div class=\"row\">", "</div>"),
        _ if is_component(element) => ("<div class=\"component\">", "</div>"),
        _ if is_inline(element) => ("<span>", "</span>"),
        _ => ("<div>", "</div>"),
    };
    html.push_str(start);
    let note = NOTES
        .iter()
        .find(|(note, _)| *note == name && element.elements().all(|it| !["head", name].contains(&it.local_name())));
    note.iter().for_each(|(_, label)| heading(label, level + 1, html));
    for node in element.children() {
        match node {
            Node::Text(text) => html.push_str(&escape(text)),
            // Each name or subject that a note lists goes on a line of its own.
            Node::Element(child) if name == "controlaccess" && is_inline(child) => {
                html.extend(["<div>", &escape(&line(child)), "</div>"])
            }
            Node::Element(child) => write(child, level + usize::from(is_component(child)), html),
            _ => {}
        }
    }
    html.push_str(end);
}
