//! Checks the clocks, and corrects the dates and embargoes that a wrong clock has affected.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::{Repository, Submission};
use crate::model::change::{Change, Edit};
use crate::model::time::{self, TOLERANCE_MILLIS};
use crate::{
    AccessRule, Caller, ClockReading, DatastreamId, EmbargoEnd, Error, FeedCursor, InvalidValue, LockName, Pid,
    Revision, Role, StoreError, Timestamp,
};

const EVENTS_AT_ONCE: usize = 1000;
const DAY_MILLIS: i64 = 86_400_000;

/// The result of comparing the clocks with each other and with the last change.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct ClockState {
    /// The trusted time, and how far the other clocks differ from it.
    pub reading: ClockReading,
    /// The date of the last change, if it is in the future. New changes are dated no earlier, until
    /// [`Repository::redate`] is called.
    pub future_date: Option<Timestamp>,
}

/// What [`Repository::redate`] corrected.
#[derive(Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Redated {
    /// How many changes were given a new date.
    pub changes: u64,
    /// The objects whose embargoes had been lifted too early, and were restored.
    pub embargoes_restored: Vec<Pid>,
}

/// The embargoes that have not ended by `now`, but were dropped by a change dated after their end. The key is the
/// datastream, or `None` for the object's own embargo.
fn lifted_early(history: &[Change], now: Timestamp) -> BTreeMap<Option<&DatastreamId>, EmbargoEnd> {
    let (mut in_force, mut lifted) = (BTreeMap::new(), BTreeMap::new());
    for (change, edit) in history.iter().flat_map(|change| change.action.edits().iter().map(move |it| (change, it))) {
        let (id, rule) = match edit {
            Edit::Access(rule) => (None, rule),
            Edit::DatastreamAccess { id, rule } => (Some(id), rule),
            _ => continue,
        };
        match (in_force.insert(id, rule.embargo_until).flatten(), rule.embargo_until) {
            (_, Some(_)) => drop(lifted.remove(&id)),
            (Some(end), None) if now < end.time() && end.time() <= change.time => drop(lifted.insert(id, end)),
            _ => {}
        }
    }
    lifted
}

impl Repository {
    /// Compares the clock with the last change. A server calls it once, before it lifts any embargo.
    pub async fn check_clock_at_start(&self) -> Result<(), Error> {
        let latest = self.catalog.times().await?.latest;
        if latest > Timestamp::EPOCH {
            time::note_start(latest);
        }
        self.clock(&Caller::system()).await.map(drop)
    }

    /// Compares the clocks, for staff. A server calls this often, so that one wrong clock cannot end an embargo.
    pub async fn clock(&self, caller: &Caller) -> Result<ClockState, Error> {
        caller.require(Role::Editor)?;
        let (asked, times) = (Timestamp::now(), self.catalog.times().await?);
        times.database.into_iter().for_each(|time| time::note_database_time(time, asked));
        let reading = ClockReading::take();
        let future_date = Some(times.latest).filter(|date| *date > reading.now.plus_millis(TOLERANCE_MILLIS));
        Ok(ClockState { reading, future_date })
    }

    /// Moves every change that is dated in the future to the present, and restores the embargoes that those changes
    /// lifted. Reads go on meanwhile, and writes wait. For administrators.
    ///
    /// With a clock that is behind, this would overwrite correct dates, so `today` must be within a day of the clock's
    /// time.
    pub async fn redate(&self, caller: &Caller, today: Timestamp) -> Result<Redated, Error> {
        let guard = self.lock(caller, LockName::Journal).await?;
        let ClockState { reading, future_date } = self.clock(caller).await?;
        if reading.system_ahead != 0 || reading.database_ahead != 0 {
            return Err(StoreError::ClocksDisagree.into());
        } else if (today.millis() / DAY_MILLIS - reading.now.millis() / DAY_MILLIS).abs() > 1 {
            let expected = "today's date. If it is, the server's clock is wrong: set that first";
            return Err(InvalidValue::new("date", &today.to_string()[..10], expected).into());
        } else if future_date.is_none() {
            return Ok(Redated::default());
        }
        guard
            .during(async {
                // Embargoes are restored first, as only the wrong dates show which ones were lifted early.
                let embargoes_restored = self.restore_embargoes(caller, reading.now).await?;
                Ok(Redated { changes: self.catalog.redate().await?, embargoes_restored })
            })
            .await
    }

    /// The feed cursor just before the first event that is later than `time`.
    async fn feed_after(&self, time: Timestamp) -> Result<FeedCursor, StoreError> {
        let (mut low, mut high) = (0, self.catalog.last_revision().await?.number());
        while low < high {
            let middle = high - (high - low) / 2;
            let is_later = self.catalog.time_at(Revision(middle)).await? > Some(time);
            (low, high) = if is_later { (low, middle - 1) } else { (middle, high) };
        }
        Ok(FeedCursor { revision: Revision(low), pid: None })
    }

    async fn restore_embargoes(&self, caller: &Caller, now: Timestamp) -> Result<Vec<Pid>, Error> {
        let (mut cursor, mut changed, mut restored) = (self.feed_after(now).await?, BTreeSet::new(), Vec::new());
        loop {
            let events = self.catalog.events(cursor, EVENTS_AT_ONCE).await?;
            let Some(last) = events.last() else { break };
            cursor = last.cursor();
            changed.extend(events.into_iter().map(|event| event.pid));
        }
        for pid in changed {
            if self.restore_embargoes_of(caller, &pid, now).await? {
                restored.push(pid);
            }
        }
        Ok(restored)
    }

    /// Restores an object's embargoes that were lifted early, and returns whether there were any.
    async fn restore_embargoes_of(&self, caller: &Caller, pid: &Pid, now: Timestamp) -> Result<bool, Error> {
        while let Some(record) = self.catalog.object(pid).await? {
            let history = self.catalog.history(pid, Revision::default(), usize::MAX).await?;
            let message = Some("The embargo was lifted too early, by a wrong clock".into());
            let mut submission = Submission { message, ..Submission::default() };
            for (id, end) in lifted_early(&history, now) {
                let until = |rule: AccessRule| AccessRule { embargo_until: Some(end), ..rule };
                match id {
                    None => submission.access = Some(until(record.access.own.clone())),
                    Some(id) if record.datastreams.contains_key(id) => {
                        let rule = record.access.datastreams.get(id).cloned().unwrap_or_default();
                        submission.datastream_access.extend([(id.clone(), until(rule))]);
                    }
                    Some(_) => {}
                }
            }
            if submission.access.is_none() && submission.datastream_access.is_empty() {
                break;
            }
            match self.update_alone(caller, pid, submission, &|found| found.revision() == record.revision).await {
                Err(Error::PreconditionFailed { .. } | Error::ObjectNotFound(_)) => {}
                outcome => return outcome.map(|_| true),
            }
        }
        Ok(false)
    }
}
