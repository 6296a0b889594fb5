//! How storage fails.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::{Digest, Revision};

#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    #[error("cannot {action} {}: {cause}", path.display())]
    Io { action: &'static str, path: PathBuf, cause: Arc<io::Error> },
    #[error("the disk is full")]
    Full,
    #[error("the data folder {} is in use by another Trilby process; stop that one, or name another folder with --data", .0.display())]
    InUse(PathBuf),
    #[error("the data folder {} has format {found}, and this program reads up to format {known}; run a newer Trilby", path.display())]
    NewerFormat { path: PathBuf, found: u64, known: u64 },
    #[error("{} does not hold a format number; restore it from a backup", .0.display())]
    UnreadableFormat(PathBuf),
    #[error("{} has no FORMAT file but already holds {entry}/; name an empty folder or a whole data folder with --data", path.display())]
    NotADataFolder { path: PathBuf, entry: &'static str },
    #[error("{} is not a data folder", .0.display())]
    NoDataFolder(PathBuf),
    #[error("the journal is damaged in {} at byte {offset}: {cause}. Nothing was changed; restore that file from a backup", path.display())]
    JournalDamaged { path: PathBuf, offset: u64, cause: String },
    #[error(
        "the journal ends at change {found}, but it held {expected} at the last stop. Restore journal/ from a backup, or accept the loss with `trilby rebuild`"
    )]
    JournalShort { expected: Revision, found: Revision },
    #[error("the catalog cannot be used: {0}. A restart rebuilds it from the journal")]
    Catalog(String),
    #[error("the search index cannot be used: {0}. Stop the server and delete index/, and it is built again")]
    Index(String),
    #[error("the stored bytes {0} are missing or have the wrong length")]
    BlobMissing(Digest),
    #[error("writing has stopped, after a storage fault or for a shutdown")]
    Stopped,
    #[error("a storage task did not finish")]
    Interrupted,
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
