//! The journal: the commit point, and the source of truth from which the catalog is rebuilt.
//!
//! It is a sequence of append-only text files (segments), each named after its first revision. A line is one group of
//! changes that were synced together, so a crash can only ever tear the last line.

mod gaps;
mod last_change;
pub(crate) mod line;
mod mend;
mod redate;
mod scrub;
mod segments;
mod survey;

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

pub(crate) use self::gaps::Gap;
pub(super) use self::last_change::LastChange;
pub(crate) use self::line::Group;
pub(crate) use self::mend::mend;
pub(super) use self::mend::mended;
pub(super) use self::redate::Redating;
pub(super) use self::scrub::Scrubber;
pub use self::segments::{JournalFault, Segment};
use self::segments::{Scanned, segment_path};
pub(crate) use self::segments::{SegmentFile, Segments};
pub(crate) use self::survey::Survey;
use super::{IoContext, StoreError, disk};
use crate::{Revision, Timestamp};

/// The size at which a new segment is begun. It bounds startup time, since a start reads the whole last segment.
pub(super) const SEGMENT_BYTES: u64 = 32 << 20;
/// The name prefix of the copies that are kept of truncated or replaced journal data.
const TORN: &str = "torn-";

pub(super) struct Journal {
    dir: PathBuf,
    path: PathBuf,
    file: File,
    len: u64,
    last: Revision,
    /// Set if a later segment may exist already, so that nothing more may be appended to this one.
    is_sealed: bool,
    /// Set after a failure, such as a failed fsync, that makes further writes unsafe.
    is_broken: bool,
}

/// Makes an empty journal.
pub(crate) fn begin(dir: &Path) -> Result<(), StoreError> {
    disk::create_dir(dir)?;
    disk::write_file(&segment_path(dir, Revision(1)), b"")
}

pub(super) fn is_empty(dir: &Path) -> Result<bool, StoreError> {
    Ok(disk::entries(dir)?.iter().all(|path| disk::is_ignorable(path) || path.metadata().is_ok_and(|it| it.len() == 0)))
}

fn open_for_appending(path: &Path) -> Result<File, StoreError> {
    File::options().append(true).open(path).trying_to("open", path)
}

fn keep_copy(dir: &Path, bytes: &[u8]) -> Result<PathBuf, StoreError> {
    let copy = dir.join(format!("{TORN}{}", Timestamp::now().millis()));
    disk::write_file(&copy, bytes).map(|()| copy)
}

impl Journal {
    /// Reads the last segment and cuts off a torn tail, keeping a copy of it beside the journal.
    pub(super) fn open(dir: &Path) -> Result<Self, StoreError> {
        Self::open_through(dir, Revision::default())
    }

    /// Like [`Self::open`], but fails and leaves the journal as it is if it ends before revision `expected`.
    pub(super) fn open_through(dir: &Path, expected: Revision) -> Result<Self, StoreError> {
        redate::finish(dir)?;
        let mut segments = Segments::within(dir, Revision::LAST)?;
        // The first file is checked for at every start, since the next rebuild, which would miss it, may be years away.
        segments.require_start(0, Revision(1))?;
        let newest = segments.files.pop().unwrap_or_else(|| SegmentFile::within(dir, Revision(1)));
        let Scanned { last, len, torn } = newest.scan(Revision::LAST, &mut |_: line::Numbers, _| Ok(()))?;
        if last < expected {
            return Err(StoreError::JournalShort { expected, found: last });
        }
        let (file, path) = (open_for_appending(&newest.path)?, newest.path);
        disk::remove_where(dir, disk::is_unfinished)?;
        if !torn.is_empty() {
            let copy = keep_copy(dir, &torn)?;
            file.set_len(len).trying_to("shorten", &path)?;
            tracing::warn!(bytes = torn.len(), copy = %copy.display(), "cut an unfinished write off the journal");
        }
        // A killed process can leave a complete line or a new file unsynced, and later commits will depend on both.
        disk::sync_file(&file, &path)?;
        disk::sync_dir(dir)?;
        Ok(Self { dir: dir.to_owned(), path, file, len, last, is_sealed: false, is_broken: false })
    }

    pub(super) fn last(&self) -> Revision {
        self.last
    }

    pub(super) fn is_broken(&self) -> bool {
        self.is_broken
    }

    pub(super) fn segments(&self) -> Result<Segments, StoreError> {
        Segments::within(&self.dir, self.last)
    }

    /// Commits a group, whose revisions must follow [`Self::last`]. If that fails, none of it is there.
    pub(super) fn append(&mut self, group: &Group) -> Result<(), StoreError> {
        if self.is_broken {
            return Err(StoreError::Stopped);
        }
        let text = group.to_line().map_err(std::io::Error::from).trying_to("write", &self.path)?;
        if self.is_sealed || self.len >= SEGMENT_BYTES {
            self.seal()?;
        }
        let written = self.file.write_all(&text).trying_to("write", &self.path);
        if let Err(error) = written.and_then(|()| disk::sync_file(&self.file, &self.path)) {
            // The kernel reports a failed fsync only once, so a retry would prove nothing: the line
            // is truncated instead.
            let cut = self.file.set_len(self.len).trying_to("shorten", &self.path);
            let is_undone = cut.and_then(|()| disk::sync_file(&self.file, &self.path)).is_ok();
            self.is_broken = !is_undone || !matches!(error, StoreError::Full);
            return Err(error);
        }
        self.len += text.len() as u64;
        self.last = group.changes.last().map_or(self.last, |change| change.revision);
        Ok(())
    }

    /// Begins a new segment, so that all the changes so far are in files that can be replaced.
    pub(super) fn seal(&mut self) -> Result<(), StoreError> {
        if self.len > 0 {
            self.is_sealed = true;
            let path = segment_path(&self.dir, self.last.next());
            disk::write_file(&path, b"")?;
            (self.file, self.len, self.path, self.is_sealed) = (open_for_appending(&path)?, 0, path, false);
        }
        Ok(())
    }
}

/// The fuzzing entry point: parses arbitrary bytes as a segment, and as a line with a valid checksum. Whatever parses
/// must survive a round trip unchanged.
#[cfg(any(test, fuzzing))]
pub(crate) fn exercise(bytes: &[u8]) {
    for text in [bytes.to_vec(), line::sealed(bytes)] {
        let _ = SegmentFile::within(Path::new(""), Revision(1)).scan_from(
            &text[..],
            Revision::LAST,
            &mut |group: Group, _| {
                let (line, mut record) =
                    (group.to_line().unwrap_or_default(), crate::model::replay::ObjectHistory::blank());
                let again = line::verified_json(&line).and_then(|json| serde_json::from_slice::<Group>(json).ok());
                assert_eq!(again.as_ref(), Some(&group));
                group.content().for_each(drop);
                group.changes.iter().for_each(|change| drop(record.apply(change.time, change.action.edits())));
                Ok(())
            },
        );
    }
}

#[cfg(test)]
mod tests;
