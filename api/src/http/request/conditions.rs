//! Entity tags, and the headers of conditional requests.

use std::fmt::{Display, Write};
use std::time::SystemTime;

use actix_web::http::header::{
    HeaderMap, HeaderName, HttpDate, IF_MATCH, IF_MODIFIED_SINCE, IF_NONE_MATCH, IF_UNMODIFIED_SINCE,
};
use repo_core::Timestamp;

use crate::http::problem::{Code, Problem};

pub(crate) fn entity_tag(tag: impl Display) -> String {
    let mut text = String::with_capacity(66);
    let _ = write!(text, "\"{tag}\"");
    text
}

/// A request's `If-Match`, `If-None-Match`, `If-Modified-Since` and `If-Unmodified-Since`.
pub(crate) struct Conditions {
    one_of: Option<Vec<String>>,
    none_of: Option<Vec<String>>,
    /// The last millisecond of the second that `If-Unmodified-Since` names.
    pub(crate) unmodified_since: Option<Timestamp>,
    modified_since: Option<Timestamp>,
}

impl Conditions {
    /// Parses the headers.
    /// A tag is accepted without its quotes, which shells strip, and with the `W/` that compressing proxies add.
    pub(crate) fn of(headers: &HeaderMap) -> Self {
        let tags = |name: HeaderName| {
            let listed = headers.get_all(&name).flat_map(|value| value.to_str().unwrap_or_default().split(','));
            let bare = listed.map(|tag| tag.trim().trim_start_matches("W/").trim_matches('"').to_owned());
            headers.contains_key(&name).then(|| bare.collect())
        };
        // HTTP requires a date to be ignored if it is not an HTTP date, or comes with a condition on the tag.
        let date = |name: HeaderName, on_tag: HeaderName| {
            let date = headers.get(name).filter(|_| !headers.contains_key(on_tag))?;
            end_of_second(date.to_str().ok()?.trim().parse().ok()?)
        };
        Self {
            one_of: tags(IF_MATCH),
            none_of: tags(IF_NONE_MATCH),
            unmodified_since: date(IF_UNMODIFIED_SINCE, IF_MATCH),
            modified_since: date(IF_MODIFIED_SINCE, IF_NONE_MATCH),
        }
    }

    /// Whether `If-Modified-Since` shows that the client has a resource that last changed at `modified`.
    pub(crate) fn client_holds_as_of(&self, modified: Timestamp) -> bool {
        self.modified_since.is_some_and(|since| modified <= since)
    }

    /// Whether `If-Unmodified-Since` is absent, or holds for a resource last changed at `modified`.
    pub(crate) fn is_unmodified(&self, modified: Timestamp) -> bool {
        self.unmodified_since.is_none_or(|since| modified <= since)
    }

    pub(crate) fn require_unmodified(&self, modified: Timestamp) -> Result<(), Problem> {
        let changed = || Code::PreconditionFailed.because(format_args!("the resource was changed at {modified}"));
        self.is_unmodified(modified).then_some(()).ok_or_else(changed)
    }

    /// Whether `If-Match` and `If-None-Match` both allow a write.
    /// `current` holds the resource's current tags, and is empty if the resource does not exist.
    pub(crate) fn allow_write(&self, current: &[String]) -> bool {
        self.matches(current) && !self.client_holds(current)
    }

    pub(crate) fn matches(&self, current: &[String]) -> bool {
        self.one_of.as_ref().is_none_or(|listed| any_of(listed, current))
    }

    /// Whether `If-Match` lists exactly this tag. `*` does not count.
    pub(crate) fn names(&self, tag: &str) -> bool {
        self.one_of.iter().flatten().any(|given| given == tag)
    }

    pub(crate) fn client_holds(&self, current: &[String]) -> bool {
        self.none_of.as_ref().is_some_and(|listed| any_of(listed, current))
    }
}

fn end_of_second(date: HttpDate) -> Option<Timestamp> {
    let start = SystemTime::from(date).duration_since(SystemTime::UNIX_EPOCH).ok()?;
    Some(Timestamp::from_millis(start.as_millis().try_into().ok()?).plus_millis(999))
}

fn any_of(listed: &[String], current: &[String]) -> bool {
    current.iter().any(|tag| listed.iter().any(|given| given == "*" || given == tag))
}
