//! The feed of changes, and the times that date them.

use async_trait::async_trait;

use crate::store::{Event, FeedCursor, StoreError};
use crate::{Revision, Timestamp};

pub(crate) struct Times {
    /// The earliest date that a new change can be given.
    pub(crate) latest: Timestamp,
    /// The current time by the database's own clock, if the catalog is in a database.
    pub(crate) database: Option<Timestamp>,
}

#[async_trait]
pub(crate) trait Feed: Send + Sync {
    /// The events after a cursor, ordered by revision and then by PID. A change's events become visible together, and
    /// after those of every earlier change.
    async fn events(&self, after: FeedCursor, limit: usize) -> Result<Vec<Event>, StoreError>;

    /// Like [`Self::events`], but only for objects that were edited or purged.
    async fn alterations(&self, after: FeedCursor, limit: usize) -> Result<Vec<Event>, StoreError>;

    /// The revision of the last change whose events can be read.
    async fn last_revision(&self) -> Result<Revision, StoreError>;

    /// The time of the last event at or before a revision.
    async fn time_at(&self, revision: Revision) -> Result<Option<Timestamp>, StoreError>;

    /// A time close to the present, such that no change that is not yet visible to reads will be dated earlier.
    async fn horizon(&self) -> Result<Timestamp, StoreError>;

    async fn times(&self) -> Result<Times, StoreError>;

    /// The time of the first change.
    async fn origin(&self) -> Result<Option<Timestamp>, StoreError>;
}
