//! Runs compactions in the background, one at a time, so that none depends on a client or on one server.

use repo_core::{Caller, Compacted, CompactionRoom, Error, SharedState, StoreError, Timestamp, Unexplained};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::app::App;

#[derive(Debug, Clone, Default, Serialize, Deserialize, ToSchema)]
pub(crate) struct Compaction {
    /// Whether a compaction has been requested or is under way.
    pub(crate) busy: bool,
    /// About how many bytes of free space a compaction would need, on the disk that has the least to spare.
    #[serde(default)]
    room_needed: u64,
    /// How many bytes a compaction can use on that disk, which includes most of the reserve.
    #[serde(default)]
    room_free: u64,
    /// When the last compaction ended. Without a database, a restart forgets that compaction and its results.
    #[schema(value_type = Option<String>, format = DateTime)]
    finished: Option<Timestamp>,
    blobs_removed: u64,
    /// The bytes that the last compaction freed, from the blobs and the journal.
    bytes_freed: u64,
    /// Why the last compaction did not finish.
    failure: Option<String>,
    /// If the last compaction stopped to ask about blobs that no version uses and no purge explains, their number.
    #[serde(default)]
    unexplained_blobs: u64,
}

#[derive(Default, Serialize, Deserialize)]
struct CompactionState {
    /// Whether a compaction has been requested since the latest one began.
    is_asked: bool,
    /// What to do with unexplained blobs. The choice applies only to the compaction that it was given for.
    #[serde(default)]
    unexplained: Unexplained,
    shown: Compaction,
}

async fn edit(app: &App, caller: &Caller, edit: impl FnMut(&mut CompactionState)) -> Result<CompactionState, Error> {
    app.repository.edit_shared_state(caller, SharedState::Compaction, edit).await
}

async fn with_free_space(app: &App, caller: &Caller, shown: Compaction) -> Result<Compaction, Error> {
    let CompactionRoom { needed, free, .. } = app.repository.compaction_room(caller).await?;
    Ok(Compaction { room_needed: needed, room_free: free, ..shown })
}

pub(crate) async fn state(app: &App, caller: &Caller) -> Result<Compaction, Error> {
    with_free_space(
        app,
        caller,
        app.repository.shared_state::<CompactionState>(caller, SharedState::Compaction).await?.shown,
    )
    .await
}

/// Requests a compaction. If one is under way it may have missed a recent purge, so another follows it.
pub(crate) async fn ask(app: &App, caller: &Caller, unexplained: Unexplained) -> Result<Compaction, Error> {
    let ask = |all: &mut CompactionState| (all.is_asked, all.shown.busy, all.unexplained) = (true, true, unexplained);
    with_free_space(app, caller, edit(app, caller, ask).await?.shown).await
}

/// Runs a compaction if one is requested, or if another server began one and did not finish.
pub(crate) async fn compact_if_asked(app: &App) -> Result<(), Error> {
    let system = Caller::system();
    if !app.repository.shared_state::<CompactionState>(&system, SharedState::Compaction).await?.shown.busy {
        return Ok(());
    }
    let unexplained = edit(app, &system, |standing| standing.is_asked = false).await?.unexplained;
    let outcome = app.repository.compact_with(&system, unexplained, async || app.forget().await).await;
    let mut done = Compaction { finished: Some(Timestamp::now()), ..Compaction::default() };
    match outcome {
        Ok(Compacted { blobs_removed, bytes_freed, .. }) => {
            (done.blobs_removed, done.bytes_freed) = (blobs_removed, bytes_freed);
        }
        Err(cause) => {
            tracing::error!(%cause, "could not compact");
            done.failure = Some(cause.to_string());
            if let Error::Store(StoreError::UnexplainedBlobs(count)) = cause {
                done.unexplained_blobs = count;
            }
        }
    }
    edit(app, &system, |standing| standing.shown = Compaction { busy: standing.is_asked, ..done.clone() })
        .await
        .map(drop)
}
