//! Tests of what reads return between a table's failure and the rebuild that follows it.

use super::EmbeddedCatalog;
use crate::model::change::Action;
use crate::store::conformance::catalog::{pid, proposal, state, write};
use crate::store::{Catalog, DataFolder, HarvestWindow, Listings, StoreError};
use crate::{State, Timestamp};

fn open(dir: &tempfile::TempDir) -> EmbeddedCatalog {
    EmbeddedCatalog::open(&DataFolder::open(dir.path()).unwrap()).unwrap()
}

#[tokio::test]
async fn a_withdrawal_that_is_filed_only_in_part_gives_harvesters_no_record() {
    let dir = tempfile::tempdir().unwrap();
    let store = open(&dir);
    let published = write(&store, "a", vec![state(State::Published)]).await;
    let has_records = async || {
        let listings = store.stored_described_listings(HarvestWindow::default(), None, 9).await.unwrap();
        Vec::from_iter(listings.into_iter().map(|(_, dc)| dc.is_some()))
    };
    assert_eq!(has_records().await, [true]);

    store.directory.tables().unwrap().scopes.spoil();
    let withdrawal = Action::Update { pid: pid("a"), edits: vec![state(State::Withdrawn)] };
    assert!(matches!(store.commit(proposal(withdrawal, Some(published.revision))).await, Err(StoreError::Stopped)));
    assert_eq!(has_records().await, [false]);

    assert!(matches!(store.check().await, Err(StoreError::Catalog(_))));
    let journal = store.journal_dir.clone();
    std::fs::rename(&journal, dir.path().join("away")).unwrap();
    assert!(store.recover().await.is_err() && matches!(store.check().await, Err(StoreError::Stopped)));
    std::fs::rename(dir.path().join("away"), &journal).unwrap();
    store.recover().await.unwrap();
    assert_eq!(has_records().await, [false]);
    write(&store, "a", vec![state(State::Published)]).await;
    assert_eq!(has_records().await, [true]);
}

#[tokio::test]
async fn a_row_that_cannot_be_read_is_not_counted_as_a_listing() {
    let dir = tempfile::tempdir().unwrap();
    let store = open(&dir);
    store.directory.tables().unwrap().harvest.spoil();
    let window = HarvestWindow { from: Some(Timestamp::EPOCH), ..HarvestWindow::default() };
    assert!(matches!(store.count_stored_listings(window).await, Err(StoreError::Catalog(_))));
}
