//! Makes the tables in a new database, and brings those of an earlier release up to date.

use tokio_postgres::error::SqlState;
use tokio_postgres::{Client, Error};

use super::Database;
use super::connect::{explain, reach};
use super::locks::{COMMITS, MIGRATING};
use super::session::Session;
use super::values::Row;
use crate::store::{Replays, StoreError};

/// The schema migrations in order, starting at version 1. A migration that has been released is never changed.
pub(super) const MIGRATIONS: &[&str] =
    &[include_str!("migrations/0001.sql"), include_str!("migrations/0002.sql"), include_str!("migrations/0003.sql")];
const OLDEST_SERVER: i32 = 14;
pub(super) const VERSION: &str = "SELECT max(version) FROM migrations";

#[derive(Default)]
pub(in crate::store) struct Purpose {
    /// The name of the repository that the data folder belongs to, if any, and its database's original address.
    pub(in crate::store) known: Option<(String, String)>,
    pub(in crate::store) is_restore: bool,
    /// Where an upgrade of the tables reports its progress.
    pub(in crate::store) replays: Replays,
}

enum Refusal {
    Failed(Error),
    Unfit(String),
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

/// Creates or migrates the schema, and returns the repository's name. It runs in one transaction,
/// on one server at a time.
pub(super) async fn prepare(database: &Database, purpose: &Purpose, migrations: &[&str]) -> Result<String, StoreError> {
    let reached = reach(database).await.map_err(|cause| database.unfit(cause))?;
    if reached.shares_sessions().await.map_err(|cause| database.unfit(explain(&cause)))? {
        return Err(database.unfit(
            "it is behind a pooler that shares sessions between clients, as PgBouncer's transaction mode does, and \
             Trilby's locks last for a session; use session mode, or the database's own port",
        ));
    }
    set_up(&reached.client, purpose, migrations).await.map_err(|refusal| match refusal {
        Refusal::Failed(cause) if cause.code() == Some(&SqlState::INSUFFICIENT_PRIVILEGE) => {
            database.unfit(format_args!("{}; the role must own the database, or its schema trilby", explain(&cause)))
        }
        Refusal::Failed(cause) => database.unfit(explain(&cause)),
        Refusal::Unfit(cause) => database.unfit(cause),
    })
}

async fn check_server(client: &Client) -> Result<(), Refusal> {
    let settings = "SELECT current_setting('server_version_num')::int / 10000, current_setting('server_encoding'), \
                    current_setting('fsync')::bool";
    let row = client.query_one(settings, &[]).await?;
    let (version, encoding): (i32, &str) = (row.try_get(0)?, row.try_get(1)?);
    if version < OLDEST_SERVER {
        return Err(Refusal::Unfit(format!("it is PostgreSQL {version}, and {OLDEST_SERVER} or later is needed")));
    } else if encoding != "UTF8" {
        return Err(Refusal::Unfit(format!("its encoding is {encoding}; make a database with ENCODING 'UTF8'")));
    } else if !row.try_get::<_, bool>(2)? {
        tracing::warn!("the database runs with fsync off, so a power cut can lose writes that were acknowledged");
    }
    Ok(())
}

async fn set_up(client: &Client, purpose: &Purpose, migrations: &[&str]) -> Result<String, Refusal> {
    check_server(client).await?;
    // Lock before the transaction begins, so that it sees any tables that another server has created meanwhile.
    client.batch_execute(&format!("SELECT pg_advisory_lock({MIGRATING})")).await?;
    client.batch_execute("BEGIN").await?;
    let found = "SELECT to_regnamespace('trilby') IS NOT NULL, to_regclass('trilby.migrations') IS NOT NULL";
    let found = client.query_one(found, &[]).await?;
    let is_new = !found.try_get::<_, bool>(1)?;
    // CREATE SCHEMA, even with IF NOT EXISTS, needs a privilege that a role which owns only its schema may lack.
    if !found.try_get::<_, bool>(0)? {
        client.batch_execute("CREATE SCHEMA trilby").await?;
    }
    if is_new {
        let table = "CREATE TABLE migrations (version bigint PRIMARY KEY, applied timestamptz NOT NULL DEFAULT now())";
        client.batch_execute(table).await?;
    }
    migrate(client, migrations).await?;
    if is_new {
        let name = uuid::Uuid::new_v4().simple().to_string();
        let first = "INSERT INTO progress (repository, is_restoring) VALUES ($1, $2)";
        client.execute(first, &[&name, &purpose.is_restore]).await?;
    }
    let row = client.query_one("SELECT repository, is_restoring FROM progress", &[]).await?;
    let repository: String = row.try_get(0)?;
    judge(purpose, &repository, row.try_get(1)?).map_err(Refusal::Unfit)?;
    client.batch_execute("COMMIT").await?;
    Ok(repository)
}

async fn migrate(client: &Client, migrations: &[&str]) -> Result<(), Refusal> {
    let found: i64 = client.query_one("SELECT coalesce(max(version), 0) FROM migrations", &[]).await?.try_get(0)?;
    if found > migrations.len() as i64 {
        return Err(Refusal::Unfit(newer_than(found, migrations.len())));
    }
    for (version, sql) in (1_i64..).zip(migrations).filter(|(version, _)| *version > found) {
        client.batch_execute(&format!("SELECT pg_advisory_xact_lock({COMMITS}); {sql}")).await?;
        client.execute("INSERT INTO migrations (version) VALUES ($1)", &[&version]).await?;
    }
    Ok(())
}

/// Fails if a later release has migrated the tables while this one runs, so that it stops using them. The row's first
/// column must be the result of [`VERSION`].
pub(super) fn require_known(session: &Session, row: &Row) -> Result<(), StoreError> {
    let (version, known) = (row.number(0)?, MIGRATIONS.len());
    if version > known as i64 { Err(session.away(newer_than(version, known))) } else { Ok(()) }
}

fn newer_than(found: i64, known: usize) -> String {
    format!("its tables are of version {found}, and this program knows up to version {known}; run a newer Trilby")
}

fn judge(purpose: &Purpose, repository: &str, is_restoring: bool) -> Result<(), String> {
    match (&purpose.known, purpose.is_restore, is_restoring) {
        (Some((known, place)), ..) if known != repository => Err(format!(
            "this data folder belongs to another repository, which was in {place}; name that, or a new folder with --data"
        )),
        (_, false, true) => Err("it holds a restore that was not finished; run `trilby restore` again".into()),
        (None, true, false) => Err("it holds a repository, and a restore replaces nothing; name a new database".into()),
        _ => Ok(()),
    }
}
