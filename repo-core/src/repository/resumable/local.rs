//! The uploads of a single server. Each is an append-only file of bytes, and a JSON state file.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use async_trait::async_trait;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{BETWEEN_SAVES_BYTES, Busy, Resumable, Tail, UploadId, UploadStore};
use crate::repository::staging::{Body, Sink};
use crate::store::{IoContext, disk, off_thread};
use crate::{Digest, Error, Reserve, Staged, StoreError, Timestamp};

#[derive(Serialize, Deserialize)]
struct UploadState {
    owner: String,
    length: u64,
    /// How many bytes have been fsynced. After a power cut, any bytes beyond them can be zeros.
    synced: u64,
    metadata: String,
}

#[derive(Clone)]
pub(super) struct LocalUploads {
    dir: PathBuf,
    lifetime: Duration,
    reserve: Reserve,
    /// The uploads that this process has appended to, whose unsynced bytes can therefore be trusted. The mutex is held
    /// while [`Self::read`] updates a state file.
    added_to: Arc<Mutex<HashSet<UploadId>>>,
}

struct LocalTail {
    uploads: LocalUploads,
    busy: Busy,
    file: File,
    offset: u64,
}

impl LocalUploads {
    pub(super) fn new(dir: PathBuf, lifetime: Duration, reserve: Reserve) -> Self {
        Self { dir, lifetime, reserve, added_to: Arc::default() }
    }

    fn paths(&self, id: UploadId) -> [PathBuf; 2] {
        [self.dir.join(id.to_string()), self.dir.join(format!("{id}.json"))]
    }

    /// Reads an upload's owner and state. The bytes are fsynced before their count is reported, so that no sender
    /// resumes after bytes that a power cut could lose.
    fn read(&self, id: UploadId) -> Result<Option<(String, Resumable)>, StoreError> {
        let ([bytes, state_path], added_to) = (self.paths(id), self.added_to.lock());
        let state =
            disk::read_if_present(&state_path)?.and_then(|json| serde_json::from_slice::<UploadState>(&json).ok());
        let (Some(mut state), Ok(file)) = (state, File::options().append(true).open(&bytes)) else { return Ok(None) };
        let facts = file.metadata().trying_to("read", &bytes)?;
        if facts.len() > state.synced && added_to.contains(&id) {
            state.synced = facts.len();
            // If the fsync fails, the upload is removed: a retry would succeed without reporting the lost bytes.
            disk::sync_file(&file, &bytes)
                .and_then(|()| self.write_state(id, &state))
                .inspect_err(|_| drop(self.unlink(id)))?;
        } else if facts.len() > state.synced {
            file.set_len(state.synced).trying_to("shorten", &bytes)?;
        }
        let (offset, UploadState { owner, length, metadata, .. }) = (facts.len().min(state.synced), state);
        let expires = facts.modified().trying_to("read", &bytes)? + self.lifetime;
        Ok(Some((owner, Resumable { id, length, offset, metadata, expires })))
    }

    fn ids(&self) -> impl Iterator<Item = UploadId> + use<> {
        fs::read_dir(&self.dir)
            .into_iter()
            .flatten()
            .flatten()
            .filter_map(|entry| entry.file_name().to_str()?.parse().ok())
    }

    fn unlink(&self, id: UploadId) -> Result<(), StoreError> {
        self.paths(id).iter().rev().try_for_each(|path| disk::remove(path))
    }

    fn create(
        &self,
        state: &UploadState,
        fill: impl FnOnce(&Path) -> Result<(), StoreError>,
    ) -> Result<UploadId, StoreError> {
        let id = UploadId(Uuid::new_v4());
        disk::create_dir(&self.dir)?;
        self.reserve.require(&self.dir, 0)?;
        fill(&self.paths(id)[0])
            .inspect(|()| disk::touch(&self.paths(id)[0]))
            .and_then(|()| self.write_state(id, state))
            .map(|()| id)
            .inspect_err(|_| drop(self.unlink(id)))
    }

    fn write_state(&self, id: UploadId, state: &UploadState) -> Result<(), StoreError> {
        disk::write_file(&self.paths(id)[1], serde_json::json!(state).to_string().as_bytes())
    }

    fn off_thread<T, E, F>(&self, work: F) -> impl Future<Output = Result<T, E>> + use<T, E, F>
    where
        T: Send + 'static,
        E: From<StoreError> + Send + 'static,
        F: FnOnce(Self) -> Result<T, E> + Send + 'static,
    {
        let uploads = self.clone();
        off_thread(move || work(uploads))
    }
}

#[async_trait]
impl UploadStore for LocalUploads {
    async fn begin(&self, owner: &str, length: u64, metadata: String) -> Result<UploadId, Error> {
        let state = UploadState { owner: owner.to_owned(), length, synced: 0, metadata };
        let create = |path: &Path| File::create_new(path).map(drop).trying_to("create", path);
        Ok(self.off_thread(move |uploads| uploads.create(&state, create)).await?)
    }

    async fn keep(&self, owner: &str, Staged { file, body }: Staged) -> Result<UploadId, Error> {
        let state =
            UploadState { owner: owner.to_owned(), length: file.size, synced: file.size, metadata: String::new() };
        let fill = |path: &Path| match body {
            Body::Spooled(file) => disk::publish(file, path),
            Body::Inline(bytes) => disk::write_file(path, &bytes),
            Body::Stored | Body::Unclaimed => Err(std::io::ErrorKind::InvalidInput.into()).trying_to("write", path),
        };
        let keep = move |it: Self| disk::create_dir(disk::parent(&it.dir)).and_then(|()| it.create(&state, fill));
        Ok(self.off_thread(keep).await?)
    }

    async fn find(&self, id: UploadId) -> Result<Option<(String, Resumable)>, StoreError> {
        self.off_thread(move |uploads| uploads.read(id)).await
    }

    async fn all(&self) -> Result<Vec<(String, Resumable)>, StoreError> {
        self.off_thread(|uploads| Ok(uploads.ids().filter_map(|id| uploads.read(id).ok()?).collect())).await
    }

    async fn open(&self, busy: Busy) -> Result<(Box<dyn Tail>, Resumable), Error> {
        self.off_thread(move |uploads| {
            let ([path, _], id) = (uploads.paths(busy.id), busy.id);
            let (_, upload) = uploads.read(id)?.ok_or(Error::UploadNotFound(id))?;
            let file = File::options().append(true).open(&path).trying_to("open", &path)?;
            uploads.added_to.lock().insert(id);
            Ok((Box::new(LocalTail { uploads, busy, file, offset: upload.offset }) as _, upload))
        })
        .await
    }

    async fn stage(&self, id: UploadId, sink: Sink) -> Result<Staged, Error> {
        self.off_thread(move |uploads| sink.adopt(&uploads.paths(id)[0])).await
    }

    async fn remove(&self, id: UploadId) -> Result<(), StoreError> {
        self.off_thread(move |uploads| uploads.unlink(id)).await
    }

    async fn digests(&self) -> Result<Vec<(UploadId, Digest, SystemTime)>, Error> {
        self.off_thread(|uploads| {
            let read = |file: File| Ok((file.metadata()?.modified()?, Digest::of_reader(file)?));
            let digest = |id| File::open(&uploads.paths(id)[0]).and_then(read).ok().map(|(time, it)| (id, it, time));
            Ok(uploads.ids().filter_map(digest).collect())
        })
        .await
    }

    async fn remove_for_good(&self, ids: Vec<UploadId>) -> Result<(), StoreError> {
        self.off_thread(move |uploads| {
            ids.into_iter().try_for_each(|id| uploads.unlink(id))?;
            // Fsync even if `ids` is empty, or a power cut could bring back an upload that was removed earlier.
            if uploads.dir.exists() { disk::sync_dir(&uploads.dir) } else { Ok(()) }
        })
        .await
    }

    async fn remove_expired(&self) -> Result<(), StoreError> {
        self.off_thread(|uploads| {
            uploads.added_to.lock().retain(|id| uploads.paths(*id)[0].exists());
            let modified = |id| fs::metadata(&uploads.paths(id)[0]).and_then(|facts| facts.modified());
            let now = Timestamp::earliest_now().to_system_time();
            let is_old = |id: &UploadId| modified(*id).is_ok_and(|time| time + uploads.lifetime < now);
            uploads.ids().filter(is_old).try_for_each(|id| uploads.unlink(id))
        })
        .await
    }
}

#[async_trait]
impl Tail for LocalTail {
    async fn add(mut self: Box<Self>, bytes: Vec<u8>) -> Result<Box<dyn Tail>, Error> {
        off_thread(move || {
            let (uploads, start) = (&self.uploads, self.offset);
            uploads.reserve.require(&uploads.dir, bytes.len())?;
            self.file.write_all(&bytes).trying_to("write in", &uploads.dir)?;
            disk::touch(&uploads.paths(self.busy.id)[0]);
            self.offset += bytes.len() as u64;
            if start / BETWEEN_SAVES_BYTES < self.offset / BETWEEN_SAVES_BYTES {
                uploads.read(self.busy.id)?;
            }
            Ok(self as _)
        })
        .await
    }

    async fn finish(self: Box<Self>) -> Result<Resumable, Error> {
        off_thread(move || Ok(self.uploads.read(self.busy.id)?.ok_or(Error::UploadNotFound(self.busy.id))?.1)).await
    }
}
