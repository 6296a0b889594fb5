//! Following the repository's changes, and making those that are due by the clock.

use futures_util::future::join_all;

use super::{Page, Repository, Submission};
use crate::{Caller, Error, Event, FeedCursor, Role, Timestamp};

/// These share a sync.
const LIFTINGS_AT_ONCE: usize = 64;

impl Repository {
    /// No event is ever added before one that a reader has had.
    pub async fn events(&self, caller: &Caller, after: &FeedCursor, limit: usize) -> Result<Page<Event>, Error> {
        caller.require(Role::Editor)?;
        Ok(Page::of(self.catalog.events(after.clone(), limit.saturating_add(1)).await?, limit))
    }

    /// The place after every event so far.
    pub async fn end_of_feed(&self, caller: &Caller) -> Result<FeedCursor, Error> {
        caller.require(Role::Editor)?;
        Ok(FeedCursor { revision: self.catalog.last_revision().await?, pid: None })
    }

    /// Lifts each embargo that has run out, by a change of its own. Whoever runs a repository calls it often.
    ///
    /// An object that cannot be changed holds up no other, and is the error.
    pub async fn lift_embargoes(&self) -> Result<(), Error> {
        let (system, mut outcome) = (Caller::system(), Ok(()));
        for pids in self.catalog.embargoes_ended(Timestamp::earliest_now(), usize::MAX).await?.chunks(LIFTINGS_AT_ONCE)
        {
            // Every write drops the embargoes that have run out, so it has nothing more to ask.
            let lifting = || Submission { message: Some("The embargo has ended".into()), ..Submission::default() };
            let lifted = join_all(pids.iter().map(|pid| self.update(&system, pid, lifting(), &|_| true))).await;
            let failure = lifted.into_iter().filter_map(Result::err).find(|it| !matches!(it, Error::ObjectNotFound(_)));
            outcome = outcome.and(failure.map_or(Ok(()), Err));
        }
        outcome
    }
}
