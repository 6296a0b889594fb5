//! The journal: the commit point, and the truth from which the catalog is rebuilt.
//!
//! It is a row of append-only text files, each named after its first revision. A line is one group of changes that
//! were synced together, so a crash can only ever tear the last line.

mod line;

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};

pub(super) use line::Group;

use super::{IoContext, StoreError, disk};
use crate::{Revision, Timestamp};

/// A start reads the whole of the last segment.
const SEGMENT_BYTES: u64 = 32 << 20;

pub(super) struct Journal {
    dir: PathBuf,
    path: PathBuf,
    file: File,
    len: u64,
    last: Revision,
    segment_bytes: u64,
    /// After a failed sync the system may have dropped the data and forgotten the failure, so nothing is retried.
    broken: bool,
}

/// Makes an empty journal.
pub(super) fn begin(dir: &Path) -> Result<(), StoreError> {
    disk::create_dir(dir)?;
    disk::write_file(&segment_path(dir, Revision(1)), b"")
}

fn segment_path(dir: &Path, first: Revision) -> PathBuf {
    dir.join(format!("{:016}.log", first.number()))
}

fn open_for_appending(path: &Path) -> Result<File, StoreError> {
    File::options().append(true).open(path).trying_to("open", path)
}

/// Each segment's first revision, in order.
fn segments(dir: &Path) -> Result<Vec<Revision>, StoreError> {
    let mut firsts = Vec::new();
    for entry in fs::read_dir(dir).trying_to("list", dir)? {
        let path = entry.trying_to("list", dir)?.path();
        let first = path.file_stem().and_then(|stem| stem.to_str()?.parse().ok());
        firsts.extend(first.filter(|first| *first > Revision(0) && segment_path(dir, *first) == path));
    }
    firsts.sort();
    // Checked at every start, as a rebuild that found this out might come years later.
    if firsts.first() != Some(&Revision(1)) {
        return Err(damage(&segment_path(dir, Revision(1)), 0, "the file is missing"));
    }
    Ok(firsts)
}

fn damage(path: &Path, offset: u64, cause: impl ToString) -> StoreError {
    StoreError::JournalDamaged { path: path.to_owned(), offset, cause: cause.to_string() }
}

/// How far a segment could be read.
struct Scanned {
    last: Revision,
    len: u64,
    /// What follows `len`: the remains of a write that was never acknowledged.
    torn: Vec<u8>,
}

fn scan(
    dir: &Path,
    first: Revision,
    visit: &mut dyn FnMut(Group) -> Result<(), StoreError>,
) -> Result<Scanned, StoreError> {
    let path = segment_path(dir, first);
    let mut reader = BufReader::with_capacity(1 << 20, File::open(&path).trying_to("open", &path)?);
    let mut scanned = Scanned { last: Revision(first.number() - 1), len: 0, torn: Vec::new() };
    let mut text = Vec::new();
    while reader.read_until(b'\n', &mut text).trying_to("read", &path)? > 0 {
        match line::verified_json(&text) {
            Some(json) if scanned.torn.is_empty() => {
                let group = Group::from_json(json).map_err(|cause| damage(&path, scanned.len, cause))?;
                for change in &group.changes {
                    scanned.last = scanned.last.next();
                    if change.revision != scanned.last {
                        return Err(damage(&path, scanned.len, format!("change {} is missing", scanned.last)));
                    }
                }
                visit(group)?;
                scanned.len += text.len() as u64;
            }
            None if !line::was_written_whole(&text) => scanned.torn.extend(&text),
            _ => return Err(damage(&path, scanned.len, "a record does not match its checksum")),
        }
        text.clear();
    }
    Ok(scanned)
}

impl Journal {
    /// Reads the last segment and cuts off a torn tail, keeping a copy of it beside the journal.
    pub(super) fn open(dir: &Path) -> Result<Self, StoreError> {
        let first = segments(dir)?.pop().unwrap_or(Revision(1));
        let Scanned { last, len, torn } = scan(dir, first, &mut |_| Ok(()))?;
        let path = segment_path(dir, first);
        let file = open_for_appending(&path)?;
        if !torn.is_empty() {
            let copy = dir.join(format!("torn-{}", Timestamp::now().millis()));
            disk::write_file(&copy, &torn)?;
            disk::truncate(&file, &path, len)?;
            tracing::warn!(bytes = torn.len(), copy = %copy.display(), "cut an unfinished write off the journal");
        }
        // A killed process can leave a whole line that is not yet on the disk, and readers are about to see it.
        disk::sync_file(&file, &path)?;
        Ok(Self { dir: dir.to_owned(), path, file, len, last, segment_bytes: SEGMENT_BYTES, broken: false })
    }

    pub(super) fn last(&self) -> Revision {
        self.last
    }

    pub(super) fn is_broken(&self) -> bool {
        self.broken
    }

    /// Visits every group in order. Damage or a gap is an error, and is never skipped.
    pub(super) fn replay(&self, mut visit: impl FnMut(Group) -> Result<(), StoreError>) -> Result<(), StoreError> {
        let mut next = Revision(1);
        for first in segments(&self.dir)? {
            if first != next {
                return Err(damage(
                    &segment_path(&self.dir, next),
                    0,
                    "the file is missing, or the one before is cut short",
                ));
            }
            let scanned = scan(&self.dir, first, &mut visit)?;
            if !scanned.torn.is_empty() {
                return Err(damage(&segment_path(&self.dir, first), scanned.len, "a record is incomplete"));
            }
            next = scanned.last.next();
        }
        Ok(())
    }

    /// Commits a group, whose revisions must follow [`Self::last`].
    pub(super) fn append(&mut self, group: &Group) -> Result<(), StoreError> {
        if self.broken {
            return Err(StoreError::Stopped);
        }
        let text = group.to_line().map_err(std::io::Error::from).trying_to("write", &self.path)?;
        if self.len >= self.segment_bytes {
            self.start_segment()?;
        }
        if let Err(error) = self.file.write_all(&text).trying_to("write", &self.path) {
            self.broken = disk::truncate(&self.file, &self.path, self.len).is_err();
            return Err(error);
        }
        disk::sync_file(&self.file, &self.path).inspect_err(|_| self.broken = true)?;
        self.len += text.len() as u64;
        self.last = group.changes.last().map_or(self.last, |change| change.revision);
        Ok(())
    }

    fn start_segment(&mut self) -> Result<(), StoreError> {
        let path = segment_path(&self.dir, self.last.next());
        disk::write_file(&path, b"")?;
        (self.file, self.len, self.path) = (open_for_appending(&path)?, 0, path);
        Ok(())
    }
}

#[cfg(test)]
mod tests;
