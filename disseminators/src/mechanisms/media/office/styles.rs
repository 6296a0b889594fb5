//! Which of a document's styles hide what has them, and which make a heading.

use std::collections::HashMap;

use repo_core::formats::office::Tag;

/// A chain of styles is followed no further, since it can be a loop.
const MAX_DEPTH: usize = 32;

#[derive(Default)]
struct Style {
    parent: Option<String>,
    hides: bool,
    is_heading: bool,
}

#[derive(Default)]
pub(super) struct Styles {
    all: HashMap<String, Style>,
    /// The name of the style that is being declared.
    latest: String,
}

/// Whether an element says that it, or whatever has its style, is not shown.
pub(super) fn hides(name: &str, tag: Tag<'_>) -> bool {
    let says = |name, values: &[&str]| tag.attribute(name).is_some_and(|value| values.contains(&&*value));
    match name {
        "vanish" => !says("val", &["0", "false", "off"]),
        "sld" => says("show", &["0", "false"]),
        "cNvPr" => says("hidden", &["1", "true"]),
        _ => says("display", &["none", "false"]) || says("visibility", &["hidden", "collapse", "filter"]),
    }
}

/// Whether an element gives a paragraph a level in Word's outline, in which 9 is that of plain text.
pub(super) fn is_outlined(name: &str, tag: Tag<'_>) -> bool {
    name == "outlineLvl" && tag.number("val") != Some(9)
}

impl Styles {
    /// Takes each start tag of a part that declares styles.
    pub(super) fn take(&mut self, name: &str, tag: Tag<'_>) {
        if name == "style" || name == "default-style" {
            self.latest = tag.attribute("styleId").or(tag.attribute("name")).unwrap_or_default();
            let style =
                Style { parent: tag.attribute("parent-style-name"), hides: false, is_heading: self.latest == "Title" };
            self.all.insert(self.latest.clone(), style);
        } else if let Some(style) = self.all.get_mut(&self.latest) {
            match name {
                "basedOn" => style.parent = tag.attribute("val"),
                "vanish" | "text-properties" | "table-properties" | "drawing-page-properties" => {
                    style.hides |= hides(name, tag)
                }
                _ => style.is_heading |= is_outlined(name, tag),
            }
        }
    }

    fn any(&self, name: Option<String>, holds: impl Fn(&Style) -> bool) -> bool {
        let first = name.and_then(|name| self.all.get(&name));
        std::iter::successors(first, |style| self.all.get(style.parent.as_ref()?)).take(MAX_DEPTH).any(holds)
    }

    pub(super) fn hides(&self, name: Option<String>) -> bool {
        self.any(name, |style| style.hides)
    }

    pub(super) fn is_heading(&self, name: Option<String>) -> bool {
        self.any(name, |style| style.is_heading)
    }
}
