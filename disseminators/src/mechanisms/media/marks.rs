//! Marks a query's words in the text of a web page.

use repo_core::formats::xml::escape;
use repo_core::search::Terms;

/// A text as HTML, with `<mark>` around each match.
pub(crate) fn in_text(text: &str, terms: Option<&Terms>) -> String {
    let (mut html, mut done) = (String::new(), 0);
    for found in terms.map(|terms| terms.find(text)).unwrap_or_default() {
        html.extend([&*escape(&text[done..found.span.start]), "<mark>", &escape(&text[found.span.clone()]), "</mark>"]);
        done = found.span.end;
    }
    html + &escape(&text[done..])
}

/// Marks the matches in markup that we wrote, in which `>` is always escaped. The first gets the ID `found`. A phrase
/// is marked only if no tag lies within it.
pub(crate) fn in_markup(markup: &str, terms: &Terms) -> String {
    let mut html = String::with_capacity(markup.len());
    for piece in markup.split_inclusive('>') {
        let (text, tag) = piece.split_at(piece.find('<').unwrap_or(piece.len()));
        // Each reference becomes as many spaces, so that none is taken for a word and every position stays.
        let mut is_in_reference = false;
        let blanked = String::from_iter(text.chars().map(|c| {
            let is_blanked = (is_in_reference || c == '&') && c.is_ascii();
            is_in_reference = is_blanked && c != ';';
            if is_blanked { ' ' } else { c }
        }));
        let mut done = 0;
        for found in terms.find(&blanked) {
            html.extend([&text[done..found.span.start], "<mark>", &text[found.span.clone()], "</mark>"]);
            done = found.span.end;
        }
        html.extend([&text[done..], tag]);
    }
    html.replacen("<mark>", "<mark id=\"found\">", 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_text_is_marked_and_it_stays_text() {
        let terms =
            Terms::of("mill amp \"salt sand\"", repo_core::formats::languages::Language::ENGLISH, false).unwrap();
        assert_eq!(
            in_markup("<p class=\"mill\">Mill &amp; salt &amp; sand</p>mill", &terms),
            "<p class=\"mill\"><mark id=\"found\">Mill</mark> &amp; <mark>salt &amp; sand</mark></p><mark>mill</mark>"
        );
        assert_eq!(in_text("<b>mill", Some(&terms)), "&lt;b&gt;<mark>mill</mark>");
    }
}
