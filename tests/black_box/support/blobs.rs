//! Direct access to a server's blobs: in S3 if `TRILBY_TEST_BLOBS` names a bucket, and otherwise in its data folder.

use std::path::{Path, PathBuf};
use std::process::Command;

use futures_util::TryStreamExt;
use object_store::aws::AmazonS3Builder;
use object_store::prefix::PrefixStore;
use object_store::{ObjectStore, ObjectStoreExt};
use repo_core::Digest;

use super::Server;

fn bucket() -> Option<String> {
    std::env::var("TRILBY_TEST_BLOBS").ok()
}

/// A server's S3 prefix, which is the name of its temporary folder.
fn prefix(dir: &Path) -> &str {
    dir.file_name().unwrap().to_str().unwrap()
}

/// Tells `serve` or `restore` where the blobs of the server in `dir` belong.
pub(super) fn locate_blobs<'a>(command: &'a mut Command, dir: &Path) -> &'a mut Command {
    let Some(bucket) = bucket() else { return command };
    command.envs(std::env::vars().filter(|(name, _)| name.starts_with("AWS_")));
    command.env("TRILBY_BLOBS", format!("{bucket}/{}", prefix(dir)))
}

fn key(digest: Digest) -> String {
    format!("blobs/{:02x}/{digest}", digest.as_bytes()[0])
}

/// The path of the blob for `content` in a data folder or a backup.
pub(crate) fn blob_in(folder: &Path, content: &[u8]) -> PathBuf {
    folder.join(key(Digest::of(content)))
}

impl Server {
    fn in_bucket<T>(&self, work: impl AsyncFnOnce(&dyn ObjectStore) -> object_store::Result<T>) -> Option<T> {
        let client = AmazonS3Builder::from_env().with_url(bucket()?).with_allow_http(true).build().unwrap();
        let store = PrefixStore::new(client, prefix(self.data().parent().unwrap()));
        Some(actix_web::rt::System::new().block_on(work(&store)).unwrap())
    }

    pub(crate) fn blobs(&self) -> Vec<Digest> {
        let listed = self.in_bucket(async |store| {
            store.list(Some(&"blobs".into())).map_ok(|found| PathBuf::from(found.location.as_ref())).try_collect().await
        });
        let paths = listed.unwrap_or_else(|| self.files("blobs"));
        paths.iter().filter_map(|path| path.file_name()?.to_str()?.parse().ok()).collect()
    }

    /// The key and the bytes of everything that the server has in its bucket.
    pub(crate) fn bucket(&self) -> Vec<(PathBuf, Vec<u8>)> {
        let all = self.in_bucket(async |store| {
            let read = async |found: object_store::ObjectMeta| {
                Ok((found.location.as_ref().into(), store.get(&found.location).await?.bytes().await?.into()))
            };
            store.list(None).and_then(read).try_collect().await
        });
        all.unwrap_or_default()
    }

    /// Whether the server has no blob, and no temporary file under `blobs/`.
    pub(crate) fn has_no_content(&self) -> bool {
        self.blobs().is_empty() && self.files("blobs").is_empty()
    }

    pub(crate) fn overwrite_blob(&self, content: &[u8], other: Vec<u8>) {
        assert!(self.blobs().contains(&Digest::of(content)));
        self.write_blob(Digest::of(content), other);
    }

    /// Writes a blob that no change in the journal refers to.
    pub(crate) fn plant_blob(&self, content: Vec<u8>) {
        self.write_blob(Digest::of(&content), content);
    }

    fn write_blob(&self, digest: Digest, other: Vec<u8>) {
        self.in_bucket(async |store| store.put(&key(digest).into(), other.clone().into()).await.map(drop))
            .unwrap_or_else(|| std::fs::write(self.data().join(key(digest)), &other).unwrap());
    }

    pub(crate) fn flip_a_bit_of_blob(&self, content: &[u8], position: usize) {
        let mut other = content.to_vec();
        other[position] ^= 1;
        self.overwrite_blob(content, other);
    }

    pub(crate) fn remove_blob(&self, digest: Digest) {
        self.in_bucket(async |store| store.delete(&key(digest).into()).await)
            .unwrap_or_else(|| std::fs::remove_file(self.data().join(key(digest))).unwrap());
    }

    /// Removes every blob, and any local copies of blobs in S3.
    pub(crate) fn remove_all_blobs(&self) {
        self.blobs().into_iter().for_each(|digest| self.remove_blob(digest));
        self.files("blobs").iter().for_each(|copy| std::fs::remove_file(copy).unwrap());
    }
}
