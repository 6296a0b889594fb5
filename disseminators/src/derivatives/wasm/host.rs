//! The host functions that a WebAssembly module imports from `trilby`, which are its only access to the outside.
//! `docs/mechanisms.md` describes them.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use repo_core::formats::xml::escape;
use repo_core::{AccessPoint, Structoid};
use serde_json::Value;
use tokio::sync::{mpsc, oneshot};
use wasmi::errors::{LimiterError, LinkerError};
use wasmi::{Caller, Engine, Error, Extern, Linker, Memory, ResourceLimiter, TrapCode};

use super::{Caps, path};

pub(crate) const NAMESPACE: &str = "trilby";
const ABSENT: i32 = -1;
const MAX_NAME_BYTES: u32 = 1024;
const MAX_TABLE_ENTRIES: usize = 1_000_000;
/// The fuel charged for any host call, and for reading a role's content. Each byte copied costs one more unit.
const CALL_FUEL: u64 = 100;
const READ_FUEL: u64 = 50_000;

/// A module's request to the server for a role's content. The sender is dropped if the content cannot be read.
pub(crate) type Wanted = (AccessPoint, oneshot::Sender<Bytes>);

pub(crate) struct Host {
    pub(crate) caps: Caps,
    pub(crate) request: Value,
    pub(crate) structoid: Arc<Structoid>,
    pub(crate) inputs: mpsc::UnboundedSender<Wanted>,
    /// The last role read and its content, kept because a module asks once for the size and again for the bytes.
    pub(crate) last_read: Option<(String, Bytes)>,
    pub(crate) output: Vec<u8>,
    pub(crate) is_out_of_memory: bool,
}

type Guest<'a> = Caller<'a, Host>;

impl ResourceLimiter for Host {
    fn memory_growing(&mut self, _: usize, desired: usize, _: Option<usize>) -> Result<bool, LimiterError> {
        self.allow(desired <= self.caps.memory_mib << 20)
    }

    fn table_growing(&mut self, _: usize, desired: usize, _: Option<usize>) -> Result<bool, LimiterError> {
        self.allow(desired <= MAX_TABLE_ENTRIES)
    }

    fn instances(&self) -> usize {
        1
    }

    fn tables(&self) -> usize {
        4
    }

    fn memories(&self) -> usize {
        1
    }
}

impl Host {
    /// Traps when a limit is exceeded. A module that was merely refused memory could only loop or fail obscurely.
    fn allow(&mut self, is_within: bool) -> Result<bool, LimiterError> {
        self.is_out_of_memory |= !is_within;
        is_within.then_some(true).ok_or(LimiterError::ResourceLimiterDeniedAllocation)
    }
}

fn charge(guest: &mut Guest<'_>, fuel: u64) -> Result<(), Error> {
    let left = guest.get_fuel()?.checked_sub(CALL_FUEL + fuel).ok_or(TrapCode::OutOfFuel)?;
    guest.set_fuel(left)
}

fn span(guest: &mut Guest<'_>, start: u32, length: u32) -> Result<(Memory, Range<usize>), Error> {
    charge(guest, length.into())?;
    let memory = guest.get_export("memory").and_then(Extern::into_memory).ok_or(TrapCode::MemoryOutOfBounds)?;
    let range = start as usize..start as usize + length as usize;
    (range.end <= memory.data(&*guest).len()).then_some((memory, range)).ok_or(TrapCode::MemoryOutOfBounds.into())
}

fn name(guest: &mut Guest<'_>, start: u32, length: u32) -> Result<String, Error> {
    let (memory, range) = span(guest, start, length.min(MAX_NAME_BYTES))?;
    Ok(String::from_utf8_lossy(&memory.data(&*guest)[range]).into_owned())
}

/// Copies as much of `value` as fits into the module's buffer. Returns its full length, or [`ABSENT`] for `None`.
fn give(guest: &mut Guest<'_>, value: Option<&[u8]>, start: u32, room: u32) -> Result<i32, Error> {
    let Some(value) = value else { return Ok(ABSENT) };
    let part = &value[..value.len().min(room as usize)];
    let (memory, range) = span(guest, start, part.len() as u32)?;
    memory.data_mut(guest)[range].copy_from_slice(part);
    Ok(value.len() as i32)
}

fn roles<T>(guest: &mut Guest<'_>, path: &str, pick: impl Fn(&[&AccessPoint]) -> T) -> Result<T, Error> {
    let mut visited = 0;
    let picked = pick(&path::select(&guest.data().structoid.roles, path, &mut visited));
    charge(guest, 4 * visited).map(|()| picked)
}

fn fact(guest: &mut Guest<'_>, name: &str) -> Result<Option<String>, Error> {
    let request = &guest.data().request;
    let text = match (name, name.strip_prefix("dc:")) {
        ("request", _) => Some(request.to_string()),
        ("pid" | "label" | "url", _) => request["object"][name].as_str().map(String::from),
        (_, Some(element)) => request["object"]["dc"][element][0].as_str().map(String::from),
        _ => request[name].as_str().map(String::from),
    };
    charge(guest, 4 * text.as_ref().map_or(0, String::len) as u64).map(|()| text)
}

fn read(guest: &mut Guest<'_>, path: &str) -> Result<Option<Bytes>, Error> {
    if let Some((_, bytes)) = guest.data().last_read.as_ref().filter(|(last, _)| last == path) {
        return Ok(Some(bytes.clone()));
    }
    let content = |found: &[&AccessPoint]| found.first().filter(|it| it.url.is_some()).copied().cloned();
    let Some(point) = roles(guest, path, content)? else { return Ok(None) };
    let (sender, receiver) = oneshot::channel();
    let bytes = guest.data().inputs.send((point, sender)).ok().and_then(|()| receiver.blocking_recv().ok());
    let bytes = bytes.ok_or_else(|| Error::new("its input could not be read"))?;
    charge(guest, READ_FUEL + bytes.len() as u64)?;
    guest.data_mut().last_read = Some((path.to_owned(), bytes.clone()));
    Ok(Some(bytes))
}

/// Decodes text that a module wrote. It need not be UTF-8, because modules often pass on a text file as they read it.
fn decode_written(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| repo_core::formats::text::decode(bytes, None).text, Cow::Borrowed)
}

fn write(guest: &mut Guest<'_>, start: u32, length: u32, is_text: bool) -> Result<(), Error> {
    let (memory, range) = span(guest, start, length)?;
    let (bytes, host) = memory.data_and_store_mut(guest);
    let (bytes, limit) = (&bytes[range], host.caps.output_mib << 20);
    let is_within = host.output.len() + bytes.len() <= limit;
    match is_text {
        _ if !is_within => {}
        true => host.output.extend_from_slice(escape(&decode_written(bytes)).as_bytes()),
        false => host.output.extend_from_slice(bytes),
    }
    let too_much = || Error::new(format!("its output is over {} MiB", limit >> 20));
    (is_within && host.output.len() <= limit).then_some(()).ok_or_else(too_much)
}

type Lookup = fn(&mut Guest<'_>, &str) -> Result<Option<Bytes>, Error>;

fn of_role(
    guest: &mut Guest<'_>,
    path: &str,
    text: fn(&AccessPoint) -> Option<String>,
) -> Result<Option<Bytes>, Error> {
    roles(guest, path, |found| text(found.first()?).map(Bytes::from))
}

/// The imports that take a name and a buffer, and fill the buffer with the value that they look up.
const LOOKUPS: [(&str, Lookup); 6] = [
    ("fact", |guest, name| Ok(fact(guest, name)?.map(Bytes::from))),
    ("argument", |guest, name| Ok(guest.data().request["arguments"][name].as_str().map(|it| it.to_owned().into()))),
    ("role_url", |guest, path| of_role(guest, path, |point| point.url.clone())),
    ("role_type", |guest, path| of_role(guest, path, |point| point.media_type.as_ref().map(ToString::to_string))),
    ("role_label", |guest, path| of_role(guest, path, |point| point.label.clone())),
    ("role_read", read),
];

/// The numbers of `i32` parameters and results of an import, or `None` if there is no such import.
pub(crate) fn signature(import: &str) -> Option<(usize, usize)> {
    match import {
        "role_count" => Some((2, 1)),
        "write" | "write_escaped" | "fail" => Some((2, 0)),
        _ => LOOKUPS.iter().any(|(name, _)| *name == import).then_some((4, 1)),
    }
}

pub(crate) fn linker(engine: &Engine) -> Result<Linker<Host>, LinkerError> {
    let mut linker = Linker::new(engine);
    for (import, look_up) in LOOKUPS {
        linker.func_wrap(NAMESPACE, import, move |mut guest: Guest<'_>, start, length, buffer, room| {
            let name = name(&mut guest, start, length)?;
            let value = look_up(&mut guest, &name)?;
            give(&mut guest, value.as_deref(), buffer, room)
        })?;
    }
    linker.func_wrap(NAMESPACE, "role_count", |mut guest: Guest<'_>, start, length| {
        let path = name(&mut guest, start, length)?;
        roles(&mut guest, &path, |found| found.len() as i32)
    })?;
    for (import, is_text) in [("write", false), ("write_escaped", true)] {
        linker.func_wrap(NAMESPACE, import, move |mut guest: Guest<'_>, start, length| {
            write(&mut guest, start, length, is_text)
        })?;
    }
    linker.func_wrap(NAMESPACE, "fail", |mut guest: Guest<'_>, start, length| -> Result<(), Error> {
        Err(Error::new(format!("it says: {:.300}", name(&mut guest, start, length)?)))
    })?;
    Ok(linker)
}
