//! Which characters, names and URIs XML allows.

use std::borrow::Cow;

pub(crate) fn is_allowed(c: char) -> bool {
    matches!(c, '\t' | '\n' | '\r' | ' '..='\u{FFFD}' | '\u{10000}'..)
}

/// Text without the characters that XML forbids. Vertical tabs and form feeds, which separate words, become spaces.
pub(crate) fn clean(text: &str) -> Cow<'_, str> {
    if text.chars().all(is_allowed) {
        return Cow::Borrowed(text);
    }
    text.chars().map(|c| if matches!(c, '\u{b}' | '\u{c}') { ' ' } else { c }).filter(|c| is_allowed(*c)).collect()
}

/// Text on one line, with single spaces.
pub(crate) fn collapse(text: &str) -> String {
    text.split_ascii_whitespace().collect::<Vec<_>>().join(" ")
}

/// A label or message on one line, or `None` if it is blank.
pub(crate) fn line(text: &str) -> Option<String> {
    Some(collapse(&clean(text))).filter(|line| !line.is_empty())
}

/// Escapes any text for use as content or a quoted attribute value in XML or HTML. Forbidden characters are dropped.
pub fn escape(text: &str) -> Cow<'_, str> {
    // Both forbidden characters beyond ASCII begin with 0xEF. With no early exit, many bytes are tested at once.
    let may_need_work = |byte: u8| matches!(byte, ..b'\t' | 11..b' ' | b'&' | b'<' | b'>' | b'"' | b'\'' | 0xEF);
    if !text.bytes().fold(false, |found, byte| found | may_need_work(byte)) {
        return Cow::Borrowed(text);
    }
    let mut escaped = String::with_capacity(text.len() + 16);
    for c in clean(text).chars() {
        match c {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            '\'' => escaped.push_str("&#39;"),
            '\r' => escaped.push_str("&#13;"),
            c => escaped.push(c),
        }
    }
    Cow::Owned(escaped)
}

/// Whether validators accept the text as an `xs:anyURI`. They allow spaces and non-ASCII text, but not broken syntax.
pub fn is_uri_reference(text: &str) -> bool {
    let text = text.trim_ascii();
    let escapes_are_whole =
        text.split('%').skip(1).all(|rest| rest.bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2);
    let (head, mut rest) = text.split_at(text.find(['/', '?', '#']).unwrap_or(text.len()));
    let scheme_is_sound = head.split_once(':').is_none_or(|(scheme, _)| {
        scheme.starts_with(|c: char| c.is_ascii_alphabetic())
            && scheme.chars().all(|c| c.is_ascii_alphanumeric() || "+-.".contains(c))
    });
    if let Some(after) = rest.strip_prefix("//").filter(|_| head.is_empty() || head.ends_with(':')) {
        let (authority, path) = after.split_at(after.find(['/', '?', '#']).unwrap_or(after.len()));
        if !is_authority(authority) {
            return false;
        }
        rest = path;
    }
    let brackets = head.contains(['[', ']']) || rest.contains(['[', ']']);
    escapes_are_whole && scheme_is_sound && !brackets && rest.matches('#').count() <= 1
}

fn is_authority(authority: &str) -> bool {
    let (user, place) = authority.split_once('@').unwrap_or(("", authority));
    let (host, port) = match place.strip_prefix('[').and_then(|literal| literal.split_once(']')) {
        Some(parts) => parts,
        None => place.split_at(place.find(':').unwrap_or(place.len())),
    };
    let port_is_sound = port.is_empty()
        || port.strip_prefix(':').is_some_and(|n| n.bytes().all(|b| b.is_ascii_digit()) && n.parse::<u16>().is_ok());
    port_is_sound && !host.contains(['@', '[', ']']) && !user.contains(['[', ']'])
}

/// Whether `xml:lang` accepts the text as a language tag.
pub fn is_language_tag(text: &str) -> bool {
    text.split('-').enumerate().all(|(position, part)| {
        (1..=8).contains(&part.len())
            && part.chars().all(|c| c.is_ascii_alphabetic() || (position > 0 && c.is_ascii_digit()))
    })
}
