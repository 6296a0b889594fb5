//! The feed of changes, and the times that date them.

use async_trait::async_trait;

use crate::store::{Event, FeedCursor, StoreError};
use crate::{Revision, Timestamp};

pub(crate) struct Times {
    /// No new change is dated before it.
    pub(crate) latest: Timestamp,
    /// By the database's own clock.
    pub(crate) database: Option<Timestamp>,
}

#[async_trait]
pub(crate) trait Feed: Send + Sync {
    /// By revision and then by PID. A change's events appear together, and after those of every earlier change.
    async fn events(&self, after: FeedCursor, limit: usize) -> Result<Vec<Event>, StoreError>;

    /// The same, without creations.
    async fn alterations(&self, after: FeedCursor, limit: usize) -> Result<Vec<Event>, StoreError>;

    /// Of the last change whose events can be read.
    async fn last_revision(&self) -> Result<Revision, StoreError>;

    /// Of the last event at or before a revision.
    async fn time_at(&self, revision: Revision) -> Result<Option<Timestamp>, StoreError>;

    /// A time, close to now, such that any change that reads cannot yet see is dated no earlier.
    async fn horizon(&self) -> Result<Timestamp, StoreError>;

    async fn times(&self) -> Result<Times, StoreError>;

    /// The time of the first change.
    async fn origin(&self) -> Result<Option<Timestamp>, StoreError>;
}
