//! Tables of contents, and the other documents that texts and books share.

use std::iter::Peekable;

use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::DisseminationError;
use crate::dispatch::Call;

/// The deepest nesting of headings. A deeper heading is moved up to this depth.
const MAX_DEPTH: usize = 16;

/// One line of a table of contents. `target` is a page's number or a chunk's ID.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Entry<T> {
    pub(super) label: String,
    pub(super) target: T,
    pub(super) depth: usize,
}

/// A heading in a table of contents, with its subheadings.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Heading<T> {
    /// The heading's text.
    pub label: String,
    /// What the heading leads to, such as a page number.
    pub target: T,
    /// The subheadings, in order.
    pub below: Vec<Heading<T>>,
}

pub(crate) fn nest<T, U>(entries: Vec<Entry<T>>, target: impl Fn(T) -> U) -> Vec<Heading<U>> {
    fn level<T, U>(
        entries: &mut Peekable<impl Iterator<Item = Entry<T>>>,
        least: usize,
        target: &impl Fn(T) -> U,
    ) -> Vec<Heading<U>> {
        let mut headings = Vec::new();
        while let Some(entry) = entries.next_if(|entry| entry.depth.min(MAX_DEPTH) >= least) {
            let below = level(entries, entry.depth.min(MAX_DEPTH) + 1, target);
            headings.push(Heading { label: entry.label, target: target(entry.target), below });
        }
        headings
    }
    level(&mut entries.into_iter().peekable(), 0, &target)
}

/// Answers `getTOC` or `viewTOC`. Each heading links to the matching method for `part`, such as `getPage` or
/// `viewPage`.
pub(super) fn write<T: ToString>(
    call: &Call<'_>,
    entries: Vec<Entry<T>>,
    (part, parameter): (&str, &str),
) -> Result<String, DisseminationError> {
    let (form, template) = if is_view(call) { ("view", "contents.html") } else { ("get", "contents.xml") };
    let url = |target: T| call.subject.url_with(&format!("{form}{part}"), [(parameter, &*target.to_string())]);
    call.render(template, &json!({ "frame": frame(call), "headings": nest(entries, url) }))
}

/// Answers `getHeader` with `markup` that is XML, or `viewHeader` with `markup` that is HTML.
pub(super) fn header(call: &Call<'_>, markup: &str) -> Result<String, DisseminationError> {
    let template = if is_view(call) { "reading.html" } else { "wrapped.xml" };
    call.render(template, &json!({ "frame": frame(call), "kind": "header", "markup": markup }))
}

pub(super) fn is_view(call: &Call<'_>) -> bool {
    call.method.name.starts_with("view")
}

/// The template context for the title and navigation links around any page of a book or text.
pub(super) fn frame(call: &Call<'_>) -> serde_json::Value {
    let subject = call.subject;
    json!({
        "label": subject.label(),
        "home": subject.url("getWebView"),
        "contents": subject.url("viewTOC"),
        "header": subject.url("viewHeader"),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn entries_nest_by_depth_even_where_a_level_is_skipped() {
        let entries =
            [1, 0, 2, 1, 0].into_iter().zip(1..).map(|(depth, target)| Entry { label: String::new(), target, depth });
        let shape =
            |headings: &[Heading<u8>]| headings.iter().map(|it| (it.target, it.below.len())).collect::<Vec<_>>();
        assert_eq!(shape(&nest(entries.collect(), |target| target)), [(1, 0), (2, 2), (5, 0)]);
    }
}
