//! Where identifiers can be looked up.

use repo_core::is_web_address;

/// The resolver of each kind of identifier that has one: its type, how its values begin, and what to put before them.
const RESOLVERS: [(&str, &str, &str); 5] = [
    ("doi", "doi:", "https://doi.org/"),
    ("hdl", "hdl:", "https://hdl.handle.net/"),
    ("oclc", "(ocolc)", "https://www.worldcat.org/oclc/"),
    ("", "ark:", "https://n2t.net/ark:"),
    ("", "urn:nbn:", "https://nbn-resolving.org/urn:nbn:"),
];

/// Where an identifier can be looked up, if it is of a kind that has a resolver.
pub(crate) fn resolver_of(identifier: &str, kind: Option<&str>) -> Option<String> {
    let is_doi = identifier
        .strip_prefix("10.")
        .and_then(|it| it.split_once('/'))
        .is_some_and(|(owner, _)| owner.len() >= 4 && owner.chars().all(|c| c.is_ascii_digit() || c == '.'));
    let kind = if is_doi { Some("doi") } else { kind };
    RESOLVERS.into_iter().filter(|_| !is_web_address(identifier)).find_map(|(own, start, resolver)| {
        let prefixed = identifier.split_at_checked(start.len()).filter(|(given, _)| given.eq_ignore_ascii_case(start));
        let rest = prefixed
            .map(|(_, rest)| rest)
            .or(kind.filter(|kind| kind.eq_ignore_ascii_case(own)).map(|_| identifier))?;
        // Catalogues put `ocm`, `ocn` or `on` before an OCLC number.
        let rest = if own == "oclc" { rest.trim_start_matches(|c: char| !c.is_ascii_digit()) } else { rest };
        let pieces = rest.trim().split('/').map(|piece| crate::settings::addresses::encode(piece).to_string());
        Some(format!("{resolver}{}", Vec::from_iter(pieces).join("/")))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_identifier_leads_to_its_resolver() {
        for (identifier, kind, expected) in [
            ("10.1000/a<b>#1", None, Some("https://doi.org/10.1000/a%3Cb%3E%231")),
            ("DOI: 10.1000/x", None, Some("https://doi.org/10.1000/x")),
            ("1765/9", Some("hdl"), Some("https://hdl.handle.net/1765/9")),
            ("ark:/12345/x", None, Some("https://n2t.net/ark:/12345/x")),
            ("ocn123", Some("oclc"), Some("https://www.worldcat.org/oclc/123")),
            ("10.5/box", Some("local"), None),
        ] {
            assert_eq!(resolver_of(identifier, kind).as_deref(), expected);
        }
    }
}
