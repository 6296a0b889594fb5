//! Finds the elements of an e-book or a drawing that its styles hide.

use std::collections::HashSet;

/// The classes that style sheets hide, in rules that name a class and nothing else.
#[derive(Default)]
pub(super) struct HiddenByStyle(HashSet<String>);

fn hides(declarations: &str) -> bool {
    let mut pairs = declarations.split(';').filter_map(|it| it.split_once(':'));
    pairs.any(|(name, value)| is_hiding(name.trim(), value.trim().trim_end_matches("!important").trim()))
}

fn is_hiding(name: &str, value: &str) -> bool {
    [("display", "none"), ("visibility", "hidden")].contains(&(name, value))
}

impl HiddenByStyle {
    pub(super) fn read(&mut self, sheet: &str) {
        // A rule inside `@media` holds only for some readers, and is passed over.
        let mut depth = 0_usize;
        for rule in sheet.split_inclusive('}') {
            let inner = depth + rule.matches('{').count();
            if let Some((selectors, _)) =
                rule.trim_end_matches('}').split_once('{').filter(|it| inner == 1 && hides(it.1))
            {
                let selectors = selectors.rsplit("*/").next().unwrap_or_default().split(',');
                self.0.extend(selectors.filter_map(|it| it.trim().strip_prefix('.')).map(String::from));
            }
            depth = inner.saturating_sub(1);
        }
    }

    /// Whether the element whose attributes these are is hidden.
    pub(super) fn holds<'a>(&self, attribute: impl Fn(&str) -> Option<&'a str>) -> bool {
        attribute("hidden").is_some()
            || attribute("style").is_some_and(hides)
            || ["display", "visibility"].into_iter().any(|name| attribute(name).is_some_and(|it| is_hiding(name, it)))
            || attribute("class").is_some_and(|classes| classes.split_whitespace().any(|class| self.0.contains(class)))
    }
}
