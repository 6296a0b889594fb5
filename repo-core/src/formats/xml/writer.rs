//! Writes XML from start to end, escaping every text and attribute. All XML that no template makes goes through it.

use super::XSI_NAMESPACE;
use super::text::escape;

pub const DECLARATION: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";

type Attributes<'a> = [(&'a str, &'a str)];

/// Names are the program's own, and are not checked. The default is for a fragment.
#[derive(Default)]
pub struct Writer(String);

impl Writer {
    pub fn document() -> Self {
        Self(DECLARATION.to_owned())
    }

    /// For an element that begins a vocabulary. `location` is the namespace and its schema's address.
    pub fn root_attributes<'a>(namespace: &'a str, location: &'a str) -> [(&'a str, &'a str); 3] {
        [("xmlns", namespace), ("xmlns:xsi", XSI_NAMESPACE), ("xsi:schemaLocation", location)]
    }

    pub fn open(&mut self, name: &str, attributes: &Attributes<'_>) {
        self.tag(name, attributes, ">");
    }

    /// Fedora's clients match the space before the tag's end.
    pub fn open_spaced(&mut self, name: &str, attributes: &Attributes<'_>) {
        self.tag(name, attributes, " >\n");
    }

    pub fn empty(&mut self, name: &str, attributes: &Attributes<'_>) {
        self.tag(name, attributes, " />\n");
    }

    /// For a layout of the caller's own. `end` closes the tag.
    pub(crate) fn tag(&mut self, name: &str, attributes: &Attributes<'_>, end: &str) {
        self.0.extend(["<", name]);
        attributes.iter().for_each(|(name, value)| self.attribute(name, value));
        self.0.push_str(end);
    }

    /// Within a tag that has not been closed.
    pub(crate) fn attribute(&mut self, name: &str, value: &str) {
        let mut value = escape(value);
        // A reader would take them for spaces.
        if value.contains(['\n', '\t']) {
            value = value.replace('\n', "&#10;").replace('\t', "&#9;").into();
        }
        self.0.extend([" ", name, "=\"", &value, "\""]);
    }

    pub(crate) fn text(&mut self, text: &str) {
        self.0.push_str(&escape(text));
    }

    /// It ends the line too.
    pub fn close(&mut self, name: &str) {
        self.close_within_line(name);
        self.0.push('\n');
    }

    pub(crate) fn close_within_line(&mut self, name: &str) {
        self.0.extend(["</", name, ">"]);
    }

    pub fn element(&mut self, name: &str, attributes: &Attributes<'_>, text: &str) {
        self.open(name, attributes);
        self.text(text);
        self.close(name);
    }

    pub fn leaf(&mut self, name: &str, text: &str) {
        self.element(name, &[], text);
    }

    /// An element that holds a child for each name and text.
    pub fn group<'a, S: AsRef<str>>(&mut self, name: &str, children: impl IntoIterator<Item = (&'a str, S)>) {
        self.open(name, &[]);
        self.leaves(children);
        self.close(name);
    }

    pub fn leaves<'a, S: AsRef<str>>(&mut self, children: impl IntoIterator<Item = (&'a str, S)>) {
        children.into_iter().for_each(|(name, text)| self.leaf(name, text.as_ref()));
    }

    /// Adds what is already XML.
    pub fn embed(&mut self, fragment: &str) {
        self.0.push_str(fragment);
    }

    /// In bytes.
    pub fn position(&self) -> usize {
        self.0.len()
    }

    /// Takes back all that was written since a [`Self::position`].
    pub fn rewind(&mut self, position: usize) {
        self.0.truncate(position);
    }

    pub fn into_text(self) -> String {
        self.0
    }
}
