//! Inline XML in the forms that Fedora gives it: as it is stored, and as it is hashed.

use quick_xml::XmlVersion;
use quick_xml::events::{BytesRef, BytesStart, Event};

use crate::formats::dc::{self, DublinCore};
use crate::formats::xml::{self, Element, Node, XML_NAMESPACE, XSI_NAMESPACE, XmlError};

/// The size limit for one version's inline XML, which is held in memory.
pub(crate) const MAX_BYTES: usize = 64 << 20;

/// Puts a newline before and after inline XML, as FOXML does. Clients count those newlines in the datastream's size.
pub(crate) fn framed(markup: &str) -> String {
    format!("\n{}\n", markup.trim_ascii())
}

/// Reformats a document as the Fedora API stores it: no declaration, indented, and an end tag for every element.
pub(crate) fn reformatted(document: &[u8]) -> Result<String, XmlError> {
    let mut root = xml::parse_strictly(document)?;
    lay_out(&mut root, Some(0));
    Ok(framed(&root.to_root()))
}

/// Indents an element. White space can be significant in an element with text, so none is added anywhere inside one.
fn lay_out(element: &mut Element, depth: Option<usize>) {
    let is_blank = |node: &Node| matches!(node, Node::Text(text) if text.trim_ascii().is_empty());
    let has_text = element.children.iter().any(|node| matches!(node, Node::Text(_)) && !is_blank(node));
    let is_preserved = element.attribute(XML_NAMESPACE, "space") == Some("preserve");
    let depth = depth.filter(|_| !has_text && !is_preserved && element.elements().next().is_some());
    element.elements_mut().for_each(|child| lay_out(child, depth.map(|depth| depth + 1)));
    if let Some(depth) = depth {
        element.children.retain(|node| !is_blank(node));
        element.indent(depth);
    } else if element.children.is_empty() {
        element.children.push(Node::Text(String::new()));
    }
}

/// Serialises a Dublin Core record in the layout that Fedora gives all inline DC.
pub(crate) fn dublin_core(record: &DublinCore) -> String {
    let mut out = xml::Writer::default();
    out.embed(&format!(
        "<oai_dc:dc xmlns:oai_dc=\"{0}\"\nxmlns:dc=\"{1}\"\nxmlns:xsi=\"{XSI_NAMESPACE}\"\nxsi:schemaLocation=\"{0} {2}\">\n",
        dc::NAMESPACE,
        dc::ELEMENTS_NAMESPACE,
        dc::SCHEMA,
    ));
    record.write_elements(&mut out);
    out.close("oai_dc:dc");
    framed(&out.into_text())
}

/// Resolves a character reference or a predefined entity. FOXML has no DTD that could define other entities.
pub(super) fn resolve(reference: &BytesRef<'_>) -> Result<char, String> {
    let named = || quick_xml::escape::resolve_xml_entity(reference)?.chars().next();
    let found = reference.resolve_char_ref().ok().flatten().or_else(named).filter(|c| xml::is_allowed(*c));
    found.ok_or_else(|| format!("&{:.40}; is not a valid XML character or entity", &**reference))
}

/// The text that Fedora hashes for inline XML: the document reserialised, with its lines trimmed and joined.
pub(crate) fn normal_form(stored: &[u8]) -> Option<String> {
    let mut reader = quick_xml::Reader::from_str(str::from_utf8(stored).ok()?);
    reader.config_mut().expand_empty_elements = true;
    let (mut out, mut is_in_tag) = (String::from(xml::DECLARATION), false);
    loop {
        let event = reader.read_event().ok()?;
        match (std::mem::take(&mut is_in_tag), &event) {
            (true, Event::End(_)) => {
                out.push_str("/>");
                continue;
            }
            (true, _) => out.push('>'),
            (false, _) => {}
        }
        match &event {
            Event::Start(tag) => {
                sorted_tag(tag, &mut out)?;
                is_in_tag = true;
            }
            Event::End(tag) => out.extend(["</", tag, ">"]),
            Event::Text(text) => push_text(text, &mut out),
            Event::CData(text) => push_text(text, &mut out),
            Event::GeneralRef(name) => push_text(&resolve(name).ok()?.to_string(), &mut out),
            Event::Comment(text) => out.extend(["<!--", text, "-->"]),
            Event::PI(text) => out.extend(["<?", text, "?>"]),
            Event::Eof => return Some(out.lines().map(|line| line.trim_matches(|c| c <= ' ')).collect()),
            Event::Decl(_) | Event::DocType(_) | Event::Empty(_) => {}
        }
    }
}

fn push_text(text: &str, out: &mut String) {
    out.push_str(&quick_xml::escape::partial_escape(text));
}

fn sorted_tag(tag: &BytesStart<'_>, out: &mut String) -> Option<()> {
    let mut attributes = tag.attributes().collect::<Result<Vec<_>, _>>().ok()?;
    attributes.sort_by_key(|attribute| attribute.key.into_inner());
    out.extend(["<", tag.name().into_inner()]);
    for attribute in attributes {
        let value = attribute.normalized_value(XmlVersion::Implicit1_0).ok()?;
        let value = value.replace('&', "&amp;").replace('<', "&lt;").replace('"', "&quot;");
        let value = value.replace('\n', "&#xa;").replace('\r', "&#xd;").replace('\t', "&#x9;");
        out.extend([" ", attribute.key.into_inner(), "=\"", &value, "\""]);
    }
    Some(())
}
