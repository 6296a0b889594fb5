//! Sanitises stored HTML, so that it runs no scripts, fetches nothing and cannot affect the page that embeds it.

use std::borrow::Cow;

use ego_tree::iter::Edge;
use repo_core::formats::xml::escape;
use scraper::{ElementRef, Html, Node};

/// Elements nested deeper than this lose their tags but keep their text, so that any XML parser accepts the result.
const MAX_DEPTH: usize = 100;
/// The prefix for the stored page's IDs, so that they cannot collide with those of the page that embeds it.
const ID_PREFIX: &str = "page-";
const PICTURES: [&str; 4] = ["data:image/png", "data:image/jpeg", "data:image/gif", "data:image/webp"];
const UNSHOWN: [&str; 12] = [
    "title", "noscript", "template", "iframe", "noembed", "noframes", "textarea", "select", "button", "svg", "map",
    "area",
];
const VOID: [&str; 5] = ["br", "hr", "img", "col", "wbr"];
const BLOCKS: [&str; 27] = [
    "p",
    "div",
    "h1",
    "h2",
    "h3",
    "h4",
    "h5",
    "h6",
    "li",
    "dt",
    "dd",
    "tr",
    "pre",
    "blockquote",
    "article",
    "section",
    "main",
    "header",
    "footer",
    "nav",
    "aside",
    "figure",
    "caption",
    "center",
    "hr",
    "address",
    "summary",
];

pub(crate) struct Page(Html);

impl Page {
    pub(crate) fn of(html: &str) -> Self {
        let mut cleaner = ammonia::Builder::default();
        cleaner
            .add_tags(["main", "section", "address", "tfoot"])
            .rm_tags(["map", "area"])
            .add_clean_content_tags(UNSHOWN);
        cleaner.add_generic_attributes(["id", "dir"]).id_prefix(Some(ID_PREFIX));
        cleaner.url_schemes(["http", "https", "mailto", "data"].into()).link_rel(Some("nofollow noopener noreferrer"));
        cleaner.attribute_filter(|_, attribute, value| keep(attribute, value));
        Self(Html::parse_fragment(&cleaner.clean(html).to_string()))
    }

    /// The text of the first heading.
    pub(crate) fn heading(&self) -> Option<String> {
        let mut headings =
            self.0.root_element().descendent_elements().filter(|it| ["h1", "h2", "h3"].contains(&it.value().name()));
        Some(Vec::from_iter(headings.next()?.text().flat_map(str::split_whitespace)).join(" "))
            .filter(|text| !text.is_empty())
    }

    pub(crate) fn xhtml(&self) -> String {
        let (mut xhtml, mut depth) = (String::from("<div class=\"text webpage\">"), 0);
        for edge in self.0.root_element().children().flat_map(|child| child.traverse()) {
            let (Edge::Open(node) | Edge::Close(node)) = edge;
            let is_opening = matches!(edge, Edge::Open(_));
            match node.value() {
                Node::Text(text) if is_opening => xhtml.push_str(&escape(text)),
                Node::Element(element) => {
                    depth += usize::from(is_opening);
                    // The embedding page has its own `main` landmark.
                    let name = if element.name() == "main" { "div" } else { element.name() };
                    match (is_opening, VOID.contains(&name)) {
                        _ if depth > MAX_DEPTH => {}
                        (true, _) if name == "img" && element.attr("src").is_none() => {
                            xhtml.extend(
                                element
                                    .attr("alt")
                                    .filter(|alt| !alt.is_empty())
                                    .map(|alt| format!("[{}]", escape(alt))),
                            );
                        }
                        (true, is_void) => {
                            xhtml.push_str(&format!("<{name}"));
                            xhtml.extend(element.attrs().map(|(name, value)| format!(" {name}=\"{}\"", escape(value))));
                            xhtml.push_str(if is_void { "/>" } else { ">" });
                        }
                        (false, true) => {}
                        (false, false) => xhtml.push_str(&format!("</{name}>")),
                    }
                    depth -= usize::from(!is_opening);
                }
                _ => {}
            }
        }
        xhtml + "</div>"
    }

    pub(crate) fn text(&self) -> String {
        text_of(self.0.root_element(), &[])
    }

    /// The page's text without navigation, sidebars and footers, taken from its `main` or `article` element if it has
    /// one.
    pub(crate) fn main_text(&self) -> String {
        let root = self.0.root_element();
        let main = root.descendent_elements().find(|element| ["main", "article"].contains(&element.value().name()));
        let text = text_of(main.unwrap_or(root), &["nav", "aside", "footer"]);
        if text.is_empty() { self.text() } else { text }
    }
}

/// Filters an attribute. An image must be a `data:` URL, and a link must be absolute or a fragment.
fn keep<'a>(attribute: &str, value: &'a str) -> Option<Cow<'a, str>> {
    let begins = |starts: &[&str]| {
        starts
            .iter()
            .any(|start| value.trim_start().get(..start.len()).is_some_and(|it| it.eq_ignore_ascii_case(start)))
    };
    match (attribute, value.strip_prefix('#')) {
        ("href", Some(id)) => Some(format!("#{ID_PREFIX}{id}").into()),
        ("href" | "cite", _) => begins(&["http://", "https://", "mailto:"]).then_some(value.into()),
        ("src", _) => begins(&PICTURES).then_some(value.into()),
        _ => Some(value.into()),
    }
}

/// An element's text, with a blank line between paragraphs, and without the elements named in `left_out`.
fn text_of(root: ElementRef<'_>, left_out: &[&str]) -> String {
    let (mut paragraphs, mut current, mut hidden) = (Vec::new(), String::new(), 0);
    for edge in root.traverse() {
        let (Edge::Open(node) | Edge::Close(node)) = edge;
        let is_opening = matches!(edge, Edge::Open(_));
        match node.value() {
            Node::Text(text) if is_opening && hidden == 0 => current.push_str(text),
            Node::Element(element) => match element.name() {
                name if left_out.contains(&name) => hidden += if is_opening { 1 } else { -1 },
                name if BLOCKS.contains(&name) => paragraphs.push(std::mem::take(&mut current)),
                "br" | "td" | "th" => current.push(' '),
                _ => {}
            },
            _ => {}
        }
    }
    let lines = paragraphs.iter().chain([&current]).map(|text| text.split_whitespace().collect::<Vec<_>>().join(" "));
    lines.filter(|line| !line.is_empty()).collect::<Vec<_>>().join("\n\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_content_is_left_and_it_is_well_formed() {
        let page = Page::of(
            "<title>T</title><style>p{}</style><body onload=x()><p id=a style='color:red' class=notice>1&nbsp;&lt; 2<br>\
             <script>x()</script><img src=//elsewhere/a.png alt=Mill><a href='javascript:x()'>b</a><a href=#a>c</a>\
             <a href='data:text/html,x'>d</a><form action=/objects><input name=e></form>",
        );
        assert_eq!(
            page.xhtml().replace(" rel=\"nofollow noopener noreferrer\"", ""),
            "<div class=\"text webpage\"><p id=\"page-a\">1\u{a0}&lt; 2<br/>[Mill]<a>b</a><a href=\"#page-a\">c</a><a>d</a></p></div>"
        );
    }

    #[test]
    fn deep_nesting_is_flattened_and_keeps_its_text() {
        let xhtml = Page::of(&format!("{}deep", "<div>".repeat(500))).xhtml();
        assert_eq!(xhtml, format!("<div class=\"text webpage\">{}deep{}", "<div>".repeat(100), "</div>".repeat(101)));
    }

    #[test]
    fn the_opening_passes_over_menus() {
        let page = Page::of("<nav>Home</nav><h1>Mill</h1><p>It <b>turn</b>s.<footer>1999</footer>");
        assert_eq!(
            (page.main_text(), page.text()),
            ("Mill\n\nIt turns.".into(), "Home\n\nMill\n\nIt turns.\n\n1999".into())
        );
    }
}
