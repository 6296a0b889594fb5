//! Runs: neighbouring rows of a table, packed into a page of one file and rewritten in place. Keys are
//! prefix-compressed: each omits the bytes that it shares with the previous key.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};

use serde::{Deserialize, Serialize};

use super::file::{self, LargeFile};
use crate::store::StoreError;

const PAGE_BYTES: usize = 4096;
const CHECKSUM_BYTES: usize = 4;
/// The bytes that a row's three length fields usually take.
const ROW_OVERHEAD: usize = 3;

/// A key, and the stub of its value.
pub(super) type Entry = (Vec<u8>, Vec<u8>);

/// A run's location in the file. It spans more than one page only if it has a very long key.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Slot {
    offset: u64,
    len: usize,
}

pub(super) struct Runs {
    pub(super) file: LargeFile,
    end: AtomicU64,
}

impl Runs {
    pub(super) fn open(dir: &Path) -> Result<Self, StoreError> {
        LargeFile::open(dir, file::RUNS).map(|(file, len)| Self { file, end: len.into() })
    }

    /// Visits each key and its stub, in order.
    pub(super) fn read(
        &self,
        slot: Slot,
        mut visit: impl FnMut(&[u8], &[u8]) -> ControlFlow<()>,
    ) -> Result<(), StoreError> {
        let page = self.file.read(slot.offset, slot.len)?;
        let sound =
            page.split_last_chunk().filter(|(rows, checksum)| crc32fast::hash(rows).to_le_bytes() == **checksum);
        let (count, mut rows): (usize, _) =
            postcard::take_from_bytes(sound.ok_or_else(|| self.file.damage(slot.offset))?.0)?;
        let mut key = Vec::with_capacity(128);
        for _ in 0..count {
            let (shared, rest, stub): (usize, &[u8], &[u8]);
            ((shared, rest, stub), rows) = postcard::take_from_bytes(rows)?;
            key.truncate(shared);
            key.extend_from_slice(rest);
            if visit(&key, stub).is_break() {
                break;
            }
        }
        Ok(())
    }

    /// Writes a run over the slot `old` if it fits there, and otherwise at the end of the file.
    pub(super) fn write(&self, entries: &[Entry], old: Option<Slot>) -> Result<Slot, StoreError> {
        let (mut page, mut last) = (postcard::to_extend(&entries.len(), Vec::with_capacity(PAGE_BYTES))?, &[][..]);
        for (key, stub) in entries {
            // This matches postcard's encoding of a tuple with two slices, but avoids copying byte by byte.
            let shared = shared(key, last);
            page = postcard::to_extend(&(shared, key.len() - shared), page)?;
            page.extend_from_slice(&key[shared..]);
            page = postcard::to_extend(&stub.len(), page)?;
            page.extend_from_slice(stub);
            last = key;
        }
        let len = (page.len() + CHECKSUM_BYTES).next_multiple_of(PAGE_BYTES);
        let fresh = || Slot { offset: self.end.fetch_add(len as u64, Ordering::Relaxed), len };
        let slot = old.filter(|old| old.len >= len).unwrap_or_else(fresh);
        page.resize(slot.len - CHECKSUM_BYTES, 0);
        page.extend(crc32fast::hash(&page).to_le_bytes());
        self.file.write(slot.offset, &page).map(|()| slot)
    }
}

fn shared(key: &[u8], last: &[u8]) -> usize {
    key.iter().zip(last).take_while(|(one, other)| one == other).count()
}

/// Splits entries into as few runs as will each fit a page, all of about the same size.
pub(super) fn split(entries: &[Entry]) -> Vec<&[Entry]> {
    // The rest of the page is for its first key, which is not compressed, and for the row that crosses the limit.
    const FULL_BYTES: usize = PAGE_BYTES - 400;
    let before = [&[][..]].into_iter().chain(entries.iter().map(|(key, _)| &key[..]));
    let size = |((key, stub), last): (&Entry, _)| key.len() - shared(key, last) + stub.len() + ROW_OVERHEAD;
    let sizes = Vec::from_iter(entries.iter().zip(before).map(size));
    let total: usize = sizes.iter().sum();
    let (mark, mut runs, mut start, mut filled) = (total.div_ceil(total.div_ceil(FULL_BYTES).max(1)), Vec::new(), 0, 0);
    for (end, size) in (1..).zip(sizes) {
        filled += size;
        if filled >= mark || end == entries.len() {
            runs.push(&entries[start..end]);
            (start, filled) = (end, 0);
        }
    }
    runs
}
