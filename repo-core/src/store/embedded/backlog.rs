//! The backlog of changes that are still being passed down to members and parts.

use std::sync::atomic::Ordering::SeqCst;

use super::packed::Key;
use super::tables::Tables;
use crate::access::rule::VisibilityKey;
use crate::store::projection::{Container, Found, Pass};
use crate::store::{Scope, StoreError};
use crate::{Pid, Revision};

/// The start of the keys of the causes whose backlog was finished at a revision. [`Revision::LAST`] means not yet.
fn finished_at(revision: Revision) -> Key {
    Key::default().number(revision.number())
}

impl Tables {
    pub(super) fn first_children(
        &self,
        container: &Pid,
        after: Option<&Pid>,
        limit: usize,
    ) -> Result<Vec<Pid>, StoreError> {
        let mut pids = self.first_pids(&Scope::Members(container.clone()), &VisibilityKey::OF_STAFF, after, limit)?;
        pids.extend(self.parts.pids(Key::of(container), after).take(limit).collect::<Result<Vec<_>, _>>()?);
        pids.sort();
        pids.dedup();
        pids.truncate(limit);
        Ok(pids)
    }

    pub(super) fn container(&self, pid: &Pid) -> Found<Container> {
        let has_parts = self.parts.has_any(Key::of(pid).and_below())?;
        if !has_parts && !self.scopes.has_any(Key::of_scope(&Scope::Members(pid.clone())).and_below())? {
            return Ok(None);
        }
        Ok(Some(Container { pid: pid.clone(), has_parts, last_pass: self.passes.get(Key::of(pid))? }))
    }

    pub(super) fn first_in_backlog(&self) -> Found<(Pid, Pass)> {
        self.backlog.all().next().map(|row| row?.value()).transpose()
    }

    pub(super) fn requeue(&self, container: &Pid, old: Option<&Pass>, new: &Pass) -> Result<(), StoreError> {
        let key = |pass: &Pass| Some(Key::default().falling(pass.queued?.number()).text(container.as_str()));
        old.and_then(key).map_or(Ok(()), |key| self.backlog.remove(key))?;
        key(new).map_or(Ok(()), |key| self.backlog.put(key, &(container, new)))?;
        self.passes.put(Key::of(container), new)
    }

    pub(super) fn add_cause(&self, top: &Pid) -> Result<(), StoreError> {
        self.causes.put(finished_at(Revision::LAST).text(top.as_str()), top)?;
        self.backlog_finished.store(Revision::LAST.number(), SeqCst);
        Ok(())
    }

    pub(super) fn finish_causes(&self, at: Revision) -> Result<(), StoreError> {
        for row in self.causes.rows(finished_at(Revision::LAST).and_below()) {
            let row = row?;
            let top: Pid = row.value()?;
            self.causes.put(finished_at(at).text(top.as_str()), &top)?;
            self.causes.remove(row.key)?;
        }
        self.backlog_finished.store(at.number(), SeqCst);
        Ok(())
    }

    /// When the backlog was last finished, or [`Revision::LAST`] if there is one. It can be later than the truth.
    pub(super) fn backlog_finished(&self) -> Revision {
        Revision(self.backlog_finished.load(SeqCst))
    }

    /// Works out [`Self::backlog_finished`] for tables that have been opened or copied.
    pub(super) fn find_backlog(&self) -> Result<(), StoreError> {
        let has_backlog = self.causes.has_any(finished_at(Revision::LAST).and_below())?;
        self.backlog_finished
            .store(if has_backlog { Revision::LAST } else { self.progress().revision }.number(), SeqCst);
        Ok(())
    }

    pub(super) fn causes_since(&self, revision: Revision, limit: usize) -> Result<Vec<Pid>, StoreError> {
        self.causes.values(finished_at(revision)..Key::last()).take(limit).collect()
    }
}
