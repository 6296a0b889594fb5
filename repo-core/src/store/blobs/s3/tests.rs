use object_store::memory::InMemory;

use super::*;

/// A new prefix in the bucket that `TRILBY_TEST_BLOBS` names, or else a new in-memory store.
fn new_place() -> (Bucket, Clients) {
    match std::env::var("TRILBY_TEST_BLOBS") {
        Ok(address) => {
            let bucket: Bucket = format!("{address}/{}", uuid::Uuid::new_v4()).parse().unwrap();
            (bucket.clone(), bucket.clients().unwrap())
        }
        Err(_) => {
            let (bucket, memory) = (format!("s3://{}", uuid::Uuid::new_v4()), Arc::new(InMemory::new()));
            (bucket.parse().unwrap(), Clients { usual: memory.clone(), once: memory.clone(), whole: memory })
        }
    }
}

fn new_folder() -> (DataFolder, tempfile::TempDir) {
    let dir = tempfile::tempdir().unwrap();
    (DataFolder::open(dir.path()).unwrap(), dir)
}

pub(in crate::store) async fn new_store(folder: &DataFolder, cache_bytes: u64) -> S3Blobs {
    let (bucket, clients) = new_place();
    S3Blobs::over(&bucket, clients, (folder, &Coordinator::single_server(folder).unwrap()), cache_bytes, false)
        .await
        .unwrap()
}

#[tokio::test]
async fn a_place_belongs_to_one_folder() {
    let ([ours, theirs], [first, second]) = ([(); 2].map(|()| new_folder()), [(); 2].map(|()| new_place()));
    let refusal = async |(bucket, clients): &(Bucket, Clients), folder, has_blobs| {
        let opened = S3Blobs::over(
            bucket,
            clients.clone(),
            (folder, &Coordinator::single_server(folder).unwrap()),
            0,
            has_blobs,
        )
        .await;
        opened.err().map(|cause| cause.to_string()).unwrap_or_default()
    };
    assert!(refusal(&first, &ours.0, true).await.contains("blobs are in its data folder"));
    assert_eq!([refusal(&first, &ours.0, false).await, refusal(&first, &ours.0, true).await], ["", ""]);
    assert!(refusal(&first, &theirs.0, false).await.contains("belongs to another repository"));
    assert!(refusal(&second, &ours.0, false).await.contains(&format!("blobs are in {}", first.0)));
    second.1.usual.put(&"blobs/theirs".into(), "x".into()).await.unwrap();
    assert!(refusal(&second, &theirs.0, false).await.contains("has blobs/ but no BUCKET"));
    assert_eq!(bucket_of(&Coordinator::single_server(&theirs.0).unwrap()).await.unwrap(), None);
}

#[tokio::test]
async fn a_bucket_that_is_gone_is_not_taken_for_damage_and_nothing_is_removed_from_another() {
    let (folder, _dir) = new_folder();
    let (store, limiter) = (new_store(&folder, 0).await, RateLimiter::new(None));
    let (objects, blob) = (&store.remote.objects, Blob { digest: Digest::of(b"abc"), size: 3 });
    assert_eq!(store.check(&[blob], &limiter).await.unwrap(), [Some(BlobFault::Missing)]);
    objects.delete(&"BUCKET".into()).await.unwrap();
    assert!(matches!(store.check(&[blob], &limiter).await, Err(StoreError::Away { .. })));

    objects.put(&"BUCKET".into(), "another".into()).await.unwrap();
    objects.put(&key_of(blob.digest), "abc".into()).await.unwrap();
    assert!(matches!(store.remove(0, vec![blob.digest]).await, Err(StoreError::Away { .. })));
    assert!(store.has(blob.digest).await.unwrap());
}
