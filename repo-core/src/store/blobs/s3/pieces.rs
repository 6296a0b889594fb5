//! The pieces of unfinished uploads, which are kept in the bucket so that every server can reach them.

use std::path::Path;
use std::sync::Arc;

use futures_util::{StreamExt, TryFutureExt, TryStreamExt, stream};
use object_store::ObjectStore;

use super::download::download;
use super::remote::Remote;
use super::upload::Uploader;
use crate::store::{Blob, ByteStream, StoreError};

/// The store of upload pieces. A piece's name is never reused, so a removal that arrives late can do no harm.
#[derive(Clone)]
pub(crate) struct Pieces {
    pub(super) remote: Arc<Remote>,
    pub(super) uploader: Arc<Uploader>,
}

impl Pieces {
    pub(crate) async fn put(&self, name: &str, size: u64, file: &Path) -> Result<(), StoreError> {
        self.remote.watched(self.uploader.send(&self.remote, &name.into(), size, file)).await
    }

    /// Streams a piece. Returns `None` if it is missing or has the wrong size.
    pub(crate) async fn read(&self, name: &str, piece: Blob) -> Result<Option<ByteStream>, StoreError> {
        download(&self.remote, (name.into(), piece), 0..piece.size).await.map(Result::ok)
    }

    /// The name and size of every piece below `folder`.
    pub(crate) async fn list(&self, folder: &str) -> Result<Vec<(String, u64)>, StoreError> {
        let listed = self.remote.objects.list(Some(&folder.into())).map_ok(|it| (it.location.to_string(), it.size));
        self.remote.watched(listed.try_collect().map_err(|cause| self.remote.away(&cause))).await
    }

    pub(crate) async fn remove(&self, names: Vec<String>) -> Result<(), StoreError> {
        let removed = self.remote.objects.delete_stream(stream::iter(names).map(|name| Ok(name.into())).boxed());
        self.remote.watched(removed.try_collect::<Vec<_>>().map_err(|cause| self.remote.away(&cause))).await.map(drop)
    }
}
