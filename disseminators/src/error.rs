//! Why a dissemination was refused or failed.

use std::sync::Arc;

use content_models::ModelError;
use repo_core::{Handle, Pid};

use crate::{OutboundError, Program};

/// Why a dissemination was refused or failed.
#[derive(Debug, thiserror::Error)]
pub enum DisseminationError {
    /// The object or datastream does not have the requested method.
    #[error("{subject} has no method {name:.100}")]
    NoSuchMethod {
        /// The object or datastream, in words.
        subject: String,
        /// The method that was requested.
        name: String,
    },
    /// A queue of work is full, or a wait for a permit timed out. A retry may succeed.
    #[error("too much work is waiting to be done")]
    Busy,
    /// The object has no image, or no page, that matches the request.
    #[error("{0} has no such image or page")]
    NoSuchImage(Pid),
    /// An image is damaged, unsupported or over a limit. Holds the reason, which a client can be told.
    #[error("the image cannot be decoded: {0}")]
    Undecodable(Arc<str>),
    /// A text, table, recording or other content cannot be parsed or is over a limit. Holds the reason.
    #[error("the content cannot be read: {0}")]
    Unreadable(Arc<str>),
    /// The requested page, section or member does not exist.
    #[error("{subject} has no {part:.100}")]
    NoSuchPart {
        /// The object or datastream, in words.
        subject: String,
        /// What was requested, such as `page 7`.
        part: String,
    },
    /// The method needs an optional program that is not installed.
    #[error("this method needs a program that the server lacks: install {}, and restart Trilby", .0.package())]
    ProgramMissing(Program),
    /// A worker process or the machine failed. The reason contains no file path, so a client can be told it.
    #[error("the result could not be made: {0}")]
    WorkerFailed(Arc<str>),
    /// A registered HTTP service or WebAssembly module failed.
    #[error("mechanism {name} failed: {cause}")]
    MechanismFailed {
        /// The mechanism's name in the registry.
        name: Handle,
        /// Why it failed.
        cause: Arc<str>,
    },
    /// Content that is held on another server could not be fetched.
    #[error("{what} cannot be fetched: {cause}")]
    Unfetched {
        /// What was being fetched: a role, a module or an address.
        what: String,
        /// Why the request failed.
        cause: OutboundError,
    },
    /// A declaration or a book bag names an address that the server is not allowed to call.
    #[error(transparent)]
    Disallowed(OutboundError),
    /// A template could not be parsed or rendered.
    #[error("a page could not be written: {0}")]
    Template(#[from] minijinja::Error),
    /// An error from a content model, an interface, a declaration or a method's arguments.
    #[error(transparent)]
    Model(#[from] ModelError),
    /// An error from the repository, including a refusal of access.
    #[error(transparent)]
    Repository(#[from] repo_core::Error),
}
