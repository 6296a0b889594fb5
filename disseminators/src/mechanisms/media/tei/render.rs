//! TEI as a reader sees it: which of its elements are read, and their XHTML.

use repo_core::formats::xml::{Element, Node, XML_NAMESPACE, escape};

use super::is_division;

/// Block elements, which start a new line, as divisions also do. Any other element is inline.
const BLOCKS: [&str; 46] = [
    "TEI",
    "TEI.2",
    "text",
    "group",
    "front",
    "body",
    "back",
    "floatingText",
    "p",
    "ab",
    "head",
    "lg",
    "l",
    "sp",
    "speaker",
    "u",
    "list",
    "item",
    "listBibl",
    "table",
    "row",
    "cell",
    "figure",
    "epigraph",
    "argument",
    "opener",
    "closer",
    "salute",
    "signed",
    "dateline",
    "byline",
    "trailer",
    "postscript",
    "titlePage",
    "titlePart",
    "docTitle",
    "docImprint",
    "docEdition",
    "imprimatur",
    "castList",
    "castItem",
    "entry",
    "addrLine",
    "abstract",
    "eg",
    "cit",
];
/// Apparatus and running heads, which are no part of the reading text.
const UNREAD: [&str; 8] =
    ["teiHeader", "facsimile", "standOff", "fw", "index", "interpGrp", "binaryObject", "certainty"];

pub(super) fn is_block(element: &Element) -> bool {
    is_division(element) || BLOCKS.contains(&element.local_name())
}

fn holds_blocks(element: &Element) -> bool {
    element.elements().any(|child| child.local_name() != "note" && (is_block(child) || holds_blocks(child)))
}

/// The children that belong to the reading text. Of alternative readings, only the editor's preferred one is returned.
pub(super) fn read_children(element: &Element) -> &[Node] {
    let children = element.children();
    let named = |names: &[&str]| {
        let is_named = |child: &Element| names.is_empty() || names.contains(&child.local_name());
        children.iter().position(|node| matches!(node, Node::Element(child) if is_named(child)))
    };
    match element.local_name() {
        "choice" | "app" => {
            named(&["corr", "expan", "reg", "lem"]).or(named(&[])).map_or(children, |at| &children[at..=at])
        }
        name if UNREAD.contains(&name) => &[],
        _ => children,
    }
}

pub(super) fn is_broken_word(element: &Element) -> bool {
    element.attribute("", "break") == Some("no")
}

/// Whether an element is a hyphen that is only there to break a word.
pub(super) fn is_weak_hyphen(element: &Element) -> bool {
    element.attribute("", "force") == Some("weak")
}

pub(super) fn html(nodes: &[Node]) -> String {
    let mut html = String::from("<div class=\"text\">");
    write(nodes, Place { parent: "div", is_inline: false, level: 1 }, &mut html);
    html + "</div>"
}

#[derive(Clone, Copy)]
struct Place {
    /// The name of the enclosing HTML element.
    parent: &'static str,
    /// Whether HTML allows only inline content here.
    is_inline: bool,
    /// The level that a heading would have here.
    level: usize,
}

fn write(nodes: &[Node], place: Place, html: &mut String) {
    let mut is_in_word = false;
    for node in nodes {
        match node {
            Node::Element(element) => write_element(element, place, html),
            Node::Text(text) => html.push_str(&escape(if is_in_word { text.trim_ascii_start() } else { text })),
            _ => {}
        }
        is_in_word = matches!(node, Node::Element(element) if is_broken_word(element));
    }
}

fn write_element(element: &Element, place: Place, html: &mut String) {
    let (name, attribute) = (element.local_name(), |name| element.attribute("", name));
    let mark = |text: &str| format!("<span class=\"tei-{name}\">{}</span>", escape(text));
    match name {
        _ if UNREAD.contains(&name) => return,
        "lb" | "pb" | "cb" if is_broken_word(element) => return html.truncate(html.trim_end().len()),
        "pc" if is_weak_hyphen(element) => return,
        "lb" => return html.push_str("<br/>"),
        "pb" => return html.extend(attribute("n").map(|number| mark(&format!("[{number}]")))),
        "gap" => return html.push_str(&mark("[…]")),
        _ => {}
    }
    let link = attribute("target").filter(|to| to.starts_with("https://") || to.starts_with("http://"));
    let tag = if link.is_some() && name == "ref" && !holds_blocks(element) { "a" } else { tag(element, place) };
    // A wide table scrolls in its box, which the keyboard must be able to reach.
    html.extend((tag == "table").then_some("<div class=\"scroll\" tabindex=\"0\">"));
    html.push_str(&format!("<{tag} class=\"tei-{}\"", escape(name)));
    let language = element.attribute(XML_NAMESPACE, "lang");
    html.extend(language.map(|language| format!(" lang=\"{}\" dir=\"auto\"", escape(language))));
    html.extend(link.filter(|_| tag == "a").map(|to| format!(" rel=\"nofollow noreferrer\" href=\"{}\"", escape(to))));
    html.push('>');
    let is_inline = place.is_inline || !matches!(tag, "div" | "blockquote" | "ul" | "li" | "table" | "tr" | "td");
    let level = place.level + usize::from(is_division(element));
    write(read_children(element), Place { parent: tag, is_inline, level }, html);
    html.push_str(&format!("</{tag}>"));
    html.extend((tag == "table").then_some("</div>"));
}

fn tag(element: &Element, place: Place) -> &'static str {
    let (name, has_blocks) = (element.local_name(), holds_blocks(element));
    if !place.is_inline {
        match (name, place.parent) {
            (_, "ul") => return "li",
            ("head", "table") => return "caption",
            ("row", "table") => return "tr",
            (_, "tr") => return "td",
            ("list", _) => return "ul",
            ("table", _) => return "table",
            ("p" | "ab", _) if !has_blocks => return "p",
            ("head", _) if !has_blocks => return ["h2", "h3", "h4", "h5", "h6"][place.level.clamp(2, 6) - 2],
            ("quote" | "q" | "epigraph", _) if has_blocks => return "blockquote",
            ("note", _) => return "span",
            _ if has_blocks || is_block(element) => return "div",
            _ => {}
        }
    }
    let look = element.attribute("", "rend").or(element.attribute("", "rendition")).unwrap_or_default().to_lowercase();
    let looks = [("sup", "sup"), ("sub", "sub"), ("bold", "b"), ("under", "u"), ("ital", "i"), ("cap", "span")];
    match (name, looks.into_iter().find(|(word, _)| look.contains(word))) {
        ("hi", Some((_, tag))) => tag,
        ("hi" | "foreign" | "title", _) => "i",
        ("emph", _) => "em",
        ("del", _) => "del",
        ("add", _) => "ins",
        _ => "span",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(markup: &str) -> Element {
        repo_core::formats::xml::parse_document(markup.as_bytes(), super::super::entity).unwrap()
    }

    #[test]
    fn no_block_is_put_where_html_would_end_its_parent() {
        let markup =
            "<body><p>a<lg><l>b</l></lg></p><p>c<note><p>d</p></note><ref target='javascript:x'>&lt;</ref></p></body>";
        assert_eq!(
            html(parse(markup).children()).replace(" class=\"tei-", " \""),
            "<div class=\"text\"><div \"p\">a<div \"lg\"><div \"l\">b</div></div></div>\
             <p \"p\">c<span \"note\"><span \"p\">d</span></span><span \"ref\">&lt;</span></p></div>"
        );
    }
}
