//! The two indexes by time: the change feed, and the embargoes that are due to be lifted.

use super::packed::Key;
use super::packed::Table;
use super::tables::Tables;
use crate::model::object::ObjectRecord;
use crate::store::projection::IndexUpdate;
use crate::store::{Event, EventKind, FeedCursor, StoreError};
use crate::{Pid, Revision, Timestamp};

impl Tables {
    pub(super) fn announce(&self, event: &Event) -> Result<(), StoreError> {
        self.times.put(Key::default().falling(event.revision.number()), &event.time)?;
        let key = Key::default().number(event.revision.number()).text(event.pid.as_str());
        if matches!(event.kind, EventKind::Update | EventKind::Purge) {
            self.alterations.put(key.clone(), event)?;
        }
        self.feed.put(key, event)
    }

    /// Reads events after a cursor. It leaves out a change that is still being applied, as its
    /// events are written in no order.
    pub(super) fn events(&self, table: &Table, after: &FeedCursor, limit: usize) -> Result<Vec<Event>, StoreError> {
        let applied = self.progress().revision;
        let start = Key::default().number(after.revision.number());
        let start = after.pid.iter().fold(start, |key, pid| key.text(pid.as_str())).end();
        table.values(start..Key::default().number(applied.number()).end()).take(limit).collect()
    }

    pub(super) fn time_at(&self, revision: Revision) -> Result<Option<Timestamp>, StoreError> {
        self.times.values(Key::default().falling(revision.number())..Key::default().end()).next().transpose()
    }

    pub(super) fn reschedule(&self, update: &IndexUpdate<'_>) -> Result<(), StoreError> {
        let key =
            |record: &ObjectRecord| Some(Key::default().time(record.access.next_lifting()?).text(record.pid.as_str()));
        if let Some(key) = update.before.and_then(key) {
            self.embargoes.remove(key)?;
        }
        update.after.and_then(|record| key(record)).map_or(Ok(()), |key| self.embargoes.put(key, update.pid))
    }

    pub(super) fn embargoes_ended(&self, now: Timestamp, limit: usize) -> Result<Vec<Pid>, StoreError> {
        self.embargoes.values(Key::default()..Key::default().time(now).end()).take(limit).collect()
    }
}
