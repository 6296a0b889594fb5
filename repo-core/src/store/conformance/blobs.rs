//! What every [`BlobStore`] must do.

use std::path::Path;

use futures_util::TryStreamExt;

use crate::Digest;
use crate::store::{BlobStore, StoreError};

pub(super) async fn run(store: &dyn BlobStore, staging: &Path) {
    let bytes: Vec<u8> = (0..700_000u32).map(|n| (n % 251) as u8).collect();
    let (digest, size) = (Digest::of(&bytes), bytes.len() as u64);
    assert!(matches!(store.read(digest, size, 0..1).await, Err(StoreError::BlobMissing(_))));
    assert!(matches!(store.local_file(digest, size).await, Err(StoreError::BlobMissing(_))));

    for _ in 0..2 {
        let file = tempfile::NamedTempFile::new_in(staging).unwrap().into_temp_path();
        std::fs::write(&file, &bytes).unwrap();
        store.put(digest, file).await.unwrap();
    }
    assert_eq!(std::fs::read_dir(staging).unwrap().count(), 0);

    for range in [0..size, 5..5, 262_143..524_290, size - 1..size] {
        let chunks: Vec<_> = store.read(digest, size, range.clone()).await.unwrap().try_collect().await.unwrap();
        assert!(chunks.concat() == bytes[range.start as usize..range.end as usize], "{range:?}");
    }
    assert!(std::fs::read(store.local_file(digest, size).await.unwrap()).unwrap() == bytes);
    assert!(matches!(store.read(digest, size + 1, 0..1).await, Err(StoreError::BlobMissing(_))));
}
