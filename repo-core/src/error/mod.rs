//! Why a repository call was refused or failed.

mod model;
mod store;

pub use self::model::ModelViolation;
pub(crate) use self::store::IoContext;
pub use self::store::StoreError;
pub use crate::fedora::error::FedoraError;
use crate::formats::MetadataError;
use crate::formats::dc::DcElement;
use crate::{
    Algorithm, AnnotationId, Audience, DatastreamId, Handle, InvalidValue, Pid, Revision, Role, UploadId, UserName,
};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("this request needs a token, or a name and password")]
    Unauthenticated,
    #[error("this request needs the {needed} role")]
    Forbidden { needed: Role },
    #[error("the token, or the name and password, is not known")]
    BadCredentials,
    #[error("there have been too many tries to sign in; wait {retry_seconds} seconds, or use a token")]
    TooManyAttempts { retry_seconds: u32 },
    #[error("there have been too many {what}; wait {retry_seconds} seconds")]
    TooOften { what: &'static str, retry_seconds: u32 },
    #[error("the object has no annotation {0}")]
    AnnotationNotFound(AnnotationId),
    /// The caller may view it, but lacks `full` access.
    #[error("originals of {pid}, and pictures of it above screen size, are for {audience}")]
    Restricted { pid: Pid, audience: Audience, is_signed_in: bool },
    #[error("there is no user {0}")]
    UserNotFound(UserName),
    #[error("there is a user {0} already")]
    UserExists(UserName),
    #[error("user {0} has no such token")]
    TokenNotFound(UserName),
    #[error("a password needs at least {min_chars} characters, and at most {max_bytes} bytes")]
    UnfitPassword { min_chars: usize, max_bytes: usize },
    #[error("to change your password, give the present one as current_password")]
    CurrentPasswordNeeded,
    #[error(transparent)]
    InvalidValue(#[from] InvalidValue),
    /// Also the answer for an object that the caller may not see.
    #[error("there is no object {0}")]
    ObjectNotFound(Pid),
    #[error("object {pid} has no datastream {id}")]
    DatastreamNotFound { pid: Pid, id: DatastreamId },
    #[error("object {pid} has no structoid {id}")]
    StructoidNotFound { pid: Pid, id: Handle },
    #[error("{pid} is a remote object, whose description and content come from the source {from}")]
    Remote { pid: Pid, from: Handle },
    #[error("datastream {id} of {pid} has no such version")]
    VersionNotFound { pid: Pid, id: DatastreamId },
    #[error("an object with the PID {0} already exists")]
    PidTaken(Pid),
    #[error("{pid} is not in the state that the request's precondition names; it is at revision {revision}")]
    PreconditionFailed { pid: Pid, revision: Revision },
    #[error("this idempotency key created {0} from a different request")]
    IdempotencyKeyReused(Pid),
    #[error("Checksum Mismatch: the {algorithm} of the bytes received is {actual}, not {expected}")]
    ChecksumMismatch { algorithm: Algorithm, expected: String, actual: String },
    #[error("datastream {id} cannot be read: {source}")]
    Metadata { id: DatastreamId, source: MetadataError },
    #[error(transparent)]
    Model(#[from] ModelViolation),
    #[error("the object cannot be published without: {}", names(.0))]
    NotPublishable(Vec<DcElement>),
    #[error("datastream {0} is named more than once in this request")]
    DatastreamRepeated(DatastreamId),
    #[error("every object keeps its DC datastream")]
    DcRequired,
    #[error("there is no collection {0}")]
    NotACollection(Pid),
    #[error("putting {pid} in {collection} would make a collection contain itself")]
    CollectionCycle { pid: Pid, collection: Pid },
    #[error("collection {0} still has members")]
    CollectionNotEmpty(Pid),
    #[error(
        "the parts of {0} would lose the access rule that they have from it, or its state; purge or move them first"
    )]
    GuardsParts(Pid),
    #[error("you have no upload {0}")]
    UploadNotFound(UploadId),
    #[error("another request is adding to upload {0}")]
    UploadBusy(UploadId),
    #[error("the upload has {arrived} bytes, so it cannot go on from {given}")]
    WrongOffset { arrived: u64, given: u64 },
    #[error("the upload has only {arrived} of its {length} bytes")]
    UploadUnfinished { arrived: u64, length: u64 },
    #[error("the repository does not hold the bytes of this version")]
    NotHeld,
    #[error("the dossier cannot be used: {0}")]
    BadDossier(String),
    #[error("the bytes of {0} were not sent")]
    ContentNotSent(String),
    #[error("an object {0} is here already, and has another history")]
    OtherHistory(Pid),
    #[error(transparent)]
    Fedora(#[from] FedoraError),
    #[error("the search index is catching up with many changes")]
    IndexBehind,
    #[error("{what} is over the limit of {limit}")]
    TooLarge { what: &'static str, limit: usize },
    #[error(transparent)]
    Store(#[from] StoreError),
}

impl Error {
    /// A store cannot be reached. That has been logged already, and it is worth asking again soon.
    pub fn is_outage(&self) -> bool {
        matches!(self, Self::Store(StoreError::Away { .. }))
    }
}

fn names(elements: &[DcElement]) -> String {
    elements.iter().map(|element| element.name()).collect::<Vec<_>>().join(", ")
}

impl Error {
    /// Whether a store is away, so that the same call may work later.
    pub fn is_passing(&self) -> bool {
        matches!(self, Self::Store(cause) if cause.is_passing())
    }
}
