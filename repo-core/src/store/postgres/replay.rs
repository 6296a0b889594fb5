//! Rebuilds the tables from the journal, after its lines have been rewritten or a migration has changed the projection.

use std::path::Path;
use std::sync::Arc;

use super::batch::JOURNAL;
use super::session::{Session, the_row};
use super::transaction::Transaction;
use super::upkeep::files;
use super::values::cells;
use crate::Revision;
use crate::store::journal::{Group, Segments};
use crate::store::projection::{self, ProjectionStore};
use crate::store::{ReplayKind, Replays, StoreError, off_thread};

const IS_ASKED_FOR: &str = "SELECT needs_replay FROM progress";
/// Empties every table that is derived from the journal. Unlike TRUNCATE, DELETE does not block reads.
const EMPTY_TABLES: &str = "
    DO $$ DECLARE name text; BEGIN FOR name IN SELECT tablename FROM pg_tables WHERE schemaname = 'trilby'
        AND tablename NOT IN ('migrations', 'progress', 'editions', 'notes', 'journal', 'segments')
    LOOP EXECUTE format('DELETE FROM %I', name); END LOOP; END $$";

impl Transaction<'_> {
    /// Runs a trivial statement, since the database ends a transaction that stays idle.
    pub(super) fn keep_alive(&self) -> Result<(), StoreError> {
        self.run("SELECT 1", Vec::new()).map(drop)
    }

    /// Empties the derived tables and replays the journal into them. `edit` may first change a group, in which case it
    /// returns the group's new journal line.
    pub(super) fn replay(
        &self,
        segments: &Segments,
        edit: impl Fn(&mut Group, &Path) -> Result<Option<Vec<u8>>, StoreError>,
    ) -> Result<(), StoreError> {
        self.run(EMPTY_TABLES, Vec::new())?;
        self.progress.borrow_mut().origin = None;
        self.progress.borrow_mut().has_backlog = false;
        segments.each(Revision::default(), |file| {
            self.keep_alive()?;
            file.read(segments.through, &mut |mut group: Group, _| {
                let line = edit(&mut group, &file.path)?;
                let Some(first) = group.changes.first() else { return Ok(()) };
                self.progress.borrow_mut().origin.get_or_insert(first.committed());
                line.into_iter().for_each(|line| self.batch().put(JOURNAL, cells![first.revision], cells![line]));
                self.expect(&Vec::from_iter(group.changes.iter().filter_map(|it| it.action.pid().cloned())))?;
                projection::apply(self, &group)
            })
        })
    }
}

/// Replays the journal if a migration has asked for that. It is one transaction, so a server that is stopped midway
/// leaves the work to the next.
pub(super) async fn replay_if_asked(session: Arc<Session>, replays: Replays) -> Result<(), StoreError> {
    if !the_row(session.rows(IS_ASKED_FOR, Vec::new()).await?)?.get::<bool>(0)? {
        return Ok(());
    }
    let replayed = off_thread(move || {
        let transaction = Transaction::begin(&session, &[], &[])?;
        if the_row(transaction.run(IS_ASKED_FOR, Vec::new())?)?.get(0)? {
            let (segments, _) = session.wait(files(&session))?;
            let replay = replays.begin(ReplayKind::Upgrade, Revision::default(), segments.through);
            transaction.replay(&segments, |group, _| {
                group.changes.last().iter().for_each(|change| replay.advance(change.revision));
                Ok(None)
            })?;
            transaction.run("UPDATE progress SET needs_replay = false", Vec::new())?;
        }
        transaction.commit()
    });
    replayed.await.map_err(|cause| match cause {
        // This error's usual advice needs a running server, so give other advice.
        StoreError::JournalDamaged { path, cause, .. } => StoreError::unusable(
            &path,
            format!("the journal is damaged ({cause}), so it cannot be upgraded; restore a backup into a new database"),
        ),
        other => other,
    })
}
