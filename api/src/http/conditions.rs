//! Entity tags, and the conditions that name them.

use std::fmt::{Display, Write};

use actix_web::http::header::{HeaderMap, HeaderName, IF_MATCH, IF_NONE_MATCH};

pub(super) fn entity_tag(tag: impl Display) -> String {
    let mut text = String::with_capacity(66);
    let _ = write!(text, "\"{tag}\"");
    text
}

/// A request's `If-Match` and `If-None-Match`.
pub(super) struct Conditions {
    one_of: Option<Vec<String>>,
    none_of: Option<Vec<String>>,
}

impl Conditions {
    /// A tag counts without its quotes, which shells strip, and with the `W/` that compressing proxies add.
    pub(super) fn of(headers: &HeaderMap) -> Self {
        let tags = |name: HeaderName| {
            let listed = headers.get_all(&name).flat_map(|value| value.to_str().unwrap_or_default().split(','));
            let bare = listed.map(|tag| tag.trim().trim_start_matches("W/").trim_matches('"').to_owned());
            headers.contains_key(&name).then(|| bare.collect())
        };
        Self { one_of: tags(IF_MATCH), none_of: tags(IF_NONE_MATCH) }
    }

    /// `current` holds the tags that stand for the resource now, and is empty if it does not exist.
    pub(super) fn allow_write(&self, current: &[String]) -> bool {
        self.matches(current) && !self.client_holds(current)
    }

    pub(super) fn matches(&self, current: &[String]) -> bool {
        self.one_of.as_ref().is_none_or(|listed| any_of(listed, current))
    }

    /// Whether `If-Match` lists this very tag.
    pub(super) fn names(&self, tag: &str) -> bool {
        self.one_of.iter().flatten().any(|given| given == tag)
    }

    pub(super) fn client_holds(&self, current: &[String]) -> bool {
        self.none_of.as_ref().is_some_and(|listed| any_of(listed, current))
    }
}

fn any_of(listed: &[String], current: &[String]) -> bool {
    current.iter().any(|tag| listed.iter().any(|given| given == "*" || given == tag))
}
