//! What every [`BlobStore`] must do.

use futures_util::TryStreamExt;

use crate::store::blobs::CHUNK_BYTES;
use crate::store::{Blob, BlobFault, BlobStore, RateLimiter, StoreError};
use crate::{DataFolder, Digest};

pub(super) async fn run(store: &dyn BlobStore, folder: &DataFolder) {
    folder.reset_staging().unwrap();
    let staging = &folder.staging();
    let bytes: Vec<u8> = (0..9_000_000u32).map(|n| (n % 251) as u8).collect();
    let (digest, size) = (Digest::of(&bytes), bytes.len() as u64);
    let (blob, longer) = (Blob { digest, size }, Blob { digest, size: size + 1 });
    assert!(matches!(store.read(blob, 0..1).await, Err(StoreError::BlobMissing(_))));
    assert!(matches!(store.local_file(blob).await, Err(StoreError::BlobMissing(_))));
    store.reach().await.unwrap();
    assert!(!store.has(digest).await.unwrap());

    for _ in 0..2 {
        let file = tempfile::NamedTempFile::new_in(staging).unwrap().into_temp_path();
        std::fs::write(&file, &bytes).unwrap();
        store.put(digest, file).await.unwrap();
    }
    assert_eq!(std::fs::read_dir(staging).unwrap().count(), 0);
    assert!(store.has(digest).await.unwrap());

    for range in [0..size, 5..5, 262_143..524_290, size - 1..size] {
        let chunks: Vec<_> = store.read(blob, range.clone()).await.unwrap().try_collect().await.unwrap();
        assert!(chunks.concat() == bytes[range.start as usize..range.end as usize], "{range:?}");
        assert!(chunks.iter().rev().skip(1).all(|chunk| chunk.len() as u64 >= CHUNK_BYTES), "{range:?}");
    }
    for range in [0..1, 0..size + 1, size..size + 1] {
        assert!(matches!(store.read(longer, range).await, Err(StoreError::BlobMissing(_))));
    }
    assert!(matches!(store.local_file(longer).await, Err(StoreError::BlobMissing(_))));
    let local = store.local_file(blob).await.unwrap();
    assert!(std::fs::read(local.path()).unwrap() == bytes);
    let path = local.path().to_owned();
    drop(local);

    let (limiter, prefix) = (RateLimiter::new(None), digest.as_bytes()[0]);
    assert_eq!(store.check(&[longer, blob], &limiter).await.unwrap(), [Some(BlobFault::Changed), None]);
    assert_eq!(store.list(prefix).await.unwrap(), [digest]);
    assert_eq!(store.remove(prefix, vec![digest]).await.unwrap(), size);
    assert_eq!(store.check(&[blob], &limiter).await.unwrap(), [Some(BlobFault::Missing)]);
    assert_eq!(store.list(prefix).await.unwrap(), []);
    assert!(!path.exists());

    let source = staging.join("kept");
    assert!(!store.put_copy(blob, source.clone()).await.unwrap());
    for (content, is_whole) in [(&bytes[1..], false), (&bytes[..], true)] {
        std::fs::write(&source, content).unwrap();
        assert_eq!(store.put_copy(blob, source.clone()).await.unwrap(), is_whole);
        store.sync_copies().await.unwrap();
        assert_eq!(store.has(digest).await.unwrap(), is_whole);
        assert!(std::fs::read(&source).unwrap() == content);
    }
    std::fs::remove_file(&source).unwrap();
    assert_eq!(store.check(&[blob], &limiter).await.unwrap(), [None]);

    for length in [1, 1024, 4 << 20, (4 << 20) + 1, 8 << 20, (8 << 20) + 1] {
        let (mut content, blob) =
            (bytes[..length].to_vec(), Blob { digest: Digest::of(&bytes[..length]), size: length as u64 });
        for fault in [None, Some(BlobFault::Changed)] {
            let file = tempfile::NamedTempFile::new_in(staging).unwrap().into_temp_path();
            std::fs::write(&file, &content).unwrap();
            store.put(blob.digest, file).await.unwrap();
            assert_eq!(store.check(&[blob], &limiter).await.unwrap(), [fault], "{length} bytes");
            content[length - 1] ^= 1;
        }
    }
}
