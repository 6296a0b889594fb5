//! Why a dissemination was refused or failed.

use std::sync::Arc;

use content_models::ModelError;
use repo_core::Pid;

#[derive(Debug, thiserror::Error)]
pub enum DisseminationError {
    #[error("{subject} has no method {name:.100}")]
    NoSuchMethod { subject: String, name: String },
    #[error("too many pictures are waiting to be made")]
    Busy,
    #[error("{0} has no such image or page")]
    NoSuchImage(Pid),
    #[error("the image cannot be decoded: {0}")]
    Undecodable(Arc<str>),
    /// The cause names no file, so a client can be told it.
    #[error("the picture could not be made: {0}")]
    WorkerFailed(Arc<str>),
    #[error("a page could not be written: {0}")]
    Template(#[from] minijinja::Error),
    #[error(transparent)]
    Model(#[from] ModelError),
    #[error(transparent)]
    Repository(#[from] repo_core::Error),
}
