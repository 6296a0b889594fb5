//! Mends a file of the journal with lines from a backup's copy of it.

use std::collections::BTreeMap;
use std::path::Path;

use super::{Group, SegmentFile, Segments, keep_copy, line};
use crate::store::{StoreError, disk};
use crate::{Revision, Timestamp};

struct Whole<'a> {
    last: Revision,
    time: Timestamp,
    text: &'a [u8],
}

/// The lines that match their checksums, by their first revisions.
fn whole_lines(bytes: &[u8]) -> BTreeMap<Revision, Whole<'_>> {
    let read = |text| {
        let group: Group = serde_json::from_slice(line::verified_json(text)?).ok()?;
        let (first, last) = (group.changes.first()?, group.changes.last()?);
        Some((first.revision, Whole { last: last.revision, time: last.committed(), text }))
    };
    bytes.split_inclusive(|byte| *byte == b'\n').filter_map(read).collect()
}

/// Repairs the segment that starts at `first` from a backup's `copy`. Returns whether anything was replaced.
pub(crate) fn mend(dir: &Path, first: Revision, copy: &[u8]) -> Result<bool, StoreError> {
    let file = SegmentFile::within(dir, first);
    let next_file = Segments::within(dir, Revision::LAST)?.files.iter().map(|file| file.first).find(|it| *it > first);
    let stored = disk::read_if_present(&file.path)?;
    let Some(new) = mended(&file, next_file, stored.as_deref(), copy)? else { return Ok(false) };
    stored.map(|old| keep_copy(dir, &old)).transpose()?;
    disk::write_file(&file.path, &new).map(|()| true)
}

/// Returns a file's repaired bytes, or `None` if it needs no repair. Fails unless every damaged line can be replaced.
pub(in crate::store) fn mended(
    SegmentFile { first, path, .. }: &SegmentFile,
    next_file: Option<Revision>,
    stored: Option<&[u8]>,
    copy: &[u8],
) -> Result<Option<Vec<u8>>, StoreError> {
    let (first, old, refused) = (*first, stored.unwrap_or_default(), |cause: &str| StoreError::unusable(path, cause));
    let (own, theirs) = (whole_lines(old), whole_lines(copy));
    let is_foreign = own.iter().any(|(at, line)| theirs.get(at).is_some_and(|other| other.time != line.time));

    let (mut new, mut next, mut time) = (Vec::new(), first, Timestamp::EPOCH);
    while let Some(line) = own.get(&next).or(theirs.get(&next)).filter(|_| Some(next) != next_file) {
        if is_foreign || line.time < time || line.last < next {
            return Err(refused("the backup is of another repository"));
        }
        (next, time) = (line.last.next(), line.time);
        new.extend_from_slice(line.text);
    }
    let torn =
        old.rsplit(|byte| *byte == b'\n').next().filter(|tail| !line::was_written_whole(tail)).unwrap_or_default();
    let is_complete = match next_file {
        Some(next_file) => next == next_file || (stored.is_none() && next > first),
        // For the last file, only its length shows how much it held.
        None => new.len() + torn.len() >= old.len() && own.keys().all(|at| *at < next),
    };
    if !is_complete {
        return Err(refused(&format!("change {next} is damaged, and the backup does not have it")));
    }
    let is_same = new == old || old.strip_suffix(torn).is_some_and(|whole| whole == new && next_file.is_none());
    Ok((!is_same).then_some(new))
}
