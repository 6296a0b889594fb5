//! Keeps a session with the database, and begins another whenever one is lost. In between, all work fails at once.

use std::sync::Arc;
use std::time::Duration;

use deadpool_postgres::ClientWrapper;
use parking_lot::RwLock;
use tokio::runtime::{Builder, Handle};
use tokio::sync::{mpsc, oneshot, watch};
use tokio::task::AbortHandle;
use tokio::time::{sleep, timeout};

use super::Database;
use super::connect::{Reached, explain, reach};
use super::schema::{self, Purpose, VERSION, require_known};
use super::session::{Session, the_row};
use super::values::cells;
use crate::store::projection::Parts;
use crate::store::{IoContext, StoreError};

const BETWEEN_HEARTBEATS: Duration = Duration::from_secs(1);
/// The timeout for the reply to a heartbeat.
const PATIENCE: Duration = Duration::from_secs(10);
/// How long the database waits before ending a silent server's session. A server that is still running has abandoned
/// the session by then.
const ABSENCE_SECONDS: u32 = 15;
const BETWEEN_TRIES: Duration = Duration::from_millis(250);

type Current = Arc<RwLock<Result<Arc<Session>, StoreError>>>;

pub(super) struct Link {
    current: Current,
    /// The repository's unique name, which was generated when the database was set up.
    pub(super) repository: String,
    stop: mpsc::Sender<()>,
}

struct Keeper {
    database: Database,
    repository: String,
    current: Current,
}

/// A live session, with the handles that the [`Keeper`] needs to watch it and end it.
struct Kept {
    session: Arc<Session>,
    ending: watch::Sender<Option<StoreError>>,
    presence: AbortHandle,
    hung_up: oneshot::Receiver<Option<tokio_postgres::Error>>,
    users: mpsc::Receiver<()>,
}

impl Link {
    /// Connects to the database, setting it up if necessary. Fails if the database cannot be reached now.
    pub(super) async fn open(database: &Database, purpose: Purpose) -> Result<Self, StoreError> {
        let (database, current) = (database.clone(), Arc::new(RwLock::new(Err(StoreError::Stopped))));
        let ((stop, mut stopping), (ready, opened)) = (mpsc::channel(1), oneshot::channel());
        let (name, shared) = (database.to_string(), current.clone());
        let keep = async move {
            let begin = async {
                let repository = schema::prepare(&database, &purpose, schema::MIGRATIONS).await?;
                let keeper = Keeper { database, repository, current: shared };
                keeper.begin().await.map(|kept| (keeper, kept))
            };
            let (keeper, kept) = match begin.await {
                Ok(begun) => begun,
                Err(cause) => return drop(ready.send(Err(cause))),
            };
            let _ = ready.send(Ok(keeper.repository.clone()));
            tokio::select! { () = keeper.keep(kept) => {}, _ = stopping.recv() => {} }
            *keeper.current.write() = Err(StoreError::Stopped);
        };
        let start = || {
            let runtime = Builder::new_current_thread().enable_all().build()?;
            std::thread::Builder::new().name("postgres".into()).spawn(move || runtime.block_on(keep))
        };
        start().trying_to("start a thread for", name.as_ref())?;
        Ok(Self { repository: opened.await.map_err(|_| StoreError::Interrupted)??, current, stop })
    }

    pub(super) fn session(&self) -> Result<Arc<Session>, StoreError> {
        self.current.read().clone()
    }

    /// Disconnects, which releases every lock. Dropping the link does the same.
    pub(super) async fn close(&self) {
        let _ = self.stop.send(()).await;
        self.stop.closed().await;
    }
}

/// Checks the presence connection and the schema version, so that a server that a migration has
/// left behind releases its locks.
async fn heartbeat(session: &Session) -> Result<(), StoreError> {
    require_known(session, &the_row(session.run(&session.presence, VERSION, Vec::new()).await?)?)
}

impl Keeper {
    fn away(&self, cause: String) -> StoreError {
        StoreError::Away { store: self.database.to_string(), cause }
    }

    fn outage(&self, cause: StoreError) -> StoreError {
        if matches!(cause, StoreError::Away { .. }) { cause } else { self.away(cause.to_string()) }
    }

    fn silence(&self) -> StoreError {
        self.away(format!("it has not answered for {} seconds", PATIENCE.as_secs()))
    }

    async fn begin(&self) -> Result<Kept, StoreError> {
        let Reached { client, task, hung_up, connector } = reach(&self.database).await.map_err(|it| self.away(it))?;
        let (presence, (ending, told), (in_use, users)) = (task.abort_handle(), watch::channel(None), mpsc::channel(1));
        let session = Arc::new(Session {
            name: self.database.to_string().into(),
            presence: ClientWrapper::new(client, task),
            key: uuid::Uuid::new_v4().as_u64_pair().1.cast_signed(),
            readers: connector.pool(self.database.connections)?,
            writers: connector.pool(2)?,
            parts: Parts::cache(),
            runtime: Handle::current(),
            ending: told,
            _in_use: in_use,
        });
        timeout(PATIENCE, self.greet(&session)).await.map_err(|_| self.silence())??;
        *self.current.write() = Ok(session.clone());
        Ok(Kept { session, ending, presence, hung_up, users })
    }

    async fn greet(&self, session: &Session) -> Result<(), StoreError> {
        session.script(&session.presence, &format!("SET idle_session_timeout = '{ABSENCE_SECONDS}s'")).await?;
        heartbeat(session).await?;
        let greeting = "SELECT repository, pg_advisory_lock($1) FROM progress";
        let found: String = the_row(session.run(&session.presence, greeting, cells![session.key]).await?)?.text(0)?;
        if found == self.repository { Ok(()) } else { Err(self.away("it now holds another repository".into())) }
    }

    /// Waits for a session to fail, and returns the cause.
    async fn watch(&self, Kept { session, hung_up, .. }: &mut Kept) -> StoreError {
        let beating = async {
            loop {
                sleep(BETWEEN_HEARTBEATS).await;
                match timeout(PATIENCE, heartbeat(session)).await {
                    Ok(Ok(())) => {}
                    Ok(Err(cause)) => return self.outage(cause),
                    Err(_) => return self.silence(),
                }
            }
        };
        let closed = |cause: Option<_>| self.away(cause.as_ref().map_or("it closed the connection".into(), explain));
        tokio::select! { biased; cause = hung_up => closed(cause.ok().flatten()), cause = beating => cause }
    }

    /// Watches the session, and reconnects whenever it is lost. Never returns.
    async fn keep(&self, mut kept: Kept) {
        loop {
            let cause = self.watch(&mut kept).await;
            tracing::error!(%cause, "the database is away");
            *self.current.write() = Err(cause.clone());
            let Kept { session, ending, presence, mut users, .. } = kept;
            ending.send_replace(Some(cause));
            presence.abort();
            drop(session);
            users.recv().await;
            kept = loop {
                match self.begin().await {
                    Ok(kept) => break kept,
                    Err(cause) => *self.current.write() = Err(self.outage(cause)),
                }
                sleep(BETWEEN_TRIES).await;
            };
            tracing::info!("the database is back");
        }
    }
}
