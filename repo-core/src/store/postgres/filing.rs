//! Writes committed changes to the database's tables.

use std::sync::Arc;

use super::batch::{
    ARKS, CONTENT, DELETIONS, DOCUMENTS, FEED, HARVEST, HEADS, HISTORY, LIST_ENTRIES, LISTINGS, MENTIONS, NUMBERS,
    OBJECTS, PARTS, RECEIPTS, SET_SIZES, VERSIONS, WHOLES,
};
use super::transaction::{Known, Transaction};
use super::values::{Cell, bounds, cells, json, list, set_key, word};
use crate::access::rule::VisibilityKey;
use crate::model::object::ObjectRecord;
use crate::store::projection::{Found, IndexUpdate, ProjectionStore, Relisting, Step, mention_key};
use crate::store::{Listing, Scope, StoreError};
use crate::{DatastreamId, Digest, DocumentKind, Pid, Revision, Timestamp};

/// Records when versions' bytes were purged. It must follow a CTE named `gone` that deletes those versions.
const RELEASE: &str =
    "INSERT INTO released SELECT DISTINCT digest, $2::bigint FROM gone ON CONFLICT (digest) DO UPDATE SET time = $2";

impl ProjectionStore for Transaction<'_> {
    fn object(&self, pid: &Pid) -> Found<Arc<ObjectRecord>> {
        self.with_known(pid, |known| known.record.clone())
    }

    fn listing(&self, pid: &Pid) -> Found<Listing> {
        self.with_known(pid, |known| known.listing.clone())
    }

    fn has_receipt(&self, key: Digest) -> Result<bool, StoreError> {
        Ok(self.taken_keys.contains(&key))
    }

    fn members_of(&self, collections: &[Pid], visibility_keys: &[VisibilityKey]) -> Result<Vec<Pid>, StoreError> {
        let scopes = list(collections.iter().map(|pid| Cell::from(&Scope::Members(pid.clone()))));
        let sql = "SELECT pid FROM shelvings WHERE scope = ANY($1) AND shelf = ANY($2)";
        self.run(sql, cells![scopes, list(visibility_keys.iter().map(VisibilityKey::key))])?
            .iter()
            .map(|row| row.text(0))
            .collect()
    }

    fn parts_of(&self, wholes: &[Pid]) -> Result<Vec<Pid>, StoreError> {
        let rows = self.run("SELECT pid FROM parts WHERE whole = ANY($1)", cells![list(wholes)])?;
        rows.iter().map(|row| row.text(0)).collect()
    }

    fn expect(&self, pids: &[Pid]) -> Result<(), StoreError> {
        self.make_room().and_then(|()| self.load(pids))
    }

    fn write_update(&self, update: &IndexUpdate<'_>) -> Result<(), StoreError> {
        self.with_known(update.pid, |known| known.record = update.after.cloned())?;
        match update.after {
            Some(record) => self.store(update, record)?,
            None => self.erase(update.pid, update.change.committed())?,
        }
        self.index(update)?;
        update.relisting.iter().try_for_each(|relisting| self.write_listing(relisting))
    }

    fn write_listing(&self, relisting: &Relisting) -> Result<(), StoreError> {
        let (Relisting { old, new }, [old_sets, new_sets]) = (relisting, relisting.places());
        self.with_known(&new.pid, |known| known.listing = Some(new.clone()))?;
        let (mut batch, entry) =
            (self.batch(), |set, at: &Listing| cells![set_key(set), at.datestamp, at.revision, &at.pid]);
        if let Some(old) = old {
            old_sets.iter().for_each(|set| batch.remove(HARVEST, entry(set, old)));
        }
        new_sets.iter().for_each(|set| batch.put(HARVEST, entry(set, new), Vec::new()));
        for set in old_sets.symmetric_difference(&new_sets) {
            batch.tally(SET_SIZES, cells![set_key(set)], |size| size + if new_sets.contains(set) { 1 } else { -1 });
        }
        batch.put(LISTINGS, cells![&new.pid], cells![json(new)?]);
        Ok(())
    }

    fn write_document(
        &self,
        at: Revision,
        kind: DocumentKind,
        name: &str,
        text: Option<&str>,
    ) -> Result<(), StoreError> {
        match text {
            Some(text) => self.batch().put(DOCUMENTS, cells![word(kind), name], cells![text.as_bytes().to_vec()]),
            None => self.batch().remove(DOCUMENTS, cells![word(kind), name]),
        }
        self.progress.borrow_mut().config_revisions.note(kind, at);
        Ok(())
    }

    fn write_content(&self, digest: Digest, bytes: Vec<u8>) -> Result<(), StoreError> {
        self.batch().put(CONTENT, cells![digest], cells![bytes]);
        Ok(())
    }
}

impl Transaction<'_> {
    fn with_known<T>(&self, pid: &Pid, look: impl FnOnce(&mut Known) -> T) -> Result<T, StoreError> {
        self.load(std::slice::from_ref(pid))?;
        Ok(look(self.known.borrow_mut().entry(pid.clone()).or_default()))
    }

    fn store(&self, update: &IndexUpdate<'_>, record: &ObjectRecord) -> Result<(), StoreError> {
        let (pid, now) = (update.pid, update.change.committed());
        update.steps.iter().try_for_each(|(id, step)| self.file_step(pid, id, step, now))?;
        let mut batch = self.batch();
        for (id, head) in update.heads() {
            match head {
                Some(version) => batch.put(HEADS, cells![pid, id], cells![json(version)?]),
                None => batch.remove(HEADS, cells![pid, id]),
            }
        }
        for change in update.history {
            batch.put(HISTORY, cells![pid, change.revision], cells![json(change)?]);
            if let Some(receipt) = change.action.receipt() {
                batch.put(RECEIPTS, cells![receipt.key], cells![pid, receipt.fingerprint]);
            }
        }
        update.arks().for_each(|ark| batch.put(ARKS, cells![ark.as_str()], cells![pid]));
        if let Some((namespace, number)) = update.number() {
            batch.tally(NUMBERS, cells![namespace], |highest| highest.max(number.cast_signed()));
        }
        batch.put(OBJECTS, cells![pid], cells![json(record)?, record.access.next_lifting()]);
        Ok(())
    }

    fn file_step(&self, pid: &Pid, id: &DatastreamId, step: &Step, now: Timestamp) -> Result<(), StoreError> {
        match step {
            Step::Add(version) => {
                let blob_size = version.file.blob().map(|blob| blob.size);
                let rest = cells![version.created, version.file.digest, blob_size, json(version)?];
                self.batch().put(VERSIONS, cells![pid, id, version.number], rest);
            }
            Step::End(time) => self.batch().put(DELETIONS, cells![pid, id, *time], Vec::new()),
            Step::Erase(versions) => {
                let sql = format!(
                    "WITH gone AS (DELETE FROM versions WHERE pid = $1 AND datastream = $3 AND number = ANY($4) \
                     RETURNING digest) {RELEASE}"
                );
                self.run(&sql, cells![pid, now, id, list(versions.iter().map(|(number, _)| *number))])?;
            }
        }
        Ok(())
    }

    fn erase(&self, pid: &Pid, now: Timestamp) -> Result<(), StoreError> {
        let others = ["objects", "heads", "deletions", "history", "receipts"]
            .map(|table| format!("no_{table} AS (DELETE FROM {table} WHERE pid = $1)"))
            .join(", ");
        let sql = format!(
            "WITH {others}, no_documents AS (DELETE FROM documents WHERE kind = ANY($3) AND name >= $4 AND name < $5), \
             gone AS (DELETE FROM versions WHERE pid = $1 RETURNING digest) {RELEASE}"
        );
        let [from, to] = bounds(&DocumentKind::prefix_of(pid));
        self.run(&sql, cells![pid, now, list(DocumentKind::OF_OBJECTS.map(word)), from, to]).map(drop)
    }

    fn index(&self, update: &IndexUpdate<'_>) -> Result<(), StoreError> {
        let (pid, event, mut batch) = (update.pid, update.event(), self.batch());
        let list_entries = update
            .list_entries()
            .map(|all| all.iter().map(|(it, visibility)| cells![it, visibility.key(), pid]).collect());
        let mentions =
            update.mentions().map(|all| all.iter().map(|it| cells![mention_key(*it).to_vec(), pid]).collect());
        for (table, [gone, come]) in [(LIST_ENTRIES, list_entries), (MENTIONS, mentions)] as [(_, [Vec<_>; 2]); 2] {
            gone.into_iter().for_each(|key| batch.remove(table, key));
            come.into_iter().for_each(|key| batch.put(table, key, Vec::new()));
        }
        let [gone, come] = update.parts();
        gone.iter().for_each(|(whole, _)| batch.remove(PARTS, cells![whole, pid]));
        for (whole, part) in &come {
            batch.put(PARTS, cells![whole, pid], cells![json(part)?]);
        }
        gone.iter().chain(&come).for_each(|(whole, _)| batch.put(WHOLES, cells![whole], cells![event.revision]));
        batch.put(FEED, cells![event.revision, pid], cells![event.time, word(event.kind)]);
        Ok(())
    }
}
