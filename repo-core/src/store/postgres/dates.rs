//! The dates of changes. They come from the database's clock, which all servers share, unless that has run ahead.

use std::time::Duration;

use super::PostgresCatalog;
use super::locks::COMMITS;
use super::session::{Session, the_row};
use super::transaction::{NOW, Transaction, trusted};
use super::upkeep::files;
use super::values::cells;
use crate::Timestamp;
use crate::store::journal::Redating;
use crate::store::{StoreError, Times, off_thread};

/// How many times to try advancing the horizon. If a commit outlasts all the attempts, the horizon stays where it was.
const TRIES_FOR_THE_HORIZON: u32 = 50;
const BETWEEN_TRIES: Duration = Duration::from_millis(20);

pub(super) async fn times(session: &Session) -> Result<Times, StoreError> {
    let row = the_row(session.rows(&format!("SELECT latest, {NOW} FROM progress"), Vec::new()).await?)?;
    Ok(Times { latest: row.time(0)?, database: Some(row.time(1)?) })
}

/// Advances and returns the horizon. Harvesters count in seconds, so it advances at most once a second, and only
/// between commits.
pub(super) async fn horizon(session: &Session) -> Result<Timestamp, StoreError> {
    let Times { mut latest, database } = times(session).await?;
    let now = database.map_or(latest, trusted);
    let advance = format!(
        "WITH moved AS (UPDATE progress SET latest = greatest(latest, $1) WHERE CASE WHEN latest / 1000 < \
         $1::bigint / 1000 THEN pg_try_advisory_xact_lock({COMMITS}) END RETURNING latest) \
         SELECT coalesce((SELECT latest FROM moved), latest) FROM progress"
    );
    for tries in 0..TRIES_FOR_THE_HORIZON {
        if latest.millis() / 1000 >= now.millis() / 1000 {
            break;
        } else if tries > 0 {
            tokio::time::sleep(BETWEEN_TRIES).await;
        }
        latest = the_row(session.rows(&advance, cells![now]).await?)?.time(0)?;
    }
    Ok(latest)
}

impl PostgresCatalog {
    /// Redates the journal's lines and rebuilds the tables from them, in one transaction.
    pub(super) async fn redate_journal(&self) -> Result<u64, StoreError> {
        let session = self.link.session()?;
        off_thread(move || {
            let store = Transaction::begin(&session, &[], &[])?;
            let (segments, _) = session.wait(files(&session))?;
            let redating = Redating::plan(&segments, Timestamp::now(), &|| store.keep_alive())?;
            if redating.changes > 0 {
                store.replay(&segments, |group, path| redating.apply(group, path))?;
            }
            store.progress.borrow_mut().latest = redating.latest;
            store.commit().map(|()| redating.changes)
        })
        .await
    }
}
