//! Staging of incoming bytes: they are streamed, hashed, verified and given a media type before any write uses them.

mod verifier;

use std::io::{Cursor, Read, Seek, Write};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tempfile::{NamedTempFile, TempPath};

pub use self::verifier::Verifier;
use crate::formats::sniff;
use crate::formats::xml::{clean, collapse};
use crate::model::object::INLINE_BYTES;
use crate::model::structoid::{check_address, check_lengths};
use crate::store::{IoContext, off_thread};
use crate::{Algorithm, Checksum, Digest, Error, File, MediaType, Reserve, StoreError, Unheld};

const BUFFER_BYTES: usize = 1 << 20;
const MAX_FILENAME_CHARS: usize = 255;

/// What a sender says about its bytes.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct UploadHints {
    /// The declared type. It only refines the type that is detected from the content.
    pub media_type: Option<MediaType>,
    /// The file's name. Any path is dropped, and the name helps to detect the media type.
    pub filename: Option<String>,
    /// Checksums that the bytes must match, or the upload fails.
    pub checksums: Vec<Checksum>,
    /// The bytes are an access policy, so their first mebibyte is taken even when only the disk's reserve is left.
    pub is_policy: bool,
    /// An algorithm whose checksum will be needed later. Computing it during the upload saves reading the bytes again.
    pub(crate) algorithm: Option<Algorithm>,
}

/// An upload in progress. It holds two buffers at most, and dropping it leaves nothing behind.
pub struct Upload {
    buffer: Vec<u8>,
    /// Hashes and writes one buffer while the next fills.
    sink: BoxFuture<'static, Result<Sink, Error>>,
}

/// A finished upload, ready to become a datastream. Dropping it leaves nothing behind.
#[derive(Debug)]
pub struct Staged {
    pub(crate) file: File,
    pub(crate) body: Body,
}

#[derive(Debug)]
pub(crate) enum Body {
    Inline(Bytes),
    Spooled(TempPath),
    /// Already in the store, as one of the object's versions.
    Stored,
    /// Put in the blob store for a commit that then met a conflict, so a compaction may have removed it since.
    Unclaimed,
}

impl Upload {
    /// Finishes a new upload with `bytes` as its whole content.
    pub(crate) async fn finish_with(self, bytes: Vec<u8>) -> Result<Staged, Error> {
        Self { buffer: bytes, ..self }.finish().await
    }

    pub(crate) fn to(sink: Sink) -> Self {
        Self { buffer: Vec::new(), sink: std::future::ready(Ok(sink)).boxed() }
    }

    /// Appends a chunk. Writes are buffered, so a disk error may only be returned by a later call.
    pub async fn write(mut self, chunk: &[u8]) -> Result<Self, Error> {
        self.buffer.extend_from_slice(chunk);
        if self.buffer.len() >= BUFFER_BYTES {
            let mut sink = self.sink.await?;
            let next = Vec::with_capacity(self.buffer.capacity());
            let full = std::mem::replace(&mut self.buffer, next);
            self.sink = off_thread(move || Ok(sink.spool(&full).map(|()| sink)?)).boxed();
        }
        Ok(self)
    }

    /// Writes the remaining bytes and detects the media type. It fails if a stated checksum does not match.
    pub async fn finish(self) -> Result<Staged, Error> {
        let (sink, rest) = (self.sink.await?, self.buffer);
        if sink.holds_inline(&rest) { sink.finish(rest) } else { off_thread(move || sink.finish(rest)).await }
    }
}

impl Staged {
    /// Stages a reference to external content, which is not fetched. It fails unless `url` is an HTTP or HTTPS address.
    pub fn reference(url: String, media_type: &MediaType) -> Result<Self, Error> {
        check_lengths([&url])?;
        check_address(&url)?;
        Ok(Self { file: File::without_bytes(Unheld::At(url), media_type.as_str()), body: Body::Stored })
    }

    /// The digest, size, media type and other facts of the staged content.
    pub fn file(&self) -> &File {
        &self.file
    }
}

/// The blocking counterpart of [`Upload`].
pub(crate) struct Stager {
    sink: Sink,
    buffer: Vec<u8>,
}

impl Stager {
    pub(crate) fn new(dir: &Path, declared_type: &str) -> Self {
        let hints = UploadHints { media_type: declared_type.parse().ok(), ..UploadHints::default() };
        Self { sink: Sink::new(dir.to_owned(), hints), buffer: Vec::new() }
    }

    pub(crate) fn write(&mut self, chunk: &[u8]) -> Result<(), Error> {
        self.buffer.extend_from_slice(chunk);
        if self.buffer.len() >= BUFFER_BYTES {
            self.sink.spool(&self.buffer)?;
            self.buffer.clear();
        }
        Ok(())
    }

    pub(crate) fn finish(self) -> Result<Staged, Error> {
        self.sink.finish(self.buffer)
    }
}

pub(crate) struct Sink {
    dir: PathBuf,
    hints: UploadHints,
    hasher: blake3::Hasher,
    verifier: Verifier,
    spool: Option<NamedTempFile>,
    /// The free space to leave on the disk. It is set only for bytes from outside, as generated content is small or has
    /// been stored here already.
    reserve: Option<Reserve>,
}

impl Sink {
    pub(crate) fn sparing(self, reserve: Reserve) -> Self {
        Self { reserve: Some(reserve), ..self }
    }

    pub(crate) fn new(dir: PathBuf, mut hints: UploadHints) -> Self {
        let verifier = Verifier::new(std::mem::take(&mut hints.checksums)).also(hints.algorithm);
        Self { dir, hints, hasher: blake3::Hasher::new(), verifier, spool: None, reserve: None }
    }

    fn holds_inline(&self, rest: &[u8]) -> bool {
        self.spool.is_none() && rest.len() as u64 <= INLINE_BYTES
    }

    fn hash(&mut self, bytes: &[u8]) {
        self.hasher.update(bytes);
        self.verifier.update(bytes);
    }

    fn spool(&mut self, bytes: &[u8]) -> Result<(), StoreError> {
        self.reserve.map_or(Ok(()), |reserve| match self.hasher.count() + bytes.len() as u64 {
            ..=0x10_0000 if self.hints.is_policy => reserve.require_some(&self.dir),
            _ => reserve.require(&self.dir, bytes.len()),
        })?;
        self.hash(bytes);
        let file = match self.spool.take() {
            Some(file) => file,
            None => NamedTempFile::new_in(&self.dir).trying_to("create a file in", &self.dir)?,
        };
        self.spool.insert(file).as_file_mut().write_all(bytes).trying_to("write in", &self.dir)
    }

    pub(crate) fn finish(mut self, rest: Vec<u8>) -> Result<Staged, Error> {
        if self.holds_inline(&rest) {
            self.hash(&rest)
        } else {
            self.spool(&rest)?
        }
        match self.spool.take() {
            Some(mut spool) => {
                Ok(Staged { file: self.describe(spool.as_file_mut())?, body: Body::Spooled(spool.into_temp_path()) })
            }
            None => Ok(Staged { file: self.describe(Cursor::new(&rest))?, body: Body::Inline(rest.into()) }),
        }
    }

    /// Stages a complete file that will not change again, by a hard link instead of a copy.
    pub(crate) fn adopt(mut self, path: &Path) -> Result<Staged, Error> {
        let (mut file, mut buffer) = (std::fs::File::open(path).trying_to("open", path)?, Vec::new());
        while Read::take(&file, BUFFER_BYTES as u64).read_to_end(&mut buffer).trying_to("read", path)? > 0 {
            if self.hasher.count() == 0 && self.holds_inline(&buffer) {
                break;
            }
            self.hash(&buffer);
            buffer.clear();
        }
        if self.hasher.count() == 0 {
            return self.finish(buffer);
        }
        let link = tempfile::Builder::new().make_in(&self.dir, |link| std::fs::hard_link(path, link));
        let body = Body::Spooled(link.trying_to("link", path)?.into_temp_path());
        Ok(Staged { file: self.describe(&mut file)?, body })
    }

    fn describe(self, mut content: impl Read + Seek) -> Result<File, Error> {
        let checksums = self.verifier.finish()?;
        let filename = self.hints.filename.as_deref().and_then(plain_filename);
        let detected =
            content.rewind().and_then(|()| sniff::detect(content, self.hints.media_type.as_ref(), filename.as_deref()));
        let sniff::Detected { media_type, utf8 } = detected.trying_to("read in", &self.dir)?;
        let (digest, size) = (Digest::from_hasher(&self.hasher), self.hasher.count());
        Ok(File { utf8, filename, checksums, ..File::new(digest, size, media_type) })
    }
}

/// The last part of a path, on one line.
pub(crate) fn plain_filename(given: &str) -> Option<String> {
    let name = collapse(&clean(given.rsplit(['/', '\\']).next()?));
    let name: String = name.chars().take(MAX_FILENAME_CHARS).collect();
    Some(name).filter(|name| !name.trim_matches('.').is_empty())
}
