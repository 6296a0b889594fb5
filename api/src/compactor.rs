//! Runs compactions in the background, one at a time, so that none depends on a client staying connected.

use std::sync::{Mutex, MutexGuard, PoisonError};

use repo_core::{Caller, Compacted, Error, Role, Timestamp};
use serde::Serialize;
use tokio::sync::Notify;
use utoipa::ToSchema;

use crate::app::App;

#[derive(Debug, Clone, Default, Serialize, ToSchema)]
pub(crate) struct Compaction {
    /// One has been asked for, or is under way.
    pub(crate) busy: bool,
    /// The rest is of the last one since the server started.
    #[schema(value_type = Option<String>, format = DateTime)]
    finished: Option<Timestamp>,
    blobs_removed: u64,
    /// From the blobs and the journal.
    bytes_freed: u64,
    /// Why it did not finish.
    failure: Option<String>,
}

#[derive(Default)]
pub(crate) struct Compactor {
    /// Whether another has been asked for, and how things stand.
    state: Mutex<(bool, Compaction)>,
    wakes: Notify,
}

impl Compactor {
    fn lock(&self) -> MutexGuard<'_, (bool, Compaction)> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn state(&self, caller: &Caller) -> Result<Compaction, Error> {
        caller.require(Role::Admin).map(|_| self.lock().1.clone())
    }

    /// One that is under way may have passed a purge by, so another follows it.
    pub(crate) fn ask(&self, caller: &Caller) -> Result<Compaction, Error> {
        caller.require(Role::Admin)?;
        let (is_asked, state) = &mut *self.lock();
        (*is_asked, state.busy) = (true, true);
        self.wakes.notify_one();
        Ok(state.clone())
    }
}

/// Never ends.
pub(crate) async fn serve(app: &App) {
    let (compactor, system) = (&app.compactor, Caller::system());
    loop {
        compactor.wakes.notified().await;
        compactor.lock().0 = false;
        let forget = async || app.search.forget(&system).await.and(app.disseminator.forget().await);
        let outcome = app.repository.compact(&system, forget).await;
        let failure = outcome.as_ref().inspect_err(|cause| tracing::error!(%cause, "could not compact")).err();
        let (failure, finished) = (failure.map(ToString::to_string), Some(Timestamp::now()));
        let (Compacted { blobs_removed, bytes_freed, .. }, mut state) = (outcome.unwrap_or_default(), compactor.lock());
        state.1 = Compaction { busy: state.0, finished, blobs_removed, bytes_freed, failure };
    }
}
