//! Tells staff where an object's inherited rules come from, and how much a collection's rule would reach.

use std::collections::HashSet;

use crate::access::rule::VisibilityKey;
use crate::model::object::Place;
use crate::repository::Repository;
use crate::store::Scope;
use crate::{AccessRule, Error, Object, Role, State};

/// Counting stops here, so that the page of a very large collection still opens quickly.
const MAX_COUNTED: usize = 100_000;

/// An access rule that an object inherits, and where it comes from.
#[derive(Debug)]
#[non_exhaustive]
pub struct InheritedRule {
    /// The collection or whole that passes the rule down, at any level above the object.
    pub from: Object,
    /// The rule as it is passed down.
    pub rule: AccessRule,
    /// Whether `from` is a whole that hides its parts because it is not published.
    pub is_by_state: bool,
}

/// Counts of the objects in a collection and in the collections within it. Their parts are not counted.
#[derive(Debug, Default, serde::Serialize)]
#[non_exhaustive]
pub struct Contents {
    /// How many objects there are, in any state.
    pub all: usize,
    /// How many of the objects the public may view.
    pub public: usize,
    /// Counting stopped at its limit, so the true counts may be higher.
    pub is_partial: bool,
}

impl Repository {
    /// Every rule that an object inherits from the collections and wholes above it. For staff.
    pub async fn inherited_rules(&self, object: &Object) -> Result<Vec<InheritedRule>, Error> {
        object.caller.require(Role::Editor)?;
        let (mut above, mut seen, mut found) = (Vec::from_iter(object.record.containers()), HashSet::new(), Vec::new());
        while let Some((pid, place)) = above.pop() {
            let Some(from) = self.find(&object.caller, &pid).await?.filter(|_| pid != *object.pid()) else { continue };
            if seen.insert(pid) {
                above.extend(from.record.containers());
            }
            let Some(rule) = from.record.rule_passed_to(place) else { continue };
            let is_by_state = from.state() != State::Published && (place == Place::Part || !from.is_collection());
            if !found.iter().any(|it: &InheritedRule| it.from.pid() == from.pid() && it.rule == rule) {
                found.push(InheritedRule { from, rule, is_by_state });
            }
        }
        Ok(found)
    }

    /// Counts the objects in a collection, at any depth. For staff.
    pub async fn contents(&self, collection: &Object) -> Result<Contents, Error> {
        collection.caller.require(Role::Editor)?;
        let pids = async |scope, visibility_keys: &[VisibilityKey]| {
            self.catalog.pids(scope, visibility_keys.to_vec(), None, MAX_COUNTED).await
        };
        let collections = HashSet::<_>::from_iter(pids(Scope::Collections, &VisibilityKey::OF_STAFF).await?);
        let (mut waiting, mut all, mut public) = (vec![collection.pid().clone()], HashSet::new(), HashSet::new());
        while all.len() < MAX_COUNTED
            && let Some(parent) = waiting.pop()
        {
            public.extend(pids(Scope::Members(parent.clone()), &[VisibilityKey::Public]).await?);
            let members = pids(Scope::Members(parent), &VisibilityKey::OF_STAFF).await?;
            waiting.extend(members.into_iter().filter(|pid| all.insert(pid.clone()) && collections.contains(pid)));
        }
        let is_partial = all.len().max(collections.len()) >= MAX_COUNTED;
        Ok(Contents { all: all.len(), public: public.len(), is_partial })
    }
}
