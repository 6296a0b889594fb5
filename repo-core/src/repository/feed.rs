//! The feed of the repository's changes, and the changes that it makes by itself.

use std::time::{Duration, Instant};

use futures_util::future::join_all;

use super::{Page, Repository, Submission};
use crate::model::change::Action;
use crate::store::Proposal;
use crate::{Caller, Error, Event, FeedCursor, Role, Timestamp};

/// How many embargoes are lifted concurrently, so that their commits share an fsync.
const LIFTINGS_AT_ONCE: usize = 64;
/// While others are writing, each commit of the backlog is followed by a pause this many times as long. Without it, the
/// backlog and the search index that follows it keep two cores busy, and every write waits for its turn.
const PAUSE_PER_WORK: u32 = 3;
/// How long after their last write others count as writing.
const BUSY_FOR: Duration = Duration::from_secs(1);

impl Repository {
    /// The events after a cursor, for staff. No event is ever inserted before one that has already been read.
    pub async fn events(&self, caller: &Caller, after: &FeedCursor, limit: usize) -> Result<Page<Event>, Error> {
        caller.require(Role::Editor)?;
        Ok(Page::of(self.catalog.events(after.clone(), limit.saturating_add(1)).await?, limit))
    }

    /// The cursor that follows every event so far, for staff.
    pub async fn end_of_feed(&self, caller: &Caller) -> Result<FeedCursor, Error> {
        caller.require(Role::Editor)?;
        Ok(FeedCursor { revision: self.catalog.last_revision().await?, pid: None })
    }

    /// Passes recent changes down to the members and parts that they have yet to reach, in short commits. A server must
    /// call this often. Access never waits for it, but harvesters' dates and the search index do.
    pub async fn pass_changes_down(&self) -> Result<(), Error> {
        let (system, mut last, mut others_wrote) = (Caller::system(), None, Instant::now());
        while self.catalog.has_backlog().await? {
            let started = Instant::now();
            self.catalog.commit(Proposal::new(system.require(Role::Admin)?, None, Action::Inherit, None)).await?;
            let (taken, revision) = (started.elapsed(), self.catalog.last_revision().await?);
            if last.replace(revision).is_some_and(|last| last.next() != revision) {
                others_wrote = Instant::now();
            }
            if others_wrote.elapsed() < BUSY_FOR {
                tokio::time::sleep(BUSY_FOR.min(PAUSE_PER_WORK * taken)).await;
            }
        }
        Ok(())
    }

    /// Lifts the embargoes that have ended, with one change for each object. A server must call this often.
    ///
    /// An object that cannot be changed does not hold up the others. The first such error is returned at the end.
    pub async fn lift_embargoes(&self) -> Result<(), Error> {
        let (system, mut outcome) = (Caller::system(), Ok(()));
        for pids in self.catalog.embargoes_ended(Timestamp::earliest_now(), usize::MAX).await?.chunks(LIFTINGS_AT_ONCE)
        {
            // Every write drops the embargoes that have ended, so an empty submission is enough.
            let lifting = || Submission { message: Some("The embargo has ended".into()), ..Submission::default() };
            let lifted = join_all(pids.iter().map(|pid| self.update(&system, pid, lifting(), &|_| true))).await;
            let failure = lifted.into_iter().filter_map(Result::err).find(|it| !matches!(it, Error::ObjectNotFound(_)));
            outcome = outcome.and(failure.map_or(Ok(()), Err));
        }
        outcome
    }
}
