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
pub use documents::DocumentKind;
pub use dossiers::Arrival;
pub use fixity::{Audit, AuditSchedule, Check, DamagedBlob, Health, VersionFixity};
pub use read::{Filter, Page};
pub use resumable::{Appender, Resumable, UploadId};
pub use submission::{IdempotencyKey, MAX_DATASTREAMS, MAX_FIELD_VALUES, NewDatastream, RelationEdit, Submission};
pub use upkeep::Compacted;
pub(crate) use upload::Stager;
pub use upload::{Staged, Upload, UploadHints};
pub use vault::Damage;
pub use write::{Created, Precondition};

use crate::fedora::ChecksumType;
use crate::store::{Catalog, EmbeddedCatalog};
use crate::{Audience, DataFolder, ModelRules, Naan, StoreError, Stores};

const LOCK_STRIPES: usize = 1024;

pub struct Repository {
    pub(crate) catalog: Arc<dyn Catalog>,
    vault: Arc<vault::Vault>,
    auditor: fixity::Auditor,
    rules: Arc<dyn ModelRules>,
    staging: PathBuf,
    uploads: resumable::Uploads,
    /// Those of the Fedora API, whose clients send many and remove none.
    brief_uploads: resumable::Uploads,
    naan: Option<Naan>,
    /// For what comes through the Fedora API and names no checksum type.
    default_checksum: ChecksumType,
    /// Writers of one object take turns. The catalog would refuse a stale write anyway; this saves the retries.
    turns: Vec<tokio::sync::Mutex<()>>,
    accounts_turn: tokio::sync::Mutex<()>,
    counters_turn: tokio::sync::Mutex<()>,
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
        let catalog = Arc::new(EmbeddedCatalog::open(&folder)?);
        let blobs = match stores.open_blobs(&folder, !catalog.blobs(None, 1).await?.is_empty()).await {
            Ok(blobs) => blobs,
            // A wrong setting should not cost the next start a rebuild.
            Err(cause) => return catalog.close().await.and(Err(cause)),
        };
        Ok(Self {
            vault: Arc::new(vault::Vault::new(catalog.clone(), blobs)),
            catalog,
            auditor: fixity::Auditor::default(),
            rules,
            staging: folder.staging(),
            uploads: resumable::Uploads::new(folder.uploads(), resumable::LIFETIME, folder.reserve()),
            brief_uploads: resumable::Uploads::new(
                folder.uploads().join("fedora"),
                resumable::BRIEF_LIFETIME,
                folder.reserve(),
            ),
            naan: None,
            default_checksum: ChecksumType::default(),
            turns: (0..LOCK_STRIPES).map(|_| tokio::sync::Mutex::default()).collect(),
            accounts_turn: tokio::sync::Mutex::default(),
            counters_turn: tokio::sync::Mutex::default(),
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
