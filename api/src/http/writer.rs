//! Writes a response's XML, escaping every text and attribute.

use repo_core::formats::xml::escape;

type Attributes<'a> = [(&'a str, &'a str)];

pub(super) struct Writer(String);

impl Writer {
    pub(super) fn document() -> Self {
        Self("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n".to_owned())
    }

    /// For an element that begins a vocabulary. `location` is the namespace and its schema's address.
    pub(super) fn root_attributes<'a>(namespace: &'a str, location: &'a str) -> [(&'a str, &'a str); 3] {
        [
            ("xmlns", namespace),
            ("xmlns:xsi", "http://www.w3.org/2001/XMLSchema-instance"),
            ("xsi:schemaLocation", location),
        ]
    }

    pub(super) fn open(&mut self, name: &str, attributes: &Attributes<'_>) {
        self.tag(name, attributes, ">");
    }

    /// Fedora's clients match the space before the tag's end.
    pub(super) fn open_spaced(&mut self, name: &str, attributes: &Attributes<'_>) {
        self.tag(name, attributes, " >\n");
    }

    pub(super) fn empty(&mut self, name: &str, attributes: &Attributes<'_>) {
        self.tag(name, attributes, " />\n");
    }

    fn tag(&mut self, name: &str, attributes: &Attributes<'_>, end: &str) {
        self.0.extend(["<", name]);
        for (name, value) in attributes {
            self.0.extend([" ", name, "=\"", &escape(value), "\""]);
        }
        self.0.push_str(end);
    }

    pub(super) fn close(&mut self, name: &str) {
        self.0.extend(["</", name, ">\n"]);
    }

    pub(super) fn element(&mut self, name: &str, attributes: &Attributes<'_>, text: &str) {
        self.open(name, attributes);
        self.0.push_str(&escape(text));
        self.close(name);
    }

    pub(super) fn leaf(&mut self, name: &str, text: &str) {
        self.element(name, &[], text);
    }

    /// Adds an element that is already XML.
    pub(super) fn embed(&mut self, fragment: &str) {
        self.0.push_str(fragment);
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    pub(super) fn truncate(&mut self, len: usize) {
        self.0.truncate(len);
    }

    pub(super) fn into_text(self) -> String {
        self.0
    }
}
