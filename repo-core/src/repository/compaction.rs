//! Compaction: taking what has been purged off the disk.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::Repository;
use super::blob_service::Unused;
use crate::store::{disk, off_thread};
use crate::{Caller, DocumentKind, Error, InvalidValue, LockName, Role, SharedState, StoreError};

/// No purge up to this revision has left anything in a cache or an index.
const FORGOTTEN_THROUGH: &str = "forgotten_through";

#[derive(Debug, Clone, Copy, Default, Serialize)]
#[non_exhaustive]
pub struct Compacted {
    pub blobs_removed: u64,
    /// From the blobs and the journal.
    pub bytes_freed: u64,
}

/// What to do with blobs that no version uses and no purge explains.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Unexplained {
    /// Remove a few, and stop if there are many.
    #[default]
    Ask,
    Keep,
    Remove,
}

/// In bytes, on the disk that has the least to spare.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct CompactionRoom {
    pub needed: u64,
    /// That includes most of the reserve.
    pub free: u64,
}

/// Unexplained blobs that an administrator should hear of.
#[derive(Default)]
pub(crate) struct Suspicion {
    pub(crate) blobs: u64,
    /// The folder too gives cause to think that its journal lacks changes.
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
    /// Leaves nothing of what has been purged but its identifiers, while reads and writes go on.
    ///
    /// `forget` is as for [`Self::forget_if_asked`], through which other servers do the same.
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
                // The blobs come first, as that makes room for the rest.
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

    /// An estimate of what a compaction would need now. It writes each thing anew before it removes the old one.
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

    /// A warning about the journal ends here, once no blob is left that could belong to a lost change.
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
