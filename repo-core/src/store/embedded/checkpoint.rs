//! Checkpoints: states of the tables that are known to be on the disk. A start opens the last one, and replays only the
//! changes that follow it.
//!
//! The file `CHECKPOINT` names the state. It is replaced atomically, once all that it covers has been synced.

use std::collections::HashSet;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::packed::{Extent, encode};
use super::tables::{Progress, Tables};
use crate::Revision;
use crate::store::journal::{Segments, line};
use crate::store::{IoContext, StoreError, disk};

pub(super) const FILE: &str = "CHECKPOINT";
/// Where release 0.1.0 noted a clean stop, with the last revision.
const FILE_OF_FIRST_RELEASE: &str = "CLEAN";
/// The version of the tables' layout. Increase it whenever that changes, which causes a rebuild, never a migration.
const LAYOUT: u32 = 12;
/// The longest that a change waits for a checkpoint to begin.
const INTERVAL: Duration = Duration::from_secs(5);
/// A checkpoint comes sooner once the changes since the last are this share of all, and at least [`FEWEST_CHANGES`].
const ONE_IN: u64 = 200;
const FEWEST_CHANGES: u64 = 500;

#[derive(Serialize, Deserialize)]
pub(super) struct Checkpoint {
    layout: u32,
    /// The name of the tables' folder.
    pub(super) tables: String,
    #[serde(flatten)]
    pub(super) progress: Progress,
    pub(super) extent: Extent,
    /// The length of the journal's files that a start from this checkpoint does not read.
    pub(super) unread_journal_bytes: u64,
    pub(super) bytes_left_out: u64,
}

/// What is known of the checkpoints so far. Tables are named by their folder.
#[derive(Default)]
pub(super) struct Checkpoints {
    /// The tables and the revision of the last, and when it was made or opened.
    last: Option<(PathBuf, Revision, Instant)>,
    /// The files for large rows that have been synced. sled never changes one.
    synced_blobs: HashSet<PathBuf>,
    /// The tables for which an fsync has failed. The kernel reports that only once, so a retry would prove nothing.
    failed: Option<PathBuf>,
}

fn read_json<T: for<'a> Deserialize<'a>>(
    path: &Path,
    json: fn(&[u8]) -> Option<&[u8]>,
) -> Result<Option<T>, StoreError> {
    Ok(disk::read_if_present(path)?.and_then(|bytes| serde_json::from_slice(json(&bytes)?).ok()))
}

/// The last revision that a catalog of any layout says that it has held.
pub(super) fn revision_reached(dir: &Path) -> Result<Option<Revision>, StoreError> {
    #[derive(Deserialize)]
    struct Reached {
        revision: Revision,
    }
    let own = read_json::<Reached>(&dir.join(FILE), line::verified_json)?;
    Ok(own.or(read_json(&dir.join(FILE_OF_FIRST_RELEASE), |json| Some(json))?).map(|it| it.revision))
}

/// Makes the next start rebuild the tables from whatever the journal holds.
pub(super) fn discard(dir: &Path) -> Result<(), StoreError> {
    [FILE, FILE_OF_FIRST_RELEASE].iter().try_for_each(|name| disk::remove(&dir.join(name)))
}

/// The length of the journal's files before the one that holds a revision.
pub(super) fn unread_journal_bytes(journal_dir: &Path, revision: Revision) -> Result<u64, StoreError> {
    let segments = Segments::within(journal_dir, revision)?;
    Ok(segments.lengths().take(segments.files.len().saturating_sub(1)).sum())
}

impl Checkpoint {
    /// The last checkpoint, unless it is damaged or of another layout.
    pub(super) fn read(dir: &Path) -> Result<Option<Self>, StoreError> {
        Ok(read_json::<Self>(&dir.join(FILE), line::verified_json)?.filter(|it| it.layout == LAYOUT))
    }
}

impl Checkpoints {
    /// For tables that have just been opened at a checkpoint.
    pub(super) fn after(tables: &Tables) -> Self {
        Self { last: Some((tables.dir.clone(), tables.progress().revision, Instant::now())), ..Self::default() }
    }

    pub(super) fn has_failed(&self, tables: &Tables) -> bool {
        self.failed.as_ref() == Some(&tables.dir)
    }

    /// How many changes the tables have had since their last checkpoint, and its age. `None` if they have had none.
    fn lag(&self, tables: &Tables) -> Option<(u64, Duration)> {
        let (_, revision, made) = self.last.as_ref().filter(|(dir, ..)| *dir == tables.dir)?;
        Some((tables.progress().revision.number() - revision.number(), made.elapsed()))
    }

    pub(super) fn is_behind(&self, tables: &Tables) -> bool {
        self.lag(tables).is_none_or(|(changes, _)| changes > 0)
    }

    pub(super) fn is_due(&self, tables: &Tables) -> bool {
        let many = FEWEST_CHANGES.max(tables.progress().revision.number() / ONE_IN);
        self.lag(tables).is_none_or(|(changes, age)| changes >= many || (changes > 0 && age >= INTERVAL))
    }

    /// Makes a checkpoint. Commits wait only while the tables' buffers are written, and reads hardly at all.
    pub(super) fn make(&mut self, tables: &Tables, journal_dir: &Path, bytes_left_out: u64) -> Result<(), StoreError> {
        let (snapshot, progress) = tables.snapshot()?;
        tables.records.flush(progress.revision);
        let checkpoint = Checkpoint {
            layout: LAYOUT,
            tables: disk::name(&tables.dir).to_owned(),
            progress,
            extent: snapshot.write()?,
            unread_journal_bytes: unread_journal_bytes(journal_dir, progress.revision)?,
            bytes_left_out,
        };
        let mut blobs = HashSet::new();
        self.make_durable(&tables.dir, &mut blobs).inspect_err(|_| self.failed = Some(tables.dir.clone()))?;
        self.synced_blobs = blobs;
        // This also makes the name of the tables' folder durable.
        disk::create_dir(&tables.dir)?;
        disk::write_file(&disk::parent(&tables.dir).join(FILE), &line::sealed(&encode(&checkpoint)?))?;
        self.last = Some((tables.dir.clone(), progress.revision, Instant::now()));
        snapshot.supersede()
    }

    /// Syncs a folder and all below it, and lists sled's files for large rows in `blobs`.
    fn make_durable(&self, dir: &Path, blobs: &mut HashSet<PathBuf>) -> Result<(), StoreError> {
        for path in disk::entries(dir)? {
            if path.is_dir() {
                self.make_durable(&path, blobs)?;
            } else if !self.synced_blobs.contains(&path) {
                match File::open(&path) {
                    // sled removes a file that it no longer needs at any time.
                    Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => continue,
                    file => disk::sync_file(&file.trying_to("open", &path)?, &path)?,
                }
            }
            blobs.extend((disk::name(dir) == "blobs").then_some(path));
        }
        disk::sync_dir(dir)
    }
}
