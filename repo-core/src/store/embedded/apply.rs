//! Brings the tables up to date with committed changes, for the writer and for a rebuild alike.

use std::collections::HashSet;
use std::sync::Arc;

use super::keys::Key;
use super::tables::{PROGRESS_KEY, Progress, Tables, put};
use crate::change::{Action, Change, Edit};
use crate::object::ObjectRecord;
use crate::store::journal::Group;
use crate::store::{EventKind, Scope, StoreError};
use crate::{AccessRule, DocumentKind, Pid, Revision, Timestamp};

impl Tables {
    pub(super) fn apply(&self, group: &Group) -> Result<(), StoreError> {
        for (digest, bytes) in group.content() {
            self.content.insert(digest.as_bytes(), bytes.map_err(|error| StoreError::Catalog(error.to_string()))?)?;
        }
        group.changes.chunk_by(Change::came_with).try_for_each(|run| self.apply_run(run))?;
        if let (Some(first), Some(last)) = (group.changes.first(), group.changes.last()) {
            let origin = self.progress()?.origin.or(Some(first.committed()));
            put(&self.db, PROGRESS_KEY, &Progress { revision: last.revision, origin, latest: last.committed() })?;
        }
        Ok(())
    }

    /// Changes to one object that are seen, listed and announced as one.
    fn apply_run(&self, run: &[Change]) -> Result<(), StoreError> {
        let (Some(first), Some(change)) = (run.first(), run.last()) else { return Ok(()) };
        let (pid, kind) = match &first.action {
            Action::Forgotten => return Ok(()),
            Action::Create { pid, .. } => (pid, EventKind::Create),
            Action::Update { pid, .. } => (pid, EventKind::Update),
            Action::Purge { pid } => {
                for kind in DocumentKind::OF_OBJECTS {
                    for (name, _) in self.documents(kind, &DocumentKind::prefix_of(pid))? {
                        self.documents.remove(Key::default().number(kind as u64).text(&name))?;
                    }
                }
                (pid, EventKind::Purge)
            }
            Action::Document { kind, name, text } => {
                let key = Key::default().number(*kind as u64).text(name);
                match text {
                    Some(text) => put(&self.documents, key, &(name, text))?,
                    None => drop(self.documents.remove(key)?),
                }
                return Ok(());
            }
        };
        let before = self.object(pid)?;
        let place_before = if before.is_some() { self.set_path(pid)? } else { None };
        let writing = self.lock.write();
        let after = match change.action {
            Action::Purge { .. } => self.erase(pid, change.committed()).map(|()| None)?,
            _ => Some(self.store(pid, before.as_deref(), first.time, run)?),
        };
        self.reindex(pid, before.as_deref(), after.as_deref(), change)?;
        self.remention(pid, before.as_deref(), after.as_deref())?;
        self.announce(pid, kind, change)?;
        drop(writing);
        if bequest(before.as_deref()) != bequest(after.as_deref()) {
            self.pass_down(pid, change)?;
        }
        if self.set_path(pid)? != place_before {
            self.relist_members(pid, change)?;
        }
        Ok(())
    }

    /// The caller holds the write lock.
    pub(super) fn reindex(
        &self,
        pid: &Pid,
        before: Option<&ObjectRecord>,
        after: Option<&ObjectRecord>,
        change: &Change,
    ) -> Result<(), StoreError> {
        self.rescope(pid, before, after)?;
        self.reorder_parts(before, after)?;
        self.reschedule(before, after)?;
        self.relist(pid, after, change)
    }

    pub(super) fn keep(&self, record: &Arc<ObjectRecord>) -> Result<(), StoreError> {
        put(&self.objects, Key::of(&record.pid), record)?;
        // Removed first, as the cache may decline a very large record and must not keep the old one.
        self.cache.remove(&record.pid);
        self.cache.insert(record.pid.clone(), record.clone());
        Ok(())
    }

    fn store(
        &self,
        pid: &Pid,
        before: Option<&ObjectRecord>,
        created: Timestamp,
        run: &[Change],
    ) -> Result<Arc<ObjectRecord>, StoreError> {
        let mut record = before.cloned().unwrap_or_else(|| ObjectRecord::blank(pid.clone(), created));
        for change in run {
            record.begin(change);
            for edit in change.action.edits() {
                record.edit(edit);
                self.file_edit(&record, edit, change.committed())?;
            }
            put(&self.history, Key::of(pid).number(change.revision.number()), change)?;
            if let Some(receipt) = change.action.receipt() {
                put(&self.receipts, receipt.key.as_bytes(), &(pid, receipt.fingerprint))?;
            }
        }
        if run.iter().flat_map(|change| change.action.edits()).any(|edit| matches!(edit, Edit::Relations(_))) {
            record.access.inherited = self.inherited_by(&record)?;
        }
        if let (None, Some((namespace, number))) = (before, pid.number())
            && number > self.highest_number(namespace)?
        {
            put(&self.numbers, namespace, &number)?;
        }
        let record = Arc::new(record);
        self.keep(&record)?;
        Ok(record)
    }

    /// Brings the tables of ARKs and versions into line with an edit that has just been made to the record.
    fn file_edit(&self, record: &ObjectRecord, edit: &Edit, now: Timestamp) -> Result<(), StoreError> {
        let id = match edit {
            Edit::Ark(ark) => return put(&self.arks, ark.as_str(), &record.pid),
            Edit::Put { id, .. } | Edit::Delete { id } | Edit::Erase { id, .. } => id,
            _ => return Ok(()),
        };
        let (key, current) = (Key::of(&record.pid).text(id.as_str()), record.datastreams.get(id));
        let moment = |time, number: u32| key.clone().time(time).number(number.into());
        match (edit, current) {
            (Edit::Erase { versions, .. }, _) => {
                for (number, created) in versions {
                    self.remove_version(key.clone().number((*number).into()).as_ref(), now)?;
                    self.timeline.remove(moment(*created, *number))?;
                }
            }
            (_, Some(version)) => {
                let numbered = key.clone().number(version.number.into());
                self.hold(&numbered, (&record.pid, id), version)?;
                put(&self.versions, numbered, version)?;
                put(&self.timeline, moment(version.created, version.number), &version.number)?;
            }
            (_, None) => put(&self.timeline, moment(record.modified, u32::MAX), &())?,
        }
        match current {
            Some(version) => put(&self.heads, key, &(id, version)),
            None => Ok(self.heads.remove(key).map(drop)?),
        }
    }

    fn erase(&self, pid: &Pid, now: Timestamp) -> Result<(), StoreError> {
        let creation = self.history(pid, Revision::default(), 1)?;
        if let Some(receipt) = creation.first().and_then(|change| change.action.receipt()) {
            self.receipts.remove(receipt.key.as_bytes())?;
        }
        for key in self.versions.scan_prefix(Key::of(pid)).keys() {
            self.remove_version(&key?, now)?;
        }
        for tree in [&self.objects, &self.heads, &self.timeline, &self.history] {
            for key in tree.scan_prefix(Key::of(pid)).keys() {
                tree.remove(key?)?;
            }
        }
        self.cache.remove(pid);
        Ok(())
    }

    fn rescope(
        &self,
        pid: &Pid,
        before: Option<&ObjectRecord>,
        after: Option<&ObjectRecord>,
    ) -> Result<(), StoreError> {
        let (old, new) = (before.map(scope_keys).unwrap_or_default(), after.map(scope_keys).unwrap_or_default());
        for key in old.difference(&new) {
            self.scopes.remove(key)?;
        }
        new.difference(&old).try_for_each(|key| put(&self.scopes, key, pid))
    }
}

fn scope_keys(record: &ObjectRecord) -> HashSet<Key> {
    let scopes = [Scope::All, Scope::Model(record.model.id.clone())]
        .into_iter()
        .chain(record.model.is_collection.then_some(Scope::Collections))
        .chain(record.collections().map(Scope::Members));
    let shelves = record.shelves();
    let keys = |scope| shelves.iter().map(move |shelf| Key::in_scope(&scope, shelf).text(record.pid.as_str()));
    scopes.flat_map(keys).collect()
}

/// The rules that reach whatever is below an object: its own, and those from above.
fn bequest(record: Option<&ObjectRecord>) -> [Option<&AccessRule>; 2] {
    let inherited = record.map(|record| &record.access.inherited).filter(|rule| !rule.is_open());
    [record.and_then(ObjectRecord::rule_passed_down), inherited]
}
