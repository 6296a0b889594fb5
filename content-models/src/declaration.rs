//! Parses administrators' declarations, with errors that give the line of the fault.

use serde::de::DeserializeOwned;

use crate::ModelError;

pub(crate) fn from_toml<T: DeserializeOwned>(text: &str) -> Result<T, String> {
    toml::from_str(text).map_err(|error| {
        let line = error.span().and_then(|span| text.get(..span.start)).map(|before| before.matches('\n').count() + 1);
        format!("line {}: {:.400}", line.unwrap_or(1), error.message())
    })
}

/// Parses the declaration of a structoid type, an interface or a mechanism, in TOML or as the same keys in JSON.
pub fn read_declaration<T: DeserializeOwned>(text: &str) -> Result<T, ModelError> {
    match text.trim_start().chars().next() {
        None => Err("it is empty".to_owned()),
        Some('{') => serde_json::from_str(text).map_err(|error| format!("{:.400}", error.to_string())),
        Some(_) => from_toml(text),
    }
    .map_err(ModelError::BadDeclaration)
}

/// The first name that occurs twice.
pub(crate) fn repeated<'a>(names: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let mut seen = std::collections::HashSet::new();
    names.into_iter().find(|name| !seen.insert(*name))
}

/// Whether `pattern` is `type/subtype`, `type/*` or `*/*`, in lower case.
pub(crate) fn is_media_pattern(pattern: &str) -> bool {
    let example = if pattern == "*/*" { "any/any".into() } else { pattern.replace("/*", "/any") };
    example.parse::<repo_core::MediaType>().is_ok_and(|parsed| parsed.as_str() == example)
        && pattern.find('*').is_none_or(|_| pattern.ends_with("/*"))
}
