//! What Trilby keeps: objects, their versioned datastreams and their history.
//!
//! [`Repository`] is the only way in. Every call names its [`Caller`], so the access rules hold on every face.

mod access;
mod annotation;
mod ark;
pub mod backup;
mod caller;
mod change;
mod checksum;
#[cfg(test)]
mod crashes;
mod error;
pub mod fedora;
pub mod formats;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
pub mod graph;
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
mod store;
mod structoid;
mod throttle;
mod time;

pub use access::{AccessRule, Audience, EmbargoEnd};
pub use annotation::{Annotation, AnnotationId, Region};
pub use ark::{Ark, Naan};
pub use caller::{Caller, GroupName, Role, UserName};
pub use checksum::{Algorithm, Checksum, Hasher, Verifier};
pub use error::Error;
pub use ids::{DatastreamId, Digest, Handle, InvalidValue, ModelId, Pid, Revision};
pub use local::FieldName;
pub use media_type::MediaType;
pub use network::{prepare_tls, root_cause};
pub use object::{File, Object, State, Unheld, Version};
pub use origin::{Origin, RemoteAction, RemoteGroup};
pub use parallel::in_parallel;
pub use repository::{
    Appender, Arrival, Audit, AuditEntry, AuditSchedule, AuditStep, Check, Compacted, Created, Damage, DamagedBlob,
    DocumentKind, Filter, Health, IdempotencyKey, LocalContent, MAX_DATASTREAMS, MAX_FIELD_VALUES, MAX_NOTE_CHARS,
    NewDatastream, NewToken, Page, Precondition, RelationEdit, Repository, Resumable, SESSION_SECONDS, Staged,
    Submission, Token, Tombstone, Upload, UploadHints, UploadId, User, UserChange, VersionFixity,
};
pub use rules::{ModelRules, ModelViolation, Verdict};
pub use store::{
    Blob, BlobFault, Bucket, ByteStream, DataFolder, Database, Editions, Event, EventKind, FeedCursor, HarvestCursor,
    HarvestWindow, JournalFault, Listing, LocalFile, Matter, Note, Reserve, Segment, SetPath, StoreError, Stores, Turn,
    Use, VersionSelector, publish,
};
pub use structoid::{AccessPoint, MAX_ROLE_DEPTH, StaticBinding, Structoid, Target, is_web_address};
pub use throttle::Throttle;
pub use time::Timestamp;
