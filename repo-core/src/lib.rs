//! What Trilby keeps: objects, their versioned datastreams and their history.
//!
//! [`Repository`] is the only way in. Every call names its [`Caller`], so the access rules hold on every face.

mod caller;
mod change;
mod checksum;
mod error;
pub mod formats;
mod ids;
mod media_type;
mod object;
mod repository;
mod rules;
mod sniff;
mod store;
mod time;

pub use caller::{Caller, Role};
pub use checksum::{Algorithm, Checksum, Verifier};
pub use error::Error;
pub use ids::{DatastreamId, Digest, InvalidValue, ModelId, Pid, Revision};
pub use media_type::MediaType;
pub use object::{File, Object, State, Version};
pub use repository::{
    AuditEntry, AuditStep, Created, DocumentKind, Filter, IdempotencyKey, LocalContent, MAX_DATASTREAMS,
    MAX_FIELD_VALUES, NewDatastream, Page, Precondition, RelationEdit, Repository, Staged, Submission, Upload,
    UploadHints,
};
pub use rules::{ModelRules, ModelViolation, Verdict};
pub use store::{ByteStream, DataFolder, HarvestCursor, HarvestWindow, Listing, SetPath, StoreError, VersionSelector};
pub use time::Timestamp;
