//! A local file that is sent in ranges.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use futures_util::stream::{self, BoxStream, StreamExt};
use repo_core::Digest;
use tokio::task::spawn_blocking;

const CHUNK_BYTES: u64 = 256 << 10;

/// An open file, which stays readable even if it is deleted or evicted from the cache while it is being sent.
#[derive(Debug)]
pub struct OpenFile {
    file: Arc<File>,
    size: u64,
    tag: Digest,
}

impl OpenFile {
    pub(crate) fn at(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        let facts = file.metadata()?;
        let tag =
            Digest::of(format!("{} {} {} {}", facts.ino(), facts.len(), facts.mtime(), facts.mtime_nsec()).as_bytes());
        Ok(Self::new(file, facts.len(), tag))
    }

    pub(crate) fn new(file: File, size: u64, tag: Digest) -> Self {
        Self { file: Arc::new(file), size, tag }
    }

    /// The file's length in bytes.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// A value for the ETag: files with equal tags have equal bytes.
    pub fn tag(&self) -> Digest {
        self.tag
    }

    /// Streams a range of the file's bytes in chunks. A range that passes the end of the file is cut short.
    pub fn read(&self, range: Range<u64>) -> BoxStream<'static, io::Result<Bytes>> {
        let (file, end) = (self.file.clone(), range.end.min(self.size));
        let chunk = move |start: u64| {
            let (file, mut bytes) = (file.clone(), vec![0; CHUNK_BYTES.min(end - start) as usize]);
            async move { spawn_blocking(move || file.read_exact_at(&mut bytes, start).map(|()| bytes.into())).await? }
        };
        stream::iter((range.start..end).step_by(CHUNK_BYTES as usize)).then(chunk).boxed()
    }
}
