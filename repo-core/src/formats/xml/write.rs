//! Writes a tree as text.

use std::collections::HashMap;

use super::{Element, Name, Node, escape};

impl Element {
    /// The element alone, with every namespace that it needs, so it means the same wherever it is embedded.
    pub fn to_fragment(&self) -> String {
        let mut writer = Writer::default();
        writer.element(self);
        writer.out
    }

    /// As a document's root, where no default namespace has to be undone.
    pub(crate) fn to_root(&self) -> String {
        let mut writer = Writer { scopes: [("", vec![""])].into(), ..Writer::default() };
        writer.element(self);
        writer.out
    }

    pub(crate) fn to_document(&self) -> String {
        format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{}\n", self.to_fragment())
    }
}

#[derive(Default)]
struct Writer<'a> {
    out: String,
    scopes: HashMap<&'a str, Vec<&'a str>>,
}

impl<'a> Writer<'a> {
    fn element(&mut self, element: &'a Element) {
        self.out.push('<');
        self.name(&element.name);
        let bound = self.declare(element);
        for attribute in &element.attributes {
            self.out.push(' ');
            self.name(&attribute.name);
            self.value(&attribute.value);
        }
        if element.children.is_empty() {
            self.out.push_str("/>");
        } else {
            self.out.push('>');
            element.children.iter().for_each(|child| self.node(child));
            self.out.push_str("</");
            self.name(&element.name);
            self.out.push('>');
        }
        for prefix in bound {
            self.scopes.get_mut(prefix).and_then(Vec::pop);
        }
    }

    fn node(&mut self, node: &'a Node) {
        match node {
            Node::Element(element) => self.element(element),
            Node::Text(text) => self.out.push_str(&escape(text)),
            Node::Comment(text) if text.contains("--") || text.ends_with('-') => {}
            Node::Comment(text) => self.out.extend(["<!--", text, "-->"]),
            Node::Instruction(text) => self.out.extend(["<?", text, "?>"]),
        }
    }

    /// Binds the prefixes that are not yet bound as this element needs, and returns them.
    fn declare(&mut self, element: &'a Element) -> Vec<&'a str> {
        let prefixed_attributes = element.attributes.iter().map(|a| &a.name).filter(|name| !name.prefix.is_empty());
        let used = [&element.name].into_iter().chain(prefixed_attributes).map(|name| (&name.prefix, &name.namespace));
        let declared = element.declarations.iter().map(|(prefix, namespace)| (prefix, namespace));
        let (mut settled, mut bound) = (vec!["xml"], Vec::new());
        for (prefix, namespace) in used.chain(declared) {
            if settled.contains(&prefix.as_str()) {
                continue;
            }
            settled.push(prefix);
            let bindings = self.scopes.entry(prefix).or_default();
            if bindings.last() != Some(&&**namespace) {
                bindings.push(namespace);
                bound.push(prefix.as_str());
                self.out.extend([if prefix.is_empty() { " xmlns" } else { " xmlns:" }, prefix]);
                self.value(namespace);
            }
        }
        bound
    }

    fn name(&mut self, name: &Name) {
        if !name.prefix.is_empty() {
            self.out.extend([&name.prefix, ":"]);
        }
        self.out.push_str(&name.local);
    }

    fn value(&mut self, value: &str) {
        self.out.extend(["=\"", &escape(value).replace('\n', "&#10;").replace('\t', "&#9;"), "\""]);
    }
}
