//! Why a model, or a call to one of its methods, was refused.

use repo_core::{Handle, ModelId, Pid};

#[derive(Debug, thiserror::Error)]
pub enum ModelError {
    #[error("the model is not valid: {0}")]
    Invalid(String),
    /// Of a structoid type, an interface or a mechanism.
    #[error("the declaration is not valid: {0}")]
    BadDeclaration(String),
    #[error("there is no {kind} {name}")]
    NotRegistered { kind: &'static str, name: Handle },
    #[error("{kind} {name} {reason}")]
    Unchangeable { kind: &'static str, name: Handle, reason: String },
    #[error("there is no content model {0}")]
    NotFound(ModelId),
    #[error("model {0} is built in and cannot be changed")]
    BuiltIn(ModelId),
    #[error("model {model} is in use, by {pid} for one")]
    InUse { model: ModelId, pid: Pid },
    #[error("the new model does not fit the existing object {pid}: {reason}")]
    Misfit { pid: Pid, reason: String },
    #[error("parameter {name} must be {expected}")]
    BadArgument { name: String, expected: String },
    #[error("no service deployment carries out {definition} for the content models of {pid}")]
    NoDeployment { pid: Pid, definition: Pid },
    #[error("the service cannot be called: {0}")]
    BadDeployment(String),
    #[error(transparent)]
    Repository(#[from] repo_core::Error),
}
