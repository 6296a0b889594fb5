//! Compaction: taking what has been purged off the disk.

use std::collections::HashSet;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::Repository;
use super::blob_service::Unused;
use crate::store::{disk, off_thread};
use crate::{Caller, Digest, DocumentKind, Error, InvalidValue, LockName, Role, SharedState, StoreError};

/// The name of a setting that holds a revision. No purge up to that revision has left anything in a cache or an index.
const FORGOTTEN_THROUGH: &str = "forgotten_through";
/// How many files the catalog is asked about at once.
pub(super) const FILES_AT_ONCE: usize = 500;

/// What a compaction removed.
#[derive(Debug, Clone, Copy, Default, Serialize)]
#[non_exhaustive]
pub struct Compacted {
    /// How many unused blobs were deleted.
    pub blobs_removed: u64,
    /// The bytes freed in the blob store and the journal together.
    pub bytes_freed: u64,
}

/// What to do with blobs that no version uses and no purge explains.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Unexplained {
    /// Removes them if they are few. If they are many, or the journal may have lost changes, the compaction fails with
    /// [`StoreError::UnexplainedBlobs`].
    #[default]
    Ask,
    /// Keeps them, and removes only the purged blobs.
    Keep,
    /// Removes them, however many there are.
    Remove,
}

/// The space that a compaction needs and the space available, on the disk that has the least to spare.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct CompactionRoom {
    /// The estimated space needed, in bytes.
    pub needed: u64,
    /// The space available, in bytes. It includes most of the disk's reserve.
    pub free: u64,
}

/// Unexplained blobs that should be reported to an administrator.
#[derive(Default)]
pub(crate) struct Suspicion {
    pub(crate) blobs: u64,
    /// The data folder also holds a warning that its journal may have lost changes.
    pub(crate) lacks_changes: bool,
}

impl FromStr for Unexplained {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        match text {
            "ask" => Ok(Self::Ask),
            "keep" => Ok(Self::Keep),
            "remove" => Ok(Self::Remove),
            _ => Err(InvalidValue::new("choice", text, "ask, keep or remove")),
        }
    }
}

impl Repository {
    /// Erases all that is left of purged objects and versions but their identifiers, while reads and writes go on. For
    /// administrators.
    ///
    /// `forget` clears this server's caches. Other servers clear theirs through [`Self::forget_if_asked`].
    pub async fn compact(
        &self,
        caller: &Caller,
        forget: impl AsyncFnOnce() -> Result<(), Error>,
    ) -> Result<Compacted, Error> {
        self.compact_with(caller, Unexplained::Ask, forget).await
    }

    /// Compacts as [`Self::compact`] does, with an answer to [`StoreError::UnexplainedBlobs`].
    pub async fn compact_with(
        &self,
        caller: &Caller,
        unexplained: Unexplained,
        forget: impl AsyncFnOnce() -> Result<(), Error>,
    ) -> Result<Compacted, Error> {
        let guard = self.lock(caller, LockName::Journal).await?;
        guard
            .during(async {
                // Read before the sweep, since the catalog forgets which blobs the purges up to here explain.
                let through = self.catalog.last_revision().await?;
                // Blobs are swept first, as that frees space for the rewriting.
                let (blobs_removed, bytes_freed) = self.sweep(unexplained).await?;
                self.remove_purged_uploads().await?;
                let CompactionRoom { needed, free } = self.compaction_room(caller).await?;
                if needed > free {
                    return Err(StoreError::NoRoomToCompact { needed, free }.into());
                }
                let scrubbed = self.catalog.compact(through).await?;
                let forgotten = self.catalog.document(DocumentKind::Setting, FORGOTTEN_THROUGH).await?;
                if scrubbed.last_removal > forgotten.and_then(|text| text.parse().ok()).unwrap_or_default() {
                    self.coordinator.renew(SharedState::Forgetting).await?;
                    self.forget_if_asked(forget).await?;
                    self.set_document(caller, DocumentKind::Setting, FORGOTTEN_THROUGH, Some(&through.to_string()))
                        .await?;
                }
                Ok(Compacted { blobs_removed, bytes_freed: bytes_freed + scrubbed.bytes })
            })
            .await
    }

    /// Estimates the free space that a compaction needs, as it writes new files before it removes the old ones. For
    /// administrators.
    pub async fn compaction_room(&self, caller: &Caller) -> Result<CompactionRoom, Error> {
        caller.require(Role::Admin)?;
        let (mut needs, index, reserve) = (self.catalog.room_to_compact().await?, self.folder.index(), self.reserve());
        off_thread(move || {
            needs.extend(index.exists().then(|| (index.clone(), disk::size(&index))));
            let room = |(dir, needed): &(std::path::PathBuf, u64)| {
                Ok(CompactionRoom { needed: *needed, free: reserve.room_for_upkeep(dir)? })
            };
            let all = needs.iter().map(room).collect::<Result<Vec<_>, StoreError>>()?;
            Ok(all.into_iter().min_by_key(|it| i128::from(it.free) - i128::from(it.needed)).unwrap_or_default())
        })
        .await
    }

    /// Those of the files that no compaction has removed, and that have never been found damaged. What was derived from
    /// any other must be forgotten. For administrators.
    pub async fn intact_files(&self, caller: &Caller, mut digests: HashSet<Digest>) -> Result<HashSet<Digest>, Error> {
        caller.require(Role::Admin)?;
        self.blob_service.all_damage().await?.iter().for_each(|(digest, _)| _ = digests.remove(digest));
        for batch in Vec::from_iter(digests.iter().copied()).chunks(FILES_AT_ONCE) {
            // A file that is no blob in use may be a small one, which the catalog holds itself.
            let unused = self.catalog.unused(batch.to_vec()).await?;
            let contents = unused.iter().zip(self.catalog.contents(unused.clone()).await?);
            contents.filter(|(_, content)| content.is_none()).for_each(|(digest, _)| _ = digests.remove(digest));
        }
        Ok(digests)
    }

    async fn sweep(&self, unexplained: Unexplained) -> Result<(u64, u64), StoreError> {
        let unused = self.blob_service.find_unused().await?;
        match (unexplained, self.suspicion(&unused)?.blobs) {
            (Unexplained::Ask, count @ 1..) => Err(StoreError::UnexplainedBlobs(count)),
            (Unexplained::Keep, _) => self.blob_service.sweep(unused.without_unexplained()).await,
            _ => {
                let swept = self.blob_service.sweep(unused).await?;
                self.folder.set_journal_warning(None).map(|()| swept)
            }
        }
    }

    /// Decides whether the unexplained blobs should be reported. It also clears any warning about the journal once no
    /// blob is left that could belong to a lost change.
    pub(crate) fn suspicion(&self, unused: &Unused) -> Result<Suspicion, StoreError> {
        let (blobs, warning) = (unused.unexplained(), self.folder.journal_warning()?);
        if blobs == 0 {
            self.folder.set_journal_warning(None)?;
        } else if unused.are_many_unexplained() || warning.is_some() {
            return Ok(Suspicion { blobs, lacks_changes: warning.is_some() });
        }
        Ok(Suspicion::default())
    }
}
