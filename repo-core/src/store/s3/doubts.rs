//! Removals whose outcome is not known. A proxy can hold one and deliver it later, after the same bytes have been stored
//! again, so those are refused until its signature has expired.

use std::path::PathBuf;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use crate::store::{StoreError, disk, off_thread};
use crate::{DataFolder, Digest, Timestamp};

/// S3 takes a request for 15 minutes from its date, and its clock can differ from ours by as much.
const DOUBT_MILLIS: i64 = 30 * 60_000;

/// Its JSON is a stored format.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Doubt {
    until: Timestamp,
    /// Too little of each digest to tell what was purged.
    starts: Vec<u32>,
}

pub(super) struct Doubts {
    path: PathBuf,
    all: Mutex<Vec<Doubt>>,
}

fn start_of(digest: &Digest) -> u32 {
    u32::from_be_bytes(std::array::from_fn(|index| digest.as_bytes()[index]))
}

impl Doubts {
    pub(super) fn open(folder: &DataFolder) -> Result<Self, StoreError> {
        let path = folder.doubtful_removals();
        let stored = disk::read_if_present(&path)?.map(|json| serde_json::from_slice(&json)).transpose();
        let all =
            stored.map_err(|_| StoreError::unusable(&path, "it is damaged; wait for half an hour and remove it"))?;
        Ok(Self { path, all: Mutex::new(all.unwrap_or_default()) })
    }

    /// Until when a blob must not be stored.
    pub(super) fn about(&self, digest: Digest, now: Timestamp) -> Option<Timestamp> {
        let all = self.all.lock();
        let own = all.iter().filter(|doubt| doubt.until > now && doubt.starts.contains(&start_of(&digest)));
        own.map(|doubt| doubt.until).max()
    }

    /// It is durable before the removal is sent, since a crash also leaves the outcome unknown. One sweep runs at a time.
    pub(super) async fn raise(&self, digests: &[Digest]) -> Result<Doubt, StoreError> {
        let now = Timestamp::now();
        let doubt = Doubt { until: now.plus_millis(DOUBT_MILLIS), starts: digests.iter().map(start_of).collect() };
        self.change(|all| {
            all.retain(|earlier| earlier.until > now);
            all.push(doubt.clone());
        })
        .await
        .map(|()| doubt)
    }

    pub(super) async fn settle(&self, doubt: &Doubt) -> Result<(), StoreError> {
        self.change(|all| drop(all.pop_if(|last| last == doubt))).await
    }

    async fn change(&self, edit: impl FnOnce(&mut Vec<Doubt>)) -> Result<(), StoreError> {
        let json = {
            let mut all = self.all.lock();
            edit(&mut all);
            serde_json::json!(*all).to_string()
        };
        let path = self.path.clone();
        off_thread(move || disk::write_file(&path, json.as_bytes())).await
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_doubt_outlives_a_restart_and_a_later_removal_and_then_runs_out() {
        let dir = tempfile::tempdir().unwrap();
        let (folder, [first, second]) = (DataFolder::open(dir.path()).unwrap(), [b"a", b"b"].map(|it| Digest::of(it)));
        let doubts = Doubts::open(&folder).unwrap();
        let unsettled = doubts.raise(&[first]).await.unwrap();
        doubts.settle(&doubts.raise(&[first, second]).await.unwrap()).await.unwrap();

        let (doubts, now) = (Doubts::open(&folder).unwrap(), Timestamp::now());
        assert_eq!([first, second].map(|digest| doubts.about(digest, now)), [Some(unsettled.until), None]);
        assert_eq!(doubts.about(first, now.plus_millis(DOUBT_MILLIS)), None);
    }
}
