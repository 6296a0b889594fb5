//! Access rules, and the one decision that every face relies on.
//!
//! The decision never reads the clock. An embargo holds until a change lifts it, so lists, harvests and a replay of the
//! journal always agree.

mod audience;
mod embargo;
mod shelf;

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub use self::audience::Audience;
pub(crate) use self::audience::MAX_GROUPS;
pub use self::embargo::EmbargoEnd;
pub(crate) use self::shelf::Shelf;
use crate::fedora::Activity;
use crate::object::ObjectRecord;
use crate::{Caller, DatastreamId, State, Timestamp};

/// The default restricts nothing.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct AccessRule {
    /// Who may know of it, and have it at up to screen size.
    pub view: Audience,
    /// Who of those may also have originals, and all that is larger.
    pub full: Audience,
    /// Until then it is for staff only.
    pub embargo_until: Option<EmbargoEnd>,
    /// On a collection: the rule also holds for all that is in it, now or later.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub apply_to_members: bool,
}

impl AccessRule {
    pub fn is_open(&self) -> bool {
        self.view == Audience::Public && self.full == Audience::Public && self.embargo_until.is_none()
    }

    /// The rule that two make together.
    pub(crate) fn and(&self, other: &Self) -> Self {
        Self {
            view: self.view.and(&other.view),
            full: self.full.and(&other.full),
            embargo_until: self.embargo_until.max(other.embargo_until),
            apply_to_members: false,
        }
    }

    /// Who may view it now.
    pub(crate) fn viewers(&self) -> &Audience {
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
    /// A rule outlives its datastream, so that a new version under the same ID is guarded too.
    pub(crate) datastreams: BTreeMap<DatastreamId, AccessRule>,
}

impl Access {
    pub(crate) fn is_default(&self) -> bool {
        *self == Self::default()
    }

    pub(crate) fn in_force(&self) -> Cow<'_, AccessRule> {
        if self.inherited.is_open() { Cow::Borrowed(&self.own) } else { Cow::Owned(self.own.and(&self.inherited)) }
    }

    /// When the first of its own embargoes runs out.
    pub(crate) fn next_lifting(&self) -> Option<Timestamp> {
        self.datastreams.values().chain([&self.own]).filter_map(|rule| rule.embargo_until).min().map(EmbargoEnd::time)
    }
}

impl ObjectRecord {
    pub(crate) fn is_seen_by(&self, caller: &Caller) -> bool {
        caller.is_staff()
            || (self.status.state == State::Published && self.access.in_force().viewers().includes(caller))
    }

    pub(crate) fn is_public(&self) -> bool {
        self.is_seen_by(&Caller::ANONYMOUS)
    }

    /// Whether a datastream is hidden from any who may see the object.
    pub(crate) fn keeps_back(&self, id: &DatastreamId) -> bool {
        self.state_of(id) != Activity::Active
            || self.access.datastreams.get(id).is_some_and(|rule| *rule.viewers() != Audience::Public)
    }

    /// A whole always passes its rule to its parts, and a collection to its members if the rule says so.
    pub(crate) fn rule_passed_down(&self) -> Option<&AccessRule> {
        Some(&self.access.own).filter(|rule| !rule.is_open() && (rule.apply_to_members || !self.model.is_collection))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Role;

    #[test]
    fn shelves_agree_with_the_decision_and_two_rules_never_let_in_more_than_either() {
        let audiences = [r#""public""#, r#""signed-in""#, r#""staff""#, r#"["a"]"#, r#"["a","b"]"#, r#"["b"]"#, "[]"];
        let rules: Vec<AccessRule> = (audiences.iter())
            .flat_map(|view| {
                ["null", r#""2999-01-01""#].map(|end| format!(r#"{{"view":{view},"embargo_until":{end}}}"#))
            })
            .map(|json| serde_json::from_str(&json).unwrap())
            .collect();
        let reader = |groups: &[&str]| Caller::member("r", Role::Reader, groups.iter().map(|it| it.parse().unwrap()));
        let callers = [Caller::ANONYMOUS, reader(&[]), reader(&["a"]), reader(&["a", "b"]), Caller::system()];
        let mut record = ObjectRecord::blank("t:1".parse().unwrap(), Timestamp::EPOCH);
        for (own, inherited) in rules.iter().flat_map(|own| rules.iter().map(move |inherited| (own, inherited))) {
            for (state, caller) in State::ALL.into_iter().flat_map(|state| callers.iter().map(move |it| (state, it))) {
                (record.status.state, record.access.own, record.access.inherited) =
                    (state, own.clone(), inherited.clone());
                let is_shelved = record.shelves().iter().any(|shelf| caller.shelves().contains(shelf));
                assert_eq!(is_shelved, record.is_seen_by(caller), "{caller:?} {record:?}");
                let both = own.viewers().includes(caller) && inherited.viewers().includes(caller);
                let are_disjoint = own.view.and(&inherited.view) == Audience::Staff;
                assert!(is_shelved == both || (both && (are_disjoint || state != State::Published)));
            }
        }
    }
}
