//! Why a dissemination was refused or failed.

use std::sync::Arc;

use content_models::ModelError;
use repo_core::{Handle, Pid};

use crate::{OutboundError, Program};

#[derive(Debug, thiserror::Error)]
pub enum DisseminationError {
    #[error("{subject} has no method {name:.100}")]
    NoSuchMethod { subject: String, name: String },
    #[error("too much work is waiting to be done")]
    Busy,
    #[error("{0} has no such image or page")]
    NoSuchImage(Pid),
    #[error("the image cannot be decoded: {0}")]
    Undecodable(Arc<str>),
    #[error("the content cannot be read: {0}")]
    Unreadable(Arc<str>),
    /// A page, a section or a member.
    #[error("{subject} has no {part:.100}")]
    NoSuchPart { subject: String, part: String },
    #[error("this method needs a program that the server lacks: install {}, and restart Trilby", .0.package())]
    ProgramMissing(Program),
    /// The cause names no file, so a client can be told it.
    #[error("the result could not be made: {0}")]
    WorkerFailed(Arc<str>),
    #[error("mechanism {name} failed: {cause}")]
    MechanismFailed { name: Handle, cause: Arc<str> },
    #[error("{what} cannot be fetched: {cause}")]
    Unfetched { what: String, cause: OutboundError },
    /// An administrator named an address that the server may not call.
    #[error(transparent)]
    Disallowed(OutboundError),
    #[error("a page could not be written: {0}")]
    Template(#[from] minijinja::Error),
    #[error(transparent)]
    Model(#[from] ModelError),
    #[error(transparent)]
    Repository(#[from] repo_core::Error),
}
