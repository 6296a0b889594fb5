//! Writes committed changes to the database's tables.

use std::sync::Arc;

use super::batch::{
    ARKS, CAUSES, CONTENT, DELETIONS, DOCUMENTS, FEED, HARVEST, HEADS, HISTORY, LIST_ENTRIES, LISTINGS, MENTIONS,
    NUMBERS, OBJECTS, PARTS, PASSES, RECEIPTS, SET_SIZES, VERSIONS, WHOLES,
};
use super::transaction::{Known, Transaction};
use super::values::{Cell, Row, bounds, cells, json, list, word};
use crate::access::rule::VisibilityKey;
use crate::model::object::ObjectRecord;
use crate::store::listing::SetKey;
use crate::store::projection::{Container, Found, IndexUpdate, Pass, ProjectionStore, Relisting, Step, mention_key};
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

    fn children(&self, container: &Pid, after: Option<&Pid>, limit: usize) -> Result<Vec<Pid>, StoreError> {
        let sql = "SELECT pid FROM unnest($2::text[]) asked, LATERAL (SELECT pid FROM shelvings \
                   WHERE scope = $1 AND shelf = asked AND pid > $4 ORDER BY pid LIMIT $5) members \
                   UNION (SELECT pid FROM parts WHERE whole = $3 AND pid > $4 ORDER BY pid LIMIT $5) ORDER BY pid LIMIT $5";
        let (members, keys) = (Scope::Members(container.clone()), VisibilityKey::OF_STAFF);
        let cells = cells![
            &members,
            list(keys.iter().map(VisibilityKey::key)),
            container,
            after.map_or("", Pid::as_str),
            limit
        ];
        self.run(sql, cells)?.iter().map(|row| row.text(0)).collect()
    }

    fn containers_among(&self, pids: &[Pid]) -> Result<Vec<Container>, StoreError> {
        // A subquery with LIMIT reads one row, where the planner could turn EXISTS into a join that reads them all.
        let sql = "SELECT asked, part IS NOT NULL, (SELECT pass FROM passes WHERE pid = asked) FROM (SELECT asked, \
                   (SELECT 1 FROM parts WHERE whole = asked LIMIT 1) part, \
                   (SELECT 1 FROM shelvings WHERE scope = members LIMIT 1) member \
                   FROM unnest($1::text[], $2::text[]) given(asked, members)) found WHERE coalesce(part, member) = 1";
        let scopes = list(pids.iter().map(|pid| Cell::from(&Scope::Members(pid.clone()))));
        let container = |row: &Row| {
            Ok(Container { pid: row.text(0)?, has_parts: row.get(1)?, last_pass: row.maybe(2, Row::json)? })
        };
        self.run(sql, cells![list(pids), scopes])?.iter().map(container).collect()
    }

    fn has_backlog(&self) -> bool {
        self.progress.borrow().has_backlog
    }

    fn next_pass(&self) -> Found<(Pid, Pass)> {
        let sql = "SELECT pid, pass FROM passes WHERE queued IS NOT NULL ORDER BY queued DESC, pid LIMIT 1";
        self.run(sql, Vec::new())?.first().map(|row| Ok((row.text(0)?, row.json(1)?))).transpose()
    }

    fn write_pass(&self, container: &Pid, _: Option<&Pass>, new: &Pass) -> Result<(), StoreError> {
        self.batch().put(PASSES, cells![container], cells![new.queued, json(new)?]);
        Ok(())
    }

    fn write_cause(&self, top: &Pid) -> Result<(), StoreError> {
        self.batch().put(CAUSES, cells![top], cells![Revision::LAST]);
        self.progress.borrow_mut().has_backlog = true;
        Ok(())
    }

    fn finish_backlog(&self, at: Revision) -> Result<(), StoreError> {
        self.progress.borrow_mut().has_backlog = false;
        self.run("UPDATE causes SET finished = $1 WHERE finished = $2", cells![at, Revision::LAST]).map(drop)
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
            (self.batch(), |set: &SetKey, at: &Listing| cells![set, at.datestamp, at.revision, &at.pid]);
        if let Some(old) = old {
            old_sets.iter().for_each(|set| batch.remove(HARVEST, entry(set, old)));
        }
        new_sets.iter().for_each(|set| batch.put(HARVEST, entry(set, new), Vec::new()));
        for set in old_sets.symmetric_difference(&new_sets) {
            batch.tally(SET_SIZES, cells![set], |size| size + if new_sets.contains(set) { 1 } else { -1 });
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
