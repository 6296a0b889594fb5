//! The feed of changes, and the times that date them.

use async_trait::async_trait;

use crate::store::postgres::values::{Row, cells};
use crate::store::postgres::{PostgresCatalog, dates};
use crate::store::projection::Found;
use crate::store::{Event, Feed, FeedCursor, StoreError, Times};
use crate::{Revision, Timestamp};

use super::after_pid;

impl PostgresCatalog {
    async fn feed(&self, condition: &'static str, after: FeedCursor, limit: usize) -> Result<Vec<Event>, StoreError> {
        let sql = format!(
            "SELECT revision, time, pid, kind FROM feed WHERE (revision, pid) > ($1, $2) AND {condition} \
             ORDER BY revision, pid LIMIT $3"
        );
        let revision = if after.pid.is_some() { after.revision } else { after.revision.next() };
        let event = |row: &Row| {
            Ok(Event { revision: row.revision(0)?, time: row.time(1)?, pid: row.text(2)?, kind: row.word(3)? })
        };
        self.all(&sql, cells![revision, after_pid(after.pid.as_ref()), limit], event).await
    }
}

#[async_trait]
impl Feed for PostgresCatalog {
    async fn events(&self, after: FeedCursor, limit: usize) -> Result<Vec<Event>, StoreError> {
        self.feed("true", after, limit).await
    }

    async fn alterations(&self, after: FeedCursor, limit: usize) -> Result<Vec<Event>, StoreError> {
        self.feed("kind IN ('update', 'purge')", after, limit).await
    }

    async fn last_revision(&self) -> Result<Revision, StoreError> {
        self.only_row("SELECT revision FROM progress").await?.revision(0)
    }

    async fn time_at(&self, revision: Revision) -> Found<Timestamp> {
        let sql = "SELECT time FROM feed WHERE revision <= $1 ORDER BY revision DESC LIMIT 1";
        self.first(sql, cells![revision], |row| row.time(0)).await
    }

    async fn horizon(&self) -> Result<Timestamp, StoreError> {
        dates::horizon(&*self.link.session()?).await
    }

    async fn times(&self) -> Result<Times, StoreError> {
        dates::times(&*self.link.session()?).await
    }

    async fn origin(&self) -> Found<Timestamp> {
        self.only_row("SELECT origin FROM progress").await?.maybe(0, Row::time)
    }
}
