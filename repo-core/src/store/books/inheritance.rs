//! Passes access rules down from collections and wholes. It is part of applying a change, so a rule reaches every
//! member or none, and no member that joins meanwhile can miss it.

use std::collections::HashSet;
use std::sync::Arc;

use super::listings::relist_members;
use super::{BATCH, Books, Posting, Relisting};
use crate::access::Shelf;
use crate::change::Change;
use crate::object::ObjectRecord;
use crate::store::{EventKind, StoreError};
use crate::{AccessRule, Pid};

/// Reads only the own rules of those above, so that objects in a loop cannot keep a rule alive among them.
pub(super) fn inherited_by(books: &dyn Books, record: &ObjectRecord) -> Result<AccessRule, StoreError> {
    let (mut rule, mut above, mut seen) = (AccessRule::default(), Vec::from_iter(record.containers()), HashSet::new());
    while let Some(pid) = above.pop() {
        if pid != record.pid
            && seen.insert(pid.clone())
            && let Some(container) = books.object(&pid)?
        {
            rule = container.rule_passed_down().map_or(rule.clone(), |passed| rule.and(passed));
            above.extend(container.containers());
        }
    }
    Ok(rule)
}

/// Each object is a posting of its own, so a large collection does not hold up readers.
pub(super) fn pass_down(books: &dyn Books, top: &Pid, change: &Change) -> Result<(), StoreError> {
    let (mut waiting, mut seen, mut collections) = (vec![top.clone()], HashSet::from([top.clone()]), Vec::new());
    while !waiting.is_empty() {
        let containers = waiting.split_off(waiting.len().saturating_sub(BATCH));
        let mut below = books.members_of(&containers, &Shelf::OF_STAFF)?;
        below.extend(books.parts_of(&containers)?);
        below.retain(|pid| seen.insert(pid.clone()));
        for batch in below.chunks(BATCH) {
            books.expect(batch)?;
            for pid in batch {
                if let Some(before) = books.object(pid)?
                    && inherit_anew(books, &before, change)?
                    && before.model.is_collection
                {
                    collections.push(pid.clone());
                }
            }
        }
        waiting.extend(below);
    }
    // A collection that was hidden or shown has come or gone as a set.
    collections.iter().try_for_each(|pid| relist_members(books, pid, change))
}

/// Says whether that changed anything.
fn inherit_anew(books: &dyn Books, before: &ObjectRecord, change: &Change) -> Result<bool, StoreError> {
    let inherited = inherited_by(books, before)?;
    if inherited == before.access.inherited {
        return Ok(false);
    }
    let mut after = before.clone();
    after.access.inherited = inherited;
    let (pid, kind, after) = (&before.pid, EventKind::Inherit, Some(&Arc::new(after)));
    let (before, relisting) = (Some(before), Relisting::of(books, pid, after, change)?);
    books.post(&Posting { pid, kind, change, history: &[], before, after, steps: Vec::new(), relisting })?;
    Ok(true)
}
