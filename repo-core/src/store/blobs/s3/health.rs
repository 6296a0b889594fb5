//! Health checks that tell an unreachable bucket from a slow one, and from a fault in a single blob.

use std::time::Duration;

use futures_util::{StreamExt, TryStreamExt};
use object_store::ObjectStoreExt;
use tokio::time::{Instant, sleep, timeout};

use super::remote::{BLOBS, Remote, key_of};
use crate::{Digest, StoreError};

/// How long work waits before the bucket is probed, and the interval between probes.
const BEFORE_ASKING: Duration = Duration::from_secs(3);
const PROBE_TIMEOUT: Duration = Duration::from_secs(10);
const SAMPLE_BLOBS: usize = 4;

impl Remote {
    /// Runs `work`, but cancels it if the bucket stops answering probes, even while the work is still queued.
    pub(super) async fn watched<T>(&self, work: impl Future<Output = Result<T, StoreError>>) -> Result<T, StoreError> {
        let silence = async {
            loop {
                sleep(BEFORE_ASKING).await;
                if self.is_silent().await {
                    return Err(
                        self.away_because(format!("it has not answered for {} seconds", PROBE_TIMEOUT.as_secs()))
                    );
                }
            }
        };
        tokio::select! { biased; done = work => done, silent = silence => silent }
    }

    /// Whether a probe of the bucket times out. Concurrent callers share one probe. An error
    /// response counts as an answer.
    async fn is_silent(&self) -> bool {
        let mut last = self.last_probe.lock().await;
        if let Some((_, is_silent)) = last.filter(|(time, _)| time.elapsed() < BEFORE_ASKING / 2) {
            return is_silent;
        }
        let is_silent = timeout(PROBE_TIMEOUT, self.require_mark()).await.is_err();
        *last = Some((Instant::now(), is_silent));
        is_silent
    }

    /// Whether another blob can be read, or no other exists. Probing the marker is not enough, since a wrong bucket
    /// policy can allow it and deny all the blobs.
    pub(super) async fn serves_others_than(&self, digest: Digest) -> bool {
        let ask = async {
            self.require_mark().await?;
            let listed = self.objects.list(Some(&BLOBS.into())).take(SAMPLE_BLOBS).try_collect::<Vec<_>>();
            let mut others = listed.await.map_err(|cause| self.away(&cause))?;
            others.retain(|found| found.location != key_of(digest));
            for other in &others {
                if self.objects.get_range(&other.location, 0..1).await.is_ok() {
                    return Ok(true);
                }
            }
            Ok(others.is_empty())
        };
        self.watched(ask).await.unwrap_or(false)
    }
}
