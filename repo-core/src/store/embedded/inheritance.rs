//! Passes access rules down from collections and wholes. It is part of applying a change, so a rule reaches every
//! member or none, and no member that joins meanwhile can miss it.

use std::collections::HashSet;
use std::sync::Arc;

use super::tables::Tables;
use crate::access::Shelf;
use crate::change::Change;
use crate::object::ObjectRecord;
use crate::store::{EventKind, Scope, StoreError};
use crate::{AccessRule, Pid};

impl Tables {
    /// Reads only the own rules of those above, so that objects in a loop cannot keep a rule alive among them.
    pub(super) fn inherited_by(&self, record: &ObjectRecord) -> Result<AccessRule, StoreError> {
        let (mut rule, mut above, mut seen) =
            (AccessRule::default(), Vec::from_iter(record.containers()), HashSet::new());
        while let Some(pid) = above.pop() {
            if pid != record.pid
                && seen.insert(pid.clone())
                && let Some(container) = self.object(&pid)?
            {
                rule = container.rule_passed_down().map_or(rule.clone(), |passed| rule.and(passed));
                above.extend(container.containers());
            }
        }
        Ok(rule)
    }

    /// The lock is taken for one object at a time, so a large collection does not hold up readers.
    pub(super) fn pass_down(&self, top: &Pid, change: &Change) -> Result<(), StoreError> {
        let (mut waiting, mut seen, mut collections) = (vec![top.clone()], HashSet::from([top.clone()]), Vec::new());
        while let Some(container) = waiting.pop() {
            let members = self.first_pids(&Scope::Members(container.clone()), &Shelf::OF_STAFF, None, usize::MAX)?;
            for pid in members.into_iter().chain(self.part_pids(&container)?).filter(|pid| seen.insert(pid.clone())) {
                if let Some(before) = self.object(&pid)?
                    && self.inherit_anew(&before, change)?
                    && before.model.is_collection
                {
                    collections.push(pid.clone());
                }
                waiting.push(pid);
            }
        }
        // A collection that was hidden or shown has come or gone as a set.
        collections.iter().try_for_each(|pid| self.relist_members(pid, change))
    }

    /// Says whether that changed anything.
    fn inherit_anew(&self, before: &ObjectRecord, change: &Change) -> Result<bool, StoreError> {
        let inherited = self.inherited_by(before)?;
        if inherited == before.access.inherited {
            return Ok(false);
        }
        let mut after = before.clone();
        after.access.inherited = inherited;
        let (after, _writing) = (Arc::new(after), self.lock.write());
        self.keep(&after)?;
        self.reindex(&after.pid, Some(before), Some(&after), change)?;
        self.announce(&after.pid, EventKind::Inherit, change)?;
        Ok(true)
    }
}
