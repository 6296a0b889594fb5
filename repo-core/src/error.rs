//! Why a repository call was refused or failed.

use crate::formats::MetadataError;
use crate::formats::dc::DcElement;
use crate::{Algorithm, DatastreamId, InvalidValue, ModelViolation, Pid, Revision, Role, StoreError};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("this request needs a token")]
    Unauthenticated,
    #[error("this request needs the {needed} role")]
    Forbidden { needed: Role },
    #[error(transparent)]
    InvalidValue(#[from] InvalidValue),
    /// Also the answer for an object that the caller may not see.
    #[error("there is no object {0}")]
    ObjectNotFound(Pid),
    #[error("object {pid} has no datastream {id}")]
    DatastreamNotFound { pid: Pid, id: DatastreamId },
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
    #[error("{what} is over the limit of {limit}")]
    TooLarge { what: &'static str, limit: usize },
    #[error(transparent)]
    Store(#[from] StoreError),
}

fn names(elements: &[DcElement]) -> String {
    elements.iter().map(|element| element.name()).collect::<Vec<_>>().join(", ")
}
