//! Files committed changes in the tables, for the writer and for a rebuild alike.

use std::sync::Arc;

use super::keys::Key;
use super::tables::{PROGRESS_KEY, Progress, Tables, put};
use crate::access::Shelf;
use crate::object::ObjectRecord;
use crate::store::books::{self, Books, Found, Posting, Relisting, Shelving, Step};
use crate::store::journal::Group;
use crate::store::{Listing, Scope, StoreError};
use crate::{DatastreamId, Digest, DocumentKind, Pid, Revision, Timestamp};

impl Books for Tables {
    fn object(&self, pid: &Pid) -> Found<Arc<ObjectRecord>> {
        self.object(pid)
    }

    fn listing(&self, pid: &Pid) -> Found<Listing> {
        self.listing(pid)
    }

    fn has_receipt(&self, key: Digest) -> Result<bool, StoreError> {
        Ok(self.receipt(key)?.is_some())
    }

    fn members_of(&self, collections: &[Pid], shelves: &[Shelf]) -> Result<Vec<Pid>, StoreError> {
        let scopes = collections.iter().cloned().map(Scope::Members);
        scopes.flat_map(|scope| shelves.iter().flat_map(move |shelf| self.pids(&scope, shelf, None))).collect()
    }

    fn parts_of(&self, wholes: &[Pid]) -> Result<Vec<Pid>, StoreError> {
        wholes.iter().flat_map(|whole| self.unordered_parts(whole)).map(|part| Ok(part?.pid)).collect()
    }

    fn post(&self, posting: &Posting<'_>) -> Result<(), StoreError> {
        let _writing = self.lock.write();
        match posting.after {
            Some(record) => self.store(posting, record)?,
            None => self.erase(posting.pid, posting.change.committed())?,
        }
        self.rescope(posting)?;
        self.reorder_parts(posting)?;
        self.reschedule(posting)?;
        self.remention(posting)?;
        posting.relisting.iter().try_for_each(|relisting| self.relist(relisting))?;
        self.announce(&posting.event())
    }

    fn post_listing(&self, relisting: &Relisting) -> Result<(), StoreError> {
        let _writing = self.lock.write();
        self.relist(relisting)
    }

    fn post_document(
        &self,
        at: Revision,
        kind: DocumentKind,
        name: &str,
        text: Option<&str>,
    ) -> Result<(), StoreError> {
        let key = Key::default().number(kind as u64).text(name);
        match text {
            Some(text) => put(&self.documents, key, &(name, text))?,
            None => drop(self.documents.remove(key)?),
        }
        self.editions.write().note(kind, at);
        Ok(())
    }

    fn post_content(&self, digest: Digest, bytes: Vec<u8>) -> Result<(), StoreError> {
        Ok(self.content.insert(digest.as_bytes(), bytes).map(drop)?)
    }
}

impl Tables {
    pub(super) fn apply(&self, group: &Group) -> Result<(), StoreError> {
        books::apply(self, group)?;
        if let (Some(first), Some(last)) = (group.changes.first(), group.changes.last()) {
            let origin = self.progress()?.origin.or(Some(first.committed()));
            put(&self.db, PROGRESS_KEY, &Progress { revision: last.revision, origin, latest: last.committed() })?;
        }
        Ok(())
    }

    fn store(&self, posting: &Posting<'_>, record: &Arc<ObjectRecord>) -> Result<(), StoreError> {
        let (pid, now) = (posting.pid, posting.change.committed());
        posting.steps.iter().try_for_each(|(id, step)| self.file_step(pid, id, step, now))?;
        for (id, head) in posting.heads() {
            let key = Key::of(pid).text(id.as_str());
            match head {
                Some(version) => put(&self.heads, key, &(id, version))?,
                None => drop(self.heads.remove(key)?),
            }
        }
        for change in posting.history {
            put(&self.history, Key::of(pid).number(change.revision.number()), change)?;
            if let Some(receipt) = change.action.receipt() {
                put(&self.receipts, receipt.key.as_bytes(), &(pid, receipt.fingerprint))?;
            }
        }
        posting.arks().try_for_each(|ark| put(&self.arks, ark.as_str(), pid))?;
        if let Some((namespace, number)) = posting.number()
            && number > self.highest_number(namespace)?
        {
            put(&self.numbers, namespace, &number)?;
        }
        put(&self.objects, Key::of(pid), record)?;
        // Removed first, as the cache may decline a very large record and must not keep the old one.
        self.cache.remove(pid);
        self.cache.insert(pid.clone(), record.clone());
        Ok(())
    }

    fn file_step(&self, pid: &Pid, id: &DatastreamId, step: &Step, now: Timestamp) -> Result<(), StoreError> {
        let key = Key::of(pid).text(id.as_str());
        let moment = |time, number: u32| key.clone().time(time).number(number.into());
        match step {
            Step::Add(version) => {
                let numbered = key.clone().number(version.number.into());
                self.hold(&numbered, (pid, id), version)?;
                put(&self.versions, numbered, version)?;
                put(&self.timeline, moment(version.created, version.number), &version.number)
            }
            Step::End(time) => put(&self.timeline, moment(*time, u32::MAX), &()),
            Step::Erase(versions) => versions.iter().try_for_each(|(number, created)| {
                self.remove_version(key.clone().number((*number).into()).as_ref(), now)?;
                Ok(self.timeline.remove(moment(*created, *number)).map(drop)?)
            }),
        }
    }

    fn erase(&self, pid: &Pid, now: Timestamp) -> Result<(), StoreError> {
        for kind in DocumentKind::OF_OBJECTS {
            for (name, _) in self.documents(kind, &DocumentKind::prefix_of(pid))? {
                self.documents.remove(Key::default().number(kind as u64).text(&name))?;
            }
        }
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

    fn rescope(&self, posting: &Posting<'_>) -> Result<(), StoreError> {
        let key = |(scope, shelf): &Shelving| Key::in_scope(scope, shelf).text(posting.pid.as_str());
        let [gone, come] = posting.shelvings();
        for shelving in &gone {
            self.scopes.remove(key(shelving))?;
        }
        come.iter().try_for_each(|shelving| put(&self.scopes, key(shelving), posting.pid))
    }
}
