//! The server's background jobs.

pub(crate) mod clock;
pub(crate) mod compactor;
pub(crate) mod deposits;
pub(crate) mod ocr;

use std::fmt::Display;
use std::sync::atomic::Ordering;
use std::time::Duration;

use content_models::ModelError;
use repo_core::{Caller, Error, LockName};

use crate::app::App;

/// The polling interval for a job that a user may be waiting for.
const OFTEN: Duration = Duration::from_millis(100);
const SOON: Duration = Duration::from_millis(500);
const HOURLY: Duration = Duration::from_secs(3600);
const AFTER_A_FAILURE: Duration = Duration::from_secs(30);

/// Runs the background jobs for ever. Each resumes after a restart, so this future can be dropped at any point.
pub(crate) async fn run(app: &App) {
    let catch_up = async || match app.catch_up().await {
        Err(ModelError::Repository(cause)) => Ok(ignore_outage(Err(cause))?),
        outcome => outcome,
    };
    let warned = clock::Warned::default();
    tokio::join!(
        app.search.follow(&app.disseminator),
        every(SOON, "compare the clocks", async || ignore_outage(clock::watch(app, &warned).await)),
        every(SOON, "rebuild the catalog", || app.repository.recover()),
        every(OFTEN, "make a checkpoint of the catalog", || app.repository.checkpoint()),
        every(SOON, "clear the cache", async || ignore_outage(app.forget_if_asked().await)),
        every(SOON, "read the declarations and sources", catch_up),
        every(SOON, "take over the shared jobs", async || ignore_outage(lead(app).await)),
    );
}

fn ignore_outage(outcome: Result<(), Error>) -> Result<(), Error> {
    if outcome.as_ref().is_err_and(Error::is_outage) { Ok(()) } else { outcome }
}

/// Waits for the lock on the jobs that only one server may run, and runs them for as long as it holds the lock.
async fn lead(app: &App) -> Result<(), Error> {
    let repository = &app.repository;
    let guard = repository.lock(&Caller::system(), LockName::Chores).await?;
    let jobs = async {
        tokio::join!(
            app.webhooks.deliver(),
            self::deposits::announce(app),
            app.disseminator.sources().keep_current(),
            every(OFTEN, "compact", || self::compactor::compact_if_asked(app)),
            every(Duration::ZERO, "finish an audit", || repository.audit(app.audits)),
            every(Duration::ZERO, "recognise text", || self::ocr::work(app)),
            every(OFTEN, "pass a change down to members", || repository.pass_changes_down()),
            every(SOON, "lift an embargo", || repository.lift_embargoes()),
            every(HOURLY, "remove expired uploads", || repository.remove_expired_uploads()),
            every(HOURLY, "remove expired sessions", || repository.remove_expired_sessions()),
            every(Duration::MAX, "mint ARKs", || repository.mint_missing_arks()),
            every(Duration::MAX, "read an earlier release's records", || repository.qualify_stored_objects()),
        );
        Ok(())
    };
    app.runs_shared_jobs.store(true, Ordering::Relaxed);
    let outcome = guard.during(jobs).await;
    app.runs_shared_jobs.store(false, Ordering::Relaxed);
    outcome
}

async fn every<E: Display, F: Future<Output = Result<(), E>>>(interval: Duration, job: &str, work: impl Fn() -> F) {
    loop {
        let outcome = work().await.inspect_err(|cause| tracing::error!(%cause, "could not {job}"));
        tokio::time::sleep(if outcome.is_ok() { interval } else { AFTER_A_FAILURE }).await;
    }
}
