//! Runs compactions in the background, one at a time, so that none depends on a client or on one server.

use repo_core::{Caller, Compacted, Error, Note, Timestamp};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::app::App;

#[derive(Debug, Clone, Default, Serialize, Deserialize, ToSchema)]
pub(crate) struct Compaction {
    /// One has been asked for, or is under way.
    pub(crate) busy: bool,
    /// The rest is of the last one. Without a database, a restart forgets it.
    #[schema(value_type = Option<String>, format = DateTime)]
    finished: Option<Timestamp>,
    blobs_removed: u64,
    /// From the blobs and the journal.
    bytes_freed: u64,
    /// Why it did not finish.
    failure: Option<String>,
}

#[derive(Default, Serialize, Deserialize)]
struct Standing {
    /// Since the latest one began.
    is_asked: bool,
    shown: Compaction,
}

async fn edit(app: &App, caller: &Caller, edit: impl FnMut(&mut Standing)) -> Result<Compaction, Error> {
    Ok(app.repository.edit_note(caller, Note::Compaction, edit).await?.shown)
}

pub(crate) async fn state(app: &App, caller: &Caller) -> Result<Compaction, Error> {
    Ok(app.repository.note::<Standing>(caller, Note::Compaction).await?.shown)
}

/// One that is under way may have passed a purge by, so another follows it.
pub(crate) async fn ask(app: &App, caller: &Caller) -> Result<Compaction, Error> {
    edit(app, caller, |standing| (standing.is_asked, standing.shown.busy) = (true, true)).await
}

/// That includes one which another server began and did not finish.
pub(crate) async fn compact_if_asked(app: &App) -> Result<(), Error> {
    let system = Caller::system();
    if !state(app, &system).await?.busy {
        return Ok(());
    }
    edit(app, &system, |standing| standing.is_asked = false).await?;
    let outcome = app.repository.compact(&system, async || app.forget().await).await;
    let failure = outcome.as_ref().inspect_err(|cause| tracing::error!(%cause, "could not compact")).err();
    let (failure, finished) = (failure.map(ToString::to_string), Some(Timestamp::now()));
    let Compacted { blobs_removed, bytes_freed, .. } = outcome.unwrap_or_default();
    let done = Compaction { busy: false, finished, blobs_removed, bytes_freed, failure };
    edit(app, &system, |standing| standing.shown = Compaction { busy: standing.is_asked, ..done.clone() })
        .await
        .map(drop)
}
