//! Why a dissemination was refused or failed.

use std::sync::Arc;

use content_models::ModelError;
use repo_core::Pid;

#[derive(Debug, thiserror::Error)]
pub enum DisseminationError {
    #[error("object {pid} has no method {name:.100}")]
    NoSuchMethod { pid: Pid, name: String },
    #[error("too many pictures are waiting to be made")]
    Busy,
    #[error("the picture could not be made: {0}")]
    Unfinished(Arc<str>),
    #[error("a page could not be written: {0}")]
    Template(#[from] minijinja::Error),
    #[error(transparent)]
    Model(#[from] ModelError),
    #[error(transparent)]
    Repository(#[from] repo_core::Error),
}
