//! Uploads that arrive in pieces and outlive a connection or a restart. Each is a file that only grows, and a note.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::upload::{Body, Sink};
use super::{Repository, Staged, UploadHints};
use crate::store::{IoContext, disk, off_thread};
use crate::{Caller, Error, InvalidValue, Role, StoreError};

/// From its last piece.
pub(super) const LIFETIME: Duration = Duration::from_secs(7 * 24 * 3600);
pub(super) const BRIEF_LIFETIME: Duration = Duration::from_secs(24 * 3600);
const BUFFER_BYTES: usize = 1 << 20;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct UploadId(Uuid);

impl std::str::FromStr for UploadId {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        text.parse()
            .map(Self)
            .map_err(|_| InvalidValue::new("upload", text, "the end of an address that POST /uploads gave"))
    }
}

impl From<u128> for UploadId {
    fn from(number: u128) -> Self {
        Self(Uuid::from_u128(number))
    }
}

impl From<UploadId> for u128 {
    fn from(id: UploadId) -> Self {
        id.0.as_u128()
    }
}

impl std::fmt::Display for UploadId {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.simple().fmt(f)
    }
}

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

#[derive(Serialize, Deserialize)]
struct Note {
    owner: String,
    length: u64,
    metadata: String,
}

#[derive(Clone)]
pub(super) struct Uploads {
    dir: PathBuf,
    lifetime: Duration,
    being_written: Arc<Mutex<HashSet<UploadId>>>,
}

/// Adds to an upload, and keeps others from doing so until it is dropped.
pub struct Appender {
    uploads: Uploads,
    upload: Resumable,
    file: File,
    buffer: Vec<u8>,
}

impl Uploads {
    pub(super) fn new(dir: PathBuf, lifetime: Duration) -> Self {
        Self { dir, lifetime, being_written: Arc::default() }
    }

    fn paths(&self, id: UploadId) -> [PathBuf; 2] {
        [self.dir.join(id.to_string()), self.dir.join(format!("{id}.json"))]
    }

    /// Its length is synced before it is told, so that no sender goes on from bytes that a power cut could take.
    fn read(&self, id: UploadId) -> Result<Option<(String, Resumable)>, StoreError> {
        let [bytes, note] = self.paths(id);
        let note = disk::read_if_present(&note)?.and_then(|json| serde_json::from_slice::<Note>(&json).ok());
        let (Some(Note { owner, length, metadata }), Ok(file)) = (note, File::open(&bytes)) else { return Ok(None) };
        let facts = file.metadata().and_then(|facts| file.sync_data().map(|()| facts)).trying_to("read", &bytes)?;
        let expires = facts.modified().trying_to("read", &bytes)? + self.lifetime;
        Ok(Some((owner, Resumable { id, length, offset: facts.len(), metadata, expires })))
    }

    fn owned(&self, owner: &str, id: UploadId) -> Result<Resumable, Error> {
        self.read(id)?.filter(|(name, _)| name == owner).map(|(_, upload)| upload).ok_or(Error::UploadNotFound(id))
    }

    fn ids(&self) -> impl Iterator<Item = UploadId> + use<> {
        fs::read_dir(&self.dir)
            .into_iter()
            .flatten()
            .flatten()
            .filter_map(|entry| entry.file_name().to_str()?.parse().ok())
    }

    fn stage(&self, owner: &str, id: UploadId, sink: Sink) -> Result<Staged, Error> {
        match self.owned(owner, id)? {
            Resumable { offset, length, .. } if offset < length => {
                Err(Error::UploadUnfinished { arrived: offset, length })
            }
            _ => sink.adopt(&self.paths(id)[0]),
        }
    }

    fn remove_expired(&self) -> Result<(), StoreError> {
        let modified = |id| fs::metadata(&self.paths(id)[0]).and_then(|facts| facts.modified());
        let is_old = |id: &UploadId| modified(*id).is_ok_and(|time| time + self.lifetime < SystemTime::now());
        self.ids().filter(is_old).try_for_each(|id| self.remove(id))
    }

    fn remove(&self, id: UploadId) -> Result<(), StoreError> {
        self.paths(id).iter().rev().try_for_each(|path| match fs::remove_file(path) {
            Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => Ok(()),
            removed => removed.trying_to("remove", path),
        })
    }
}

impl Repository {
    async fn with_uploads<T: Send + 'static>(
        &self,
        caller: &Caller,
        work: impl FnOnce(&Uploads, &str) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let (uploads, owner) = (self.uploads.clone(), caller.require(Role::Editor)?.to_owned());
        off_thread(move || work(&uploads, &owner)).await
    }

    pub async fn begin_resumable(&self, caller: &Caller, length: u64, metadata: String) -> Result<Resumable, Error> {
        self.with_uploads(caller, move |uploads, owner| {
            let id = UploadId(Uuid::new_v4());
            let [bytes, note] = uploads.paths(id);
            fs::create_dir_all(&uploads.dir).and_then(|()| File::create_new(&bytes)).trying_to("create", &bytes)?;
            disk::write_file(
                &note,
                serde_json::json!(Note { owner: owner.into(), length, metadata }).to_string().as_bytes(),
            )?;
            uploads.owned(owner, id)
        })
        .await
    }

    /// An upload is known only to whoever began it.
    pub async fn resumable(&self, caller: &Caller, id: UploadId) -> Result<Resumable, Error> {
        self.with_uploads(caller, move |uploads, owner| uploads.owned(owner, id)).await
    }

    pub async fn resumables(&self, caller: &Caller) -> Result<Vec<Resumable>, Error> {
        self.with_uploads(caller, |uploads, owner| {
            Ok(uploads.ids().filter_map(|id| uploads.owned(owner, id).ok()).collect())
        })
        .await
    }

    pub async fn resume(&self, caller: &Caller, id: UploadId, offset: u64) -> Result<Appender, Error> {
        self.with_uploads(caller, move |uploads, owner| {
            let ([path, _], upload) = (uploads.paths(id), uploads.owned(owner, id)?);
            let file = File::options().append(true).open(&path).trying_to("open", &path)?;
            if !uploads.being_written.lock().insert(id) {
                return Err(Error::UploadBusy(id));
            }
            let mut appender = Appender { uploads: uploads.clone(), upload, file, buffer: Vec::new() };
            // Read again, now that nothing else can add to it.
            appender.upload = uploads.owned(owner, id)?;
            match appender.upload.offset {
                arrived if arrived == offset => Ok(appender),
                arrived => Err(Error::WrongOffset { arrived, given: offset }),
            }
        })
        .await
    }

    /// The upload stays until it is removed or expires, so a write that is refused does not cost it.
    pub async fn stage_resumable(&self, caller: &Caller, id: UploadId, hints: UploadHints) -> Result<Staged, Error> {
        let staging = self.staging.clone();
        self.with_uploads(caller, move |uploads, owner| uploads.stage(owner, id, Sink::new(staging, hints))).await
    }

    pub async fn remove_resumable(&self, caller: &Caller, id: UploadId) -> Result<(), Error> {
        self.with_uploads(caller, move |uploads, owner| Ok(uploads.remove(uploads.owned(owner, id)?.id)?)).await
    }

    /// Keeps a whole upload for a day, for a later request of the Fedora API to name.
    pub async fn keep_upload(&self, caller: &Caller, content: Staged) -> Result<UploadId, Error> {
        let (uploads, owner) = (self.brief_uploads.clone(), caller.require(Role::Editor)?.to_owned());
        off_thread(move || {
            let (id, note) =
                (UploadId(Uuid::new_v4()), Note { owner, length: content.file.size, metadata: String::new() });
            let [bytes, note_path] = uploads.paths(id);
            let kept = fs::create_dir_all(&uploads.dir).and_then(|()| match content.body {
                Body::Spooled(path) => path.persist(&bytes).map_err(|failure| failure.error),
                Body::Inline(content) => fs::write(&bytes, content),
                Body::Stored => Err(std::io::ErrorKind::InvalidInput.into()),
            });
            kept.and_then(|()| fs::write(&note_path, serde_json::json!(note).to_string()))
                .trying_to("write", &bytes)?;
            Ok(id)
        })
        .await
    }

    /// Once it is staged, its expiry takes nothing from the write that uses it.
    pub async fn stage_kept_upload(&self, caller: &Caller, id: UploadId, hints: UploadHints) -> Result<Staged, Error> {
        let (uploads, owner) = (self.brief_uploads.clone(), caller.require(Role::Editor)?.to_owned());
        let staging = self.staging.clone();
        off_thread(move || uploads.stage(&owner, id, Sink::new(staging, hints))).await
    }

    pub async fn remove_expired_uploads(&self) -> Result<(), Error> {
        let both = [self.uploads.clone(), self.brief_uploads.clone()];
        off_thread(move || Ok(both.iter().try_for_each(Uploads::remove_expired)?)).await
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
        if self.buffer.len() < BUFFER_BYTES { Ok(self) } else { off_thread(move || self.flush().map(|()| self)).await }
    }

    /// What has been written is then on the disk.
    pub async fn finish(mut self) -> Result<Resumable, Error> {
        off_thread(move || {
            self.flush()?;
            Ok(self.uploads.read(self.upload.id)?.ok_or(Error::UploadNotFound(self.upload.id))?.1)
        })
        .await
    }

    fn flush(&mut self) -> Result<(), Error> {
        self.file.write_all(&self.buffer).trying_to("write in", &self.uploads.dir)?;
        self.buffer.clear();
        Ok(())
    }
}

impl Drop for Appender {
    fn drop(&mut self) {
        self.uploads.being_written.lock().remove(&self.upload.id);
    }
}
