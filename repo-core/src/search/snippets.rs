//! The passage that shows why an object was found.

use std::ops::Range;

use super::syntax::Phrase;
use super::words::pattern;
use super::words::stems::Languages;
use crate::formats::xml::escape;

const BYTES_BEFORE: usize = 80;
const BYTES: usize = 260;

/// A passage of an object's description or full text that matches the query.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Snippet {
    /// The name of a field, or `text` for the words of a file.
    pub field: String,
    /// The passage as escaped HTML, with `<mark>` around each match.
    pub html: String,
    /// Whether it is from the object's label, which a list of hits shows anyway.
    pub is_from_label: bool,
}

/// Some of a query's phrases, and the languages in which one object's words are stemmed.
pub(super) struct Sought<'a> {
    pub(super) phrases: Vec<&'a Phrase>,
    pub(super) languages: Languages,
}

impl Sought<'_> {
    /// The byte range of each match in `text`, in the order in which they end.
    pub(super) fn matches<'a>(&'a self, text: &'a str) -> impl Iterator<Item = Range<usize>> {
        pattern::matches(text, self.phrases.iter().map(|phrase| &phrase.pattern).collect(), self.languages)
    }

    /// The matches in order, with those that overlap made one.
    pub(super) fn merged(mut spans: Vec<Range<usize>>) -> Vec<Range<usize>> {
        spans.sort_by_key(|span| span.start);
        spans.dedup_by(|next, kept| {
            let overlaps = next.start < kept.end;
            kept.end = if overlaps { kept.end.max(next.end) } else { kept.end };
            overlaps
        });
        spans
    }
}

/// The snippet around the first match in `text`, if there is one.
pub(super) fn of(field: &str, text: &str, sought: &Sought<'_>) -> Option<Snippet> {
    let first = sought.matches(text).next()?;
    let Range { start, end } =
        passage_around(text, &first, [BYTES_BEFORE, (BYTES - BYTES_BEFORE).saturating_sub(first.len())]);
    let (passage, mut html, mut done) = (&text[start..end], String::new(), 0);
    for found in Sought::merged(sought.matches(passage).collect()) {
        html += &format!("{}<mark>{}</mark>", escape(&passage[done..found.start]), escape(&passage[found.clone()]));
        done = found.end;
    }
    html += &escape(&passage[done..]);
    let html = html.split_whitespace().collect::<Vec<_>>().join(" ");
    let [before, after] = [start > 0, !text[end..].trim().is_empty()].map(|is_cut| if is_cut { "…" } else { "" });
    Some(Snippet { field: field.to_owned(), html: format!("{before}{html}{after}"), is_from_label: false })
}

/// A match with up to so many bytes before and after it. It is cut between words, in scripts that have spaces.
pub(super) fn passage_around(text: &str, found: &Range<usize>, [before, after]: [usize; 2]) -> Range<usize> {
    let [start, end] = [found.start.saturating_sub(before), found.end + after].map(|at| text.floor_char_boundary(at));
    let first_space = text[start..found.start].find(char::is_whitespace).filter(|_| start > 0);
    let last_space = text[found.end..end].rfind(char::is_whitespace).filter(|_| end < text.len());
    first_space.map_or(start, |space| start + space)..last_space.map_or(end, |space| found.end + space)
}

#[cfg(test)]
mod tests {
    use super::super::syntax::parse;

    fn snippet(query: &str, text: &str) -> Option<String> {
        let clause = parse(query, false).unwrap();
        super::of("text", text, &super::Sought { phrases: clause.phrases(), languages: Default::default() })
            .map(|snippet| snippet.html)
    }

    #[test]
    fn what_matched_is_marked_as_it_was_written_and_all_else_stays_text() {
        assert_eq!(
            snippet("etang mil*", "<b>Étang\n & Mills").unwrap(),
            "&lt;b&gt;<mark>Étang</mark> &amp; <mark>Mills</mark>"
        );
        assert_eq!(snippet("京都", "東京と京都").unwrap(), "東京と<mark>京都</mark>");
        assert_eq!(snippet("\"old mill\" -new", "An old, new mill"), None);
        let long = snippet("weir", &format!("{0}weir {0}", "é word ".repeat(99))).unwrap();
        assert!(
            long.starts_with('…') && long.ends_with('…') && long.contains(" <mark>weir</mark> ") && long.len() < 300
        );
    }
}
