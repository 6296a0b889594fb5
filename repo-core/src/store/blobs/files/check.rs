//! Hashes blobs on every core: a large one in pieces, and small ones several to a task.
//!
//! Files are read and not mapped, since a failing disk would then end the process with SIGBUS.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;

use blake3::hazmat::{self, ChainingValue, HasherExt, Mode};
use futures_util::{StreamExt, TryStreamExt, stream};
use rustix::io::Errno;

use super::blob_path;
use crate::store::{Blob, BlobFault, IoContext, RateLimiter, StoreError, off_thread};

/// A power of two, so that each piece is a whole branch of BLAKE3's tree.
const PIECE_BYTES: u64 = 4 << 20;
/// Small enough for the data to stay in a core's cache between being read and being hashed.
const BUFFER_BYTES: usize = 128 << 10;

#[derive(Clone, Copy)]
struct Piece {
    blob: Blob,
    start: u64,
}

impl Piece {
    fn end(self) -> u64 {
        self.blob.size.min(self.start + PIECE_BYTES)
    }

    /// Returns the piece's chaining value, which is the digest for a blob of one piece, or `None`
    /// if the file has the wrong length.
    fn hash(self, path: &Path, buffer: &mut [u8]) -> io::Result<Option<ChainingValue>> {
        let (file, mut hasher) = (File::open(path)?, blake3::Hasher::new());
        if file.metadata()?.len() != self.blob.size {
            return Ok(None);
        }
        hasher.set_input_offset(self.start);
        for offset in (self.start..self.end()).step_by(BUFFER_BYTES) {
            let buffer = &mut buffer[..BUFFER_BYTES.min((self.end() - offset) as usize)];
            file.read_exact_at(buffer, offset)?;
            hasher.update(buffer);
        }
        Ok(Some(if self.blob.size <= PIECE_BYTES { hasher.finalize().into() } else { hasher.finalize_non_root() }))
    }
}

fn hash_all(root: &Path, pieces: &[Piece]) -> Result<Vec<Result<ChainingValue, BlobFault>>, StoreError> {
    let mut buffer = vec![0; BUFFER_BYTES];
    let hash = |piece: &Piece| {
        let path = blob_path(root, piece.blob.digest);
        match piece.hash(&path, &mut buffer) {
            Ok(value) => Ok(value.ok_or(BlobFault::Changed)),
            Err(cause) => match Errno::from_io_error(&cause) {
                Some(Errno::NOENT) => Ok(Err(BlobFault::Missing)),
                // Running out of file descriptors or memory is no fault of the blob.
                Some(Errno::MFILE | Errno::NFILE | Errno::NOMEM) => Err(cause).trying_to("read", &path),
                _ => Ok(Err(BlobFault::Unreadable)),
            },
        }
    };
    pieces.iter().map(hash).collect()
}

fn merge(values: &[ChainingValue], is_root: bool) -> ChainingValue {
    if let [only] = values {
        return *only;
    }
    let (left, right) = values.split_at(values.len().next_power_of_two() / 2);
    let (left, right) = (merge(left, false), merge(right, false));
    match is_root {
        true => hazmat::merge_subtrees_root(&left, &right, Mode::Hash).into(),
        false => hazmat::merge_subtrees_non_root(&left, &right, Mode::Hash),
    }
}

pub(super) async fn check(
    root: &Path,
    blobs: &[Blob],
    limiter: &RateLimiter,
) -> Result<Vec<Option<BlobFault>>, StoreError> {
    let count = |blob: &Blob| blob.size.div_ceil(PIECE_BYTES).max(1);
    let mut tasks: Vec<(u64, Vec<Piece>)> = Vec::new();
    for piece in blobs.iter().flat_map(|blob| (0..count(blob)).map(|n| Piece { blob: *blob, start: n * PIECE_BYTES })) {
        let cost = RateLimiter::LEAST_COST.max(piece.end() - piece.start);
        match tasks.last_mut().filter(|(sum, _)| sum + cost <= PIECE_BYTES) {
            Some((sum, pieces)) => {
                *sum += cost;
                pieces.push(piece);
            }
            None => tasks.push((cost, vec![piece])),
        }
    }
    let run = |(cost, pieces): (u64, Vec<Piece>)| async move {
        limiter.take(cost).await;
        let root = root.to_owned();
        off_thread(move || hash_all(&root, &pieces)).await
    };
    let mut values = stream::iter(tasks).map(run).buffered(limiter.at_once()).try_concat().await?.into_iter();
    let judge = |blob: &Blob| {
        let own = Vec::from_iter(values.by_ref().take(count(blob) as usize));
        match own.into_iter().collect::<Result<Vec<_>, _>>() {
            Ok(own) => (merge(&own, true) != *blob.digest.as_bytes()).then_some(BlobFault::Changed),
            Err(fault) => Some(fault),
        }
    };
    Ok(blobs.iter().map(judge).collect())
}
