//! How storage fails.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::{Digest, Revision};

/// Added to the message for an empty journal. A folder whose catalog is in PostgreSQL has an empty journal too, and
/// only its `CATALOG` file tells the two cases apart.
const IF_IN_A_DATABASE: &str = ". But if this folder kept its catalog in PostgreSQL, its changes are there: put its \
                                CATALOG file back, and name the database with --catalog";

/// A failure of the data folder, the journal, the catalog, the blob store or the search index.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    /// A file operation failed.
    #[error("cannot {action} {}: {cause}", path.display())]
    Io {
        /// What was being done, as a verb such as "read".
        action: &'static str,
        /// The file or folder.
        path: PathBuf,
        /// The operating system's error.
        cause: Arc<io::Error>,
    },
    /// The disk is full, or a quota is used up.
    #[error("the disk is full")]
    Full,
    /// Another process holds the lock on this folder.
    #[error("the folder {} is in use by another Trilby process; stop that one, or name another folder", .0.display())]
    InUse(PathBuf),
    /// The data folder was written in a newer format than this program reads.
    #[error("the data folder {} has format {found}, and this program reads up to format {known}; run a newer Trilby", path.display())]
    NewerFormat {
        /// The data folder.
        path: PathBuf,
        /// The folder's format number.
        found: u64,
        /// The highest format number that this program reads.
        known: u64,
    },
    /// This file should hold a format number, and does not.
    #[error("{} does not hold a format number; restore it from a backup", .0.display())]
    UnreadableFormat(PathBuf),
    /// The folder has no `FORMAT` file, but holds part of a data folder, so it is not initialised as a new one.
    #[error("{} has no FORMAT file but already holds {entry}/; name an empty folder or a whole data folder with --data", path.display())]
    NotADataFolder {
        /// The folder.
        path: PathBuf,
        /// The name of the subfolder that was found in it.
        entry: &'static str,
    },
    /// An existing data folder was required, and this folder has no `FORMAT` file.
    #[error("{} is not a data folder", .0.display())]
    NoDataFolder(PathBuf),
    /// Part of the journal cannot be read.
    #[error("the journal is damaged in {} at byte {offset}: {cause}. Nothing was changed. Mend it with `trilby verify --repair-from BACKUP`, or while the server is stopped with `trilby rebuild --data DIR --repair-from BACKUP`", path.display())]
    JournalDamaged {
        /// The damaged journal file.
        path: PathBuf,
        /// Where the damage is, in bytes from the start of the file.
        offset: u64,
        /// What is wrong there.
        cause: String,
    },
    /// The journal ends before a change that the data folder is known to have held.
    #[error(
        "the journal ends at change {found}, but this folder has held change {expected}, so the journal was cut short or not copied whole. Copy journal/ again, mend it with `trilby rebuild --data DIR --repair-from BACKUP`, or accept the loss with `trilby rebuild --data DIR`{}",
        if *found == Revision::default() { IF_IN_A_DATABASE } else { "" }
    )]
    JournalShort {
        /// The revision that the folder is known to have reached.
        expected: Revision,
        /// The last revision in the journal.
        found: Revision,
    },
    /// A compaction stopped because this many blobs are unused and no purge explains them; see
    /// [`Unexplained`](crate::Unexplained).
    #[error(
        "{0} stored files belong to no object, and no purge explains them, so nothing was removed. A crash leaves some. But if the journal has lost changes, or the database has gone back in time, they may be the only copies of those objects' files. Choose with `trilby compact --unexplained keep` or `--unexplained remove`"
    )]
    UnexplainedBlobs(u64),
    /// There is too little free space to rewrite the journal and the catalog.
    #[error(
        "a compaction needs about {} MB of room, and {} MB are free. It has removed the purged files, and left the journal and the catalog as they were; make room and run it again",
        needed.div_ceil(1_000_000),
        free / 1_000_000
    )]
    NoRoomToCompact {
        /// The estimated space needed, in bytes.
        needed: u64,
        /// The space available, in bytes.
        free: u64,
    },
    /// Redating was refused because the system's clock has jumped, or differs from the database's.
    #[error("the clocks disagree, so no date was changed; `trilby clock` says which to set")]
    ClocksDisagree,
    /// The catalog cannot be read, or holds damaged data.
    #[error("the catalog cannot be used: {0}. It is rebuilt from the journal")]
    Catalog(String),
    /// The search index cannot be read or written.
    #[error("the search index cannot be used: {0}. Stop the server and delete index/, and it is built again")]
    Index(String),
    /// The content with this digest is absent, or has the wrong length.
    #[error("the stored bytes {0} are missing or have the wrong length")]
    BlobMissing(Digest),
    /// The stored content does not match this digest, or is recorded as damaged.
    #[error("the stored bytes {0} are damaged")]
    BlobDamaged(Digest),
    /// A restore into this folder was interrupted.
    #[error("{} holds a restore that was not finished; run `trilby restore` again", .0.display())]
    RestoreUnfinished(PathBuf),
    /// A backup, an OCFL object or a bag is invalid, or a folder is unsuitable for writing one.
    #[error("{}: {cause}", path.display())]
    Unusable {
        /// The file or folder at fault.
        path: PathBuf,
        /// What is wrong with it.
        cause: String,
    },
    /// A store on another machine is unreachable or failing. The same call may succeed later.
    #[error("{store} is not available: {cause}")]
    Away {
        /// The database or bucket, as it is named in messages.
        store: String,
        /// How the request to it failed.
        cause: String,
    },
    /// A database or bucket cannot be used as it is configured, so a retry will not help.
    #[error("cannot use {store}: {cause}")]
    UnfitStore {
        /// The database or bucket, as it is named in messages.
        store: String,
        /// Why it cannot be used.
        cause: String,
    },
    /// PostgreSQL returned an error or unexpected data.
    #[error("the database failed: {0}")]
    Database(String),
    /// The data folder's catalog is in this database, which was not the one given.
    #[error("this data folder keeps its catalog in {0}; name that with --catalog")]
    CatalogElsewhere(String),
    /// The repository's blobs are in this bucket, which was not the one given.
    #[error("this repository keeps its blobs in {0}; name that with --blobs")]
    BlobsElsewhere(String),
    /// The database belongs to a repository whose blobs are in a different data folder.
    #[error(
        "this repository keeps its blobs in another data folder; name that with --data. For several servers, run `trilby backup`, and then `trilby restore` with --catalog and --blobs"
    )]
    BlobsInAnotherFolder,
    /// Commits are being refused, after a storage fault or for a shutdown.
    #[error("writing has stopped, after a storage fault or for a shutdown")]
    Stopped,
    /// A storage task panicked, was cancelled or could not finish.
    #[error("a storage task did not finish")]
    Interrupted,
}

impl StoreError {
    /// Whether the error is transient. It then says nothing about what was asked for, so it must not be cached.
    pub fn is_passing(&self) -> bool {
        matches!(self, Self::Away { .. } | Self::Full | Self::Catalog(_) | Self::Stopped)
    }

    pub(crate) fn unusable(path: &Path, cause: impl ToString) -> Self {
        Self::Unusable { path: path.to_owned(), cause: cause.to_string() }
    }
}

pub(crate) trait IoContext<T> {
    /// Converts an I/O error, adding what was being done and to which file.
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
