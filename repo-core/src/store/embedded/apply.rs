//! Writes committed changes to the tables, both for the writer and for a rebuild.

use std::sync::Arc;

use super::packed::Key;
use super::tables::{ObjectEntry, Progress, Tables};
use crate::model::change::Change;
use crate::model::object::ObjectRecord;
use crate::store::projection::{Container, Found, IndexUpdate, ListEntry, Pass, ProjectionStore, Relisting, Step};
use crate::store::{Listing, StoreError};
use crate::{DatastreamId, Digest, DocumentKind, Pid, Revision, Timestamp};

impl ProjectionStore for Tables {
    fn object(&self, pid: &Pid) -> Found<Arc<ObjectRecord>> {
        self.object(pid)
    }

    fn listing(&self, pid: &Pid) -> Found<Listing> {
        self.listing(pid)
    }

    fn has_receipt(&self, key: Digest) -> Result<bool, StoreError> {
        Ok(self.receipt(key)?.is_some())
    }

    fn children(&self, container: &Pid, after: Option<&Pid>, limit: usize) -> Result<Vec<Pid>, StoreError> {
        self.first_children(container, after, limit)
    }

    fn containers_among(&self, pids: &[Pid]) -> Result<Vec<Container>, StoreError> {
        pids.iter().filter_map(|pid| self.container(pid).transpose()).collect()
    }

    fn has_backlog(&self) -> bool {
        self.backlog_finished() == Revision::LAST
    }

    fn next_pass(&self) -> Found<(Pid, Pass)> {
        self.first_in_backlog()
    }

    fn write_pass(&self, container: &Pid, old: Option<&Pass>, new: &Pass) -> Result<(), StoreError> {
        self.requeue(container, old, new)
    }

    fn write_cause(&self, top: &Pid) -> Result<(), StoreError> {
        self.add_cause(top)
    }

    fn finish_backlog(&self, at: Revision) -> Result<(), StoreError> {
        let _writing = self.lock.write();
        self.finish_causes(at)
    }

    fn write_update(&self, update: &IndexUpdate<'_>) -> Result<(), StoreError> {
        let _writing = self.lock.write();
        // A listing includes its Dublin Core, so hide it first: if this fails halfway, it must not stay visible.
        let (hiding, showing): (Vec<_>, Vec<_>) = update.relisting.iter().partition(|it| it.new.deleted);
        hiding.into_iter().try_for_each(|relisting| self.relist(relisting))?;
        match update.after {
            Some(record) => self.store(update, record)?,
            None => self.erase(update.pid, update.change.committed())?,
        }
        self.rescope(update)?;
        self.reorder_parts(update)?;
        self.reschedule(update)?;
        self.remention(update)?;
        showing.into_iter().try_for_each(|relisting| self.relist(relisting))?;
        self.announce(&update.event())
    }

    fn write_listing(&self, relisting: &Relisting) -> Result<(), StoreError> {
        let _writing = self.lock.write();
        self.relist(relisting)
    }

    fn write_document(
        &self,
        at: Revision,
        kind: DocumentKind,
        name: &str,
        text: Option<&str>,
    ) -> Result<(), StoreError> {
        let key = Key::of_documents(kind).text(name);
        match text {
            Some(text) => self.documents.put(key, &(name, text))?,
            None => self.documents.remove(key)?,
        }
        self.config_revisions.write().note(kind, at);
        Ok(())
    }

    fn finish_group(&self, first: &Change, last: &Change) {
        let origin = self.progress().origin.or(Some(first.committed()));
        *self.progress.write() = Progress { revision: last.revision, origin, latest: last.committed() };
    }

    fn write_content(&self, digest: Digest, bytes: Vec<u8>) -> Result<(), StoreError> {
        self.content.put_bytes(Key::of_digest(digest), &bytes)
    }
}

impl Tables {
    fn store(&self, update: &IndexUpdate<'_>, record: &Arc<ObjectRecord>) -> Result<(), StoreError> {
        let (pid, now) = (update.pid, update.change.committed());
        update.steps.iter().try_for_each(|(id, step)| self.file_step(pid, id, step, now))?;
        self.objects.put(Key::of(pid), &ObjectEntry::of(record))?;
        if !update.history.is_empty() {
            self.records.put(pid, Some(record.clone()));
            self.put_outline(record)?;
        }
        for change in update.history {
            self.history.put(Key::of(pid).number(change.revision.number()), change)?;
            if let Some(receipt) = change.action.receipt() {
                self.receipts.put(Key::of_digest(receipt.key), &(pid, receipt.fingerprint))?;
            }
        }
        update.arks().try_for_each(|ark| self.arks.put(Key::named(ark.as_str()), pid))?;
        if let Some((namespace, number)) = update.number()
            && number > self.highest_number(namespace)?
        {
            self.numbers.put(Key::named(namespace), &number)?;
        }
        // Removed first, as the cache may decline a very large record and must not keep the old one.
        self.cache.remove(pid);
        self.cache.insert(pid.clone(), record.clone());
        Ok(())
    }

    fn file_step(&self, pid: &Pid, id: &DatastreamId, step: &Step, now: Timestamp) -> Result<(), StoreError> {
        let key = Key::of(pid).text(id.as_str());
        let moment = |time, number: u32| key.clone().falling_time(time).falling(number.into());
        match step {
            Step::Add(version) => {
                let numbered = key.clone().number(version.number.into());
                self.hold(&numbered, (pid, id), version)?;
                self.versions.put(numbered, version)?;
                self.timeline.put(moment(version.created, version.number), &version.number)
            }
            Step::End(time) => self.timeline.put(moment(*time, u32::MAX), &()),
            Step::Erase(versions) => versions.iter().try_for_each(|(number, created)| {
                self.remove_version(key.clone().number((*number).into()), now)?;
                self.timeline.remove(moment(*created, *number))
            }),
        }
    }

    fn erase(&self, pid: &Pid, now: Timestamp) -> Result<(), StoreError> {
        for kind in DocumentKind::OF_OBJECTS {
            self.documents
                .remove_all(Key::of_documents(kind).bytes(DocumentKind::prefix_of(pid).as_bytes()).and_below())?;
        }
        let creation = self.history(pid, Revision::default(), 1)?;
        if let Some(receipt) = creation.first().and_then(|change| change.action.receipt()) {
            self.receipts.remove(Key::of_digest(receipt.key))?;
        }
        self.versions.rows(Key::of(pid).and_below()).try_for_each(|row| self.remove_version(row?.key, now))?;
        for table in [&self.objects, &self.outlines, &self.timeline, &self.history] {
            table.remove_all(Key::of(pid).and_below())?;
        }
        self.records.put(pid, None);
        self.cache.remove(pid);
        Ok(())
    }

    fn rescope(&self, update: &IndexUpdate<'_>) -> Result<(), StoreError> {
        let key = |(scope, visibility): &ListEntry| Key::in_scope(scope, visibility).text(update.pid.as_str());
        let [gone, come] = update.list_entries();
        for entry in &gone {
            self.scopes.remove(key(entry))?;
        }
        come.iter().try_for_each(|entry| self.scopes.put_key(key(entry)))
    }
}
