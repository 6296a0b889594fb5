//! How storage fails.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::{Digest, Revision};

/// A folder that served a database has an empty journal too, and only its `CATALOG` file says why.
const IF_IN_A_DATABASE: &str = ". But if this folder kept its catalog in PostgreSQL, its changes are there: put its \
                                CATALOG file back, and name the database with --catalog";

#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    #[error("cannot {action} {}: {cause}", path.display())]
    Io { action: &'static str, path: PathBuf, cause: Arc<io::Error> },
    #[error("the disk is full")]
    Full,
    #[error("the folder {} is in use by another Trilby process; stop that one, or name another folder", .0.display())]
    InUse(PathBuf),
    #[error("the data folder {} has format {found}, and this program reads up to format {known}; run a newer Trilby", path.display())]
    NewerFormat { path: PathBuf, found: u64, known: u64 },
    #[error("{} does not hold a format number; restore it from a backup", .0.display())]
    UnreadableFormat(PathBuf),
    #[error("{} has no FORMAT file but already holds {entry}/; name an empty folder or a whole data folder with --data", path.display())]
    NotADataFolder { path: PathBuf, entry: &'static str },
    #[error("{} is not a data folder", .0.display())]
    NoDataFolder(PathBuf),
    #[error("the journal is damaged in {} at byte {offset}: {cause}. Nothing was changed. Mend it with `trilby verify --repair-from BACKUP`, or while the server is stopped with `trilby rebuild --data DIR --repair-from BACKUP`", path.display())]
    JournalDamaged { path: PathBuf, offset: u64, cause: String },
    #[error(
        "the journal ends at change {found}, but this folder has held change {expected}, so the journal was cut short or not copied whole. Copy journal/ again, mend it with `trilby rebuild --data DIR --repair-from BACKUP`, or accept the loss with `trilby rebuild --data DIR`{}",
        if *found == Revision::default() { IF_IN_A_DATABASE } else { "" }
    )]
    JournalShort { expected: Revision, found: Revision },
    #[error(
        "{0} stored files belong to no object, and no purge explains them, so nothing was removed. A crash leaves some. But if the journal has lost changes, or the database has gone back in time, they may be the only copies of those objects' files. Choose with `trilby compact --unexplained keep` or `--unexplained remove`"
    )]
    UnexplainedBlobs(u64),
    #[error(
        "a compaction needs about {} MB of room, and {} MB are free. It has removed the purged files, and left the journal and the catalog as they were; make room and run it again",
        needed.div_ceil(1_000_000),
        free / 1_000_000
    )]
    NoRoomToCompact { needed: u64, free: u64 },
    #[error("the clocks disagree, so no date was changed; `trilby clock` says which to set")]
    ClocksDisagree,
    #[error("the catalog cannot be used: {0}. It is rebuilt from the journal")]
    Catalog(String),
    #[error("the search index cannot be used: {0}. Stop the server and delete index/, and it is built again")]
    Index(String),
    #[error("the stored bytes {0} are missing or have the wrong length")]
    BlobMissing(Digest),
    #[error("the stored bytes {0} are damaged")]
    BlobDamaged(Digest),
    #[error("{} holds a restore that was not finished; run `trilby restore` again", .0.display())]
    RestoreUnfinished(PathBuf),
    /// A backup, an OCFL object or a bag that is not as it should be, or a folder that cannot take one.
    #[error("{}: {cause}", path.display())]
    Unusable { path: PathBuf, cause: String },
    /// A store on another machine does not answer as it should. The same call may succeed later.
    #[error("{store} is not available: {cause}")]
    Away { store: String, cause: String },
    #[error("cannot use {store}: {cause}")]
    UnfitStore { store: String, cause: String },
    #[error("the database failed: {0}")]
    Database(String),
    #[error("this data folder keeps its catalog in {0}; name that with --catalog")]
    CatalogElsewhere(String),
    #[error("this repository keeps its blobs in {0}; name that with --blobs")]
    BlobsElsewhere(String),
    #[error(
        "this repository keeps its blobs in another data folder; name that with --data. For several servers, run `trilby backup`, and then `trilby restore` with --catalog and --blobs"
    )]
    BlobsInAnotherFolder,
    #[error("writing has stopped, after a storage fault or for a shutdown")]
    Stopped,
    #[error("a storage task did not finish")]
    Interrupted,
}

impl StoreError {
    /// Whether it says nothing of what was asked for, so that no result should be kept of it.
    pub fn is_passing(&self) -> bool {
        matches!(self, Self::Away { .. } | Self::Full | Self::Catalog(_) | Self::Stopped)
    }

    pub(crate) fn unusable(path: &Path, cause: impl ToString) -> Self {
        Self::Unusable { path: path.to_owned(), cause: cause.to_string() }
    }
}

pub(crate) trait IoContext<T> {
    /// Says what was being done, and to which file.
    fn trying_to(self, action: &'static str, path: &Path) -> Result<T, StoreError>;
}

impl<T> IoContext<T> for io::Result<T> {
    fn trying_to(self, action: &'static str, path: &Path) -> Result<T, StoreError> {
        self.map_err(|cause| match cause.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => StoreError::Full,
            _ => StoreError::Io { action, path: path.to_owned(), cause: Arc::new(cause) },
        })
    }
}
