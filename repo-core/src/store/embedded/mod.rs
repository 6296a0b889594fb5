//! The catalog of a single server: changes are committed to the journal, and reads are served from
//! the objects' rows in sled and from packed tables.

mod apply;
mod backlog;
mod catalog;
mod checkpoint;
mod clock;
mod completeness;
mod compression;
mod directory;
mod feed;
mod listings;
mod mentions;
mod outlines;
mod packed;
mod parts;
mod readers;
mod records;
mod repack;
mod tables;
mod takedown;
#[cfg(test)]
mod tests;
mod upkeep;
mod uses;
mod writer;

use std::path::PathBuf;
use std::sync::Arc;

use self::clock::Clock;
#[cfg(test)]
pub(crate) use self::compression::values_in;
use self::directory::CatalogDirectory;
use self::writer::Writer;
use super::{Catalog, DataFolder, StoreError};

pub(crate) struct EmbeddedCatalog {
    directory: Arc<CatalogDirectory>,
    clock: Arc<Clock>,
    writer: Writer,
    journal_dir: PathBuf,
    /// Held for writing while a file of the journal is replaced.
    rewriting: tokio::sync::RwLock<()>,
    /// Ensures that only one compaction, repair or rebuild runs at a time.
    upkeep: tokio::sync::Mutex<()>,
}

impl EmbeddedCatalog {
    pub(crate) fn open(folder: &DataFolder) -> Result<Self, StoreError> {
        let ((journal, last_change), journal_dir) = (completeness::open_journal(folder)?, folder.journal());
        let directory = Arc::new(CatalogDirectory::open(folder, &journal.segments()?)?);
        let clock = Arc::new(Clock::new(directory.tables()?.progress().latest));
        let writer = Writer::start((journal, last_change), journal_dir.clone(), directory.clone(), clock.clone())?;
        Ok(Self { directory, clock, writer, journal_dir, rewriting: Default::default(), upkeep: Default::default() })
    }

    /// Makes the next start rebuild the tables from whatever the journal holds.
    pub(crate) fn distrust(folder: &DataFolder) -> Result<(), StoreError> {
        checkpoint::discard(&folder.catalog())
    }

    /// Rebuilds the tables from the journal. Fails if changes are missing from the journal's end.
    pub(crate) async fn rebuild(folder: &DataFolder) -> Result<(), StoreError> {
        // This check comes before `distrust` removes the checkpoint, which can show that the journal is short.
        completeness::open_journal(folder)?;
        // The journal may have been repaired from a backup in a later format.
        folder.upgrade()?;
        Self::distrust(folder)?;
        Self::open(folder)?.close().await
    }

    /// Lets a folder go on without the changes that are missing from the end of its journal.
    pub(crate) fn accept_loss(folder: &DataFolder) -> Result<(), StoreError> {
        completeness::accept_loss(folder)
    }
}
