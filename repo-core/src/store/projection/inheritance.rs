//! Passes a change down to the members and parts below its object, whose inherited rules and sets follow from it.
//!
//! A line of the journal updates only so many descendants. The rest wait in the **backlog**, which later lines work
//! off, so no commit takes longer for a large collection. Meanwhile reads [decide from the ancestors](Ancestry).

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{IndexUpdate, ProjectionStore, Relisting};
use crate::access::rule::FormerRule;
use crate::model::change::Change;
use crate::model::object::{ObjectRecord, Place};
use crate::store::ancestry::Ancestry;
use crate::store::{EventKind, SetPath, StoreError};
use crate::{AccessRule, Pid, Revision};

/// How many objects are read at once.
const BATCH: usize = 1000;
/// Going on to another container takes about as long as updating this many objects.
const COST_OF_CONTAINER: usize = 4;
/// Indexing an object under this many sets takes about as long as the rest of its update.
const SETS_PER_COST: usize = 16;

/// One visit to each direct member and part of a container, in the order of their PIDs. Its JSON is a stored format.
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::store) struct Pass {
    /// The change that is being passed down.
    pub(in crate::store) cause: Revision,
    /// When the pass joined the backlog, or `None` once it is finished. The latest goes first, which keeps the backlog
    /// short, and a small collection from waiting for a large one.
    pub(in crate::store) queued: Option<Revision>,
    after: Option<Pid>,
    /// Whether every listing gets a new date. If this change undoes one that was still in the backlog, the stored
    /// listing is right, but a harvester may have been told in between that it was deleted.
    redates: bool,
}

/// An object that has members or parts.
pub(in crate::store) struct Container {
    pub(in crate::store) pid: Pid,
    pub(in crate::store) has_parts: bool,
    pub(in crate::store) last_pass: Option<Pass>,
}

/// All that an object's descendants derive from it. The default is that of an object that does not exist.
#[derive(Default)]
pub(super) struct Influence {
    on_members: Option<AccessRule>,
    on_parts: Option<AccessRule>,
    inherited: AccessRule,
    set_path: Option<SetPath>,
    containers: Vec<(Pid, Place)>,
}

impl Influence {
    pub(super) fn of(record: &ObjectRecord, set_path: Option<SetPath>) -> Self {
        Self {
            on_members: record.rule_passed_to(Place::Member),
            on_parts: record.rule_passed_to(Place::Part),
            inherited: record.access.inherited.clone(),
            set_path,
            containers: record.containers().collect(),
        }
    }
}

/// Sets the rule that an object inherits after revision `until`, and records the previous one if it differs.
pub(super) fn inherit(record: &mut ObjectRecord, rule: AccessRule, until: Revision, change: &Change) {
    let rule = std::mem::replace(&mut record.access.inherited, rule);
    if rule != record.access.inherited {
        record.access.inherited_before.push(FormerRule { rule, until, time: change.committed() });
    }
}

/// Adds a record and its ancestors to `ancestry`, and returns the rule that it inherits.
pub(super) fn inherited_by(
    store: &dyn ProjectionStore,
    ancestry: &mut Ancestry,
    record: &Arc<ObjectRecord>,
) -> Result<AccessRule, StoreError> {
    ancestry.add_with(record.clone(), |pid| store.object(pid))?;
    Ok(ancestry.current(&record.pid).map(|it| it.access.inherited.clone()).unwrap_or_default())
}

/// Begins a pass below `top` if the change has altered its influence, and works on it as far as `budget` allows.
pub(super) fn pass_on(
    store: &dyn ProjectionStore,
    top: &Pid,
    [before, after]: [Influence; 2],
    change: &Change,
    budget: &mut usize,
) -> Result<(), StoreError> {
    // An object that moves can escape a pass that was yet to reach its descendants.
    let (redates, has_moved) = (store.has_backlog(), before.containers != after.containers);
    let reaches_all = (redates && has_moved)
        || (&before.on_members, &before.inherited, &before.set_path)
            != (&after.on_members, &after.inherited, &after.set_path);
    if !reaches_all && before.on_parts == after.on_parts {
        return Ok(());
    }
    let container = store.containers_among(std::slice::from_ref(top))?.pop();
    let Some(container) = container.filter(|it| reaches_all || it.has_parts) else { return Ok(()) };
    let pass = Pass { cause: change.revision, queued: Some(change.revision), after: None, redates };
    store.write_cause(top)?;
    store.write_pass(top, container.last_pass.as_ref(), &pass)?;
    work_off(store, change, budget, |pass| pass.cause == change.revision)
}

/// Works off the backlog until the budget is spent, or the next pass is not wanted.
pub(super) fn work_off(
    store: &dyn ProjectionStore,
    change: &Change,
    budget: &mut usize,
    is_wanted: impl Fn(&Pass) -> bool,
) -> Result<(), StoreError> {
    while let Some((container, pass)) = store.next_pass()? {
        if *budget == 0 || !is_wanted(&pass) {
            return Ok(());
        }
        let asked = BATCH.min(*budget) + 1;
        let (children, mut ancestry, mut done) =
            (store.children(&container, pass.after.as_ref(), asked)?, Ancestry::default(), 0);
        store.expect(&children)?;
        while *budget > 0 && done < children.len() {
            *budget = budget.saturating_sub(update(store, &mut ancestry, &children[done], pass.redates, change)?);
            done += 1;
        }
        // Only the first visit for a cause goes on downwards, so a cycle ends.
        for Container { pid, last_pass, .. } in store.containers_among(&children[..done])? {
            if last_pass.as_ref().is_none_or(|last| last.cause < pass.cause) {
                let below = Pass { queued: Some(change.revision), after: None, ..pass };
                store.write_pass(&pid, last_pass.as_ref(), &below)?;
            }
        }
        let is_finished = done == children.len() && done < asked;
        let (queued, after) = (pass.queued.filter(|_| !is_finished), children[..done].last().cloned());
        store.write_pass(&container, Some(&pass), &Pass { queued, after, ..pass })?;
        *budget = budget.saturating_sub(COST_OF_CONTAINER);
    }
    store.finish_backlog(change.revision)
}

/// Stores the rule that an object now inherits, and its listing. Returns what that took of the budget.
fn update(
    store: &dyn ProjectionStore,
    ancestry: &mut Ancestry,
    pid: &Pid,
    redates: bool,
    change: &Change,
) -> Result<usize, StoreError> {
    let Some(before) = store.object(pid)? else { return Ok(1) };
    let inherited = inherited_by(store, ancestry, &before)?;
    let relisting = Relisting::of(pid, store.listing(pid)?, ancestry, change);
    let cost = 1 + relisting.iter().flat_map(|it| &it.new.sets).map(Vec::len).sum::<usize>() / SETS_PER_COST;
    if inherited != before.access.inherited {
        let mut after = ObjectRecord::clone(&before);
        inherit(&mut after, inherited, change.revision, change);
        let (kind, before, after) = (EventKind::Inherit, Some(&*before), Some(&Arc::new(after)));
        let steps = Vec::new();
        store.write_update(&IndexUpdate { pid, kind, change, history: &[], before, after, steps, relisting })?;
    } else if let Some(relisting) = relisting.filter(|it| redates || it.has_moved()) {
        store.write_listing(&relisting)?;
    }
    Ok(cost)
}
