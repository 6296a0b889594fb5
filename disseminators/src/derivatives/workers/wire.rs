//! The protocol between the server and a worker. Each message is a serialised head followed by a body of raw bytes.

use std::ffi::OsString;
use std::io::{self, IoSlice, Read, Write};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::derivatives::tasks::{InputLocation, Task};

/// A task, where its input is, and the file that it is to write, if any.
pub(super) type TaskHead = (Task, InputLocation, Option<OsString>);

/// Limits on a message's size, because the server does not trust a worker that has decoded an untrusted file.
const MAX_HEAD_BYTES: u64 = 1 << 20;
const MAX_BODY_BYTES: u64 = 2 << 30;

pub(super) fn send(mut socket: impl Write, head: &impl Serialize, body: &[u8]) -> io::Result<()> {
    let head = postcard::to_stdvec(head).map_err(io::Error::other)?;
    let lengths = [head.len(), body.len()].map(|length| (length as u64).to_le_bytes());
    let mut parts = &mut [lengths.as_flattened(), &head, body].map(IoSlice::new)[..];
    while !parts.is_empty() {
        match socket.write_vectored(parts) {
            Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
            Ok(count) => IoSlice::advance_slices(&mut parts, count),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

pub(super) fn receive<Head: DeserializeOwned>(mut socket: impl Read) -> io::Result<(Head, Vec<u8>)> {
    let mut lengths = [[0; 8]; 2];
    socket.read_exact(lengths.as_flattened_mut())?;
    let [head @ ..=MAX_HEAD_BYTES, body @ ..=MAX_BODY_BYTES] = lengths.map(u64::from_le_bytes) else {
        return Err(io::ErrorKind::InvalidData.into());
    };
    let (mut head, mut body) = (vec![0; head as usize], vec![0; body as usize]);
    socket.read_exact(&mut head)?;
    socket.read_exact(&mut body)?;
    Ok((postcard::from_bytes(&head).map_err(io::Error::other)?, body))
}
