//! How far a replay of the journal has come, for the log and for those who wait for it.

use std::fmt;
use std::sync::{self, Arc, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::Revision;

const LOG_INTERVAL: Duration = Duration::from_secs(2);

#[derive(Debug, Clone, Copy)]
pub(crate) enum ReplayKind {
    Recovery,
    Rebuild,
    Upgrade,
}

/// The progress of a replay of the journal into the catalog. It is displayed as a phrase that says what is being done.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct ReplayProgress {
    kind: ReplayKind,
    /// How many changes have been replayed.
    pub done: u64,
    /// How many changes there are to replay.
    pub total: u64,
}

/// Holds the progress of the replay that is under way, if any. The standard mutex keeps `DataFolder` unwind safe.
#[derive(Debug, Clone, Default)]
pub(crate) struct Replays(Arc<sync::Mutex<Option<ReplayProgress>>>);

/// A replay that is under way until this is dropped.
pub(crate) struct Replay<'a> {
    replays: &'a Replays,
    after: Revision,
    logged: Mutex<Instant>,
}

impl fmt::Display for ReplayProgress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let work = match self.kind {
            ReplayKind::Recovery => "bringing the catalog up to date",
            ReplayKind::Rebuild => "rebuilding the catalog",
            ReplayKind::Upgrade => "upgrading the database's tables",
        };
        let Self { done, total, .. } = self;
        write!(f, "{work} from the journal: {done} of {total} changes ({}%)", 100 * done / total.max(&1))
    }
}

impl Replays {
    fn lock(&self) -> MutexGuard<'_, Option<ReplayProgress>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn begin(&self, kind: ReplayKind, after: Revision, through: Revision) -> Replay<'_> {
        let total = through.number().saturating_sub(after.number());
        let progress = (total > 0).then_some(ReplayProgress { kind, done: 0, total });
        *self.lock() = progress.inspect(|progress| tracing::info!("{progress}"));
        Replay { replays: self, after, logged: Instant::now().into() }
    }

    pub(crate) fn progress(&self) -> Option<ReplayProgress> {
        *self.lock()
    }
}

impl Replay<'_> {
    pub(crate) fn advance(&self, reached: Revision) {
        let done = reached.number().saturating_sub(self.after.number());
        let progress = self.replays.lock().as_mut().map(|progress| {
            progress.done = done;
            *progress
        });
        let mut logged = self.logged.lock();
        if let Some(progress) = progress.filter(|it| it.done == it.total || logged.elapsed() >= LOG_INTERVAL) {
            tracing::info!("{progress}");
            *logged = Instant::now();
        }
    }
}

impl Drop for Replay<'_> {
    fn drop(&mut self) {
        *self.replays.lock() = None;
    }
}
