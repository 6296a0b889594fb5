//! Passes rules down from collections, and rules and states from wholes. It is part of applying a change, so a rule
//! reaches every member or none, and no member that joins meanwhile can miss it.

use std::collections::HashSet;
use std::sync::Arc;

use super::listings::relist_members;
use super::{BATCH, IndexUpdate, ProjectionStore, Relisting};
use crate::access::rule::{FormerRule, VisibilityKey};
use crate::model::change::Change;
use crate::model::object::{ObjectRecord, Place};
use crate::store::{EventKind, StoreError};
use crate::{AccessRule, Pid};

/// Reads only the own rules of those above, so that objects in a loop cannot keep a rule alive among them.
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

/// Gives an object the rule that it inherits from this change on, and keeps the one that it had.
pub(super) fn inherit(record: &mut ObjectRecord, rule: AccessRule, change: &Change) {
    let rule = std::mem::replace(&mut record.access.inherited, rule);
    if rule != record.access.inherited {
        record.access.inherited_before.push(FormerRule { rule, until: change.revision, time: change.committed() });
    }
}

/// Brings all that is below an object up to date, if the change has altered what reaches it.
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

/// Each object is a posting of its own, so a large collection does not hold up readers.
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
    // A collection that was hidden or shown has come or gone as a set.
    collections.iter().try_for_each(|pid| relist_members(store, pid, change))
}

/// Says whether that changed anything.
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
