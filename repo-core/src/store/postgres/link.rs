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
use super::connect::{Connector, explain};
use super::schema::{self, Purpose};
use super::session::{Session, the_row};
use super::values::cells;
use crate::store::{IoContext, StoreError};

const BETWEEN_HEARTBEATS: Duration = Duration::from_secs(1);
/// For the answer to one, and for a new session.
const PATIENCE: Duration = Duration::from_secs(10);
/// When the database gives up on a silent server. That has by then given up itself, if it is running at all.
const ABSENCE_SECONDS: u32 = 15;
const BETWEEN_TRIES: Duration = Duration::from_millis(250);

type Current = Arc<RwLock<Result<Arc<Session>, StoreError>>>;

pub(super) struct Link {
    current: Current,
    /// The name that the database gave its repository.
    pub(super) repository: String,
    stop: mpsc::Sender<()>,
}

struct Keeper {
    database: Database,
    repository: String,
    current: Current,
}

/// The keeper's hold on a session.
struct Kept {
    session: Arc<Session>,
    ending: watch::Sender<Option<StoreError>>,
    presence: AbortHandle,
    hung_up: oneshot::Receiver<Option<tokio_postgres::Error>>,
    users: mpsc::Receiver<()>,
}

impl Link {
    /// Sets the database up if need be. It fails if that cannot be reached now.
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

    /// Gives up every lock. Dropping the link does the same.
    pub(super) async fn close(&self) {
        let _ = self.stop.send(()).await;
        self.stop.closed().await;
    }
}

impl Keeper {
    fn away(&self, cause: String) -> StoreError {
        StoreError::Away { store: self.database.to_string(), cause }
    }

    fn silence(&self) -> StoreError {
        self.away(format!("it has not answered for {} seconds", PATIENCE.as_secs()))
    }

    async fn begin(&self) -> Result<Kept, StoreError> {
        let kept = timeout(PATIENCE, self.connect()).await.map_err(|_| self.silence())??;
        *self.current.write() = Ok(kept.session.clone());
        Ok(kept)
    }

    async fn connect(&self) -> Result<Kept, StoreError> {
        let (connector, (hang_up, hung_up)) = (Connector::new(&self.database, Handle::current())?, oneshot::channel());
        let opened = connector.clone().open(|cause| drop(hang_up.send(cause))).await;
        let (client, task) = opened.map_err(|cause| self.away(explain(&cause)))?;
        let (presence, (ending, told), (in_use, users)) = (task.abort_handle(), watch::channel(None), mpsc::channel(1));
        let session = Arc::new(Session {
            name: self.database.to_string().into(),
            presence: ClientWrapper::new(client, task),
            key: uuid::Uuid::new_v4().as_u64_pair().1.cast_signed(),
            readers: connector.pool(self.database.connections)?,
            writers: connector.pool(2)?,
            runtime: Handle::current(),
            ending: told,
            _in_use: in_use,
        });
        session.script(&session.presence, &format!("SET idle_session_timeout = '{ABSENCE_SECONDS}s'")).await?;
        let greeting = "SELECT repository, pg_advisory_lock($1) FROM progress";
        if the_row(session.run(&session.presence, greeting, cells![session.key]).await?)?.text::<String>(0)?
            != self.repository
        {
            return Err(self.away("it now holds another repository".into()));
        }
        Ok(Kept { session, ending, presence, hung_up, users })
    }

    /// Waits for a session to fail, and says how it did.
    async fn watch(&self, Kept { session, hung_up, .. }: &mut Kept) -> StoreError {
        let beating = async {
            loop {
                sleep(BETWEEN_HEARTBEATS).await;
                match timeout(PATIENCE, session.script(&session.presence, "SELECT")).await {
                    Ok(Ok(())) => {}
                    Ok(Err(cause)) => return cause,
                    Err(_) => return self.silence(),
                }
            }
        };
        let closed = |cause: Option<_>| self.away(cause.as_ref().map_or("it has hung up".into(), explain));
        tokio::select! { biased; cause = hung_up => closed(cause.ok().flatten()), cause = beating => cause }
    }

    /// Never ends.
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
                    Err(away @ StoreError::Away { .. }) => *self.current.write() = Err(away),
                    Err(other) => *self.current.write() = Err(self.away(other.to_string())),
                }
                sleep(BETWEEN_TRIES).await;
            };
            tracing::info!("the database is back");
        }
    }
}
