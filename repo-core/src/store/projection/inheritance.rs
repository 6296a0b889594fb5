//! Propagates access rules from collections to members, and rules and states from wholes to parts. This is part of
//! applying a change, so a rule reaches every member or none, and no member that joins meanwhile can miss it.

use std::collections::HashSet;
use std::sync::Arc;

use super::listings::relist_members;
use super::{BATCH, IndexUpdate, ProjectionStore, Relisting};
use crate::access::rule::{FormerRule, VisibilityKey};
use crate::model::change::Change;
use crate::model::object::{ObjectRecord, Place};
use crate::store::{EventKind, StoreError};
use crate::{AccessRule, Pid};

/// Computes the rule that an object inherits. It reads only the ancestors' own rules, not their inherited ones, so that
/// objects in a cycle cannot keep a removed rule alive among themselves.
pub(super) fn inherited_by(store: &dyn ProjectionStore, record: &ObjectRecord) -> Result<AccessRule, StoreError> {
    let (mut rule, mut above, mut seen) = (AccessRule::default(), Vec::from_iter(record.containers()), HashSet::new());
    while let Some((pid, place)) = above.pop() {
        let Some(container) = store.object(&pid)?.filter(|_| pid != record.pid) else { continue };
        container.rule_passed_to(place).iter().for_each(|passed| rule = rule.and(passed));
        if seen.insert(pid) {
            above.extend(container.containers());
        }
    }
    Ok(rule)
}

/// Sets the rule that an object inherits from this change on, and records the previous one if it differs.
pub(super) fn inherit(record: &mut ObjectRecord, rule: AccessRule, change: &Change) {
    let rule = std::mem::replace(&mut record.access.inherited, rule);
    if rule != record.access.inherited {
        record.access.inherited_before.push(FormerRule { rule, until: change.revision, time: change.committed() });
    }
}

/// Updates every descendant of `top`, if the change has altered what they inherit. `records` holds the record of `top`
/// before and after the change.
pub(super) fn pass_on(
    store: &dyn ProjectionStore,
    top: &Pid,
    records: [Option<&ObjectRecord>; 2],
    change: &Change,
) -> Result<(), StoreError> {
    let is_altered = |place| {
        let [before, after] = records.map(|record| {
            let inherited = record.map(|record| &record.access.inherited).filter(|rule| !rule.is_empty());
            (record.and_then(|record| record.rule_passed_to(place)), inherited)
        });
        before != after
    };
    // Publishing a collection alters nothing for its members, and they can be millions.
    let reaches_members = is_altered(Place::Member);
    if reaches_members || is_altered(Place::Part) { pass_down(store, top, reaches_members, change) } else { Ok(()) }
}

/// Updates the descendants with one index update each, so that a large collection does not hold up readers.
fn pass_down(store: &dyn ProjectionStore, top: &Pid, reaches_members: bool, change: &Change) -> Result<(), StoreError> {
    let (mut waiting, mut seen, mut collections) = (vec![top.clone()], HashSet::from([top.clone()]), Vec::new());
    while !waiting.is_empty() {
        let containers = waiting.split_off(waiting.len().saturating_sub(BATCH));
        let mut below = store.parts_of(&containers)?;
        if reaches_members || containers != std::slice::from_ref(top) {
            below.extend(store.members_of(&containers, &VisibilityKey::OF_STAFF)?);
        }
        below.retain(|pid| seen.insert(pid.clone()));
        for batch in below.chunks(BATCH) {
            store.expect(batch)?;
            for pid in batch {
                if let Some(before) = store.object(pid)?
                    && inherit_anew(store, &before, change)?
                    && before.model.is_collection
                {
                    collections.push(pid.clone());
                }
            }
        }
        waiting.extend(below);
    }
    // A collection that became hidden or public has stopped or started being a set, so its members' listings change.
    collections.iter().try_for_each(|pid| relist_members(store, pid, change))
}

/// Recomputes and stores an object's inherited rule. Returns whether the rule changed.
fn inherit_anew(store: &dyn ProjectionStore, before: &ObjectRecord, change: &Change) -> Result<bool, StoreError> {
    let inherited = inherited_by(store, before)?;
    if inherited == before.access.inherited {
        return Ok(false);
    }
    let mut after = before.clone();
    inherit(&mut after, inherited, change);
    let (pid, kind, after) = (&before.pid, EventKind::Inherit, Some(&Arc::new(after)));
    let (before, relisting) = (Some(before), Relisting::of(store, pid, after, change)?);
    store.write_update(&IndexUpdate {
        pid,
        kind,
        change,
        history: &[],
        before,
        after,
        steps: Vec::new(),
        relisting,
    })?;
    Ok(true)
}
