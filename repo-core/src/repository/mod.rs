//! The one way to read and write objects. Every call checks its caller first.

mod accounts;
mod addresses;
mod annotations;
mod audit;
mod compaction;
mod content;
mod creators;
mod dates;
mod documents;
mod dossiers;
mod draft;
pub(crate) mod fedora;
mod feed;
mod fixity;
mod harvest;
mod inheritance;
mod members;
mod membership;
mod past;
mod read;
mod remote;
mod resumable;
mod rules;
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
pub use compaction::{Compacted, CompactionRoom, Unexplained};
pub use content::LocalContent;
pub use dates::{ClockState, Redated};
pub use dossiers::Arrival;
pub use fixity::{Audit, AuditSchedule, Check, DamagedBlob, Health, VersionFixity};
pub use inheritance::{Contents, InheritedRule};
pub use read::{Filter, Page};
pub use resumable::{Appender, Resumable};
pub use submission::{IdempotencyKey, MAX_DATASTREAMS, MAX_FIELD_VALUES, NewDatastream, RelationEdit, Submission};
pub use vault::Damage;
pub use write::{Created, Precondition};

use crate::heritage::ChecksumType;
use crate::store::{Catalog, Opened, Peers};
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
    default_history: Audience,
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
            default_history: Audience::Public,
            default_checksum: ChecksumType::default(),
            queries: Arc::new(tokio::sync::Semaphore::new(
                std::thread::available_parallelism().map_or(2, |cores| cores.get().max(2)),
            )),
            passwords: accounts::Passwords::new(),
            annotators: annotations::Annotators::new(Audience::SignedIn),
            folder,
        })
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
