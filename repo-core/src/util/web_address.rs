//! Web addresses in users' text.

/// Whether `text` is an HTTP or HTTPS URL without control characters, to which a reader can safely be sent.
pub fn is_web_address(text: &str) -> bool {
    let rest = text.split_once("://").filter(|(scheme, _)| ["http", "https"].contains(&&*scheme.to_ascii_lowercase()));
    rest.is_some_and(|(_, rest)| !rest.is_empty() && !rest.contains(char::is_control))
}
