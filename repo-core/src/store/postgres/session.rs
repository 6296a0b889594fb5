//! A session: a period of unbroken contact between this server and the database.
//!
//! One connection, the presence, holds all the server's locks. When it ends, so do the session and all its work.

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
    /// The database's address, for messages.
    pub(super) name: Arc<str>,
    pub(super) presence: ClientWrapper,
    /// The key of an advisory lock that only the presence connection holds, by which a commit checks that it is alive.
    pub(super) key: i64,
    pub(super) readers: Pool,
    /// A separate pool, so that a flood of reads cannot keep a commit waiting.
    pub(super) writers: Pool,
    /// The parts cache. It ends with the session, since a database that was restored to an earlier
    /// state reuses revisions.
    pub(super) parts: PartsCache,
    pub(super) runtime: Handle,
    pub(super) ending: watch::Receiver<Option<StoreError>>,
    /// The next session begins only after this is dropped, so by then no task relies on a lock of this session.
    pub(super) _in_use: mpsc::Sender<()>,
}

impl Session {
    /// Waits for the session to end, and returns the cause.
    pub(super) async fn lost(&self) -> StoreError {
        let mut ending = self.ending.clone();
        let cause = ending.wait_for(Option::is_some).await.ok().and_then(|cause| cause.clone());
        cause.unwrap_or(StoreError::Stopped)
    }

    pub(super) async fn during<T>(&self, work: impl Future<Output = Result<T, StoreError>>) -> Result<T, StoreError> {
        tokio::select! { biased; cause = self.lost() => Err(cause), done = work => done }
    }

    /// Blocks the calling thread until `work` finishes or the session ends. It must not be called from async code.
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

    /// Runs a statement. Statements that run concurrently on one connection are pipelined, and share a round trip.
    pub(super) async fn run(&self, on: &ClientWrapper, sql: &str, cells: Vec<Cell>) -> Result<Vec<Row>, StoreError> {
        let rows = async { on.query_raw(&on.prepare_cached(sql).await?, cells).await?.map_ok(Row).try_collect().await };
        rows.await.map_err(|cause| fault(&self.name, &cause))
    }

    /// Runs statements that have no parameters and no result.
    pub(super) async fn script(&self, on: &ClientWrapper, sql: &str) -> Result<(), StoreError> {
        on.batch_execute(sql).await.map_err(|cause| fault(&self.name, &cause))
    }

    /// Runs a script that may wait a long time for a lock. It uses the writers' pool, so as not to hold up reads.
    pub(super) async fn script_apart(&self, sql: &str) -> Result<(), StoreError> {
        self.during(async { self.script(&*self.connection(&self.writers).await?, sql).await }).await
    }

    /// Runs one statement in a transaction of its own, so that it sees every commit so far.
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

/// Returns the row of a statement that always yields exactly one.
pub(super) fn the_row(mut rows: Vec<Row>) -> Result<Row, StoreError> {
    rows.pop().ok_or_else(|| StoreError::Database("a query that must return one row returned none".into()))
}
