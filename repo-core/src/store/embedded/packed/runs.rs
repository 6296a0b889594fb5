//! Runs: neighbouring rows of a table, packed into a page of one file. Keys are prefix-compressed: each omits the bytes
//! that it shares with the previous key. A run that changes is written to another page.

use std::collections::BTreeSet;
use std::ops::ControlFlow;
use std::path::Path;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::file::TableFile;
use crate::store::StoreError;

const PAGE_BYTES: usize = 4096;
/// The bytes that a row's three length fields usually take.
const ROW_OVERHEAD: usize = 3;

/// A key, and the stub of its value.
pub(super) type Entry = (Vec<u8>, Vec<u8>);

/// A run's location in the file. It spans more than one page only if it has a very long key.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Slot {
    page: u32,
    len: u32,
    /// Kept apart from the page, so that a write which never reached the disk is noticed too.
    checksum: u32,
}

pub(super) struct Runs {
    file: TableFile,
    pages: Mutex<Pages>,
}

struct Pages {
    count: u32,
    free: BTreeSet<u32>,
    /// The pages that only a checkpoint still needs, in the order of their release.
    released: Vec<u32>,
}

fn offset(page: u32) -> u64 {
    u64::from(page) * PAGE_BYTES as u64
}

impl Slot {
    fn pages(self) -> std::ops::Range<u32> {
        self.page..self.page + self.len.div_ceil(PAGE_BYTES as u32)
    }
}

impl Runs {
    /// Opens the first `len` bytes of the file. Every page that is not in one of the `slots` is free.
    pub(super) fn open(dir: &Path, len: u64, slots: impl Iterator<Item = Slot>) -> Result<Self, StoreError> {
        let (file, count) = (TableFile::open(dir.join("runs"), len)?, (len / PAGE_BYTES as u64) as u32);
        let mut is_free = vec![true; count as usize];
        slots.flat_map(Slot::pages).filter(|page| *page < count).for_each(|page| is_free[page as usize] = false);
        let free = (0..count).filter(|page| is_free[*page as usize]).collect();
        Ok(Self { file, pages: Mutex::new(Pages { count, free, released: Vec::new() }) })
    }

    /// Visits each key and its stub, in order.
    pub(super) fn read(
        &self,
        slot: Slot,
        mut visit: impl FnMut(&[u8], &[u8]) -> ControlFlow<()>,
    ) -> Result<(), StoreError> {
        let page = self.file.read(offset(slot.page), slot.len as usize, slot.checksum)?;
        let (mut rows, mut key) = (&page[..], Vec::with_capacity(128));
        while !rows.is_empty() {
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

    pub(super) fn write(&self, entries: &[Entry]) -> Result<Slot, StoreError> {
        let (mut bytes, mut last) = (Vec::with_capacity(PAGE_BYTES), &[][..]);
        for (key, stub) in entries {
            // This matches postcard's encoding of a tuple with two slices, but avoids copying byte by byte.
            let shared = shared(key, last);
            bytes = postcard::to_extend(&(shared, key.len() - shared), bytes)?;
            bytes.extend_from_slice(&key[shared..]);
            bytes = postcard::to_extend(&stub.len(), bytes)?;
            bytes.extend_from_slice(stub);
            last = key;
        }
        let (len, checksum) = (bytes.len() as u32, crc32fast::hash(&bytes));
        // The system would have to read a page before it could write a part of it.
        bytes.resize(bytes.len().next_multiple_of(PAGE_BYTES), 0);
        let (mut pages, needed) = (self.pages.lock(), (bytes.len() / PAGE_BYTES) as u32);
        let page = pages.free.first().copied().filter(|_| needed == 1).unwrap_or(pages.count);
        self.file.write(offset(page), &bytes)?;
        pages.free.remove(&page);
        pages.count = pages.count.max(page + needed);
        Ok(Slot { page, len, checksum })
    }

    /// Gives up the pages of a run that has been replaced. If a checkpoint covers it, they wait for [`Self::reuse`].
    pub(super) fn release(&self, slot: Slot, is_in_checkpoint: bool) {
        let mut pages = self.pages.lock();
        if is_in_checkpoint { pages.released.extend(slot.pages()) } else { pages.free.extend(slot.pages()) }
    }

    /// The file's length, and the number of released pages.
    pub(super) fn mark(&self) -> (u64, usize) {
        let pages = self.pages.lock();
        (offset(pages.count), pages.released.len())
    }

    /// Frees the pages that had been released at a [`Self::mark`].
    pub(super) fn reuse(&self, released: usize) {
        let Pages { free, released: all, .. } = &mut *self.pages.lock();
        free.extend(all.drain(..released));
    }
}

fn shared(key: &[u8], last: &[u8]) -> usize {
    key.iter().zip(last).take_while(|(one, other)| one == other).count()
}

/// Splits entries into as few runs as will each fit a page. They are of about the same size, unless rows were only
/// added at the end: then more are likely to follow there, and the other runs are filled.
pub(super) fn split(entries: &[Entry], is_appended: bool) -> Vec<&[Entry]> {
    // The rest of the page is for its first key, which is not compressed, and for the row that crosses the limit.
    const FULL_BYTES: usize = PAGE_BYTES - 400;
    let before = [&[][..]].into_iter().chain(entries.iter().map(|(key, _)| &key[..]));
    let size = |((key, stub), last): (&Entry, _)| key.len() - shared(key, last) + stub.len() + ROW_OVERHEAD;
    let sizes = Vec::from_iter(entries.iter().zip(before).map(size));
    let total: usize = sizes.iter().sum();
    let mark = if is_appended { FULL_BYTES } else { total.div_ceil(total.div_ceil(FULL_BYTES).max(1)) };
    let (mut runs, mut start, mut filled) = (Vec::new(), 0, 0);
    for (end, size) in (1..).zip(sizes) {
        filled += size;
        if filled >= mark || end == entries.len() {
            runs.push(&entries[start..end]);
            (start, filled) = (end, 0);
        }
    }
    runs
}
