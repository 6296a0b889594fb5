//! Checks that the journal still has every change that other files in the data folder record.
//!
//! Each of those files is written only after the journal's fsync, so no crash can leave one ahead of the journal.

use serde_json::Value;

use super::checkpoint;
use crate::Revision;
use crate::store::journal::{Journal, LastChange};
use crate::store::{DataFolder, FeedCursor, JournalWarning, StoreError, disk};

/// The last change in the search index. A folder of release 0.1.0 has no other record of it after a crash.
fn indexed(folder: &DataFolder) -> Option<Revision> {
    let commit: Value = serde_json::from_slice(&std::fs::read(folder.index().join("meta.json")).ok()?).ok()?;
    let progress: Value = serde_json::from_str(commit["payload"].as_str()?).ok()?;
    Some(progress["cursor"].as_str()?.parse::<FeedCursor>().ok()?.revision)
}

/// Opens the journal, and fails if changes are missing from its end.
pub(super) fn open_journal(folder: &DataFolder) -> Result<(Journal, LastChange), StoreError> {
    let recorded = LastChange::read(&folder.last_change())?.max(checkpoint::revision_reached(&folder.catalog())?);
    let journal = Journal::open_through(&folder.journal(), recorded.max(indexed(folder)).unwrap_or_default())?;
    if recorded.is_none() && folder.journal_warning()?.is_none() {
        folder.set_journal_warning(Some(JournalWarning::Unconfirmed))?;
    }
    let last_change = LastChange::open(&folder.last_change(), journal.last());
    Ok((journal, last_change))
}

/// Makes the data folder forget the changes that its journal lacks. Their blobs are kept.
pub(super) fn accept_loss(folder: &DataFolder) -> Result<(), StoreError> {
    let journal = Journal::open(&folder.journal())?;
    // A journal with other damage could not be used anyway, and may yet be mended.
    journal.segments()?.describe()?;
    folder.set_journal_warning(Some(JournalWarning::Shortened))?;
    disk::remove_where(&folder.index(), |_| true)?;
    checkpoint::discard(&folder.catalog())?;
    LastChange::reset(&folder.last_change(), journal.last())
}
