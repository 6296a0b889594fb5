//! A job's input as a worker reads it: bytes in memory or a file. Several threads can read it at once.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use crate::derivatives::error::JobError;

const BUFFER_BYTES: u64 = 64 << 10;

pub(crate) enum Input {
    Bytes(Vec<u8>),
    File { file: File, path: PathBuf, length: u64 },
}

impl Input {
    pub(crate) fn open(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        Ok(Self::File { length: file.metadata()?.len(), file, path: std::path::absolute(path)? })
    }

    pub(crate) fn len(&self) -> u64 {
        match self {
            Self::Bytes(bytes) => bytes.len() as u64,
            Self::File { length, .. } => *length,
        }
    }

    /// Reads a range of bytes. The range is checked before allocating, so a bad header cannot make this allocate more
    /// than the file's length.
    pub(crate) fn bytes(&self, offset: u64, length: u64) -> io::Result<Vec<u8>> {
        if offset.checked_add(length).is_none_or(|end| end > self.len()) {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        let mut bytes = vec![0; length as usize];
        self.section(offset, length).read_exact(&mut bytes).map(|()| bytes)
    }

    /// Reads the whole input, for a format that cannot be streamed. Fails if it is over `limit` bytes.
    pub(crate) fn whole(&self, limit: u64) -> Result<Cow<'_, [u8]>, JobError> {
        self.check_length(limit)?;
        Ok(match self {
            Self::Bytes(bytes) => bytes.into(),
            Self::File { length, .. } => self.bytes(0, *length)?.into(),
        })
    }

    pub(crate) fn check_length(&self, limit: u64) -> Result<(), JobError> {
        let too_long = || JobError::of(format_args!("it is over the limit of {} MiB for its kind", limit >> 20));
        (self.len() <= limit).then_some(()).ok_or_else(too_long)
    }

    /// Reads from `offset`, for `length` bytes or to the end of the file.
    pub(crate) fn section(&self, offset: u64, length: u64) -> Section<'_> {
        Section { input: self, position: offset, end: offset.saturating_add(length).min(self.len()) }
    }

    pub(crate) fn buffered(&self, offset: u64, length: u64) -> BufReader<Section<'_>> {
        BufReader::with_capacity(length.clamp(1, BUFFER_BYTES) as usize, self.section(offset, length))
    }

    pub(crate) fn reader(&self) -> BufReader<Section<'_>> {
        self.buffered(0, self.len())
    }
}

pub(crate) struct Section<'a> {
    input: &'a Input,
    position: u64,
    end: u64,
}

impl Read for Section<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = self.end.saturating_sub(self.position).min(buffer.len() as u64) as usize;
        let count = match self.input {
            _ if wanted == 0 => 0,
            Input::Bytes(bytes) => (&bytes[self.position as usize..]).read(&mut buffer[..wanted])?,
            Input::File { file, .. } => file.read_at(&mut buffer[..wanted], self.position)?,
        };
        self.position += count as u64;
        Ok(count)
    }
}

/// Positions count from the start of the whole input, not of the section.
impl Seek for Section<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(distance) => self.end.checked_add_signed(distance),
            SeekFrom::Current(distance) => self.position.checked_add_signed(distance),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
