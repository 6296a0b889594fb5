//! Uploads files to a bucket, large ones in parts. All uploads share one memory budget.

use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use object_store::path::Path as Key;
use object_store::{MultipartUpload, ObjectStoreExt, PutPayload};
use tokio::sync::{Semaphore, SemaphorePermit};

use super::remote::Remote;
use crate::store::{IoContext, StoreError, off_thread};

const PART_BYTES: u64 = 8 << 20;
/// S3's limit on the number of parts. A file that would need more gets larger parts.
const MAX_PARTS: u64 = 10_000;
const ALLOWANCE_BYTES: u32 = 32 << 20;

pub(super) struct Uploader(Semaphore);

fn part_bytes(size: u64) -> u64 {
    PART_BYTES.max(size.div_ceil(MAX_PARTS))
}

impl Uploader {
    pub(super) fn new() -> Self {
        Self(Semaphore::new(ALLOWANCE_BYTES as usize))
    }

    /// Uploads a file atomically. Each request's signature covers its bytes, so they cannot change in transit.
    pub(super) async fn send(&self, remote: &Remote, key: &Key, size: u64, path: &Path) -> Result<(), StoreError> {
        if size <= PART_BYTES {
            let (payload, _held) = self.load(path, 0..size).await?;
            return remote.objects.put(key, payload).await.map(drop).map_err(|cause| remote.away(&cause));
        }
        let mut upload = remote.objects.put_multipart(key).await.map_err(|cause| remote.away(&cause))?;
        let sent = self.send_parts(remote, &mut *upload, size, path).await;
        if sent.is_err() {
            // If the abort fails too, the parts are left to the bucket's lifecycle rule for incomplete uploads.
            let _ = upload.abort().await;
        }
        sent
    }

    async fn send_parts(
        &self,
        remote: &Remote,
        upload: &mut dyn MultipartUpload,
        size: u64,
        path: &Path,
    ) -> Result<(), StoreError> {
        let (step, mut sending) = (part_bytes(size), FuturesUnordered::new());
        for start in (0..size).step_by(step as usize) {
            let mut loading = std::pin::pin!(self.load(path, start..size.min(start + step)));
            // The parts in flight hold the permits that this part waits for, so they must be polled meanwhile.
            let (payload, held) = loop {
                tokio::select! {
                    loaded = &mut loading => break loaded?,
                    Some(sent) = sending.next() => sent?,
                }
            };
            let part = upload.put_part(payload);
            sending.push(async move {
                let _held = held;
                part.await.map_err(|cause| remote.away(&cause))
            });
        }
        while let Some(sent) = sending.next().await {
            sent?;
        }
        upload.complete().await.map(drop).map_err(|cause| remote.away(&cause))
    }

    async fn load(&self, path: &Path, part: Range<u64>) -> Result<(PutPayload, SemaphorePermit<'_>), StoreError> {
        let (length, path) = (part.end - part.start, path.to_owned());
        let held = self.0.acquire_many(length.min(ALLOWANCE_BYTES.into()) as u32).await;
        let held = held.map_err(|_| StoreError::Interrupted)?;
        // Allocated on this thread, or each blocking thread would keep a freed buffer in its own heap.
        let mut bytes = vec![0; length as usize];
        let read = move || {
            File::open(&path).and_then(|file| file.read_exact_at(&mut bytes, part.start)).trying_to("read", &path)?;
            Ok::<_, StoreError>(bytes.into())
        };
        Ok((off_thread(read).await?, held))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_grow_only_when_there_would_be_too_many() {
        let most = PART_BYTES * MAX_PARTS;
        assert_eq!([PART_BYTES + 1, most].map(part_bytes), [PART_BYTES; 2]);
        assert_eq!([most + 1, 5 << 40].map(|size| size.div_ceil(part_bytes(size))), [MAX_PARTS; 2]);
    }
}
