//! Checks the small files in the `content` table, from which they are served, and repairs them from the journal.

use std::collections::HashSet;
use std::sync::Arc;

use super::session::Session;
use super::transaction::Transaction;
use super::upkeep::files;
use super::values::{Cell, cells};
use crate::Digest;
use crate::store::journal::Group;
use crate::store::{RateLimiter, StoreError, off_thread};

const FILES_AT_ONCE: usize = 500;
const IN_USE: &str = "SELECT digest, coalesce(bytes, '') FROM (SELECT DISTINCT digest FROM versions \
                      WHERE blob_size IS NULL AND digest > $1 ORDER BY digest LIMIT $2) used \
                      LEFT JOIN content USING (digest) ORDER BY digest";
/// Restores a file's bytes only if a version still uses them, so that nothing purged comes back.
const PUT_BACK: &str = "INSERT INTO content SELECT digest, $2 FROM versions WHERE digest = $1 AND blob_size IS NULL \
                        LIMIT 1 ON CONFLICT (digest) DO UPDATE SET bytes = excluded.bytes";

async fn damaged(session: &Session, limiter: &RateLimiter) -> Result<HashSet<Digest>, StoreError> {
    let (mut after, mut damaged) = (Cell::Bytes(Vec::new()), HashSet::new());
    loop {
        let (rows, mut read) = (session.rows(IN_USE, cells![after, FILES_AT_ONCE]).await?, 0);
        for row in &rows {
            let (digest, bytes) = (row.digest(0)?, row.bytes(1)?);
            damaged.extend((Digest::of(bytes) != digest).then_some(digest));
            read += bytes.len() as u64;
        }
        let Some(last) = rows.last() else { return Ok(damaged) };
        after = last.digest(0)?.into();
        limiter.take(read).await;
    }
}

pub(super) async fn mend(session: Arc<Session>, limiter: &RateLimiter) -> Result<(), StoreError> {
    let mut wanted = damaged(&session, limiter).await?;
    if wanted.is_empty() {
        return Ok(());
    }
    tracing::error!(count = wanted.len(), "small files are damaged in the database, and are taken from the journal");
    let (segments, _) = files(&session).await?;
    off_thread(move || {
        for file in &segments.files {
            let read = file.read(segments.through, &mut |group: Group, _| {
                for (digest, bytes) in group.content() {
                    let Some(bytes) = bytes.ok().filter(|_| wanted.remove(&digest)) else { continue };
                    let store = Transaction::begin(&session, &[], &[])?;
                    store.run(PUT_BACK, cells![digest, bytes])?;
                    store.commit()?;
                }
                Ok(())
            });
            // Damage in the journal is skipped here, since the fixity audit reports it separately.
            if !matches!(read, Err(StoreError::JournalDamaged { .. })) {
                read?;
            }
        }
        Ok(())
    })
    .await
}
