//! Opens connections, all with the same settings, and translates their errors.

use std::time::Duration;

use deadpool_postgres::{Connect, Manager, ManagerConfig, Pool};
use futures_util::StreamExt;
use futures_util::future::BoxFuture;
use futures_util::stream::FuturesUnordered;
use tokio::runtime::Handle;
use tokio::sync::oneshot;
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};
use tokio_postgres::error::SqlState;
use tokio_postgres::{Client, Config, Error, SimpleQueryMessage};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::Database;
use crate::{StoreError, root_cause};

/// Session settings that override the role's defaults. Every statement is written for an index, and is planned only
/// once, perhaps while its table is empty. The timeouts release the commit lock of a server that stalls mid-commit.
const SETTINGS: &str = "
    SET search_path = trilby; SET default_transaction_isolation = 'read committed';
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off';
    SET plan_cache_mode = force_generic_plan; SET jit = off; SET max_parallel_workers_per_gather = 0;
    SET enable_seqscan = off; SET enable_bitmapscan = off; SET enable_hashjoin = off; SET enable_mergejoin = off;
    SET statement_timeout = 0; SET lock_timeout = 0; SET idle_in_transaction_session_timeout = '15s';
    SET tcp_keepalives_idle = 5; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 2;
    SET tcp_user_timeout = 15000; SET client_min_messages = error";

/// The delay between starting to connect to one host and starting on the next.
const HEAD_START: Duration = Duration::from_millis(250);

#[derive(Clone)]
pub(super) struct Connector {
    config: Config,
    tls: MakeRustlsConnect,
    /// The runtime that drives the connections, so that none ends with the thread that first asked for it.
    runtime: Handle,
}

/// The first connection that was opened to the host that accepts writes.
pub(super) struct Reached {
    pub(super) client: Client,
    pub(super) task: JoinHandle<()>,
    /// Receives the connection's error, if any, when it ends.
    pub(super) hung_up: oneshot::Receiver<Option<Error>>,
    /// Opens more connections to the same host.
    pub(super) connector: Connector,
}

/// Tries all the hosts concurrently, and returns the first connection. The client would try them one after another, and
/// never get past a host that accepts the connection and then stays silent.
pub(super) async fn reach(database: &Database) -> Result<Reached, String> {
    let tls = database.tls.connector()?;
    let attempt = async |(place, config): (u32, Config)| {
        // Allow one timeout each for an IPv6 address, an IPv4 address and the handshake.
        let patience = 3 * config.get_connect_timeout().copied().unwrap_or_default();
        let (connector, (hang_up, hung_up)) =
            (Connector { config, tls: tls.clone(), runtime: Handle::current() }, oneshot::channel());
        sleep(HEAD_START * place).await;
        let opened = timeout(patience, connector.clone().open(|cause| drop(hang_up.send(cause)))).await;
        let opened = opened.map_err(|_| format!("it has not answered for {} seconds", patience.as_secs()))?;
        opened.map(|(client, task)| Reached { client, task, hung_up, connector }).map_err(|cause| explain(&cause))
    };
    let (mut attempts, mut failures) =
        (FuturesUnordered::from_iter((0..).zip(database.hosts()).map(attempt)), Vec::new());
    while let Some(outcome) = attempts.next().await {
        match outcome {
            Ok(reached) => return Ok(reached),
            Err(cause) => failures.push(cause),
        }
    }
    Err(failures.join("; ").replace("password missing", "password missing; give it in PGPASSWORD"))
}

impl Reached {
    /// Whether a pooler gives each transaction whichever session is free. Then two connections share one session, or
    /// one connection changes its own.
    pub(super) async fn shares_sessions(&self) -> Result<bool, Error> {
        let session_of = async |client: &Client| {
            let answer = client.simple_query("SELECT pg_backend_pid()").await?;
            let rows =
                answer.iter().filter_map(|it| if let SimpleQueryMessage::Row(row) = it { row.get(0) } else { None });
            Ok::<_, Error>(String::from_iter(rows))
        };
        let (other, _task) = self.connector.clone().open(drop).await?;
        let [first, again] = [session_of(&self.client).await?, session_of(&self.client).await?];
        Ok(first != again || first == session_of(&other).await? || first != session_of(&self.client).await?)
    }
}

impl Connector {
    /// `on_end` is told why the connection has ended, unless its task is aborted.
    async fn open(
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
        // The task is cancelled only when the runtime stops. The session has ended by then, which cancels the caller.
        Box::pin(async {
            match opening.await {
                Ok(opened) => opened,
                Err(_) => std::future::pending().await,
            }
        })
    }
}

/// An error's message with its cause, which the client's own message leaves out. PostgreSQL's detail text is omitted,
/// as it can quote a row.
pub(super) fn explain(error: &Error) -> String {
    match (error.as_db_error(), std::error::Error::source(error)) {
        (Some(told), _) => told.message().to_owned(),
        (None, Some(cause)) => format!("{error}: {}", root_cause(cause)),
        (None, None) => error.to_string(),
    }
}

/// Converts a failed statement's error. Transient failures become [`StoreError::Away`].
pub(super) fn fault(store: &str, error: &Error) -> StoreError {
    // The transient SQLSTATE classes: connection, transaction state (a read-only server), rollback (a deadlock),
    // resources, operator intervention and system error.
    const PASSING: [&str; 6] = ["08", "25", "40", "53", "57", "58"];
    match error.code() {
        Some(code) if *code == SqlState::DISK_FULL => StoreError::Full,
        Some(code) if !PASSING.iter().any(|class| code.code().starts_with(class)) => {
            StoreError::Database(explain(error))
        }
        _ => StoreError::Away { store: store.to_owned(), cause: explain(error) },
    }
}
