//! Access rules.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub use crate::access::embargo::EmbargoEnd;
pub(crate) use crate::access::visibility::VisibilityKey;
use crate::{Audience, DatastreamId, Revision, Timestamp};

/// Who may see an object or one of its datastreams. The default restricts nothing.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct AccessRule {
    /// Who may know that the object or datastream exists, and view it at up to screen size.
    pub view: Audience,
    /// Which of the viewers may also have originals, and pictures above screen size.
    pub full: Audience,
    /// Which of the viewers may have superseded versions. If unset, inherited rules decide, or else the repository's
    /// default.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub history: Option<Audience>,
    /// Until this time, only staff may view the object or datastream.
    pub embargo_until: Option<EmbargoEnd>,
    /// On a collection: the rule also applies to everything in the collection, now or later.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub apply_to_members: bool,
}

impl AccessRule {
    /// Whether the rule leaves all current versions open to the public.
    pub fn is_open(&self) -> bool {
        self.view == Audience::Public && self.full == Audience::Public && self.embargo_until.is_none()
    }

    /// Whether the rule is open and has no `history` audience either.
    pub fn is_empty(&self) -> bool {
        self.is_open() && self.history.is_none()
    }

    /// Combines two rules into one that is at least as strict as each.
    pub(crate) fn and(&self, other: &Self) -> Self {
        Self {
            view: self.view.and(&other.view),
            full: self.full.and(&other.full),
            history: self.history.iter().chain(&other.history).cloned().reduce(|own, other| own.and(&other)),
            embargo_until: self.embargo_until.max(other.embargo_until),
            apply_to_members: false,
        }
    }

    /// Who may view at present: only staff while an embargo is set, or else `view`.
    pub fn viewers(&self) -> &Audience {
        if self.embargo_until.is_some() { &Audience::Staff } else { &self.view }
    }

    /// This rule, without its embargo if that has ended by `now`.
    pub(crate) fn at(&self, now: Timestamp) -> Self {
        Self { embargo_until: self.embargo_until.filter(|end| end.time() > now), ..self.clone() }
    }
}

/// All the rules that bear on one object.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Access {
    pub(crate) own: AccessRule,
    /// The rule passed down by the collections and wholes above the object. The catalog derives it, so no change
    /// records it.
    pub(crate) inherited: AccessRule,
    /// The rules inherited earlier, oldest first. With the object's changes, they tell who could see it at any time.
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

    /// The rule that the object inherited at some past moment. `had_ended` says whether a former rule had been replaced
    /// by then.
    pub(crate) fn inherited_when(&self, had_ended: impl Fn(&FormerRule) -> bool) -> &AccessRule {
        let former = self.inherited_before.get(self.inherited_before.partition_point(had_ended));
        former.map_or(&self.inherited, |former| &former.rule)
    }

    /// When the earliest embargo on the object or its datastreams ends. Inherited embargoes do not count.
    pub(crate) fn next_lifting(&self) -> Option<Timestamp> {
        self.datastreams.values().chain([&self.own]).filter_map(|rule| rule.embargo_until).min().map(EmbargoEnd::time)
    }
}
