//! The one way to read and write objects. Every call checks its caller first.

mod accounts;
mod addresses;
mod annotations;
mod blob_service;
mod compaction;
mod dates;
mod documents;
mod feed;
pub(crate) mod qualifiers;
pub(crate) mod read;
mod resumable;
mod servers;
mod site_texts;
pub(crate) mod staging;
pub(crate) mod write;

use std::path::PathBuf;
use std::sync::Arc;

pub use self::accounts::{NewToken, SESSION_SECONDS, Token, User, UserChange};
pub use self::addresses::Tombstone;
pub use self::annotations::MAX_NOTE_CHARS;
pub use self::blob_service::Damage;
pub use self::compaction::{Compacted, CompactionRoom, Unexplained};
pub use self::dates::{ClockState, Redated};
pub use self::read::content::LocalContent;
pub use self::read::history::{HistoryEntry, HistoryStep};
pub use self::read::inheritance::{Contents, InheritedRule};
pub use self::read::{Filter, Page};
pub use self::resumable::{Appender, Resumable};
pub use self::site_texts::{MAX_SITE_TEXT_CHARS, SiteTexts};
pub use self::write::merge::{Merged, Record, RecordEdit};
pub use self::write::submission::{
    IdempotencyKey, MAX_DATASTREAMS, MAX_FIELD_VALUES, NewDatastream, RelationEdit, Submission,
};
pub use self::write::{Created, Precondition};

use crate::fedora::properties::ChecksumType;
use crate::formats::languages::Language;
use crate::store::{Catalog, Coordinator, Opened};
use crate::{Audience, DataFolder, ModelRules, Naan, ReplayProgress, StoreError, Stores};

/// The objects and their stores. A clone is another handle on the same stores.
#[derive(Clone)]
pub struct Repository {
    pub(crate) catalog: Arc<dyn Catalog>,
    pub(crate) blob_service: Arc<blob_service::BlobService>,
    pub(crate) coordinator: Arc<Coordinator>,
    forgotten: Arc<servers::Forgotten>,
    pub(crate) rules: Arc<dyn ModelRules>,
    pub(crate) staging: PathBuf,
    uploads: Arc<resumable::Uploads>,
    pub(crate) naan: Option<Naan>,
    default_history: Audience,
    language: Language,
    /// The checksum type for content that comes through the Fedora API without one.
    pub(crate) default_checksum: ChecksumType,
    /// Limits how many graph queries run at once, to one permit for each core and at least two.
    pub(crate) queries: Arc<tokio::sync::Semaphore>,
    /// Wakes the audit job when this server is asked for an audit. It polls for requests made to other servers.
    pub(crate) audit_asked: Arc<tokio::sync::Notify>,
    passwords: Arc<accounts::Passwords>,
    annotators: Arc<annotations::Annotators>,
    /// Keeps the folder locked for as long as its stores are open.
    pub(crate) folder: Arc<DataFolder>,
}

impl Repository {
    /// Opens the stores, recovering from any crash. Blocks while the journal is replayed, whose progress
    /// [`DataFolder::replay_progress`] gives.
    pub async fn open(
        folder: Arc<DataFolder>,
        stores: &Stores,
        rules: Arc<dyn ModelRules>,
    ) -> Result<Self, StoreError> {
        // Staging is emptied first, as that can free the space that the catalog needs.
        folder.reset_staging()?;
        let Opened { catalog, coordinator, blobs, pieces } = stores.open(&folder).await?;
        Ok(Self {
            blob_service: Arc::new(blob_service::BlobService::new(catalog.clone(), coordinator.clone(), blobs)),
            forgotten: servers::Forgotten::open(&folder, &coordinator).await?.into(),
            uploads: resumable::Uploads::new(&folder, &coordinator, pieces).into(),
            catalog,
            coordinator,
            rules,
            staging: folder.staging(),
            naan: None,
            default_history: Audience::Public,
            language: Language::ENGLISH,
            default_checksum: ChecksumType::default(),
            queries: Arc::new(tokio::sync::Semaphore::new(
                std::thread::available_parallelism().map_or(2, |cores| cores.get().max(2)),
            )),
            audit_asked: Arc::default(),
            passwords: accounts::Passwords::new().into(),
            annotators: annotations::Annotators::new(Audience::SignedIn).into(),
            folder,
        })
    }

    /// Replaces the content model rules that check the writes made through this handle.
    pub fn with_rules(self, rules: Arc<dyn ModelRules>) -> Self {
        Self { rules, ..self }
    }

    /// Sets the language that the site's records are written in, by which they are stemmed and sorted.
    pub fn with_language(self, language: Language) -> Self {
        Self { language, ..self }
    }

    /// The language that the site's records are written in. It is English unless it was set.
    pub fn language(&self) -> Language {
        self.language
    }

    /// Sets the checksum type for content that comes through the Fedora API without one.
    pub fn with_default_checksum(self, default_checksum: ChecksumType) -> Self {
        Self { default_checksum, ..self }
    }

    /// Fails if writes are being refused. [`StoreError::Catalog`] means that [`Self::recover`] is expected to mend that.
    pub async fn check(&self) -> Result<(), StoreError> {
        self.catalog.check().await
    }

    /// Makes a checkpoint of the catalog if one is due. A server should call this often, since a start after a crash
    /// replays the changes since the last checkpoint.
    pub async fn checkpoint(&self) -> Result<(), StoreError> {
        self.catalog.checkpoint(false).await
    }

    /// How far the catalog has come, while it is being rebuilt.
    pub fn replay_progress(&self) -> Option<ReplayProgress> {
        self.folder.replay_progress()
    }

    /// Finishes the commits in flight, makes a checkpoint and refuses any more. Exiting without this call loses nothing.
    pub async fn close(&self) -> Result<(), StoreError> {
        self.catalog.close().await
    }
}
