use std::time::Duration;

use futures_util::future::join_all;
use tokio::time::timeout;

use super::*;
use crate::DocumentKind;
use crate::store::{Catalog, DocumentReads, Feed, LockName, Proposal, SharedState};

/// Long enough for a lock to be taken if it is wrongly free.
const A_WHILE: Duration = Duration::from_millis(300);

/// Runs a script, and gives the first value of its last row.
pub(in crate::store) async fn ask(database: &Database, sql: &str) -> Option<String> {
    let client = connect::reach(database).await.unwrap().client;
    let rows = client.simple_query(sql).await.unwrap().into_iter().filter_map(|message| match message {
        tokio_postgres::SimpleQueryMessage::Row(row) => row.get(0).map(String::from),
        _ => None,
    });
    rows.last()
}

/// Creates an empty database in the server that `TRILBY_TEST_CATALOG` names.
pub(crate) async fn new_database() -> Database {
    let server = std::env::var("TRILBY_TEST_CATALOG").expect("run this under tests/interop/with-cluster");
    let name = format!("t{}", uuid::Uuid::new_v4().simple());
    ask(&format!("{server}/postgres").parse().unwrap(), &format!("CREATE DATABASE {name}")).await;
    format!("{server}/{name}").parse().unwrap()
}

pub(in crate::store) async fn open(database: &Database) -> PostgresCatalog {
    PostgresCatalog::open(database, Purpose::default()).await.unwrap()
}

async fn set(store: &PostgresCatalog, text: &str) -> Result<(), StoreError> {
    store.commit(Proposal::document("tester", DocumentKind::Setting, "a", Some(text.into()))).await.map(drop)
}

#[tokio::test]
#[ignore = "needs PostgreSQL: tests/interop/with-cluster"]
async fn servers_that_start_together_migrate_once_and_an_older_one_then_writes_no_more() {
    let database = new_database().await;
    let older = join_all((0..6).map(|_| open(&database))).await;
    assert!(older.iter().all(|store| store.repository() == older[0].repository()));
    set(&older[0], "kept").await.unwrap();
    let chores = older[2].coordinator().lock(LockName::Chores).await.unwrap();

    let later = |sql| [schema::MIGRATIONS, &[sql]].concat();
    let failing = later("CREATE TABLE later (a int); SELECT 1 / 0");
    assert!(
        schema::prepare(&database, &Purpose::default(), &failing).await.unwrap_err().to_string().contains("by zero")
    );
    let sound = later("CREATE TABLE later (a int); INSERT INTO later VALUES (1)");
    let serving = Purpose::default();
    let names = join_all((0..6).map(|_| schema::prepare(&database, &serving, &sound))).await;
    assert!(names.iter().all(|name| name.as_ref().unwrap() == older[0].repository()));
    assert_eq!(ask(&database, "SELECT count(*) FROM later").await.unwrap(), "1");

    let reopened = PostgresCatalog::open(&database, Purpose::default()).await.map(drop);
    for refusal in [set(&older[0], "lost").await, older[1].check().await, reopened] {
        assert!(refusal.unwrap_err().to_string().contains("run a newer Trilby"));
    }
    assert!(chores.during::<(), StoreError>(std::future::pending()).await.is_err());
    assert_eq!(ask(&database, "SELECT convert_from(body, 'UTF8') FROM documents").await.unwrap(), "kept");
}

#[tokio::test]
#[ignore = "needs PostgreSQL: tests/interop/with-cluster"]
async fn turns_hold_among_servers_and_move_when_one_stops() {
    let database = new_database().await;
    let (one, other) = (open(&database).await, open(&database).await);
    let (ours, theirs) = (one.coordinator(), other.coordinator());
    let passing = (ours.lock_blobs_shared(7).await.unwrap(), theirs.lock_blobs_shared(7).await.unwrap());
    drop(passing.1);
    assert!(timeout(A_WHILE, theirs.lock_blobs(7)).await.is_err());
    drop(passing.0);
    let shut = theirs.lock_blobs(7).await.unwrap();
    assert!(timeout(A_WHILE, ours.lock_blobs_shared(7)).await.is_err());
    drop((shut, ours.lock_blobs_shared(8).await.unwrap()));

    let count = |coordinator: &Arc<Coordinator>| {
        let coordinator = coordinator.clone();
        async move { coordinator.edit(SharedState::Audit, |count: &mut u32| *count += 1).await.unwrap() }
    };
    assert_eq!(join_all([&ours, &theirs].repeat(10).into_iter().map(count)).await.into_iter().max(), Some(20));

    let _chores = ours.lock(LockName::Chores).await.unwrap();
    assert!(timeout(A_WHILE, theirs.lock(LockName::Chores)).await.is_err());
    one.close().await.unwrap();
    drop(theirs.lock(LockName::Chores).await.unwrap());
}

#[tokio::test]
#[ignore = "needs PostgreSQL: tests/interop/with-cluster"]
async fn a_server_that_has_lost_a_turn_stores_nothing_until_it_lets_go() {
    let database = new_database().await;
    let store = open(&database).await;
    let (coordinator, key) = (store.coordinator(), store.link.session().unwrap().key);
    let guard = coordinator.lock(LockName::Accounts).await.unwrap();
    // As when the connection has died and the server has not yet noticed.
    let session = store.link.session().unwrap();
    session.script(&session.presence, &format!("SELECT pg_advisory_unlock({key})")).await.unwrap();
    drop(session);
    assert!(set(&store, "lost").await.unwrap_err().to_string().contains("locks were lost"));

    let holders = "FROM pg_locks JOIN pg_database ON oid = database WHERE locktype = 'advisory'";
    ask(&database, &format!("SELECT pg_terminate_backend(pid) {holders} AND datname = current_database()")).await;
    assert!(guard.during::<(), StoreError>(std::future::pending()).await.unwrap_err().is_passing());
    tokio::time::sleep(2 * A_WHILE).await;
    assert!(set(&store, "lost").await.is_err() && coordinator.renew(SharedState::Forgetting).await.is_err());
    drop(guard);
    while store.check().await.is_err() {
        tokio::time::sleep(A_WHILE / 10).await;
    }
    assert_eq!(store.last_revision().await.unwrap().number(), 0);
    set(&store, "with \0 in it").await.unwrap();
    assert_eq!(store.document(DocumentKind::Setting, "a").await.unwrap().unwrap(), "with \0 in it");
    assert_eq!(store.document(DocumentKind::Setting, "a\0").await.unwrap(), None);
}
