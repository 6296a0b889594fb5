//! Maps the other crates' errors to entries of the error catalogue.

use actix_web::http::header::RETRY_AFTER;
use content_models::ModelError;
use disseminators::{DisseminationError, SourceError};
use repo_core::fedora::FedoraError;
use repo_core::formats::MetadataError;
use repo_core::formats::xml::XmlError;
use repo_core::{Error, InvalidValue, ModelViolation, StoreError};

use super::{Code, Problem};

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let code = match &error {
            Error::Unauthenticated | Error::Restricted { is_signed_in: false, .. } => Code::TokenRequired,
            Error::Restricted { .. } => Code::Restricted,
            Error::BadCredentials => Code::BadToken,
            Error::TooManyAttempts { retry_seconds } => {
                return Code::TooManyAttempts.because(&error).with(RETRY_AFTER, retry_seconds.to_string());
            }
            Error::TooOften { retry_seconds, .. } => {
                return Code::TooOften.because(&error).with(RETRY_AFTER, retry_seconds.to_string());
            }
            Error::AnnotationNotFound { .. } => Code::AnnotationNotFound,
            Error::UserNotFound(_) => Code::UserNotFound,
            Error::UserExists(_) => Code::UserExists,
            Error::TokenNotFound(_) => Code::TokenNotFound,
            Error::UploadNotFound(_) => Code::UploadNotFound,
            Error::UploadBusy(_) => Code::UploadBusy,
            Error::WrongOffset { .. } | Error::UploadUnfinished { .. } => Code::UploadOffset,
            Error::IndexBehind => Code::Busy,
            Error::GuardsParts(_) => Code::GuardsParts,
            Error::Forbidden { .. } => Code::Forbidden,
            Error::InvalidValue(_) | Error::UnfitPassword { .. } | Error::CurrentPasswordNeeded => Code::InvalidValue,
            Error::ObjectNotFound(pid) => {
                return Code::ObjectNotFound
                    .because(&error)
                    .with_fedora_text(format!("Object not found in low-level storage: {pid}"))
                    .for_want_of(pid.clone());
            }
            Error::NotHeld => Code::ContentNotHeld,
            Error::Fedora(error) => fedora_code(error),
            Error::DatastreamNotFound { pid, .. } => {
                return Code::DatastreamNotFound.because(&error).for_want_of(pid.clone());
            }
            Error::VersionNotFound { .. } => Code::VersionNotFound,
            Error::PidTaken(_) => Code::PidTaken,
            Error::PreconditionFailed { .. } => Code::PreconditionFailed,
            Error::IdempotencyKeyReused(_) => Code::IdempotencyKeyReused,
            Error::ChecksumMismatch { .. } => Code::ChecksumMismatch,
            Error::Metadata { source: MetadataError::Xml(XmlError::OverLimit { what: "bytes", .. }), .. }
            | Error::TooLarge { .. } => Code::TooLarge,
            Error::Metadata { .. } => Code::BadMetadata,
            Error::Model(ModelViolation::UnknownModel(_)) => Code::UnknownModel,
            Error::Model(ModelViolation::Structoid { .. }) => Code::InvalidStructoid,
            Error::Model(ModelViolation::DatastreamNeeded { .. }) => Code::DatastreamNeeded,
            Error::StructoidNotFound { .. } => Code::StructoidNotFound,
            Error::Remote { .. } => Code::RemoteObject,
            Error::Model(_) => Code::ModelViolation,
            Error::NotPublishable(_) => Code::NotPublishable,
            Error::DatastreamRepeated(_) => Code::DatastreamRepeated,
            Error::DcRequired => Code::DcRequired,
            Error::NotACollection(_) => Code::NotACollection,
            Error::CollectionCycle { .. } => Code::CollectionCycle,
            Error::CollectionNotEmpty(_) => Code::CollectionNotEmpty,
            Error::Store(StoreError::Full) => Code::DiskFull,
            Error::Store(StoreError::Away { .. }) => {
                // The cause can name hosts and keys, so it is logged and not sent to the client.
                tracing::warn!(cause = %error, "a storage backend is unavailable");
                return Code::StorageAway.because("the server's storage is not available, and its log says why");
            }
            Error::Store(StoreError::Catalog(_)) => {
                tracing::error!(cause = %error, "the catalog is damaged");
                return Code::NotReady.because("the catalog is damaged, and has yet to be rebuilt from the journal");
            }
            Error::Store(StoreError::Stopped) => Code::Unavailable,
            Error::Store(StoreError::BlobDamaged(_) | StoreError::BlobMissing(_)) => Code::ContentDamaged,
            Error::Store(StoreError::JournalDamaged { .. }) => Code::JournalDamaged,
            Error::Store(StoreError::Unusable { .. }) => Code::CannotMend,
            Error::Store(StoreError::ClocksDisagree) => Code::ClocksDisagree,
            Error::BadDossier(_) => Code::BadDossier,
            Error::ContentNotSent(_) => Code::ContentMissing,
            Error::OtherHistory(_) => Code::OtherHistory,
            Error::Store(_) => Code::Internal,
        };
        code.because(error)
    }
}

fn fedora_code(error: &FedoraError) -> Code {
    match error {
        FedoraError::Stale { .. } => Code::Stale,
        FedoraError::ChecksumMismatch { .. } => Code::ChecksumMismatch,
        FedoraError::BadDocument(_) => Code::BadFoxml,
        FedoraError::OtherSource(_) => Code::PidTaken,
        FedoraError::ContentMissing(_) => Code::ContentMissing,
        FedoraError::NoContent { .. } => Code::BadBody,
        FedoraError::BadXml { .. } | FedoraError::Invalid { .. } => Code::BadMetadata,
        FedoraError::QueryTooCostly(_) => Code::TooLarge,
        FedoraError::OtherPid { .. }
        | FedoraError::DatastreamDeleted(_)
        | FedoraError::BadQuery(_)
        | FedoraError::UnknownLanguage(_) => Code::InvalidValue,
    }
}

impl From<InvalidValue> for Problem {
    fn from(error: InvalidValue) -> Self {
        Error::from(error).into()
    }
}

impl From<ModelError> for Problem {
    fn from(error: ModelError) -> Self {
        let code = match error {
            ModelError::Repository(error) => return error.into(),
            ModelError::Invalid(_) => Code::InvalidModel,
            ModelError::BadDeclaration(_) => Code::InvalidDeclaration,
            ModelError::NotRegistered { .. } => Code::NotRegistered,
            ModelError::Unchangeable { .. } => Code::Unchangeable,
            ModelError::NotFound(_) => Code::ModelNotFound,
            ModelError::BuiltIn(_) => Code::ModelBuiltIn,
            ModelError::InUse { .. } | ModelError::Misfit { .. } => Code::ModelInUse,
            ModelError::NoDeployment { .. } => Code::MethodNotFound,
            ModelError::BadDeployment(_) => Code::BadDeployment,
            ModelError::BadArgument { .. } => Code::InvalidValue,
        };
        code.because(error)
    }
}

impl From<DisseminationError> for Problem {
    fn from(error: DisseminationError) -> Self {
        let code = match error {
            DisseminationError::Repository(error) => return error.into(),
            DisseminationError::Model(error) => return error.into(),
            DisseminationError::NoSuchMethod { .. } => Code::MethodNotFound,
            DisseminationError::Busy => Code::Busy,
            DisseminationError::NoSuchImage(_) => Code::ImageNotFound,
            DisseminationError::Undecodable(_) | DisseminationError::Unreadable(_) => Code::Undecodable,
            DisseminationError::NoSuchPart { .. } => Code::PartNotFound,
            DisseminationError::ProgramMissing(_) => Code::ProgramMissing,
            DisseminationError::WorkerFailed(_) => Code::WorkerFailed,
            DisseminationError::MechanismFailed { .. } => Code::MechanismFailed,
            DisseminationError::Unfetched { .. } => Code::FetchFailed,
            DisseminationError::Disallowed(_) => Code::HostNotAllowed,
            DisseminationError::Template(_) => Code::Internal,
        };
        code.because(error)
    }
}

impl From<SourceError> for Problem {
    fn from(error: SourceError) -> Self {
        let code = match error {
            SourceError::Repository(error) => return error.into(),
            SourceError::NotFound(_) => Code::SourceNotFound,
            SourceError::Conflict { .. } => Code::SourceConflict,
            _ => Code::ProviderFailed,
        };
        code.because(error)
    }
}
