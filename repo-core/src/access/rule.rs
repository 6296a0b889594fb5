//! Access rules.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::Audience;
pub use crate::access::embargo::EmbargoEnd;
pub(crate) use crate::access::visibility::VisibilityKey;
use crate::{DatastreamId, Revision, Timestamp};

/// The default restricts nothing.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct AccessRule {
    /// Who may know of it, and have it at up to screen size.
    pub view: Audience,
    /// Who of those may also have originals, and all that is larger.
    pub full: Audience,
    /// Who of those may have superseded versions. Without it, the rules above decide, or else the repository's default.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub history: Option<Audience>,
    /// Until then it is for staff only.
    pub embargo_until: Option<EmbargoEnd>,
    /// On a collection: the rule also holds for all that is in it, now or later.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub apply_to_members: bool,
}

impl AccessRule {
    /// Whether it keeps nothing that is current from the public.
    pub fn is_open(&self) -> bool {
        self.view == Audience::Public && self.full == Audience::Public && self.embargo_until.is_none()
    }

    /// Whether it says nothing, even of superseded versions.
    pub fn is_empty(&self) -> bool {
        self.is_open() && self.history.is_none()
    }

    /// The rule that two make together.
    pub(crate) fn and(&self, other: &Self) -> Self {
        Self {
            view: self.view.and(&other.view),
            full: self.full.and(&other.full),
            history: self.history.iter().chain(&other.history).cloned().reduce(|own, other| own.and(&other)),
            embargo_until: self.embargo_until.max(other.embargo_until),
            apply_to_members: false,
        }
    }

    /// Who may view it now.
    pub fn viewers(&self) -> &Audience {
        if self.embargo_until.is_some() { &Audience::Staff } else { &self.view }
    }

    /// Without its embargo, if that has run out.
    pub(crate) fn at(&self, now: Timestamp) -> Self {
        Self { embargo_until: self.embargo_until.filter(|end| end.time() > now), ..self.clone() }
    }
}

/// All the rules that bear on one object.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Access {
    pub(crate) own: AccessRule,
    /// What the collections and wholes above it pass down. The catalog works it out, so it is in no change.
    pub(crate) inherited: AccessRule,
    /// What it inherited before, oldest first. With its own changes, that tells who could see it at any time.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) inherited_before: Vec<FormerRule>,
    /// A rule outlives its datastream, so that a new version under the same ID is guarded too.
    pub(crate) datastreams: BTreeMap<DatastreamId, AccessRule>,
}

/// An inherited rule, and the change that replaced it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct FormerRule {
    pub(crate) rule: AccessRule,
    pub(crate) until: Revision,
    pub(crate) time: Timestamp,
}

impl Access {
    pub(crate) fn is_default(&self) -> bool {
        *self == Self::default()
    }

    pub(crate) fn in_force(&self) -> Cow<'_, AccessRule> {
        if self.inherited.is_empty() { Cow::Borrowed(&self.own) } else { Cow::Owned(self.own.and(&self.inherited)) }
    }

    /// What it inherited at a moment. `had_ended` says whether a former rule had been replaced by then.
    pub(crate) fn inherited_when(&self, had_ended: impl Fn(&FormerRule) -> bool) -> &AccessRule {
        let former = self.inherited_before.get(self.inherited_before.partition_point(had_ended));
        former.map_or(&self.inherited, |former| &former.rule)
    }

    /// When the first of its own embargoes runs out.
    pub(crate) fn next_lifting(&self) -> Option<Timestamp> {
        self.datastreams.values().chain([&self.own]).filter_map(|rule| rule.embargo_until).min().map(EmbargoEnd::time)
    }
}
