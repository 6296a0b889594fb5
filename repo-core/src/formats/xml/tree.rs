//! A document in memory, with namespaces resolved.

use std::sync::Arc;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Name {
    /// Empty for a name in no namespace.
    pub(crate) namespace: Arc<str>,
    pub(crate) prefix: String,
    pub(crate) local: String,
    /// The document never declared the prefix, so the namespace is a guess.
    pub(crate) is_guess: bool,
}

impl Name {
    /// `qualified` is `local` or `prefix:local`.
    pub(crate) fn new(namespace: &str, qualified: &str) -> Self {
        let (prefix, local) = qualified.split_once(':').unwrap_or(("", qualified));
        Self { namespace: namespace.into(), prefix: prefix.to_owned(), local: local.to_owned(), is_guess: false }
    }

    pub(crate) fn is(&self, namespace: &str, local: &str) -> bool {
        self.local == local && *self.namespace == *namespace
    }
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Attribute {
    pub(crate) name: Name,
    pub(crate) value: String,
}

/// A child of an [`Element`].
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Node {
    /// A nested element.
    Element(Element),
    /// Text or CDATA, with its entity references expanded.
    Text(String),
    /// A comment, without its delimiters.
    Comment(String),
    /// A processing instruction, without its delimiters. [`super::parse_document`] drops these.
    Instruction(String),
}

impl Node {
    pub(crate) fn as_element(&self) -> Option<&Element> {
        match self {
            Self::Element(element) => Some(element),
            _ => None,
        }
    }

    pub(crate) fn as_element_mut(&mut self) -> Option<&mut Element> {
        match self {
            Self::Element(element) => Some(element),
            _ => None,
        }
    }
}

/// An XML element, with its attributes and everything inside it.
#[derive(Debug, Clone, PartialEq)]
pub struct Element {
    pub(crate) name: Name,
    /// Prefixes to bind here. The writer adds any other that a name needs.
    pub(crate) declarations: Vec<(String, Arc<str>)>,
    pub(crate) attributes: Vec<Attribute>,
    pub(crate) children: Vec<Node>,
}

impl Element {
    pub(crate) fn new(namespace: &str, qualified: &str) -> Self {
        let name = Name::new(namespace, qualified);
        Self { name, declarations: Vec::new(), attributes: Vec::new(), children: Vec::new() }
    }

    /// A prefix that this element, or one inside it, uses and the document does not declare.
    pub(crate) fn undeclared_prefix(&self) -> Option<&str> {
        let mut names = self.attributes.iter().map(|attribute| &attribute.name).chain([&self.name]);
        let own = names.find(|name| name.is_guess).map(|name| name.prefix.as_str());
        own.or_else(|| self.elements().find_map(Self::undeclared_prefix))
    }

    pub(crate) fn with_attribute(mut self, namespace: &str, qualified: &str, value: &str) -> Self {
        self.attributes.push(Attribute { name: Name::new(namespace, qualified), value: value.to_owned() });
        self
    }

    pub(crate) fn with_text(mut self, text: &str) -> Self {
        self.children.push(Node::Text(text.to_owned()));
        self
    }

    pub(crate) fn with_child(mut self, child: Self) -> Self {
        self.children.push(Node::Element(child));
        self
    }

    /// The element's name without its prefix.
    pub fn local_name(&self) -> &str {
        &self.name.local
    }

    /// All child nodes, including text and comments, in document order.
    pub fn children(&self) -> &[Node] {
        &self.children
    }

    /// The value of an attribute. `namespace` is empty for an attribute that has no prefix.
    pub fn attribute(&self, namespace: &str, local: &str) -> Option<&str> {
        self.attributes.iter().find(|attribute| attribute.name.is(namespace, local)).map(|found| found.value.as_str())
    }

    /// The child elements, in document order.
    pub fn elements(&self) -> impl Iterator<Item = &Self> {
        self.children.iter().filter_map(Node::as_element)
    }

    /// The child elements with this local name, in any namespace.
    pub fn named<'a>(&'a self, local: &'a str) -> impl Iterator<Item = &'a Self> {
        self.elements().filter(move |child| child.local_name() == local)
    }

    /// The first element that `is_wanted` accepts, searching this element and then its descendants, depth first.
    pub fn find(&self, is_wanted: &dyn Fn(&Self) -> bool) -> Option<&Self> {
        if is_wanted(self) { Some(self) } else { self.elements().find_map(|child| child.find(is_wanted)) }
    }

    /// Removes the elements that `is_unwanted` accepts, at any depth below this one.
    pub fn remove_where(&mut self, is_unwanted: &dyn Fn(&Self) -> bool) {
        self.children.retain(|node| !node.as_element().is_some_and(is_unwanted));
        self.elements_mut().for_each(|child| child.remove_where(is_unwanted));
    }

    pub(crate) fn elements_mut(&mut self) -> impl Iterator<Item = &mut Self> {
        self.children.iter_mut().filter_map(Node::as_element_mut)
    }

    /// All the text inside, at any depth.
    pub fn text(&self) -> String {
        fn gather(element: &Element, text: &mut String) {
            for node in &element.children {
                match node {
                    Node::Text(piece) => text.push_str(piece),
                    Node::Element(child) => gather(child, text),
                    Node::Comment(_) | Node::Instruction(_) => {}
                }
            }
        }
        let mut text = String::new();
        gather(self, &mut text);
        text
    }

    /// Puts each child on its own line, for a document that people will read.
    pub(crate) fn indented(mut self, depth: usize) -> Self {
        self.indent(depth);
        self
    }

    pub(crate) fn indent(&mut self, depth: usize) {
        let line = |depth| Node::Text(format!("\n{}", "  ".repeat(depth)));
        if !self.children.is_empty() {
            self.children = self.children.drain(..).flat_map(|child| [line(depth + 1), child]).collect();
            self.children.push(line(depth));
        }
    }
}
