//! Writes XML from start to end, escaping every text and attribute. All XML that no template makes goes through it.

use super::XSI_NAMESPACE;
use super::text::escape;

/// The XML declaration for UTF-8, with a line break after it.
pub const DECLARATION: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";

type Attributes<'a> = [(&'a str, &'a str)];

/// Builds XML in a string, escaping text and attribute values. Names are not checked, so they must not come from input.
/// `Writer::default()` starts a fragment, with no declaration.
#[derive(Default)]
pub struct Writer(String);

impl Writer {
    /// Starts a document, with the XML declaration.
    pub fn document() -> Self {
        Self(DECLARATION.to_owned())
    }

    /// The attributes that declare a default namespace and its schema.
    /// `location` is the namespace, a space and the schema's URL.
    pub fn root_attributes<'a>(namespace: &'a str, location: &'a str) -> [(&'a str, &'a str); 3] {
        [("xmlns", namespace), ("xmlns:xsi", XSI_NAMESPACE), ("xsi:schemaLocation", location)]
    }

    /// Writes a start tag.
    pub fn open(&mut self, name: &str, attributes: &Attributes<'_>) {
        self.tag(name, attributes, ">");
    }

    /// Writes a start tag with a space before its `>`, which Fedora's clients match, and ends the line.
    pub fn open_spaced(&mut self, name: &str, attributes: &Attributes<'_>) {
        self.tag(name, attributes, " >\n");
    }

    /// Writes an empty-element tag, and ends the line.
    pub fn empty(&mut self, name: &str, attributes: &Attributes<'_>) {
        self.tag(name, attributes, " />\n");
    }

    /// Writes a tag that ends with `end`, for a caller that controls the layout. An empty `end` leaves the tag open.
    pub(crate) fn tag(&mut self, name: &str, attributes: &Attributes<'_>, end: &str) {
        self.0.extend(["<", name]);
        attributes.iter().for_each(|(name, value)| self.attribute(name, value));
        self.0.push_str(end);
    }

    /// Adds an attribute to a tag that is still open.
    pub(crate) fn attribute(&mut self, name: &str, value: &str) {
        let mut value = escape(value);
        // A parser would normalise literal line breaks and tabs to spaces.
        if value.contains(['\n', '\t']) {
            value = value.replace('\n', "&#10;").replace('\t', "&#9;").into();
        }
        self.0.extend([" ", name, "=\"", &value, "\""]);
    }

    pub(crate) fn text(&mut self, text: &str) {
        self.0.push_str(&escape(text));
    }

    /// Writes an end tag, and ends the line.
    pub fn close(&mut self, name: &str) {
        self.close_within_line(name);
        self.0.push('\n');
    }

    pub(crate) fn close_within_line(&mut self, name: &str) {
        self.0.extend(["</", name, ">"]);
    }

    /// Writes an element that holds `text`, and ends the line.
    pub fn element(&mut self, name: &str, attributes: &Attributes<'_>, text: &str) {
        self.open(name, attributes);
        self.text(text);
        self.close(name);
    }

    /// Writes an element that holds `text` and has no attributes, and ends the line.
    pub fn leaf(&mut self, name: &str, text: &str) {
        self.element(name, &[], text);
    }

    /// Writes an element that holds a [`Self::leaf`] for each name and text.
    pub fn group<'a, S: AsRef<str>>(&mut self, name: &str, children: impl IntoIterator<Item = (&'a str, S)>) {
        self.open(name, &[]);
        self.leaves(children);
        self.close(name);
    }

    /// Writes a [`Self::leaf`] for each name and text.
    pub fn leaves<'a, S: AsRef<str>>(&mut self, children: impl IntoIterator<Item = (&'a str, S)>) {
        children.into_iter().for_each(|(name, text)| self.leaf(name, text.as_ref()));
    }

    /// Appends text that is already XML, without escaping it.
    pub fn embed(&mut self, fragment: &str) {
        self.0.push_str(fragment);
    }

    /// The number of bytes written so far.
    pub fn position(&self) -> usize {
        self.0.len()
    }

    /// Discards everything that was written since [`Self::position`] returned `position`.
    pub fn rewind(&mut self, position: usize) {
        self.0.truncate(position);
    }

    /// The XML that has been written.
    pub fn into_text(self) -> String {
        self.0
    }
}
