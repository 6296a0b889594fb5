//! Locks across servers, as PostgreSQL advisory locks. The database releases those of a server that dies.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;

use super::session::{Session, the_row};
use super::values::cells;
use crate::store::StoreError;
use crate::store::coordination::{Claim, Lock};

/// The first half of a lock's key is this (`Tri` in ASCII) plus the lock's kind. The two keys below use `CLASS - 1`.
const CLASS: i64 = 0x5472_6900;
/// The key of the commit lock. Each commit holds it to its end, so changes become visible in the order of revisions.
pub(super) const COMMITS: &str = "1416784127, 0";
pub(super) const MIGRATING: &str = "1416784127, 1";
/// The shortest and the longest pause between attempts at a lock. All tasks share the presence connection, so they must
/// not block it: they poll with exponential backoff.
const BETWEEN_TRIES: [Duration; 2] = [Duration::from_millis(1), Duration::from_millis(100)];

struct Held {
    session: Arc<Session>,
    lock: Lock,
    is_shared: bool,
}

async fn call(session: &Session, function: &str, lock: Lock, is_shared: bool) -> Result<bool, StoreError> {
    let ((kind, which), mode) = (lock.key(), if is_shared { "_shared" } else { "" });
    let sql = format!("SELECT {function}{mode}($1::bigint::int, $2::bigint::int)");
    let key = cells![CLASS + i64::from(kind), i64::from(which.cast_signed())];
    the_row(session.during(session.run(&session.presence, &sql, key)).await?)?.get(0)
}

/// Waits for the end of any commit that has begun, on any server.
pub(super) async fn await_commit(session: &Session) -> Result<(), StoreError> {
    session.script_apart(&format!("SELECT pg_advisory_xact_lock_shared({COMMITS})")).await
}

pub(super) async fn claim(session: Arc<Session>, lock: Lock, is_shared: bool) -> Result<Box<dyn Claim>, StoreError> {
    let mut pause = BETWEEN_TRIES[0];
    loop {
        let own = session.clone();
        // A separate task, so that a lock that is granted after the caller was cancelled is released again.
        let attempt = session.runtime.spawn(async move {
            let is_taken = call(&own, "pg_try_advisory_lock", lock, is_shared).await?;
            Ok::<_, StoreError>(is_taken.then(|| Held { session: own, lock, is_shared }))
        });
        if let Some(held) = attempt.await.map_err(|_| StoreError::Stopped)?? {
            // A server that has just lost this lock may still be committing, and documents have no conflict check.
            if let Lock::Named(_) = lock {
                await_commit(&session).await?;
            }
            return Ok(Box::new(held));
        }
        tokio::time::sleep(pause).await;
        pause = BETWEEN_TRIES[1].min(2 * pause);
    }
}

impl Claim for Held {
    fn lost(&self) -> BoxFuture<'_, StoreError> {
        Box::pin(self.session.lost())
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        let (session, lock, is_shared) = (self.session.clone(), self.lock, self.is_shared);
        self.session.runtime.spawn(async move {
            // Retry, since a statement can be cancelled without the session ending.
            while call(&session, "pg_advisory_unlock", lock, is_shared).await.is_err()
                && session.ending.borrow().is_none()
            {
                tokio::time::sleep(BETWEEN_TRIES[1]).await;
            }
        });
    }
}
