//! Uploads that arrive in pieces and outlive a connection or a restart. Each is a file that only grows, and a note.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::upload::{Body, Sink};
use super::{Repository, Staged, UploadHints};
use crate::store::{IoContext, disk, off_thread};
use crate::{Caller, Digest, Error, InvalidValue, Reserve, Role, StoreError};

/// From its last piece.
pub(super) const LIFETIME: Duration = Duration::from_secs(7 * 24 * 3600);
pub(super) const BRIEF_LIFETIME: Duration = Duration::from_secs(24 * 3600);
const BUFFER_BYTES: usize = 1 << 20;
/// A crash in the middle of one long request costs its sender no more than this.
const BETWEEN_SYNCS_BYTES: u64 = 64 << 20;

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
    /// How much is known to be on the disk. After a power cut, what lies beyond can be zeros.
    synced: u64,
    metadata: String,
}

#[derive(Clone)]
pub(super) struct Uploads {
    dir: PathBuf,
    lifetime: Duration,
    reserve: Reserve,
    being_written: Arc<Mutex<HashSet<UploadId>>>,
    /// Those that this process has added to, whose every byte is therefore sound. It is held while a note is written.
    added_to: Arc<Mutex<HashSet<UploadId>>>,
}

/// Adds to an upload, and keeps others from doing so until it is dropped.
pub struct Appender {
    uploads: Uploads,
    upload: Resumable,
    file: File,
    buffer: Vec<u8>,
}

impl Uploads {
    pub(super) fn new(dir: PathBuf, lifetime: Duration, reserve: Reserve) -> Self {
        Self { dir, lifetime, reserve, being_written: Arc::default(), added_to: Arc::default() }
    }

    fn paths(&self, id: UploadId) -> [PathBuf; 2] {
        [self.dir.join(id.to_string()), self.dir.join(format!("{id}.json"))]
    }

    /// Its length is synced before it is told, so that no sender goes on from bytes that a power cut could take.
    fn read(&self, id: UploadId) -> Result<Option<(String, Resumable)>, StoreError> {
        let ([bytes, note_path], added_to) = (self.paths(id), self.added_to.lock());
        let note = disk::read_if_present(&note_path)?.and_then(|json| serde_json::from_slice::<Note>(&json).ok());
        let (Some(mut note), Ok(file)) = (note, File::options().append(true).open(&bytes)) else { return Ok(None) };
        let facts = file.metadata().trying_to("read", &bytes)?;
        if facts.len() > note.synced && added_to.contains(&id) {
            note.synced = facts.len();
            // A second sync would succeed, and say nothing of the bytes that the first has lost.
            disk::sync_file(&file, &bytes)
                .and_then(|()| self.write_note(id, &note))
                .inspect_err(|_| drop(self.remove(id)))?;
        } else if facts.len() > note.synced {
            file.set_len(note.synced).trying_to("shorten", &bytes)?;
        }
        let (offset, Note { owner, length, metadata, .. }) = (facts.len().min(note.synced), note);
        let expires = facts.modified().trying_to("read", &bytes)? + self.lifetime;
        Ok(Some((owner, Resumable { id, length, offset, metadata, expires })))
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
        self.added_to.lock().retain(|id| self.paths(*id)[0].exists());
        let modified = |id| fs::metadata(&self.paths(id)[0]).and_then(|facts| facts.modified());
        let is_old = |id: &UploadId| modified(*id).is_ok_and(|time| time + self.lifetime < SystemTime::now());
        self.ids().filter(is_old).try_for_each(|id| self.remove(id))
    }

    fn remove(&self, id: UploadId) -> Result<(), StoreError> {
        self.paths(id).iter().rev().try_for_each(|path| disk::remove(path))
    }

    /// Each with the digest of its bytes, and the time of its last piece.
    fn digests(&self) -> Vec<(UploadId, Digest, SystemTime)> {
        let read = |file: File| Ok((file.metadata()?.modified()?, Digest::of_reader(file)?));
        let digest = |id| File::open(&self.paths(id)[0]).and_then(read).ok().map(|(time, digest)| (id, digest, time));
        self.ids().filter_map(digest).collect()
    }

    fn begin(&self, note: &Note, fill: impl FnOnce(&Path) -> Result<(), StoreError>) -> Result<UploadId, StoreError> {
        let id = UploadId(Uuid::new_v4());
        disk::create_dir(&self.dir)?;
        self.reserve.require(&self.dir, 0)?;
        fill(&self.paths(id)[0])
            .and_then(|()| self.write_note(id, note))
            .map(|()| id)
            .inspect_err(|_| drop(self.remove(id)))
    }

    fn write_note(&self, id: UploadId, note: &Note) -> Result<(), StoreError> {
        disk::write_file(&self.paths(id)[1], serde_json::json!(note).to_string().as_bytes())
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
            let create = |path: &Path| File::create_new(path).map(drop).trying_to("create", path);
            let id = uploads.begin(&Note { owner: owner.into(), length, synced: 0, metadata }, create)?;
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
            uploads.added_to.lock().insert(id);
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
            let note = Note { owner, length: content.file.size, synced: content.file.size, metadata: String::new() };
            disk::create_dir(disk::parent(&uploads.dir))?;
            Ok(uploads.begin(&note, |path| match content.body {
                Body::Spooled(file) => disk::publish(file, path),
                Body::Inline(bytes) => disk::write_file(path, &bytes),
                Body::Stored | Body::Unclaimed => Err(std::io::ErrorKind::InvalidInput.into()).trying_to("write", path),
            })?)
        })
        .await
    }

    /// Once it is staged, its expiry takes nothing from the write that uses it.
    pub async fn stage_kept_upload(&self, caller: &Caller, id: UploadId, hints: UploadHints) -> Result<Staged, Error> {
        let (uploads, owner) = (self.brief_uploads.clone(), caller.require(Role::Editor)?.to_owned());
        let staging = self.staging.clone();
        off_thread(move || uploads.stage(&owner, id, Sink::new(staging, hints))).await
    }

    /// An upload outlives the write that uses it, and would keep the bytes of an object that has since been purged.
    pub(super) async fn remove_purged_uploads(&self) -> Result<(), Error> {
        for uploads in [&self.uploads, &self.brief_uploads] {
            let (reading, removing, mut purged) = (uploads.clone(), uploads.clone(), Vec::new());
            for (id, digest, time) in off_thread(move || Ok::<_, StoreError>(reading.digests())).await? {
                let released = self.catalog.released(digest).await?;
                purged.extend(released.filter(|released| time <= released.plus_millis(1).to_system_time()).map(|_| id));
            }
            off_thread(move || {
                purged.into_iter().try_for_each(|id| removing.remove(id))?;
                // Even with none, or a power cut could bring back one that was removed earlier.
                if removing.dir.exists() { disk::sync_dir(&removing.dir) } else { Ok(()) }
            })
            .await?;
        }
        Ok(())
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
        self.uploads.reserve.require(&self.uploads.dir, self.buffer.len())?;
        self.file.write_all(&self.buffer).trying_to("write in", &self.uploads.dir)?;
        let (end, start) = (self.upload.offset, self.upload.offset - self.buffer.len() as u64);
        self.buffer.clear();
        if start / BETWEEN_SYNCS_BYTES < end / BETWEEN_SYNCS_BYTES {
            self.uploads.read(self.upload.id)?;
        }
        Ok(())
    }
}

impl Drop for Appender {
    fn drop(&mut self) {
        self.uploads.being_written.lock().remove(&self.upload.id);
    }
}
