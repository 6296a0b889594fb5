//! Finds the web addresses in users' text.

use repo_core::formats::xml::escape;

/// The length of the address that begins `text`, without the punctuation of the sentence around it.
fn address_length(text: &str) -> usize {
    let mut address =
        text.split(|c: char| c.is_whitespace() || c.is_control() || "<>\"“”".contains(c)).next().unwrap_or_default();
    let mut unopened = address.matches(')').count().saturating_sub(address.matches('(').count());
    loop {
        address = address.trim_end_matches(['.', ',', ';', ':', '!', '?', '\'', '’', ']']);
        match address.strip_suffix(')').filter(|_| unopened > 0) {
            Some(shorter) => (address, unopened) = (shorter, unopened - 1),
            None => return address.len(),
        }
    }
}

/// A text as escaped HTML, in which each web address is a link.
pub(super) fn linked(text: &str) -> String {
    let (mut html, mut done) = (String::new(), 0);
    for (start, _) in text.match_indices("http") {
        let has_host =
            |scheme| text[start..].strip_prefix(scheme).is_some_and(|it| it.starts_with(char::is_alphanumeric));
        if start >= done && (has_host("http://") || has_host("https://")) {
            let end = start + address_length(&text[start..]);
            let (before, address) = (escape(&text[done..start]), escape(&text[start..end]));
            html += &format!("{before}<a href=\"{address}\" rel=\"nofollow noreferrer\" dir=\"ltr\">{address}</a>");
            done = end;
        }
    }
    html + &escape(&text[done..])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_address_becomes_a_link() {
        let link = |to| format!("<a href=\"{to}\" rel=\"nofollow noreferrer\" dir=\"ltr\">{to}</a>");
        assert_eq!(
            linked("(See http://a.example/x_(y)?a&b).<i>"),
            format!("(See {}).&lt;i&gt;", link("http://a.example/x_(y)?a&amp;b"))
        );
        assert_eq!(linked("https://a.example/http://b\"x"), link("https://a.example/http://b") + &escape("\"x"));
        assert_eq!(linked("http:// javascript:x"), "http:// javascript:x");
    }
}
