//! One suite for each storage trait. A backend passes by calling a suite's `run`, so it cannot leave a check out.

mod blobs;
pub(super) mod catalog;
mod upkeep;

use super::blobs::s3;
use super::journal::{SegmentFile, Segments};
use super::{Catalog, DataFolder, EmbeddedCatalog, FileBlobs, Stores, postgres};
use crate::store::{Feed, JournalUpkeep};

#[tokio::test]
async fn files_are_a_blob_store() {
    let dir = tempfile::tempdir().unwrap();
    let folder = DataFolder::open(dir.path()).unwrap();
    blobs::run(&FileBlobs::open(&folder).unwrap(), &folder).await;
}

#[tokio::test]
async fn s3_is_a_blob_store_with_and_without_room_for_copies() {
    for cache_bytes in [0, 1 << 30] {
        let dir = tempfile::tempdir().unwrap();
        let folder = DataFolder::open(dir.path()).unwrap();
        blobs::run(&s3::tests::new_store(&folder, cache_bytes).await, &folder).await;
    }
}

#[tokio::test]
async fn the_embedded_store_is_a_catalog_and_answers_the_same_after_a_restart_and_a_rebuild() {
    let dir = tempfile::tempdir().unwrap();
    let folder = DataFolder::open(dir.path()).unwrap();
    let mut store = EmbeddedCatalog::open(&folder).unwrap();
    catalog::run(&store).await;
    let answers = catalog::every_answer(&store).await;
    for rebuild in [false, true] {
        store.close().await.unwrap();
        assert!(store.check().await.is_err());
        drop(store);
        if rebuild {
            EmbeddedCatalog::distrust(&folder).unwrap();
        }
        store = EmbeddedCatalog::open(&folder).unwrap();
        assert_eq!(catalog::every_answer(&store).await, answers);
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL: tests/interop/with-cluster"]
async fn postgres_is_a_catalog_and_its_journal_gives_the_same_answers_in_either_store() {
    let database = postgres::tests::new_database().await;
    let store = postgres::tests::open(&database).await;
    catalog::run(&store).await;
    let answers = catalog::every_answer(&store).await;
    assert_eq!(catalog::every_answer(&postgres::tests::open(&database).await).await, answers);

    let (copy, last) = (tempfile::tempdir().unwrap(), store.last_revision().await.unwrap());
    for segment in store.segments().await.unwrap() {
        let bytes = store.segment(segment.first, segment.last).await.unwrap().unwrap();
        std::fs::write(SegmentFile::within(copy.path(), segment.first).path, bytes).unwrap();
    }
    for database in [None, Some(postgres::tests::new_database().await)] {
        let (dir, stores) = (tempfile::tempdir().unwrap(), Stores { database, ..Stores::default() });
        let folder = DataFolder::open(dir.path()).unwrap();
        let empty = stores.open_empty(&folder).await.unwrap();
        empty.fill(&folder, Segments::within(copy.path(), last).unwrap()).await.unwrap();
        empty.finish().await.unwrap();
        assert_eq!(catalog::every_answer(&*stores.open(&folder).await.unwrap().catalog).await, answers);
    }
    store.close().await.unwrap();
    assert!(store.check().await.is_err());
}

#[tokio::test]
#[ignore = "needs PostgreSQL: tests/interop/with-cluster"]
async fn an_upgrade_makes_postgres_tables_again_from_the_journal_or_leaves_them_as_they_are() {
    let database = postgres::tests::new_database().await;
    let store = postgres::tests::open(&database).await;
    catalog::run(&store).await;
    let answers = catalog::every_answer(&store).await;
    let as_before_an_upgrade = "UPDATE progress SET needs_replay = true; DELETE FROM shelvings WHERE shelf <> ':p'";
    postgres::tests::ask(&database, as_before_an_upgrade).await;
    for upgraded in futures_util::future::join_all([&database; 2].map(postgres::tests::open)).await {
        assert_eq!(catalog::every_answer(&upgraded).await, answers);
    }

    let last = "(SELECT max(first) FROM journal)";
    postgres::tests::ask(&database, &format!("{as_before_an_upgrade}; DELETE FROM journal WHERE first = {last}")).await;
    let purpose = postgres::Purpose::default();
    let refusal = postgres::PostgresCatalog::open(&database, purpose).await.map(drop).unwrap_err();
    assert!(refusal.to_string().contains("the journal is damaged"), "{refusal}");
    assert_ne!(postgres::tests::ask(&database, "SELECT count(*) FROM objects").await.unwrap(), "0");
}
