//! The other sites that a result shows pictures or recordings from. Its content security policy must name them.

use std::collections::BTreeSet;

use repo_core::{AccessPoint, Structoid};
use reqwest::Url;

/// The most origins that one result's policy lists.
const MAX_SITES: usize = 20;

/// The distinct origins of some addresses, leaving out any with characters that are unsafe in a content security
/// policy.
pub(crate) fn sites<'a>(addresses: impl Iterator<Item = &'a str>) -> Vec<String> {
    let origins = addresses.filter_map(|url| Some(Url::parse(url).ok()?.origin().ascii_serialization()));
    let is_plain = |origin: &String| origin.chars().all(|c| c.is_ascii_alphanumeric() || ":/.-".contains(c));
    BTreeSet::from_iter(origins.filter(is_plain)).into_iter().take(MAX_SITES).collect()
}

/// The origins of the URLs that a structoid's roles point at.
pub(crate) fn role_sites(structoid: &Structoid) -> Vec<String> {
    sites(structoid.all_roles().filter_map(|point: &AccessPoint| point.url.as_deref()))
}
