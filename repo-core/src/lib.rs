//! What Trilby keeps: objects, their versioned datastreams and their history.
//!
//! [`Repository`] is the only way in. Every call names its [`Caller`], so the access rules hold on every face.

mod access;
mod annotation;
mod ark;
mod audience;
pub mod backup;
mod caller;
mod change;
mod checksum;
#[cfg(test)]
mod crashes;
mod document;
mod error;
pub mod fedora;
pub mod formats;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
pub mod graph;
mod heritage;
mod ids;
mod ledger;
mod local;
mod media_type;
mod network;
mod object;
mod origin;
mod parallel;
pub mod portable;
mod repository;
mod rules;
pub mod search;
mod sniff;
mod staging;
mod state;
mod store;
mod structoid;
mod throttle;
mod time;
mod users;
mod xml_names;

pub use access::{AccessRule, EmbargoEnd};
pub use annotation::{Annotation, AnnotationId, Region};
pub use ark::{Ark, Naan};
pub use audience::Audience;
pub use caller::Caller;
pub use checksum::{Algorithm, Checksum, Hasher};
pub use document::DocumentKind;
pub use error::{Error, ModelViolation, StoreError};
pub use ids::{DatastreamId, Digest, Handle, InvalidValue, ModelId, Pid, Revision, UploadId};
pub use local::FieldName;
pub use media_type::MediaType;
pub use network::{prepare_tls, root_cause};
pub use object::{Blob, File, Object, Unheld, Version};
pub use origin::{Origin, RemoteAction, RemoteGroup, Removal, package};
pub use parallel::in_parallel;
pub use repository::{
    Appender, Arrival, Audit, AuditEntry, AuditSchedule, AuditStep, Check, Compacted, Contents, Created, Damage,
    DamagedBlob, Filter, Health, IdempotencyKey, InheritedRule, LocalContent, MAX_DATASTREAMS, MAX_FIELD_VALUES,
    MAX_NOTE_CHARS, NewDatastream, NewToken, Page, Precondition, RelationEdit, Repository, Resumable, SESSION_SECONDS,
    Submission, Token, Tombstone, User, UserChange, VersionFixity,
};
pub use repository::{ClockState, CompactionRoom, Redated, Unexplained};
pub use rules::{ModelRules, Verdict};
pub use staging::{Staged, Upload, UploadHints, Verifier};
pub use state::State;
pub use store::{
    BlobFault, Bucket, ByteStream, DataFolder, Database, DescribedListing, Editions, Event, EventKind, FeedCursor,
    HarvestCursor, HarvestWindow, JournalFault, Listing, LocalFile, Matter, Note, Reserve, Segment, SetPath, Stores,
    Turn, Use, VersionSelector, publish,
};
pub use structoid::{AccessPoint, MAX_ROLE_DEPTH, StaticBinding, Structoid, Target, is_web_address};
pub use throttle::Throttle;
pub use time::{ClockReading, Timestamp};
pub use users::{GroupName, Role, UserName};
