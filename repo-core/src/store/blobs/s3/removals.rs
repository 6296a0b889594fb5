//! Tracks delete requests whose outcome is not known. A proxy can delay one until after the same blob has been stored
//! again, so storing that blob is refused until the request's signature has expired.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::store::{Coordinator, SharedState, StoreError};
use crate::{Digest, Timestamp};

/// How long a delete request can still take effect: S3 accepts it for 15 minutes from its date, and S3's clock can
/// differ from ours by as much again.
const DOUBT_MILLIS: i64 = 30 * 60_000;

/// A delete request whose outcome is not known. Its JSON is a stored format.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct PendingRemoval {
    until: Timestamp,
    /// The first four bytes of each digest, which are too few to reveal what was purged.
    starts: Vec<u32>,
}

pub(super) struct PendingRemovals(Arc<Coordinator>);

fn start_of(digest: &Digest) -> u32 {
    u32::from_be_bytes(std::array::from_fn(|index| digest.as_bytes()[index]))
}

impl PendingRemovals {
    pub(super) async fn open(coordinator: &Arc<Coordinator>) -> Result<Self, StoreError> {
        coordinator.read::<Vec<PendingRemoval>>(SharedState::Removals).await.map(|_| Self(coordinator.clone()))
    }

    /// The time until which a blob must not be stored, if a delete request for it may still arrive.
    pub(super) async fn about(&self, digest: Digest, now: Timestamp) -> Result<Option<Timestamp>, StoreError> {
        let all: Vec<PendingRemoval> = self.0.read(SharedState::Removals).await?;
        let own = all.iter().filter(|doubt| doubt.until > now && doubt.starts.contains(&start_of(&digest)));
        Ok(own.map(|doubt| doubt.until).max())
    }

    /// Durably records a delete request before it is sent, since a crash or the loss of a blob lock also leaves the
    /// outcome unknown.
    pub(super) async fn raise(&self, digests: &[Digest]) -> Result<PendingRemoval, StoreError> {
        let now = Timestamp::now();
        let doubt =
            PendingRemoval { until: now.plus_millis(DOUBT_MILLIS), starts: digests.iter().map(start_of).collect() };
        let add = |all: &mut Vec<PendingRemoval>| {
            all.retain(|earlier| earlier.until > now);
            all.push(doubt.clone());
        };
        self.0.edit(SharedState::Removals, add).await.map(|_| doubt)
    }

    pub(super) async fn settle(&self, doubt: &PendingRemoval) -> Result<(), StoreError> {
        self.0
            .edit(SharedState::Removals, |all: &mut Vec<PendingRemoval>| drop(all.pop_if(|last| last == doubt)))
            .await
            .map(drop)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::DataFolder;

    #[tokio::test]
    async fn a_doubt_outlives_a_restart_and_a_later_removal_and_then_runs_out() {
        let dir = tempfile::tempdir().unwrap();
        let (folder, [first, second]) = (DataFolder::open(dir.path()).unwrap(), [b"a", b"b"].map(|it| Digest::of(it)));
        let open = async || PendingRemovals::open(&Coordinator::single_server(&folder).unwrap()).await.unwrap();
        let removals = open().await;
        let unsettled = removals.raise(&[first]).await.unwrap();
        removals.settle(&removals.raise(&[first, second]).await.unwrap()).await.unwrap();

        let (removals, now) = (open().await, Timestamp::now());
        assert_eq!(removals.about(first, now).await.unwrap(), Some(unsettled.until));
        assert_eq!(removals.about(second, now).await.unwrap(), None);
        assert_eq!(removals.about(first, now.plus_millis(DOUBT_MILLIS)).await.unwrap(), None);
    }
}
