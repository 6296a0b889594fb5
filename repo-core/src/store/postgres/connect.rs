//! Opens connections, all with the same settings, and says what their failures mean.

use deadpool_postgres::{Connect, Manager, ManagerConfig, Pool};
use futures_util::future::BoxFuture;
use tokio::runtime::Handle;
use tokio::task::JoinHandle;
use tokio_postgres::error::SqlState;
use tokio_postgres::{Client, Config, Error};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::Database;
use crate::{StoreError, root_cause};

/// Whatever the role's own defaults are. Every statement is written for an index, and is planned only once, perhaps
/// while its table is empty. The limits free the lock of commits from a server that has stopped in the middle of one.
const SETTINGS: &str = "
    SET search_path = trilby; SET default_transaction_isolation = 'read committed';
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off';
    SET plan_cache_mode = force_generic_plan; SET jit = off; SET max_parallel_workers_per_gather = 0;
    SET enable_seqscan = off; SET enable_bitmapscan = off; SET enable_hashjoin = off; SET enable_mergejoin = off;
    SET statement_timeout = 0; SET lock_timeout = 0; SET idle_in_transaction_session_timeout = '15s';
    SET tcp_keepalives_idle = 5; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 2;
    SET client_min_messages = error";

#[derive(Clone)]
pub(super) struct Connector {
    config: Config,
    tls: MakeRustlsConnect,
    /// Connections live there, so that none ends with the thread that first asked for it.
    runtime: Handle,
}

impl Connector {
    pub(super) fn new(database: &Database, runtime: Handle) -> Result<Self, StoreError> {
        let tls = database.tls.connector().map_err(|cause| database.unfit(cause))?;
        Ok(Self { config: database.config.clone(), tls, runtime })
    }

    /// `on_end` is told why the connection has ended, unless its task is aborted.
    pub(super) async fn open(
        self,
        on_end: impl FnOnce(Option<Error>) + Send + 'static,
    ) -> Result<(Client, JoinHandle<()>), Error> {
        let (client, connection) = self.config.connect(self.tls).await?;
        let task = tokio::spawn(async { on_end(connection.await.err()) });
        client.batch_execute(SETTINGS).await.map(|()| (client, task))
    }

    pub(super) fn pool(&self, size: usize) -> Result<Pool, StoreError> {
        let manager = Manager::from_connect(self.config.clone(), self.clone(), ManagerConfig::default());
        Pool::builder(manager).max_size(size.max(1)).build().map_err(|cause| StoreError::Database(cause.to_string()))
    }
}

impl Connect for Connector {
    fn connect(&self, _: &Config) -> BoxFuture<'_, Result<(Client, JoinHandle<()>), Error>> {
        let opening = self.runtime.spawn(self.clone().open(drop));
        // The runtime ends only after its session, and whoever waits here also waits for that.
        Box::pin(async {
            match opening.await {
                Ok(opened) => opened,
                Err(_) => std::future::pending().await,
            }
        })
    }
}

/// The client's own message leaves out what went wrong. The server's details are left out, as they can quote a row.
pub(super) fn explain(error: &Error) -> String {
    match (error.as_db_error(), std::error::Error::source(error)) {
        (Some(told), _) => told.message().to_owned(),
        (None, Some(cause)) => format!("{error}: {}", root_cause(cause)),
        (None, None) => error.to_string(),
    }
}

/// For the failure of a statement.
pub(super) fn fault(store: &str, error: &Error) -> StoreError {
    // Connections, read-only servers, deadlocks, resources, operators and the system.
    const PASSING: [&str; 6] = ["08", "25", "40", "53", "57", "58"];
    match error.code() {
        Some(code) if *code == SqlState::DISK_FULL => StoreError::Full,
        Some(code) if !PASSING.iter().any(|class| code.code().starts_with(class)) => {
            StoreError::Database(explain(error))
        }
        _ => StoreError::Away { store: store.to_owned(), cause: explain(error) },
    }
}
