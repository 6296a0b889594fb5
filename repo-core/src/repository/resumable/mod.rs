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
use crate::UploadId;
use crate::repository::staging::Sink;
use crate::store::{Coordinator, Pieces};
use crate::{Caller, DataFolder, Digest, Error, Role, StoreError};
use crate::{Staged, UploadHints};

/// From its last piece.
const LIFETIME: Duration = Duration::from_secs(7 * 24 * 3600);
const BRIEF_LIFETIME: Duration = Duration::from_secs(24 * 3600);
const BUFFER_BYTES: usize = 1 << 20;
/// A crash in the middle of one long request costs its sender no more than this.
const BETWEEN_SAVES_BYTES: u64 = 64 << 20;

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Resumable {
    pub id: UploadId,
    pub length: u64,
    /// How much has arrived.
    pub offset: u64,
    /// As its sender gave it.
    pub metadata: String,
    pub expires: SystemTime,
}

/// Where uploads are kept. Each is given after its owner's name, and with only as many bytes as are safe.
#[async_trait]
trait Depot: Send + Sync {
    async fn begin(&self, owner: &str, length: u64, metadata: String) -> Result<UploadId, Error>;

    /// Begins one with all its bytes.
    async fn keep(&self, owner: &str, content: Staged) -> Result<UploadId, Error>;

    async fn find(&self, id: UploadId) -> Result<Option<(String, Resumable)>, StoreError>;

    async fn all(&self) -> Result<Vec<(String, Resumable)>, StoreError>;

    async fn open(&self, busy: Busy) -> Result<(Box<dyn Tail>, Resumable), Error>;

    /// For one that is whole.
    async fn stage(&self, id: UploadId, sink: Sink) -> Result<Staged, Error>;

    async fn remove(&self, id: UploadId) -> Result<(), StoreError>;

    /// Of at least those that are whole, each with the time of its last piece.
    async fn digests(&self) -> Result<Vec<(UploadId, Digest, SystemTime)>, Error>;

    /// Nothing is then left of these, nor of any that was removed earlier.
    async fn remove_for_good(&self, ids: Vec<UploadId>) -> Result<(), StoreError>;

    async fn remove_expired(&self) -> Result<(), StoreError>;
}

/// The end of an upload that is being added to.
#[async_trait]
trait Tail: Send {
    async fn add(self: Box<Self>, bytes: Vec<u8>) -> Result<Box<dyn Tail>, Error>;

    async fn finish(self: Box<Self>) -> Result<Resumable, Error>;
}

type BeingWritten = Arc<Mutex<HashSet<UploadId>>>;

/// Keeps this server's other requests from adding to an upload.
struct Busy {
    id: UploadId,
    all: BeingWritten,
}

pub(super) struct Uploads {
    resumable: Box<dyn Depot>,
    /// Those of the Fedora API, whose clients send many and remove none.
    brief: Box<dyn Depot>,
    being_written: BeingWritten,
}

/// Adds to an upload.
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
        let depot = |dir, name, lifetime| -> Box<dyn Depot> {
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

async fn owned(depot: &dyn Depot, caller: &Caller, id: UploadId) -> Result<Resumable, Error> {
    let owner = caller.require(Role::Editor)?;
    depot.find(id).await?.filter(|(name, _)| name == owner).map(|(_, upload)| upload).ok_or(Error::UploadNotFound(id))
}

async fn stage(depot: &dyn Depot, caller: &Caller, id: UploadId, sink: Sink) -> Result<Staged, Error> {
    match owned(depot, caller, id).await? {
        Resumable { offset, length, .. } if offset < length => Err(Error::UploadUnfinished { arrived: offset, length }),
        _ => depot.stage(id, sink).await,
    }
}

impl Repository {
    pub async fn begin_resumable(&self, caller: &Caller, length: u64, metadata: String) -> Result<Resumable, Error> {
        let id = self.uploads.resumable.begin(caller.require(Role::Editor)?, length, metadata).await?;
        self.resumable(caller, id).await
    }

    /// An upload is known only to whoever began it.
    pub async fn resumable(&self, caller: &Caller, id: UploadId) -> Result<Resumable, Error> {
        owned(&*self.uploads.resumable, caller, id).await
    }

    pub async fn resumables(&self, caller: &Caller) -> Result<Vec<Resumable>, Error> {
        let (owner, all) = (caller.require(Role::Editor)?, self.uploads.resumable.all().await?);
        Ok(all.into_iter().filter(|(name, _)| name == owner).map(|(_, upload)| upload).collect())
    }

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

    /// The upload stays until it is removed or expires, so a write that is refused does not cost it.
    pub async fn stage_resumable(&self, caller: &Caller, id: UploadId, hints: UploadHints) -> Result<Staged, Error> {
        stage(&*self.uploads.resumable, caller, id, self.sink(hints)).await
    }

    pub async fn remove_resumable(&self, caller: &Caller, id: UploadId) -> Result<(), Error> {
        Ok(self.uploads.resumable.remove(self.resumable(caller, id).await?.id).await?)
    }

    /// Keeps a whole upload for a day, for a later request of the Fedora API to name.
    pub async fn keep_upload(&self, caller: &Caller, content: Staged) -> Result<UploadId, Error> {
        self.uploads.brief.keep(caller.require(Role::Editor)?, content).await
    }

    /// Once it is staged, its expiry takes nothing from the write that uses it.
    pub async fn stage_kept_upload(&self, caller: &Caller, id: UploadId, hints: UploadHints) -> Result<Staged, Error> {
        stage(&*self.uploads.brief, caller, id, self.sink(hints)).await
    }

    /// An upload outlives the write that uses it, and would keep the bytes of an object that has since been purged.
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

    pub async fn remove_expired_uploads(&self) -> Result<(), Error> {
        self.uploads.resumable.remove_expired().await?;
        Ok(self.uploads.brief.remove_expired().await?)
    }
}

impl Appender {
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

    /// What has been written is then safe.
    pub async fn finish(self) -> Result<Resumable, Error> {
        if self.buffer.is_empty() { self.tail } else { self.tail.add(self.buffer).await? }.finish().await
    }
}
