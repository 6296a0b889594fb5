//! Writes a tree as text.

use std::borrow::Cow;
use std::collections::HashMap;

use super::{DECLARATION, Element, Name, Node, Writer};

impl Element {
    /// Serialises the element with every namespace that it needs, so that it means the same wherever it is embedded.
    pub fn to_fragment(&self) -> String {
        Serialiser::default().text_of(self)
    }

    /// Serialises the element as a document's root, where `xmlns=""` is not needed to undo a default namespace.
    /// Namespaces are declared in the order in which they were read.
    pub(crate) fn to_root(&self) -> String {
        Serialiser { scopes: [("", vec![""])].into(), keeps_order: true, ..Serialiser::default() }.text_of(self)
    }

    pub(crate) fn to_document(&self) -> String {
        format!("{DECLARATION}{}\n", self.to_fragment())
    }
}

#[derive(Default)]
struct Serialiser<'a> {
    out: Writer,
    scopes: HashMap<&'a str, Vec<&'a str>>,
    /// Otherwise the namespaces that an element uses come first. An import knows a record by the digest of that form.
    keeps_order: bool,
}

fn qualified(name: &Name) -> Cow<'_, str> {
    if name.prefix.is_empty() { name.local.as_str().into() } else { [&name.prefix, ":", &name.local].concat().into() }
}

impl<'a> Serialiser<'a> {
    fn text_of(mut self, element: &'a Element) -> String {
        self.element(element);
        self.out.into_text()
    }

    fn element(&mut self, element: &'a Element) {
        let name = qualified(&element.name);
        self.out.tag(&name, &[], "");
        let bound = self.declare(element);
        element.attributes.iter().for_each(|it| self.out.attribute(&qualified(&it.name), &it.value));
        if element.children.is_empty() {
            self.out.embed("/>");
        } else {
            self.out.embed(">");
            element.children.iter().for_each(|child| self.node(child));
            self.out.close_within_line(&name);
        }
        for prefix in bound {
            self.scopes.get_mut(prefix).and_then(Vec::pop);
        }
    }

    fn node(&mut self, node: &'a Node) {
        match node {
            Node::Element(element) => self.element(element),
            Node::Text(text) => self.out.text(text),
            Node::Comment(text) if text.contains("--") || text.ends_with('-') => {}
            Node::Comment(text) => self.out.embed(&format!("<!--{text}-->")),
            Node::Instruction(text) => self.out.embed(&format!("<?{text}?>")),
        }
    }

    /// Binds the prefixes that are not yet bound as this element needs, and returns them.
    fn declare(&mut self, element: &'a Element) -> Vec<&'a str> {
        let prefixed_attributes = element.attributes.iter().map(|a| &a.name).filter(|name| !name.prefix.is_empty());
        let used = [&element.name].into_iter().chain(prefixed_attributes).map(|name| (&name.prefix, &name.namespace));
        let declared = element.declarations.iter().map(|(prefix, namespace)| (prefix, namespace));
        let (mut settled, mut bound) = (vec!["xml"], Vec::new());
        let as_read = declared.clone().filter(|_| self.keeps_order);
        for (prefix, namespace) in as_read.chain(used).chain(declared) {
            if settled.contains(&prefix.as_str()) {
                continue;
            }
            settled.push(prefix);
            let bindings = self.scopes.entry(prefix).or_default();
            if bindings.last() != Some(&&**namespace) {
                bindings.push(namespace);
                bound.push(prefix.as_str());
                self.out.attribute(&[if prefix.is_empty() { "xmlns" } else { "xmlns:" }, prefix].concat(), namespace);
            }
        }
        bound
    }
}
