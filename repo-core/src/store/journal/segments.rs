//! Reads the journal's files. Damage or a gap is an error, and is never skipped.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::line::{self, Group, Line, Numbers};
use crate::store::{IoContext, RateLimiter, StoreError, disk, off_thread};
use crate::{Digest, Revision};

/// Describes one file of the journal, up to a given change.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Segment {
    /// The revision of the file's first change, after which the file is named.
    pub first: Revision,
    /// The revision of the last change that is covered. The file may have grown since.
    pub last: Revision,
    /// The digest of the file's bytes, up to the end of the line that holds `last`.
    pub digest: Digest,
}

/// Damage or a gap that was found in the journal.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct JournalFault {
    /// The first revision of the file that is damaged or missing.
    pub revision: Revision,
    /// A message that says what is wrong and where.
    pub detail: String,
}

pub(super) fn segment_path(dir: &Path, first: Revision) -> PathBuf {
    dir.join(format!("{:016}.log", first.number()))
}

pub(super) fn damage(path: &Path, offset: u64, cause: impl ToString) -> StoreError {
    StoreError::JournalDamaged { path: path.to_owned(), offset, cause: cause.to_string() }
}

/// A callback that receives each line, both parsed and as raw bytes.
pub(crate) type Visit<'a, L> = &'a mut dyn FnMut(L, &[u8]) -> Result<(), StoreError>;

/// How far a segment could be read.
pub(super) struct Scanned {
    pub(super) last: Revision,
    pub(super) len: u64,
    /// What follows `len`: the remains of a write that was never acknowledged.
    pub(super) torn: Vec<u8>,
}

/// Fetches all the bytes of a segment that is not a local file. It may block.
pub(in crate::store) type Fetch = Arc<dyn Fn() -> Result<Vec<u8>, StoreError> + Send + Sync>;

#[derive(Clone)]
pub(crate) struct SegmentFile {
    pub(crate) first: Revision,
    /// The file's path. For a fetched segment it is only a name for messages.
    pub(crate) path: PathBuf,
    fetch: Option<Fetch>,
}

impl SegmentFile {
    pub(crate) fn at(path: PathBuf, first: Revision) -> Self {
        Self { first, path, fetch: None }
    }

    pub(crate) fn within(dir: &Path, first: Revision) -> Self {
        Self::at(segment_path(dir, first), first)
    }

    pub(in crate::store) fn fetched(dir: &Path, first: Revision, fetch: Fetch) -> Self {
        Self { fetch: Some(fetch), ..Self::within(dir, first) }
    }

    /// Visits the file's lines. It stops after revision `through`, so it never meets a line that is
    /// still being written.
    pub(super) fn scan<L: Line>(&self, through: Revision, visit: Visit<'_, L>) -> Result<Scanned, StoreError> {
        if let Some(fetch) = &self.fetch {
            return self.scan_from(&fetch()?[..], through, visit);
        }
        let file = File::open(&self.path).trying_to("open", &self.path)?;
        self.scan_from(BufReader::with_capacity(1 << 20, file), through, visit)
    }

    pub(super) fn scan_from<L: Line>(
        &self,
        mut reader: impl BufRead,
        through: Revision,
        visit: Visit<'_, L>,
    ) -> Result<Scanned, StoreError> {
        let (path, mut text) = (&self.path, Vec::new());
        let mut scanned = Scanned { last: Revision(self.first.number().saturating_sub(1)), len: 0, torn: Vec::new() };
        while scanned.last < through && reader.read_until(b'\n', &mut text).trying_to("read", path)? > 0 {
            match line::verified_json(&text) {
                Some(json) if scanned.torn.is_empty() => {
                    let line: L = serde_json::from_slice(json).map_err(|cause| damage(path, scanned.len, cause))?;
                    for revision in line.revisions() {
                        scanned.last = scanned.last.next();
                        if revision != scanned.last {
                            return Err(damage(path, scanned.len, format!("change {} is missing", scanned.last)));
                        }
                    }
                    visit(line, &text)?;
                    scanned.len += text.len() as u64;
                }
                None if !line::was_written_whole(&text) => scanned.torn.extend(&text),
                _ => return Err(damage(path, scanned.len, "a record does not match its checksum")),
            }
            text.clear();
        }
        Ok(scanned)
    }

    /// Like [`Self::scan`], but a torn line is an error. Returns the last revision that was read.
    pub(crate) fn read<L: Line>(&self, through: Revision, visit: Visit<'_, L>) -> Result<Revision, StoreError> {
        let Scanned { last, len, torn } = self.scan(through, visit)?;
        if torn.is_empty() { Ok(last) } else { Err(damage(&self.path, len, "a record is incomplete")) }
    }

    pub(crate) fn bytes(&self, through: Revision) -> Result<Vec<u8>, StoreError> {
        let mut bytes = Vec::new();
        self.read(through, &mut |_: Numbers, text| {
            bytes.extend_from_slice(text);
            Ok(())
        })?;
        Ok(bytes)
    }

    /// The file's raw bytes, without any check for damage.
    pub(super) fn stored_bytes(&self) -> Result<Vec<u8>, StoreError> {
        self.fetch.as_ref().map_or_else(|| std::fs::read(&self.path).trying_to("read", &self.path), |fetch| fetch())
    }

    pub(crate) fn describe(&self, through: Revision) -> Result<Segment, StoreError> {
        let mut hasher = blake3::Hasher::new();
        let last = self.read(through, &mut |_: Numbers, text| {
            hasher.update(text);
            Ok(())
        })?;
        Ok(Segment { first: self.first, last, digest: Digest::from_hasher(&hasher) })
    }
}

/// The files of a journal or of a backup, in order, and the last change that counts.
pub(crate) struct Segments {
    pub(crate) files: Vec<SegmentFile>,
    pub(crate) through: Revision,
    dir: PathBuf,
}

impl Segments {
    pub(crate) fn new(dir: &Path, mut files: Vec<SegmentFile>, through: Revision) -> Self {
        files.retain(|file| file.first <= through);
        files.sort_by_key(|file| file.first);
        Self { files, through, dir: dir.to_owned() }
    }

    pub(crate) fn within(dir: &Path, through: Revision) -> Result<Self, StoreError> {
        let of_path = |path: PathBuf| {
            let file = SegmentFile::within(dir, path.file_stem()?.to_str()?.parse().ok()?);
            (file.first > Revision(0) && file.path == path).then_some(file)
        };
        Ok(Self::new(dir, disk::entries(dir)?.into_iter().filter_map(of_path).collect(), through))
    }

    /// The size in bytes of each file. A fetched segment counts as zero.
    pub(in crate::store) fn lengths(&self) -> impl Iterator<Item = u64> {
        self.files.iter().map(|file| disk::size(&file.path))
    }

    /// Fails unless the file at `position` begins at `expected`. Past the last file, `expected` must follow `through`.
    pub(crate) fn require_start(&self, position: usize, expected: Revision) -> Result<(), StoreError> {
        let found = self.files.get(position).map_or(self.through.next(), |file| file.first);
        let gap =
            || damage(&segment_path(&self.dir, expected), 0, "the file is missing, or the one before is cut short");
        (found == expected).then_some(()).ok_or_else(gap)
    }

    /// Calls `read` on each file, and checks that there is no gap between files. `read` returns the file's last
    /// revision. Files that hold nothing later than `after` are skipped.
    pub(crate) fn each(
        &self,
        after: Revision,
        mut read: impl FnMut(&SegmentFile) -> Result<Revision, StoreError>,
    ) -> Result<(), StoreError> {
        self.require_start(0, Revision(1))?;
        let start = self.files.partition_point(|file| file.first <= after.next()).saturating_sub(1);
        for (position, file) in self.files.iter().enumerate().skip(start) {
            self.require_start(position + 1, read(file)?.next())?;
        }
        Ok(())
    }

    /// Visits every line that is later than `after`.
    pub(crate) fn replay<L: Line>(
        &self,
        after: Revision,
        mut visit: impl FnMut(L) -> Result<(), StoreError>,
    ) -> Result<(), StoreError> {
        if after >= self.through {
            return Ok(());
        }
        let mut visit = |line: L, _: &[u8]| if line.revisions().any(|it| it > after) { visit(line) } else { Ok(()) };
        self.each(after, |file| file.read(self.through, &mut visit))
    }

    /// Visits the line that holds a revision, and every later one. Earlier lines of its file are only checked.
    pub(in crate::store) fn replay_from(
        &self,
        first: Revision,
        mut visit: impl FnMut(Group) -> Result<(), StoreError>,
    ) -> Result<(), StoreError> {
        self.each(Revision(first.number().saturating_sub(1)), |file| {
            let mut offset = 0;
            file.read(self.through, &mut |line: Numbers, text| {
                let start = offset;
                offset += text.len() as u64;
                if line.revisions().all(|revision| revision < first) {
                    return Ok(());
                }
                visit(serde_json::from_slice(line::json(text)).map_err(|cause| damage(&file.path, start, cause))?)
            })
        })
    }

    pub(crate) fn describe(&self) -> Result<Vec<Segment>, StoreError> {
        let mut all = Vec::new();
        self.each(Revision::default(), |file| Ok(all.push_mut(file.describe(self.through)?).last)).map(|()| all)
    }

    /// Checks the file at `position`, and that the next file follows on from it. An unreachable
    /// store is an error, not a fault.
    fn fault(&self, position: usize) -> Result<Option<JournalFault>, StoreError> {
        let check = || {
            if position == 0 {
                self.require_start(0, Revision(1)).map_err(|cause| (Revision(1), cause))?;
            }
            let Some(file) = self.files.get(position) else { return Ok(()) };
            let last = file.read(self.through, &mut |_: Numbers, _| Ok(())).map_err(|cause| (file.first, cause))?;
            self.require_start(position + 1, last.next()).map_err(|cause| (last.next(), cause))
        };
        match check() {
            Err((_, away @ StoreError::Away { .. })) => Err(away),
            found => Ok(found.err().map(|(revision, cause)| JournalFault { revision, detail: cause.to_string() })),
        }
    }

    /// Checks every file. `length` returns the bytes that a file is charged against the rate limit.
    pub(in crate::store) async fn faults(
        self,
        limiter: &RateLimiter,
        length: impl Fn(&SegmentFile) -> u64,
    ) -> Result<Vec<JournalFault>, StoreError> {
        let (segments, mut faults) = (Arc::new(self), Vec::new());
        for position in 0..segments.files.len().max(1) {
            limiter.take(segments.files.get(position).map_or(0, &length)).await;
            let segments = segments.clone();
            faults.extend(off_thread(move || segments.fault(position)).await?);
        }
        Ok(faults)
    }
}
