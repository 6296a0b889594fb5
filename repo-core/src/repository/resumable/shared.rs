//! Uploads that any server can resume. Each is a state record in the coordination backend, and a chain of pieces in the
//! bucket.
//!
//! A piece is named `FOLDER/UPLOAD/LINK.PREVIOUS.DIGEST`, and counts once the state names its link as the last. So if
//! two servers append to an upload at once, one is refused, and the state stays small however many pieces there are.

use std::collections::{HashMap, HashSet};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use async_trait::async_trait;
use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};
use tempfile::NamedTempFile;
use uuid::Uuid;

use super::{BETWEEN_SAVES_BYTES, Busy, Resumable, Tail, UploadId, UploadStore};
use crate::repository::documents::from_json;
use crate::repository::staging::{Body, Sink};
use crate::store::{Coordinator, IoContext, Pieces, off_thread};
use crate::{Blob, DataFolder, Digest, Error, Reserve, Staged, StoreError, Timestamp, Upload};

/// An upload's state in the coordination backend. Its JSON is a stored format.
#[derive(Clone, Serialize, Deserialize)]
struct UploadState {
    owner: String,
    length: u64,
    metadata: String,
    offset: u64,
    /// The link (random ID) of the last piece, or empty if there is no piece yet.
    last: String,
    touched: Timestamp,
}

#[derive(Clone)]
pub(super) struct SharedUploads {
    /// The prefix of the pieces' names in the bucket, and of the states' keys in the coordination backend.
    folder: &'static str,
    lifetime: Duration,
    coordinator: Arc<Coordinator>,
    pieces: Pieces,
    staging: PathBuf,
    reserve: Reserve,
}

/// An upload that is open for appending. Its next piece is spooled to a local file.
struct SharedTail {
    uploads: SharedUploads,
    busy: Busy,
    state: UploadState,
    piece: Option<(NamedTempFile, Box<blake3::Hasher>)>,
}

impl UploadState {
    fn text(&self) -> String {
        serde_json::json!(self).to_string()
    }
}

impl SharedUploads {
    pub(super) fn new(
        (folder, lifetime): (&'static str, Duration),
        data: &DataFolder,
        coordinator: Arc<Coordinator>,
        pieces: Pieces,
    ) -> Self {
        Self { folder, lifetime, coordinator, pieces, staging: data.staging(), reserve: data.reserve() }
    }

    fn name(&self, id: UploadId) -> String {
        format!("{}/{id}", self.folder)
    }

    async fn state(&self, id: UploadId) -> Result<Option<UploadState>, StoreError> {
        self.coordinator.backend.get(&self.name(id)).await?.map(|text| from_json(&text)).transpose()
    }

    async fn states(&self) -> Result<Vec<(UploadId, UploadState)>, StoreError> {
        let all = self.coordinator.backend.list(&format!("{}/", self.folder)).await?;
        let named = all.iter().filter_map(|(name, text)| Some((name.split_once('/')?.1.parse().ok()?, text)));
        named.map(|(id, text)| Ok((id, from_json(text)?))).collect()
    }

    async fn create(&self, owner: &str, length: u64, metadata: String) -> Result<(UploadId, UploadState), StoreError> {
        let (id, touched) = (UploadId(Uuid::new_v4()), Timestamp::now());
        let state = UploadState { owner: owner.to_owned(), length, metadata, offset: 0, last: String::new(), touched };
        self.coordinator.backend.swap(&self.name(id), None, Some(&state.text())).await.map(|_| (id, state))
    }

    async fn add_piece(&self, id: UploadId, old: &UploadState, piece: Blob, file: &Path) -> Result<UploadState, Error> {
        let (name, last) = (self.name(id), Uuid::new_v4().simple().to_string());
        self.pieces.put(&format!("{name}/{last}.{}.{}", old.last, piece.digest), piece.size, file).await?;
        let new = UploadState { offset: old.offset + piece.size, last, touched: Timestamp::now(), ..old.clone() };
        if self.coordinator.backend.swap(&name, Some(&old.text()), Some(&new.text())).await? {
            return Ok(new);
        }
        let arrived = self.state(id).await?.ok_or(Error::UploadNotFound(id))?.offset;
        Err(Error::WrongOffset { arrived, given: old.offset })
    }

    /// Streams all of an upload's bytes. A piece that does not match its digest gives an error in place of its last
    /// chunk.
    async fn read(
        &self,
        id: UploadId,
        state: &UploadState,
    ) -> Result<BoxStream<'_, Result<bytes::Bytes, Error>>, Error> {
        let listed = self.pieces.list(&self.name(id)).await?;
        let mut by_link = HashMap::<_, _>::from_iter(listed.iter().filter_map(|(name, size)| {
            let [link, previous, digest] = Vec::from_iter(name.rsplit('/').next()?.split('.')).try_into().ok()?;
            Some((link, (previous, name.clone(), Blob { digest: digest.parse().ok()?, size: *size })))
        }));
        let (mut chain, mut link) = (Vec::new(), state.last.as_str());
        while !link.is_empty() {
            let (previous, name, piece) = by_link.remove(link).ok_or(Error::UploadNotFound(id))?;
            chain.push((name, piece));
            link = previous;
        }
        let read_piece = move |(name, piece): (String, Blob)| async move {
            let (chunks, mut hasher) = (self.pieces.read(&name, piece).await?, Box::new(blake3::Hasher::new()));
            Ok::<_, Error>(chunks.ok_or(Error::UploadNotFound(id))?.map(move |chunk| {
                let is_last = hasher.update(chunk.as_ref().map_err(Clone::clone)?).count() == piece.size;
                let has_changed = is_last && Digest::from_hasher(&hasher) != piece.digest;
                Ok(if has_changed { Err(StoreError::BlobDamaged(piece.digest)) } else { chunk }?)
            }))
        };
        Ok(stream::iter(chain.into_iter().rev()).then(read_piece).try_flatten().boxed())
    }

    async fn remove_state(&self, id: UploadId) -> Result<(), StoreError> {
        self.coordinator.backend.set(&self.name(id), None).await
    }

    /// Removes the pieces whose upload has no state. A state is written before its first piece, so the states are read
    /// last, and a new upload loses nothing.
    async fn remove_loose_pieces(&self) -> Result<(), StoreError> {
        let names = self.pieces.list(self.folder).await?.into_iter().map(|(name, _)| name);
        let kept = HashSet::<_>::from_iter(self.states().await?.into_iter().map(|(id, _)| id));
        let upload_of = |name: &str| name.split('/').nth(1)?.parse::<UploadId>().ok();
        self.pieces.remove(names.filter(|name| upload_of(name).is_some_and(|id| !kept.contains(&id))).collect()).await
    }

    fn described(
        &self,
        id: UploadId,
        UploadState { owner, length, metadata, offset, touched, .. }: UploadState,
    ) -> (String, Resumable) {
        (owner, Resumable { id, length, offset, metadata, expires: touched.to_system_time() + self.lifetime })
    }
}

#[async_trait]
impl UploadStore for SharedUploads {
    async fn begin(&self, owner: &str, length: u64, metadata: String) -> Result<UploadId, Error> {
        Ok(self.create(owner, length, metadata).await?.0)
    }

    async fn keep(&self, owner: &str, Staged { file, body }: Staged) -> Result<UploadId, Error> {
        let (id, state) = self.create(owner, file.size, String::new()).await?;
        let path = match body {
            Body::Spooled(path) => path,
            Body::Inline(bytes) => {
                let mut file = NamedTempFile::new_in(&self.staging).trying_to("write in", &self.staging)?;
                file.write_all(&bytes).trying_to("write in", &self.staging).map(|()| file.into_temp_path())?
            }
            Body::Stored | Body::Unclaimed => return Err(Error::NotHeld),
        };
        self.add_piece(id, &state, Blob { digest: file.digest, size: file.size }, &path).await.map(|_| id)
    }

    async fn find(&self, id: UploadId) -> Result<Option<(String, Resumable)>, StoreError> {
        Ok(self.state(id).await?.map(|state| self.described(id, state)))
    }

    async fn all(&self) -> Result<Vec<(String, Resumable)>, StoreError> {
        Ok(self.states().await?.into_iter().map(|(id, state)| self.described(id, state)).collect())
    }

    async fn open(&self, busy: Busy) -> Result<(Box<dyn Tail>, Resumable), Error> {
        let state = self.state(busy.id).await?.ok_or(Error::UploadNotFound(busy.id))?;
        let (_, upload) = self.described(busy.id, state.clone());
        Ok((Box::new(SharedTail { uploads: self.clone(), busy, state, piece: None }), upload))
    }

    async fn stage(&self, id: UploadId, sink: Sink) -> Result<Staged, Error> {
        let state = self.state(id).await?.ok_or(Error::UploadNotFound(id))?;
        let chunks = self.read(id, &state).await?;
        let staged = chunks.try_fold(Upload::to(sink), async |upload, chunk| upload.write(&chunk).await).await?;
        Some(staged.finish().await?).filter(|it| it.file.size == state.length).ok_or(Error::UploadNotFound(id))
    }

    async fn remove(&self, id: UploadId) -> Result<(), StoreError> {
        let names = self.pieces.list(&self.name(id)).await?.into_iter().map(|(name, _)| name).collect();
        self.remove_state(id).await?;
        self.pieces.remove(names).await
    }

    async fn digests(&self) -> Result<Vec<(UploadId, Digest, SystemTime)>, Error> {
        let mut all = Vec::new();
        for (id, state) in self.states().await?.into_iter().filter(|(_, state)| state.offset == state.length) {
            let hash = async |mut hasher: Box<blake3::Hasher>, chunk: bytes::Bytes| {
                hasher.update(&chunk);
                Ok(hasher)
            };
            match async { self.read(id, &state).await?.try_fold(Box::default(), hash).await }.await {
                Ok(hasher) => all.push((id, Digest::from_hasher(&hasher), state.touched.to_system_time())),
                Err(Error::UploadNotFound(_) | Error::Store(StoreError::BlobDamaged(_))) => {}
                Err(cause) => return Err(cause),
            }
        }
        Ok(all)
    }

    async fn remove_for_good(&self, ids: Vec<UploadId>) -> Result<(), StoreError> {
        for id in ids {
            self.remove_state(id).await?;
        }
        self.remove_loose_pieces().await
    }

    async fn remove_expired(&self) -> Result<(), StoreError> {
        let now = Timestamp::earliest_now().to_system_time();
        let expired = self.all().await?.into_iter().filter(|(_, upload)| upload.expires < now);
        self.remove_for_good(expired.map(|(_, upload)| upload.id).collect()).await
    }
}

impl SharedTail {
    async fn save(&mut self) -> Result<(), Error> {
        let Some((file, hasher)) = self.piece.take() else { return Ok(()) };
        let piece = Blob { digest: Digest::from_hasher(&hasher), size: hasher.count() };
        self.state = self.uploads.add_piece(self.busy.id, &self.state, piece, file.path()).await?;
        Ok(())
    }

    fn spool(&mut self, bytes: &[u8]) -> Result<(), StoreError> {
        let SharedUploads { staging, reserve, .. } = &self.uploads;
        reserve.require(staging, bytes.len())?;
        let new = || NamedTempFile::new_in(staging).trying_to("write in", staging).map(|file| (file, Box::default()));
        let piece = self.piece.take().map_or_else(new, Ok)?;
        let (file, hasher) = self.piece.insert(piece);
        hasher.update(bytes);
        file.write_all(bytes).trying_to("write in", staging)
    }
}

#[async_trait]
impl Tail for SharedTail {
    async fn add(mut self: Box<Self>, bytes: Vec<u8>) -> Result<Box<dyn Tail>, Error> {
        let mut tail = off_thread(move || self.spool(&bytes).map(|()| self)).await?;
        if tail.piece.as_ref().is_some_and(|(_, hasher)| hasher.count() >= BETWEEN_SAVES_BYTES) {
            tail.save().await?;
        }
        Ok(tail)
    }

    async fn finish(mut self: Box<Self>) -> Result<Resumable, Error> {
        self.save().await?;
        Ok(self.uploads.described(self.busy.id, self.state).1)
    }
}
