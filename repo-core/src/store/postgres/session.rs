//! A stretch of time in which this server and the database are sure of each other.
//!
//! One connection, the presence, holds all the server's locks, and the session ends with it. So does all its work.

use std::sync::Arc;

use deadpool_postgres::{Client, ClientWrapper, Pool, PoolError};
use futures_util::TryStreamExt;
use tokio::runtime::Handle;
use tokio::sync::{mpsc, watch};

use super::connect::{explain, fault};
use super::values::{Cell, Row};
use crate::store::projection::PartsCache;
use crate::store::{StoreError, off_thread};

/// More rows than this are decoded on a thread that serves no requests.
const FEW_ROWS: usize = 128;

pub(super) type Decode<T> = fn(&Row) -> Result<T, StoreError>;

pub(super) struct Session {
    /// The database's, for messages.
    pub(super) name: Arc<str>,
    pub(super) presence: ClientWrapper,
    /// A lock that only the presence holds, by which a commit can tell that it is still there.
    pub(super) key: i64,
    pub(super) readers: Pool,
    /// Apart, so that a flood of reads cannot keep a commit waiting.
    pub(super) writers: Pool,
    /// It ends with the session, as a database that has gone back in time uses revisions again.
    pub(super) parts: PartsCache,
    pub(super) runtime: Handle,
    pub(super) ending: watch::Receiver<Option<StoreError>>,
    /// The next session begins only when this is dropped, and so when nobody counts on a lock of this one.
    pub(super) _in_use: mpsc::Sender<()>,
}

impl Session {
    /// Waits for its end, and says why that came.
    pub(super) async fn lost(&self) -> StoreError {
        let mut ending = self.ending.clone();
        let cause = ending.wait_for(Option::is_some).await.ok().and_then(|cause| cause.clone());
        cause.unwrap_or(StoreError::Stopped)
    }

    pub(super) async fn during<T>(&self, work: impl Future<Output = Result<T, StoreError>>) -> Result<T, StoreError> {
        tokio::select! { biased; cause = self.lost() => Err(cause), done = work => done }
    }

    /// For a thread that may block.
    pub(super) fn wait<T>(&self, work: impl Future<Output = Result<T, StoreError>>) -> Result<T, StoreError> {
        self.runtime.block_on(self.during(work))
    }

    pub(super) fn away(&self, cause: impl Into<String>) -> StoreError {
        StoreError::Away { store: self.name.to_string(), cause: cause.into() }
    }

    pub(super) async fn connection(&self, pool: &Pool) -> Result<Client, StoreError> {
        pool.get().await.map_err(|cause| match cause {
            PoolError::Backend(cause) => self.away(explain(&cause)),
            other => self.away(other.to_string()),
        })
    }

    /// Statements that run together on one connection share its round trip.
    pub(super) async fn run(&self, on: &ClientWrapper, sql: &str, cells: Vec<Cell>) -> Result<Vec<Row>, StoreError> {
        let rows = async { on.query_raw(&on.prepare_cached(sql).await?, cells).await?.map_ok(Row).try_collect().await };
        rows.await.map_err(|cause| fault(&self.name, &cause))
    }

    /// For statements with no parameters and no result.
    pub(super) async fn script(&self, on: &ClientWrapper, sql: &str) -> Result<(), StoreError> {
        on.batch_execute(sql).await.map_err(|cause| fault(&self.name, &cause))
    }

    /// A script that can wait long for a lock, and so must not take a connection from the readers.
    pub(super) async fn script_apart(&self, sql: &str) -> Result<(), StoreError> {
        self.during(async { self.script(&*self.connection(&self.writers).await?, sql).await }).await
    }

    /// One statement by itself, which sees every commit so far.
    pub(super) async fn rows(&self, sql: &str, cells: Vec<Cell>) -> Result<Vec<Row>, StoreError> {
        self.during(async { self.run(&*self.connection(&self.readers).await?, sql, cells).await }).await
    }

    pub(super) async fn all<T: Send + 'static>(
        &self,
        sql: &str,
        cells: Vec<Cell>,
        decode: Decode<T>,
    ) -> Result<Vec<T>, StoreError> {
        let rows = self.rows(sql, cells).await?;
        let (are_few, decode_all) = (rows.len() <= FEW_ROWS, move || rows.iter().map(decode).collect());
        if are_few { decode_all() } else { off_thread(decode_all).await }
    }

    pub(super) async fn first<T>(
        &self,
        sql: &str,
        cells: Vec<Cell>,
        decode: Decode<T>,
    ) -> Result<Option<T>, StoreError> {
        self.rows(sql, cells).await?.first().map(decode).transpose()
    }
}

/// Of a statement that always gives one.
pub(super) fn the_row(mut rows: Vec<Row>) -> Result<Row, StoreError> {
    rows.pop().ok_or_else(|| StoreError::Database("a table of one row has lost it".into()))
}
