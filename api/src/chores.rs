//! What the server does by itself, beside answering requests.

use std::time::Duration;

use repo_core::Error;

use crate::app::App;

const EMBARGO_INTERVAL: Duration = Duration::from_millis(500);
const RECOVERY_INTERVAL: Duration = Duration::from_millis(500);
const EXPIRY_INTERVAL: Duration = Duration::from_secs(3600);
const AFTER_A_FAILURE: Duration = Duration::from_secs(30);

/// Never ends. Each chore takes up where it was after a restart, so it can be dropped at any point.
pub(crate) async fn run(app: &App) {
    let repository = &app.repository;
    tokio::join!(
        app.search.follow(&app.disseminator),
        app.webhooks.deliver(),
        crate::deposits::announce(app),
        app.disseminator.sources().keep_current(),
        crate::compactor::serve(app),
        every(Duration::ZERO, "finish an audit", || repository.audit(app.audits)),
        every(RECOVERY_INTERVAL, "rebuild the catalog", || repository.recover()),
        every(RECOVERY_INTERVAL, "clear the cache", || app.forget_what_damage_made()),
        every(EMBARGO_INTERVAL, "lift an embargo", || repository.lift_embargoes()),
        every(EXPIRY_INTERVAL, "remove expired uploads", || repository.remove_expired_uploads()),
        every(EXPIRY_INTERVAL, "remove expired sessions", || repository.remove_expired_sessions()),
        every(Duration::MAX, "mint ARKs", || repository.mint_missing_arks()),
    );
}

async fn every<F: Future<Output = Result<(), Error>>>(interval: Duration, chore: &str, work: impl Fn() -> F) {
    loop {
        let outcome = work().await.inspect_err(|cause| tracing::error!(%cause, "could not {chore}"));
        tokio::time::sleep(if outcome.is_ok() { interval } else { AFTER_A_FAILURE }).await;
    }
}
