//! The feed of changes, and the times that date them.

use async_trait::async_trait;

use crate::store::{Event, Feed, FeedCursor, StoreError, Times};
use crate::{Revision, Timestamp};

use crate::store::embedded::EmbeddedCatalog;

#[async_trait]
impl Feed for EmbeddedCatalog {
    async fn events(&self, after: FeedCursor, limit: usize) -> Result<Vec<Event>, StoreError> {
        self.read(move |tables| tables.events(&tables.feed, &after, limit)).await
    }

    async fn alterations(&self, after: FeedCursor, limit: usize) -> Result<Vec<Event>, StoreError> {
        self.read(move |tables| tables.events(&tables.alterations, &after, limit)).await
    }

    async fn last_revision(&self) -> Result<Revision, StoreError> {
        Ok(self.directory.tables()?.progress().revision)
    }

    async fn time_at(&self, revision: Revision) -> Result<Option<Timestamp>, StoreError> {
        self.read(move |tables| tables.time_at(revision)).await
    }

    async fn horizon(&self) -> Result<Timestamp, StoreError> {
        Ok(self.clock.horizon())
    }

    async fn times(&self) -> Result<Times, StoreError> {
        Ok(Times { latest: self.clock.latest(), database: None })
    }

    async fn origin(&self) -> Result<Option<Timestamp>, StoreError> {
        Ok(self.directory.tables()?.progress().origin)
    }
}
