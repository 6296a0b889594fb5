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

/// Why a call to a [`Repository`](crate::Repository) was refused or failed.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The call needs a signed-in caller, and the caller is anonymous.
    #[error("this request needs a token, or a name and password")]
    Unauthenticated,
    /// The caller is signed in, but their role is too low.
    #[error("this request needs the {needed} role")]
    Forbidden {
        /// The lowest role that may make the call.
        needed: Role,
    },
    /// The token is unknown, or the name or password is wrong.
    #[error("the token, or the name and password, is not known")]
    BadCredentials,
    /// Sign-in is throttled, after too many wrong passwords or while too many are waiting to be checked.
    #[error("there have been too many tries to sign in; wait {retry_seconds} seconds, or use a token")]
    TooManyAttempts {
        /// How long to wait before trying again.
        retry_seconds: u32,
    },
    /// The caller is over the rate limit of a [`Throttle`](crate::Throttle).
    #[error("there have been too many {what}; wait {retry_seconds} seconds")]
    TooOften {
        /// The actions that are limited, in the plural.
        what: &'static str,
        /// How long to wait before trying again.
        retry_seconds: u32,
    },
    /// The object has no annotation with this ID.
    #[error("the object has no annotation {0}")]
    AnnotationNotFound(AnnotationId),
    /// The caller may view the object, but lacks `full` access.
    #[error("originals of {pid}, and pictures of it above screen size, are for {audience}")]
    Restricted {
        /// The restricted object.
        pid: Pid,
        /// Who has `full` access.
        audience: Audience,
        /// Whether the caller is signed in. If not, signing in may help.
        is_signed_in: bool,
    },
    /// No user has this name.
    #[error("there is no user {0}")]
    UserNotFound(UserName),
    /// The name for a new user is taken.
    #[error("there is a user {0} already")]
    UserExists(UserName),
    /// This user has no token with the given ID.
    #[error("user {0} has no such token")]
    TokenNotFound(UserName),
    /// A new password is too short or too long.
    #[error("a password needs at least {min_chars} characters, and at most {max_bytes} bytes")]
    UnfitPassword {
        /// The minimum length, in characters.
        min_chars: usize,
        /// The maximum length, in bytes.
        max_bytes: usize,
    },
    /// A user who is not an administrator tried to change their password without giving the current one.
    #[error("to change your password, give the present one as current_password")]
    CurrentPasswordNeeded,
    /// A value in the request is malformed or not allowed.
    #[error(transparent)]
    InvalidValue(#[from] InvalidValue),
    /// The object does not exist, or the caller may not see it.
    #[error("there is no object {0}")]
    ObjectNotFound(Pid),
    /// The datastream does not exist, or the caller may not see it.
    #[error("object {pid} has no datastream {id}")]
    DatastreamNotFound {
        /// The object.
        pid: Pid,
        /// The datastream that was asked for.
        id: DatastreamId,
    },
    /// The object has no structoid with this ID.
    #[error("object {pid} has no structoid {id}")]
    StructoidNotFound {
        /// The object.
        pid: Pid,
        /// The structoid that was asked for.
        id: Handle,
    },
    /// The write would change a part of a harvested object that only a harvest may change.
    #[error("{pid} is a remote object, whose description and content come from the source {from}")]
    Remote {
        /// The harvested object.
        pid: Pid,
        /// The source that it was harvested from.
        from: Handle,
    },
    /// The version does not exist, or the caller may not know of it.
    #[error("datastream {id} of {pid} has no such version")]
    VersionNotFound {
        /// The object.
        pid: Pid,
        /// The datastream whose version was asked for.
        id: DatastreamId,
    },
    /// The PID for a new object is in use.
    #[error("an object with the PID {0} already exists")]
    PidTaken(Pid),
    /// The object does not meet the write's [`Precondition`](crate::Precondition).
    #[error("{pid} is not in the state that the request's precondition names; it is at revision {revision}")]
    PreconditionFailed {
        /// The object.
        pid: Pid,
        /// The object's current revision.
        revision: Revision,
    },
    /// The idempotency key has already created this object, from a different request.
    #[error("this idempotency key created {0} from a different request")]
    IdempotencyKeyReused(Pid),
    /// The bytes received do not have the checksum that their sender stated.
    #[error("Checksum Mismatch: the {algorithm} of the bytes received is {actual}, not {expected}")]
    ChecksumMismatch {
        /// The algorithm of the checksum that failed.
        algorithm: Algorithm,
        /// The stated checksum, in hexadecimal.
        expected: String,
        /// The checksum of the bytes received, in hexadecimal.
        actual: String,
    },
    /// A metadata datastream, such as DC, MODS or RELS-EXT, cannot be parsed.
    #[error("datastream {id} cannot be read: {source}")]
    Metadata {
        /// The datastream.
        id: DatastreamId,
        /// What is wrong with its content.
        source: MetadataError,
    },
    /// The write breaks a content model or a structoid.
    #[error(transparent)]
    Model(#[from] ModelViolation),
    /// The write asks to publish an object that lacks these required elements.
    #[error("the object cannot be published without: {}", names(.0))]
    NotPublishable(Vec<DcElement>),
    /// One write puts or deletes this datastream more than once.
    #[error("datastream {0} is named more than once in this request")]
    DatastreamRepeated(DatastreamId),
    /// The write would delete the DC datastream.
    #[error("every object keeps its DC datastream")]
    DcRequired,
    /// The PID given as a collection names no object, or an object that is not a collection.
    #[error("there is no collection {0}")]
    NotACollection(Pid),
    /// The write would make a collection a member of itself, directly or through others.
    #[error("putting {pid} in {collection} would make a collection contain itself")]
    CollectionCycle {
        /// The object being written.
        pid: Pid,
        /// The collection that it was to join.
        collection: Pid,
    },
    /// This collection has members, so it can neither be purged nor stop being a collection.
    #[error("collection {0} still has members")]
    CollectionNotEmpty(Pid),
    /// This object cannot be purged, as its parts would lose the restrictions that they inherit from it.
    #[error("the parts of {0} would lose the restrictions from its access rule or state; purge or move them first")]
    GuardsParts(Pid),
    /// The upload does not exist, or belongs to another user.
    #[error("you have no upload {0}")]
    UploadNotFound(UploadId),
    /// Another request to this server is appending to the upload.
    #[error("another request is adding to upload {0}")]
    UploadBusy(UploadId),
    /// A request tried to resume an upload at an offset other than its end.
    #[error("the upload has {arrived} bytes, so it cannot go on from {given}")]
    WrongOffset {
        /// How many bytes the upload has.
        arrived: u64,
        /// The offset that the request gave.
        given: u64,
    },
    /// An upload was used before all its bytes had arrived.
    #[error("the upload has only {arrived} of its {length} bytes")]
    UploadUnfinished {
        /// How many bytes the upload has.
        arrived: u64,
        /// Its declared length in bytes.
        length: u64,
    },
    /// The version's bytes are not stored here; see [`Unheld`](crate::Unheld).
    #[error("the repository does not hold the bytes of this version")]
    NotHeld,
    /// An archival package is invalid, for the reason given.
    #[error("the archival package cannot be used: {0}")]
    BadDossier(String),
    /// An archival package needs the bytes of this version or file, and they did not come with it.
    #[error("the bytes of {0} were not sent")]
    ContentNotSent(String),
    /// An archival package's object exists here already, with a history that differs from the package's.
    #[error("an object {0} is here already, and has another history")]
    OtherHistory(Pid),
    /// A failure that is specific to the Fedora API.
    #[error(transparent)]
    Fedora(#[from] FedoraError),
    /// The search index is too far behind the latest changes to answer. The call may succeed later.
    #[error("the search index is catching up with many changes")]
    IndexBehind,
    /// A size or a count is over its limit.
    #[error("{what} is over the limit of {limit}")]
    TooLarge {
        /// What was measured, with its unit.
        what: &'static str,
        /// The most that is allowed.
        limit: usize,
    },
    /// Storage failed.
    #[error(transparent)]
    Store(#[from] StoreError),
}

impl Error {
    /// Whether a store cannot be reached. The outage has been logged already, and the call is worth retrying soon.
    pub fn is_outage(&self) -> bool {
        matches!(self, Self::Store(StoreError::Away { .. }))
    }
}

fn names(elements: &[DcElement]) -> String {
    elements.iter().map(|element| element.name()).collect::<Vec<_>>().join(", ")
}

impl Error {
    /// Whether this is a transient storage error, so that a retry may succeed; see [`StoreError::is_passing`].
    pub fn is_passing(&self) -> bool {
        matches!(self, Self::Store(cause) if cause.is_passing())
    }
}
