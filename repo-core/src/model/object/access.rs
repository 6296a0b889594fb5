//! The access decision that every API relies on: who sees an object.
//!
//! It never reads the clock. An embargo holds until a change lifts it, so lists, harvests and a replay of the journal
//! always agree.

use super::pages::PageViewers;
use super::{ObjectRecord, Place};
use crate::access::rule::VisibilityKey;
use crate::fedora::properties::Activity;
use crate::{AccessRule, Audience, Caller, DatastreamId, State};

impl ObjectRecord {
    pub(crate) fn is_seen_by(&self, caller: &Caller) -> bool {
        caller.is_staff()
            || (self.status.state == State::Published && self.access.in_force().viewers().includes(caller))
    }

    pub(crate) fn is_public(&self) -> bool {
        self.is_seen_by(&Caller::ANONYMOUS)
    }

    /// Whether a caller who sees the object also sees this datastream. DC is shown even if it is not active.
    pub(super) fn shows(&self, id: &DatastreamId, caller: &Caller, pages: &PageViewers) -> bool {
        let is_active = self.state_of(id) == Activity::Active || *id == DatastreamId::DC;
        let is_admitted = || {
            let own = self.access.datastreams.get(id).map(AccessRule::viewers);
            own.into_iter().chain(pages.of_text(id)).all(|viewers| viewers.includes(caller))
        };
        caller.is_staff() || (is_active && !self.is_policy(id) && is_admitted())
    }

    /// Returns a test of whether a datastream is hidden from any of the callers who may see the object.
    pub(crate) fn keeps_back(&self) -> impl Fn(&DatastreamId) -> bool {
        let pages = PageViewers::of(self);
        move |id| !self.shows(id, &Caller::ANONYMOUS, &pages)
    }

    /// Whether the datastream is an access policy. Its ID is not enough: a collecting policy in PDF may have that ID
    /// too.
    pub(super) fn is_policy(&self, id: &DatastreamId) -> bool {
        id.names_policy()
            && self.datastreams.get(id).is_some_and(|it| it.file.profile.is_some() || it.file.media_type.is_xml())
    }

    /// A whole always passes its rule to its parts, and hides them while it is not published. A collection passes its
    /// rule to its members if the rule says so.
    pub(crate) fn rule_passed_to(&self, place: Place) -> Option<AccessRule> {
        let own = &self.access.own;
        let rule = match place {
            Place::Member if self.model.is_collection => own.apply_to_members.then(|| own.clone())?,
            _ if self.status.state == State::Published => own.clone(),
            _ => AccessRule { view: Audience::Staff, ..own.clone() },
        };
        Some(rule).filter(|rule| !rule.is_empty())
    }

    /// Who at most may view the object's members or parts, and all that is below them.
    pub(crate) fn viewers_below(&self, place: Place) -> Audience {
        self.rule_passed_to(place).unwrap_or_default().and(&self.access.inherited).viewers().clone()
    }

    /// Whether the object's members or parts inherit any rule, from the object itself or from above it.
    pub(crate) fn guards(&self, place: Place) -> bool {
        self.rule_passed_to(place).is_some() || !self.access.inherited.is_empty()
    }

    pub(crate) fn visibility_keys(&self) -> Vec<VisibilityKey> {
        match self.status.state {
            State::Draft => vec![VisibilityKey::Draft],
            State::Withdrawn => vec![VisibilityKey::Withdrawn],
            State::Published => VisibilityKey::of_audience(self.access.in_force().viewers()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Role, Timestamp};

    #[test]
    fn visibility_keys_agree_with_the_decision_and_two_rules_never_let_in_more_than_either() {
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
                let is_listed =
                    record.visibility_keys().iter().any(|visibility| caller.visibility_keys().contains(visibility));
                assert_eq!(is_listed, record.is_seen_by(caller), "{caller:?} {record:?}");
                let both = own.viewers().includes(caller) && inherited.viewers().includes(caller);
                let are_disjoint = own.view.and(&inherited.view) == Audience::Staff;
                assert!(is_listed == both || (both && (are_disjoint || state != State::Published)));
            }
        }
    }
}
