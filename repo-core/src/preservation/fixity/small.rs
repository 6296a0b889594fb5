//! The fixity of small files. Each is kept in a line of the journal, and served from a copy in the catalog.

use serde::{Deserialize, Serialize};

use super::{Check, Held};
use crate::repository::{Damage, Repository};
use crate::store::journal::Gap;
use crate::{BlobFault, Digest, StoreError};

const READ_AT_ONCE: usize = 200;

/// A check, with what it found of small files. Its JSON is a stored format.
#[derive(Serialize, Deserialize)]
pub(super) struct Findings {
    #[serde(flatten)]
    pub(super) check: Check,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) gaps: Vec<Gap>,
    /// The digests of the small files whose copies in the catalog are damaged.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) damaged: Vec<Digest>,
    /// Whether the check found damage in the journal without recording which changes were affected.
    #[serde(skip)]
    pub(super) is_vague: bool,
}

/// The checks that a small file has passed, and its damage, oldest first. `all` must be sorted by start time.
pub(super) fn results(held: &Held, all: &[Findings]) -> (Vec<Check>, Vec<Damage>) {
    let (mut passed, mut damage) = (Vec::new(), Vec::<Damage>::new());
    for Findings { check, gaps, damaged, is_vague } in all.iter().filter(|it| held.since <= it.check.revision) {
        let is_damaged = damaged.contains(&held.version.file.digest)
            || gaps.iter().any(|gap| gap.contains(&held.since) || gap.contains(&held.bytes_since));
        match damage.last_mut().filter(|last| last.is_open()) {
            _ if *is_vague => passed.clear(),
            Some(_) if is_damaged => {}
            None if is_damaged => {
                damage.push(Damage { found: check.finished, fault: BlobFault::Changed, mended: None })
            }
            open => {
                open.into_iter().for_each(|open| open.mended = Some(check.finished));
                passed.push(*check);
            }
        }
    }
    (passed, damage)
}

impl Repository {
    async fn has_sound_copies(&self, digests: &[Digest]) -> Result<bool, StoreError> {
        match self.catalog.contents(digests.to_vec()).await {
            Err(StoreError::BlobDamaged(_) | StoreError::Catalog(_)) => Ok(false),
            read => Ok(read?.iter().all(Option::is_some)),
        }
    }

    /// The digests of the small files among `versions` whose copies in the catalog are damaged or missing.
    pub(super) async fn damaged_copies(&self, versions: &[Held]) -> Result<Vec<Digest>, StoreError> {
        let small = Vec::from_iter(versions.iter().filter(|it| it.is_small()).map(|it| it.version.file.digest));
        let mut damaged = Vec::new();
        for some in small.chunks(READ_AT_ONCE) {
            if !self.has_sound_copies(some).await? {
                for digest in some {
                    damaged.extend((!self.has_sound_copies(&[*digest]).await?).then_some(*digest));
                }
            }
        }
        Ok(damaged)
    }
}
