//! What Trilby keeps: objects, their versioned datastreams and their history.
//!
//! [`Repository`] is the only way in. Every call names its [`Caller`], so the access rules hold in every API.

mod access;
mod compat;
mod error;
pub mod fedora;
pub mod formats;
pub mod graph;
mod model;
pub mod preservation;
mod repository;
pub mod search;
mod store;
#[cfg(any(test, fuzzing))]
mod testing;
mod util;

pub use access::audience::Audience;
pub use access::caller::Caller;
pub use access::rule::{AccessRule, EmbargoEnd};
pub use access::throttle::Throttle;
pub use access::users::{GroupName, Role, UserName};
pub use compat::{AuditEntry, AuditStep, Editions, Matter, Note, Turn, backup, portable};
pub use error::{Error, ModelViolation, StoreError};
pub use model::annotation::{Annotation, AnnotationId, Region};
pub use model::ark::{Ark, Naan};
pub use model::checksum::{Algorithm, Checksum, Hasher};
pub use model::document::DocumentKind;
pub use model::identifiers::{DatastreamId, Digest, Handle, InvalidValue, ModelId, Pid, Revision, UploadId};
pub use model::local_field::FieldName;
pub use model::media_type::MediaType;
pub use model::object::{Blob, File, Object, Unheld, Version};
pub use model::origin::{Origin, RemoteAction, RemoteGroup, Removal, package};
pub use model::rules::{ModelRules, Verdict};
pub use model::state::State;
pub use model::structoid::{AccessPoint, MAX_ROLE_DEPTH, StaticBinding, Structoid, Target};
pub use model::time::{ClockReading, Timestamp};
pub use preservation::fixity::{Audit, AuditSchedule, Check, DamagedBlob, Health, VersionFixity};
pub use preservation::transfer::Arrival;
pub use repository::staging::{Staged, Upload, UploadHints, Verifier};
pub use repository::{
    Appender, ClockState, Compacted, CompactionRoom, Contents, Created, Damage, Filter, HistoryEntry, HistoryStep,
    IdempotencyKey, InheritedRule, LocalContent, MAX_DATASTREAMS, MAX_FIELD_VALUES, MAX_NOTE_CHARS,
    MAX_SITE_TEXT_CHARS, Merged, NewDatastream, NewToken, Page, Precondition, Record, RecordEdit, Redated,
    RelationEdit, Repository, Resumable, SESSION_SECONDS, SiteTexts, Submission, Token, Tombstone, Unexplained, User,
    UserChange,
};
pub use store::{
    BlobFault, Bucket, ByteStream, ConfigRevisions, DataFolder, Database, DescribedListing, Event, EventKind,
    FeedCursor, HarvestCursor, HarvestWindow, JournalFault, Listing, LocalFile, LockGuard, LockName, NewFolder,
    ReplayProgress, Reserve, Segment, SetPath, SharedState, Stores, Use, VersionSelector, publish,
};
#[cfg(any(test, fuzzing))]
pub use testing::fuzzing;
pub use util::network::{prepare_tls, root_cause};
pub use util::parallel::in_parallel;
pub use util::sized_lru::SizedLru;
pub use util::web_address::is_web_address;
