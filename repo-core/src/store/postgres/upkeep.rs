//! The journal in the database: read as a data folder's files, scrubbed, mended, and filled from a backup.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Arc;

use super::PostgresCatalog;
use super::batch::{JOURNAL, SEGMENTS};
use super::session::{Session, the_row};
use super::transaction::Transaction;
use super::values::{Cell, cells, list};
use crate::Revision;
use crate::store::journal::{self, Group, JournalFault, SEGMENT_BYTES, Scrubber, SegmentFile, Segments, line};
use crate::store::projection::ProjectionStore;
use crate::store::{Feed, RateLimiter, Scrubbed, StoreError, off_thread};

/// How many rows one transaction deletes at most, which bounds how long commits wait for it.
const ROWS_AT_ONCE: usize = 2000;

/// Reads a segment's lines up to revision `through`. Later lines may still be being appended.
fn fetch(session: &Session, first: Revision, through: Revision) -> Result<Vec<u8>, StoreError> {
    let sql = "SELECT line FROM journal WHERE first >= $1 \
               AND first <= least($2, (SELECT min(first) - 1 FROM segments WHERE first > $1)) ORDER BY first";
    let rows = session.wait(session.rows(sql, cells![first, through]))?;
    rows.iter().map(|row| row.bytes(0)).collect::<Result<Vec<_>, _>>().map(|lines| lines.concat())
}

/// Stores the lines of `new` that `old` lacks, and so leaves alone any that has changed since `old` was read.
fn replace_lines(session: &Session, file: &SegmentFile, old: &[u8], new: &[u8]) -> Result<(), StoreError> {
    let lines = |bytes| <[u8]>::split_inclusive(bytes, |byte| *byte == b'\n');
    let (store, kept) = (Transaction::begin(session, &[], &[])?, HashSet::<_>::from_iter(lines(old)));
    for text in lines(new).filter(|text| !kept.contains(text)) {
        let first = line::first_revision(text).ok_or_else(|| StoreError::unusable(&file.path, "a line is damaged"))?;
        store.batch().put(JOURNAL, cells![first], cells![text.to_vec()]);
    }
    store.batch().put(SEGMENTS, cells![file.first], Vec::new());
    store.commit()
}

/// Deletes small content that no version uses. A commit can add the same bytes again, so the deletion checks again
/// under the commit lock.
fn remove_unused_content(session: &Session) -> Result<(), StoreError> {
    // With NOT EXISTS, each batch would first hash all versions.
    let unused =
        "(SELECT 1 FROM versions WHERE versions.digest = content.digest AND blob_size IS NULL LIMIT 1) IS NULL";
    let find = format!("SELECT digest, {unused} FROM content WHERE digest > $1 ORDER BY digest LIMIT $2");
    let mut after = Cell::Bytes(Vec::new());
    loop {
        let (rows, mut found) = (session.wait(session.rows(&find, cells![after, ROWS_AT_ONCE]))?, Vec::new());
        for row in &rows {
            found.extend(row.get::<bool>(1)?.then_some(row.digest(0)?));
        }
        if !found.is_empty() {
            let store = Transaction::begin(session, &[], &[])?;
            store.run(&format!("DELETE FROM content WHERE digest = ANY($1) AND {unused}"), cells![list(found)])?;
            store.commit()?;
        }
        let Some(last) = rows.last() else { return Ok(()) };
        after = last.digest(0)?.into();
    }
}

fn forget_releases(session: &Session, before: Cell) -> Result<(), StoreError> {
    let sql = "DELETE FROM released WHERE digest IN (SELECT digest FROM released WHERE time < $1 LIMIT $2) RETURNING 1";
    loop {
        let store = Transaction::begin(session, &[], &[])?;
        let count = store.run(sql, cells![before.clone(), ROWS_AT_ONCE])?.len();
        store.commit()?;
        if count < ROWS_AT_ONCE {
            return Ok(());
        }
    }
}

fn journal_name(session: &Session) -> PathBuf {
    format!("{}/journal", session.name).into()
}

fn file(session: &Arc<Session>, first: Revision, through: Revision) -> SegmentFile {
    let own = session.clone();
    SegmentFile::fetched(&journal_name(session), first, Arc::new(move || fetch(&own, first, through)))
}

/// Returns the journal's segments, and the size in bytes of the last one.
pub(super) async fn files(session: &Arc<Session>) -> Result<(Segments, u64), StoreError> {
    let sql = "SELECT revision, segment_bytes, array(SELECT first FROM segments) FROM progress";
    let row = the_row(session.rows(sql, Vec::new()).await?)?;
    let (through, firsts) = (row.revision(0)?, row.get::<Vec<i64>>(2)?);
    let files = firsts.into_iter().map(|first| file(session, Revision(first.cast_unsigned()), through));
    Ok((Segments::new(&journal_name(session), files.collect(), through), row.number(1)?))
}

impl PostgresCatalog {
    pub(super) async fn files(&self) -> Result<Segments, StoreError> {
        Ok(files(&self.link.session()?).await?.0)
    }

    pub(super) async fn journal_faults(&self, limiter: &RateLimiter) -> Result<Vec<JournalFault>, StoreError> {
        let (segments, last_bytes) = files(&self.link.session()?).await?;
        let last = segments.files.last().map(|file| file.first);
        segments.faults(limiter, |file| if Some(file.first) == last { last_bytes } else { SEGMENT_BYTES }).await
    }

    /// Scrubs the journal within one session, so that if this server loses its lock, the work stops instead of running
    /// alongside the next holder's.
    pub(super) async fn scrub(&self, through: Revision) -> Result<Scrubbed, StoreError> {
        let session = self.link.session()?;
        let (segments, _) = files(&session).await?;
        let until = self.time_at(through).await?;
        off_thread(move || {
            let (scrubber, mut bytes) = (Scrubber::new(&segments, through)?, 0);
            for file in &segments.files {
                let Some([new, before]) = scrubber.scrubbed(file)? else { continue };
                replace_lines(&session, file, &before, &new)?;
                bytes += before.len().saturating_sub(new.len()) as u64;
            }
            remove_unused_content(&session)?;
            forget_releases(&session, until.map(|time| time.plus_millis(1)).into())?;
            Ok(Scrubbed { last_removal: scrubber.survey.last_removal(), bytes })
        })
        .await
    }

    pub(super) async fn mend_file(&self, first: Revision, copy: Vec<u8>) -> Result<bool, StoreError> {
        let session = self.link.session()?;
        let (Segments { files, through, .. }, _) = files(&session).await?;
        if first > through || first == Revision::default() {
            return Ok(false);
        }
        let next = files.iter().map(|file| file.first).find(|other| *other > first).unwrap_or(through.next());
        off_thread(move || {
            let (file, old) = (file(&session, first, through), fetch(&session, first, through)?);
            let Some(new) = journal::mended(&file, Some(next), Some(&old), &copy)? else { return Ok(false) };
            replace_lines(&session, &file, &old, &new).map(|()| true)
        })
        .await
    }

    /// Clears away what an interrupted restore has written. Returns `true`, and changes nothing, if an earlier restore
    /// has already finished.
    pub(in crate::store) async fn begin_restore(&self) -> Result<bool, StoreError> {
        let session = self.link.session()?;
        if !the_row(session.rows("SELECT is_restoring FROM progress", Vec::new()).await?)?.get::<bool>(0)? {
            return Ok(true);
        }
        let wipe = "
            DO $$ BEGIN EXECUTE (SELECT 'TRUNCATE ' || string_agg(quote_ident(tablename), ', ') FROM pg_tables
                WHERE schemaname = 'trilby' AND tablename NOT IN ('migrations', 'progress', 'editions', 'notes')); END $$;
            UPDATE editions SET has_backlog = false;
            UPDATE progress SET (revision, origin, segment_bytes) = (0, NULL, 0)";
        session.script_apart(wipe).await?;
        Ok(false)
    }

    /// Loads a backup's journal. Its segment boundaries are kept, so that the same backup can be
    /// updated from this database.
    pub(in crate::store) async fn restore(&self, segments: Segments) -> Result<(), StoreError> {
        let session = self.link.session()?;
        off_thread(move || {
            segments.each(Revision::default(), |file| {
                let mut lines = Vec::new();
                let last = file.read(segments.through, &mut |group: Group, text| {
                    lines.push((group, text.to_vec()));
                    Ok(())
                })?;
                let store = Transaction::begin(&session, &[], &[])?;
                store.progress.borrow_mut().segment_bytes = 0;
                for some in lines.chunks_mut(100) {
                    let changes = some.iter().flat_map(|(group, _)| &group.changes);
                    store.expect(&Vec::from_iter(changes.filter_map(|change| change.action.pid().cloned())))?;
                    some.iter_mut().try_for_each(|(group, text)| store.append(group, std::mem::take(text)))?;
                }
                store.commit().map(|()| last)
            })
        })
        .await
    }

    pub(in crate::store) async fn finish_restore(&self) -> Result<(), StoreError> {
        self.link.session()?.rows("UPDATE progress SET is_restoring = false", Vec::new()).await.map(drop)
    }
}
