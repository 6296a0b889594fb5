//! Uploads that arrive in pieces and outlive a connection or a restart.

mod local;
mod shared;

use std::collections::HashSet;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use async_trait::async_trait;
use parking_lot::Mutex;

use self::local::LocalUploads;
use self::shared::SharedUploads;
use super::Repository;
use crate::repository::staging::Sink;
use crate::store::{Coordinator, Pieces};
use crate::{Caller, DataFolder, Digest, Error, Role, Staged, StoreError, UploadHints, UploadId};

/// How long a resumable upload is kept after its last write.
const LIFETIME: Duration = Duration::from_secs(7 * 24 * 3600);
const BRIEF_LIFETIME: Duration = Duration::from_secs(24 * 3600);
const BUFFER_BYTES: usize = 1 << 20;
/// Progress is saved after this many bytes, so a sender resends no more than this after a crash in a long request.
const BETWEEN_SAVES_BYTES: u64 = 64 << 20;

/// The state of a resumable upload.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Resumable {
    /// The identifier by which the upload is resumed and used.
    pub id: UploadId,
    /// The total length in bytes, as declared when the upload began.
    pub length: u64,
    /// How many bytes have arrived and are durable.
    pub offset: u64,
    /// The metadata text, exactly as the sender gave it.
    pub metadata: String,
    /// When the upload may be removed. Each write postpones this.
    pub expires: SystemTime,
}

/// Storage for uploads. An upload is returned with its owner's name, and its offset counts only durable bytes.
#[async_trait]
trait UploadStore: Send + Sync {
    async fn begin(&self, owner: &str, length: u64, metadata: String) -> Result<UploadId, Error>;

    /// Stores content that is already complete as a new upload.
    async fn keep(&self, owner: &str, content: Staged) -> Result<UploadId, Error>;

    async fn find(&self, id: UploadId) -> Result<Option<(String, Resumable)>, StoreError>;

    async fn all(&self) -> Result<Vec<(String, Resumable)>, StoreError>;

    async fn open(&self, busy: Busy) -> Result<(Box<dyn Tail>, Resumable), Error>;

    /// Stages the bytes of a complete upload.
    async fn stage(&self, id: UploadId, sink: Sink) -> Result<Staged, Error>;

    async fn remove(&self, id: UploadId) -> Result<(), StoreError>;

    /// The digest and the time of the last write of every complete upload. Incomplete uploads may be included.
    async fn digests(&self) -> Result<Vec<(UploadId, Digest, SystemTime)>, Error>;

    /// Removes these uploads durably, with any remains of uploads that were removed earlier.
    async fn remove_for_good(&self, ids: Vec<UploadId>) -> Result<(), StoreError>;

    async fn remove_expired(&self) -> Result<(), StoreError>;
}

/// An upload that is open for appending.
#[async_trait]
trait Tail: Send {
    async fn add(self: Box<Self>, bytes: Vec<u8>) -> Result<Box<dyn Tail>, Error>;

    async fn finish(self: Box<Self>) -> Result<Resumable, Error>;
}

type BeingWritten = Arc<Mutex<HashSet<UploadId>>>;

/// A guard that keeps this server's other requests from appending to an upload.
struct Busy {
    id: UploadId,
    all: BeingWritten,
}

pub(super) struct Uploads {
    resumable: Box<dyn UploadStore>,
    /// The Fedora API's uploads. They expire sooner, as its clients send many and remove none.
    brief: Box<dyn UploadStore>,
    being_written: BeingWritten,
}

/// Appends to a resumable upload. Call [`Self::finish`], or the last bytes written may be lost.
pub struct Appender {
    tail: Box<dyn Tail>,
    upload: Resumable,
    buffer: Vec<u8>,
}

impl Drop for Busy {
    fn drop(&mut self) {
        self.all.lock().remove(&self.id);
    }
}

impl Uploads {
    pub(super) fn new(folder: &DataFolder, coordinator: &Arc<Coordinator>, pieces: Option<Pieces>) -> Self {
        let depot = |dir, name, lifetime| -> Box<dyn UploadStore> {
            match pieces.clone() {
                Some(pieces) => Box::new(SharedUploads::new((name, lifetime), folder, coordinator.clone(), pieces)),
                None => Box::new(LocalUploads::new(dir, lifetime, folder.reserve())),
            }
        };
        Self {
            resumable: depot(folder.uploads(), "uploads", LIFETIME),
            brief: depot(folder.uploads().join("fedora"), "fedora-uploads", BRIEF_LIFETIME),
            being_written: Arc::default(),
        }
    }
}

async fn owned(depot: &dyn UploadStore, caller: &Caller, id: UploadId) -> Result<Resumable, Error> {
    let owner = caller.require(Role::Editor)?;
    depot.find(id).await?.filter(|(name, _)| name == owner).map(|(_, upload)| upload).ok_or(Error::UploadNotFound(id))
}

async fn stage(depot: &dyn UploadStore, caller: &Caller, id: UploadId, sink: Sink) -> Result<Staged, Error> {
    match owned(depot, caller, id).await? {
        Resumable { offset, length, .. } if offset < length => Err(Error::UploadUnfinished { arrived: offset, length }),
        _ => depot.stage(id, sink).await,
    }
}

impl Repository {
    /// Begins an empty upload that is to have `length` bytes, and that belongs to the caller. For staff.
    pub async fn begin_resumable(&self, caller: &Caller, length: u64, metadata: String) -> Result<Resumable, Error> {
        let id = self.uploads.resumable.begin(caller.require(Role::Editor)?, length, metadata).await?;
        self.resumable(caller, id).await
    }

    /// The state of one of the caller's uploads. Another user's upload is [`Error::UploadNotFound`].
    pub async fn resumable(&self, caller: &Caller, id: UploadId) -> Result<Resumable, Error> {
        owned(&*self.uploads.resumable, caller, id).await
    }

    /// All the caller's resumable uploads, complete or not.
    pub async fn resumables(&self, caller: &Caller) -> Result<Vec<Resumable>, Error> {
        let (owner, all) = (caller.require(Role::Editor)?, self.uploads.resumable.all().await?);
        Ok(all.into_iter().filter(|(name, _)| name == owner).map(|(_, upload)| upload).collect())
    }

    /// Opens one of the caller's uploads for appending at `offset`.
    ///
    /// It fails if `offset` is not the number of bytes that have arrived, or if another request here is appending.
    pub async fn resume(&self, caller: &Caller, id: UploadId, offset: u64) -> Result<Appender, Error> {
        self.resumable(caller, id).await?;
        let all = self.uploads.being_written.clone();
        if !all.lock().insert(id) {
            return Err(Error::UploadBusy(id));
        }
        match self.uploads.resumable.open(Busy { id, all }).await? {
            (tail, upload) if upload.offset == offset => Ok(Appender { tail, upload, buffer: Vec::new() }),
            (_, upload) => Err(Error::WrongOffset { arrived: upload.offset, given: offset }),
        }
    }

    /// Stages a complete upload. The upload stays until it is removed or expires, so a refused write can be retried.
    pub async fn stage_resumable(&self, caller: &Caller, id: UploadId, hints: UploadHints) -> Result<Staged, Error> {
        stage(&*self.uploads.resumable, caller, id, self.sink(hints)).await
    }

    /// Removes one of the caller's uploads.
    pub async fn remove_resumable(&self, caller: &Caller, id: UploadId) -> Result<(), Error> {
        Ok(self.uploads.resumable.remove(self.resumable(caller, id).await?.id).await?)
    }

    /// Keeps staged content for a day, so that a later request to the Fedora API can refer to it.
    pub async fn keep_upload(&self, caller: &Caller, content: Staged) -> Result<UploadId, Error> {
        self.uploads.brief.keep(caller.require(Role::Editor)?, content).await
    }

    /// Stages content from [`Self::keep_upload`]. The staged content stays valid even if the upload then expires.
    pub async fn stage_kept_upload(&self, caller: &Caller, id: UploadId, hints: UploadHints) -> Result<Staged, Error> {
        stage(&*self.uploads.brief, caller, id, self.sink(hints)).await
    }

    /// Removes the uploads whose content has since been purged. An upload outlives the write that uses it, so it would
    /// otherwise keep those bytes on disk.
    pub(super) async fn remove_purged_uploads(&self) -> Result<(), Error> {
        for depot in [&self.uploads.resumable, &self.uploads.brief] {
            let mut purged = Vec::new();
            for (id, digest, time) in depot.digests().await? {
                let released = self.catalog.released(digest).await?;
                purged.extend(released.filter(|released| time <= released.plus_millis(1).to_system_time()).map(|_| id));
            }
            depot.remove_for_good(purged).await?;
        }
        Ok(())
    }

    /// Removes every user's expired uploads, including those of the Fedora API.
    pub async fn remove_expired_uploads(&self) -> Result<(), Error> {
        self.uploads.resumable.remove_expired().await?;
        Ok(self.uploads.brief.remove_expired().await?)
    }
}

impl Appender {
    /// Appends a chunk, which may be buffered. It fails if the upload would exceed its declared length.
    pub async fn write(mut self, chunk: &[u8]) -> Result<Self, Error> {
        self.upload.offset += chunk.len() as u64;
        if self.upload.offset > self.upload.length {
            return Err(Error::TooLarge {
                what: "the length in bytes of this upload",
                limit: self.upload.length as usize,
            });
        }
        self.buffer.extend_from_slice(chunk);
        if self.buffer.len() >= BUFFER_BYTES {
            let next = Vec::with_capacity(self.buffer.capacity());
            self.tail = self.tail.add(std::mem::replace(&mut self.buffer, next)).await?;
        }
        Ok(self)
    }

    /// Makes all the bytes written durable, and returns the upload's state.
    pub async fn finish(self) -> Result<Resumable, Error> {
        if self.buffer.is_empty() { self.tail } else { self.tail.add(self.buffer).await? }.finish().await
    }
}
