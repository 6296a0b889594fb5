//! Parses XML into the tree, within limits that keep time and memory proportional to the document's size.

use std::collections::HashMap;
use std::sync::Arc;

use quick_xml::events::{BytesStart, Event};

use super::entities::{Entities, Fault};
use super::text::clean;
use super::{Attribute, Element, MAX_BYTES, Name, Node, XML_NAMESPACE, XmlError, decode, is_local_name};

pub(super) const MAX_DEPTH: usize = 100;
const MAX_NODES: usize = 500_000;
const MAX_ATTRIBUTES: usize = 256;
const MAX_NAMESPACE_BYTES: usize = 512;
const MAX_DOCUMENT_BYTES: usize = 64 << 20;
const MAX_DOCUMENT_NODES: usize = 5_000_000;

/// Reads a record. Characters that XML forbids are left out rather than refused, since exports often hold them.
pub(crate) fn parse(bytes: &[u8]) -> Result<Element, XmlError> {
    build(bytes, MAX_BYTES, Builder { max_nodes: MAX_NODES, ..Builder::default() })
}

/// Reads a document that will be written again, so nothing in its root is left out and no namespace is guessed.
pub(crate) fn parse_strictly(bytes: &[u8]) -> Result<Element, XmlError> {
    build(bytes, MAX_DOCUMENT_BYTES, Builder { max_nodes: MAX_DOCUMENT_NODES, is_strict: true, ..Builder::default() })
}

/// Parses a document of up to 64 MiB, such as a long text to display. No DTD is ever loaded, so `stand_in` supplies the
/// text for an entity that the document itself does not define as text.
pub fn parse_document(bytes: &[u8], stand_in: fn(&str) -> String) -> Result<Element, XmlError> {
    let entities = Entities::of_document(stand_in);
    build(bytes, MAX_DOCUMENT_BYTES, Builder { max_nodes: MAX_DOCUMENT_NODES, entities, ..Builder::default() })
}

fn build(bytes: &[u8], max_bytes: usize, mut builder: Builder) -> Result<Element, XmlError> {
    if bytes.len() > max_bytes {
        return Err(XmlError::OverLimit { what: "bytes", limit: max_bytes });
    }
    let decoded = decode::decode(bytes)?;
    let text = clean(&decoded).replace("\r\n", "\n").replace('\r', "\n");
    let mut reader = quick_xml::Reader::from_str(&text);
    reader.config_mut().expand_empty_elements = true;
    loop {
        let start = reader.buffer_position();
        let step = match reader.read_event() {
            Ok(Event::Eof) => match builder.finish() {
                Ok(root) => return Ok(root),
                Err(fault) => Err(fault),
            },
            Ok(event) => builder.take(event),
            Err(error) => Err(Fault::Syntax(format!("{:.200}", error.to_string()))),
        };
        step.map_err(|fault| match fault {
            Fault::Refused(error) => error,
            Fault::Syntax(cause) => {
                let line = text.bytes().take(start as usize).filter(|byte| *byte == b'\n').count() + 1;
                XmlError::Malformed { line, cause }
            }
        })?;
    }
}

#[derive(Default)]
struct Builder {
    open: Vec<Element>,
    root: Option<Element>,
    /// Each prefix's bindings, innermost last.
    scopes: HashMap<String, Vec<Arc<str>>>,
    entities: Entities,
    nodes: usize,
    max_nodes: usize,
    is_strict: bool,
}

fn within(count: usize, limit: usize, what: &'static str) -> Result<(), Fault> {
    if count > limit { Err(Fault::Refused(XmlError::OverLimit { what, limit })) } else { Ok(()) }
}

/// Guesses the namespace of an undeclared prefix. A record cut out of a larger document often loses its declarations.
fn guess_namespace(prefix: &str) -> Result<Arc<str>, Fault> {
    Ok(match prefix {
        "xlink" => "http://www.w3.org/1999/xlink".into(),
        "xsi" => super::XSI_NAMESPACE.into(),
        "mods" => "http://www.loc.gov/mods/v3".into(),
        "oai_dc" => "http://www.openarchives.org/OAI/2.0/oai_dc/".into(),
        "dc" => "http://purl.org/dc/elements/1.1/".into(),
        "dcterms" => "http://purl.org/dc/terms/".into(),
        _ if prefix != "xmlns" && prefix.len() <= 64 && is_local_name(prefix) => {
            format!("urn:x-undeclared:{prefix}").into()
        }
        _ => return Err(Fault::Syntax(format!("'{prefix:.40}' is not a namespace prefix"))),
    })
}

impl Builder {
    fn take(&mut self, event: Event<'_>) -> Result<(), Fault> {
        match event {
            Event::Start(tag) => self.open(&tag)?,
            Event::End(_) => self.close(),
            Event::Text(text) => self.append(&text)?,
            Event::CData(text) => self.append(&text)?,
            Event::GeneralRef(name) => {
                let mut text = String::new();
                self.entities.expand(&name, 0, &mut text)?;
                self.append(&text)?;
            }
            Event::Comment(text) => self.add_aside(Node::Comment(text.to_string()))?,
            Event::PI(text) if self.is_strict => self.add_aside(Node::Instruction(text.to_string()))?,
            Event::DocType(doctype) => self.entities.declare_from(&doctype),
            Event::Decl(_) | Event::PI(_) | Event::Empty(_) | Event::Eof => {}
        }
        Ok(())
    }

    fn add_aside(&mut self, node: Node) -> Result<(), Fault> {
        self.open.last_mut().into_iter().zip([node]).for_each(|(parent, node)| parent.children.push(node));
        self.count(1)
    }

    fn count(&mut self, nodes: usize) -> Result<(), Fault> {
        self.nodes += nodes;
        within(self.nodes, self.max_nodes, "elements, attributes and comments")
    }

    fn open(&mut self, tag: &BytesStart<'_>) -> Result<(), Fault> {
        if self.root.is_some() {
            return Err(Fault::Syntax("there is a second root element".into()));
        }
        within(self.open.len() + 1, MAX_DEPTH, "levels of nesting")?;
        let (mut declarations, mut plain) = (Vec::new(), Vec::new());
        for (position, attribute) in tag.attributes().enumerate() {
            within(position + 1, MAX_ATTRIBUTES, "attributes on one element")?;
            let attribute = attribute.map_err(|error| Fault::Syntax(error.to_string()))?;
            let mut value = String::new();
            self.entities.expand_all(&attribute.value.replace(['\n', '\t'], " "), 0, &mut value)?;
            let key = attribute.key.into_inner();
            match key.strip_prefix("xmlns:").or((key == "xmlns").then_some("")) {
                Some(prefix) => declarations.extend(self.bind(prefix, value.trim())?),
                None => plain.push((key, value)),
            }
        }
        self.count(1 + declarations.len() + plain.len())?;
        let mut attributes: Vec<Attribute> = Vec::with_capacity(plain.len());
        for (key, value) in plain {
            let name = self.resolve(key, false)?;
            if attributes.iter().any(|earlier| earlier.name.is(&name.namespace, &name.local)) {
                return Err(Fault::Syntax(format!("the attribute {key:.40} is repeated")));
            }
            attributes.push(Attribute { name, value });
        }
        let name = self.resolve(tag.name().into_inner(), true)?;
        self.open.push(Element { name, declarations, attributes, children: Vec::new() });
        Ok(())
    }

    fn bind(&mut self, prefix: &str, namespace: &str) -> Result<Option<(String, Arc<str>)>, Fault> {
        within(namespace.len(), MAX_NAMESPACE_BYTES, "bytes in a namespace name")?;
        if prefix == "xml" && namespace == XML_NAMESPACE {
            return Ok(None);
        }
        let reserved =
            ["xml", "xmlns"].contains(&prefix) || [XML_NAMESPACE, "http://www.w3.org/2000/xmlns/"].contains(&namespace);
        if reserved || !(prefix.is_empty() || (is_local_name(prefix) && !namespace.is_empty())) {
            return Err(Fault::Syntax(format!("the prefix {prefix:.40} cannot be bound to {namespace:?}")));
        }
        let namespace: Arc<str> = namespace.into();
        self.scopes.entry(prefix.to_owned()).or_default().push(namespace.clone());
        Ok(Some((prefix.to_owned(), namespace)))
    }

    fn resolve(&self, qualified: &str, is_element: bool) -> Result<Name, Fault> {
        let (prefix, local) = qualified.split_once(':').unwrap_or(("", qualified));
        if !is_local_name(local) || qualified.starts_with(':') {
            return Err(Fault::Syntax(format!("'{qualified:.40}' is not a name")));
        }
        let bound = self.scopes.get(prefix).and_then(|bindings| bindings.last());
        let is_guess = bound.is_none() && !["", "xml"].contains(&prefix);
        let namespace = match (prefix, bound) {
            ("xml", _) => XML_NAMESPACE.into(),
            ("", Some(bound)) if is_element => bound.clone(),
            ("", _) => Arc::default(),
            (_, Some(bound)) => bound.clone(),
            (_, None) if self.is_strict => {
                return Err(Fault::Syntax(format!("the namespace prefix {prefix:.40} is not declared")));
            }
            (_, None) => guess_namespace(prefix)?,
        };
        Ok(Name { namespace, prefix: prefix.to_owned(), local: local.to_owned(), is_guess })
    }

    fn close(&mut self) {
        let Some(element) = self.open.pop() else { return };
        for (prefix, _) in &element.declarations {
            self.scopes.get_mut(prefix).and_then(Vec::pop);
        }
        match self.open.last_mut() {
            Some(parent) => parent.children.push(Node::Element(element)),
            None => self.root = Some(element),
        }
    }

    fn append(&mut self, text: &str) -> Result<(), Fault> {
        let Some(parent) = self.open.last_mut() else {
            let blank = text.chars().all(|c| c.is_whitespace() || c == '\u{feff}');
            return if blank { Ok(()) } else { Err(Fault::Syntax("there is text outside the root element".into())) };
        };
        match parent.children.last_mut() {
            Some(Node::Text(earlier)) => earlier.push_str(text),
            _ => parent.children.push(Node::Text(text.to_owned())),
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<Element, Fault> {
        self.root.take().ok_or_else(|| match self.open.last() {
            Some(element) => Fault::Syntax(format!("it ends inside <{:.40}>", element.name.local)),
            None => Fault::Syntax("it has no root element".into()),
        })
    }
}
