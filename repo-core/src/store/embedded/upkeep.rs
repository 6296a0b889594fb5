//! Maintenance of the journal and the tables while the catalog is open: scrubbing, rebuilding, redating and repair.

use std::path::PathBuf;
use std::sync::Arc;

use super::EmbeddedCatalog;
use crate::store::journal::{self, JournalFault, Redating, Scrubber, Segment, Segments};
use crate::store::{RateLimiter, Scrubbed, StoreError, disk, off_thread};
use crate::{Revision, Timestamp};

const ROUNDS_OF_CATCHING_UP: usize = 5;

impl EmbeddedCatalog {
    /// Lists the journal's files without using the writer, so they can be checked and copied after writing has stopped.
    pub(super) async fn files(&self) -> Result<Segments, StoreError> {
        let (dir, last) = (self.journal_dir.clone(), self.directory.tables()?.progress().revision);
        off_thread(move || Segments::within(&dir, last)).await
    }

    async fn sealed_files(&self) -> Result<Segments, StoreError> {
        self.writer.between(|journal| journal.seal().and_then(|()| journal.segments())).await
    }

    pub(super) async fn scrub(&self, through: Revision) -> Result<Scrubbed, StoreError> {
        let segments = self.sealed_files().await?;
        let files = segments.files.clone();
        let scrubber = Arc::new(off_thread(move || Scrubber::new(&segments, through)).await?);
        let mut scrubbed = Scrubbed { last_removal: scrubber.survey.last_removal(), bytes: 0 };
        for file in files {
            let (scrubber, _rewriting) = (scrubber.clone(), self.rewriting.write().await);
            self.directory.reserve.require_some(&self.journal_dir)?;
            let rewrite = move || {
                let Some([bytes, before]) = scrubber.scrubbed(&file)? else { return Ok(0) };
                disk::write_file(&file.path, &bytes).map(|()| before.len().saturating_sub(bytes.len()) as u64)
            };
            scrubbed.bytes += off_thread(rewrite).await?;
        }
        let dir = self.journal_dir.clone();
        off_thread(move || Scrubber::remove_copies(&dir)).await.map(|()| scrubbed)
    }

    /// Builds new tables while the old ones serve reads, and switches over once the new ones have caught up.
    pub(super) async fn renew_tables(&self) -> Result<(), StoreError> {
        let (segments, directory) = (self.writer.between(|journal| journal.segments()).await?, self.directory.clone());
        let journal_dir = self.journal_dir.clone();
        let build = move || {
            let check_cancelled = || directory.tables().and_then(|_| directory.reserve.require_some(&directory.dir));
            let tables = directory.build(&segments, &check_cancelled)?;
            // Commits wait for the last round of catching up, so these make it short.
            for _ in 0..ROUNDS_OF_CATCHING_UP {
                tables.catch_up(&Segments::within(&journal_dir, directory.tables()?.progress().revision)?)?;
            }
            Ok::<_, StoreError>(tables)
        };
        let (tables, directory) = (off_thread(build).await?, self.directory.clone());
        let old = self.writer.between(move |journal| {
            tables.catch_up(&journal.segments()?)?;
            Ok(directory.replace(tables))
        });
        let (old, directory) = (old.await?, self.directory.clone());
        off_thread(move || directory.discard(old)).await
    }

    pub(super) async fn room_needed(&self) -> Result<Vec<(PathBuf, u64)>, StoreError> {
        let (segments, dir, directory) = (self.files().await?, self.journal_dir.clone(), self.directory.clone());
        let largest_file = move || segments.lengths().max().unwrap_or(0);
        off_thread(move || Ok(vec![(dir, largest_file()), (directory.dir.clone(), directory.bytes_to_build()?)])).await
    }

    /// Redates the journal. The old tables serve reads until the new ones are built, and only then
    /// is the journal changed.
    pub(super) async fn redate_journal(&self) -> Result<u64, StoreError> {
        let _rewriting = self.rewriting.write().await;
        let (directory, clock, dir) = (self.directory.clone(), self.clock.clone(), self.journal_dir.clone());
        let redated = self.writer.between(move |journal| {
            let check_cancelled =
                || [&dir, &directory.dir].into_iter().try_for_each(|dir| directory.reserve.require_some(dir));
            journal.seal()?;
            let redating = Redating::plan(&journal.segments()?, Timestamp::now(), &check_cancelled)?;
            let tables =
                journal.redate(&redating, &check_cancelled, |segments| directory.build(segments, &check_cancelled))?;
            clock.set_back(redating.latest);
            Ok((redating.changes, directory.replace(tables)))
        });
        let ((changes, old), directory) = (redated.await?, self.directory.clone());
        off_thread(move || directory.discard(old)).await.map(|()| changes)
    }

    pub(super) async fn describe_journal(&self) -> Result<Vec<Segment>, StoreError> {
        let _unchanging = self.rewriting.read().await;
        let segments = self.files().await?;
        off_thread(move || segments.describe()).await
    }

    pub(super) async fn journal_faults(&self, limiter: &RateLimiter) -> Result<Vec<JournalFault>, StoreError> {
        self.files().await?.faults(limiter, |file| file.path.metadata().map_or(0, |facts| facts.len())).await
    }

    pub(super) async fn mend_file(&self, first: Revision, copy: Vec<u8>) -> Result<bool, StoreError> {
        let (segments, dir) = (self.sealed_files().await?, self.journal_dir.clone());
        if first > segments.through || first == Revision::default() {
            return Ok(false);
        }
        let _rewriting = self.rewriting.write().await;
        off_thread(move || journal::mend(&dir, first, &copy)).await
    }
}
