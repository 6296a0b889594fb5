//! A run: neighbouring rows of a table, packed into one of sled's values. Each key leaves out what it shares with the last.

use std::ops::ControlFlow;

use crate::store::StoreError;

/// A larger run makes every read slower, and a smaller one makes sled's index of pages larger.
const RUN_BYTES: usize = 1024;

/// A key, and the stub of its value.
pub(super) type Entry = (Vec<u8>, Vec<u8>);

/// Visits each key and its stub, in order.
pub(super) fn read(mut run: &[u8], mut visit: impl FnMut(&[u8], &[u8]) -> ControlFlow<()>) -> Result<(), StoreError> {
    let mut key = Vec::with_capacity(128);
    while !run.is_empty() {
        let (shared, rest, stub): (usize, &[u8], &[u8]);
        ((shared, rest, stub), run) = postcard::take_from_bytes(run)?;
        key.truncate(shared);
        key.extend_from_slice(rest);
        if visit(&key, stub).is_break() {
            break;
        }
    }
    Ok(())
}

fn pack(entries: &[Entry]) -> Result<Vec<u8>, StoreError> {
    let (mut run, mut last) = (Vec::new(), &[][..]);
    for (key, stub) in entries {
        let shared = key.iter().zip(last).take_while(|(one, other)| one == other).count();
        (run, last) = (postcard::to_extend(&(shared, &key[shared..], stub), run)?, key);
    }
    Ok(run)
}

/// Packs sorted entries into runs of about one size. Each comes after its last key, under which it is stored.
pub(super) fn write(entries: &[Entry]) -> Result<Vec<Entry>, StoreError> {
    let (Some((last, _)), whole) = (entries.last(), pack(entries)?) else { return Ok(Vec::new()) };
    if whole.len() <= RUN_BYTES {
        return Ok(vec![(last.clone(), whole)]);
    }
    let pieces = entries.chunks(entries.len().div_ceil(whole.len().div_ceil(RUN_BYTES)));
    pieces.map(|piece| Ok((piece[piece.len() - 1].0.clone(), pack(piece)?))).collect()
}
