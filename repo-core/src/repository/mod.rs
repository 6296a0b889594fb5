//! The one way to read and write objects. Every call checks its caller first.

mod accounts;
mod addresses;
mod annotations;
mod audit;
mod content;
mod creators;
mod documents;
mod dossiers;
mod draft;
pub(crate) mod fedora;
mod feed;
mod fixity;
mod harvest;
mod members;
mod membership;
mod read;
mod resumable;
mod servers;
mod structure;
mod submission;
mod upkeep;
mod upload;
mod vault;
mod write;

use std::path::PathBuf;
use std::sync::Arc;

pub use accounts::{NewToken, SESSION_SECONDS, Token, User, UserChange};
pub use addresses::Tombstone;
pub use annotations::MAX_NOTE_CHARS;
pub use audit::{AuditEntry, AuditStep};
pub use content::LocalContent;
pub use dossiers::Arrival;
pub use fixity::{Audit, AuditSchedule, Check, DamagedBlob, Health, VersionFixity};
pub use read::{Filter, Page};
pub use resumable::{Appender, Resumable};
pub use submission::{IdempotencyKey, MAX_DATASTREAMS, MAX_FIELD_VALUES, NewDatastream, RelationEdit, Submission};
pub use upkeep::Compacted;
pub use vault::Damage;
pub use write::{Created, Precondition};

use crate::heritage::ChecksumType;
use crate::store::{Catalog, EmbeddedCatalog, Opened, Peers, require_own_catalog};
use crate::{Audience, DataFolder, ModelRules, Naan, StoreError, Stores};

pub struct Repository {
    pub(crate) catalog: Arc<dyn Catalog>,
    vault: Arc<vault::Vault>,
    pub(crate) peers: Arc<Peers>,
    forgotten: servers::Forgotten,
    rules: Arc<dyn ModelRules>,
    staging: PathBuf,
    uploads: resumable::Uploads,
    naan: Option<Naan>,
    /// For what comes through the Fedora API and names no checksum type.
    default_checksum: ChecksumType,
    /// Queries of the graph take turns for the cores.
    pub(crate) queries: Arc<tokio::sync::Semaphore>,
    passwords: accounts::Passwords,
    annotators: annotations::Annotators,
    /// Keeps the folder locked for as long as its stores are open.
    folder: Arc<DataFolder>,
}

impl Repository {
    /// Opens the stores, recovering from any crash. Blocks while the catalog is rebuilt.
    pub async fn open(
        folder: Arc<DataFolder>,
        stores: &Stores,
        rules: Arc<dyn ModelRules>,
    ) -> Result<Self, StoreError> {
        // This comes first, as it can make room for the catalog.
        folder.reset_staging()?;
        let Opened { catalog, peers, blobs, pieces } = stores.open(&folder).await?;
        Ok(Self {
            vault: Arc::new(vault::Vault::new(catalog.clone(), peers.clone(), blobs)),
            forgotten: servers::Forgotten::open(&folder, &peers).await?,
            uploads: resumable::Uploads::new(&folder, &peers, pieces),
            catalog,
            peers,
            rules,
            staging: folder.staging(),
            naan: None,
            default_checksum: ChecksumType::default(),
            queries: Arc::new(tokio::sync::Semaphore::new(
                std::thread::available_parallelism().map_or(2, |cores| cores.get().max(2)),
            )),
            passwords: accounts::Passwords::new(),
            annotators: annotations::Annotators::new(Audience::SignedIn),
            folder,
        })
    }

    /// Throws the catalog away and makes it again from the journal, checking every record on the way.
    pub async fn rebuild(folder: &DataFolder) -> Result<(), StoreError> {
        let cause = "its catalog is in a database. To make that again, run `trilby backup` and `trilby restore`";
        require_own_catalog(folder).map_err(|_| StoreError::unusable(folder.root(), cause))?;
        EmbeddedCatalog::distrust(folder)?;
        EmbeddedCatalog::open(folder)?.close().await
    }

    /// Fails if writes are being refused.
    pub async fn check(&self) -> Result<(), StoreError> {
        self.catalog.check().await
    }

    /// Finishes the commits in flight and refuses any more. Leaving this out loses nothing, but costs the next start
    /// a rebuild.
    pub async fn close(&self) -> Result<(), StoreError> {
        self.catalog.close().await
    }
}
