//! The two indexes by time: what has happened, and which embargoes are to lift.

use super::keys::Key;
use super::tables::{Tables, put, values};
use crate::change::Change;
use crate::object::ObjectRecord;
use crate::store::{Event, EventKind, FeedCursor, StoreError};
use crate::{Pid, Timestamp};

impl Tables {
    pub(super) fn announce(&self, pid: &Pid, kind: EventKind, change: &Change) -> Result<(), StoreError> {
        let event = Event { revision: change.revision, time: change.committed(), pid: pid.clone(), kind };
        put(&self.feed, Key::default().number(change.revision.number()).text(pid.as_str()), &event)
    }

    /// Stops short of a change that is still being applied, whose events come in no order.
    pub(super) fn events(&self, after: &FeedCursor, limit: usize) -> Result<Vec<Event>, StoreError> {
        let applied = self.progress()?.revision;
        if after.revision > applied {
            return Ok(Vec::new());
        }
        let start = Key::default().number(after.revision.number());
        let start = after.pid.iter().fold(start, |key, pid| key.text(pid.as_str())).end();
        values(self.feed.range(start..=Key::default().number(applied.number()).end())).take(limit).collect()
    }

    pub(super) fn reschedule(
        &self,
        before: Option<&ObjectRecord>,
        after: Option<&ObjectRecord>,
    ) -> Result<(), StoreError> {
        let key =
            |record: &ObjectRecord| Some(Key::default().time(record.access.next_lifting()?).text(record.pid.as_str()));
        if let Some(key) = before.and_then(key) {
            self.embargoes.remove(key)?;
        }
        after.and_then(key).zip(after).map_or(Ok(()), |(key, record)| put(&self.embargoes, key, &record.pid))
    }

    pub(super) fn embargoes_ended(&self, now: Timestamp, limit: usize) -> Result<Vec<Pid>, StoreError> {
        values(self.embargoes.range(..Key::default().time(now).end())).take(limit).collect()
    }
}
