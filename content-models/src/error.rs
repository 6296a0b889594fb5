//! Why a model, or a call to one of its methods, was refused.

use repo_core::{Handle, ModelId, Pid};

/// Why a model, a declaration or a call to a method was refused.
#[derive(Debug, thiserror::Error)]
pub enum ModelError {
    /// A content model's TOML cannot be parsed or breaks a rule. Holds the reason.
    #[error("the model is not valid: {0}")]
    Invalid(String),
    /// The declaration of a structoid type, an interface or a mechanism is not valid. Holds the reason.
    #[error("the declaration is not valid: {0}")]
    BadDeclaration(String),
    /// No structoid type, interface or mechanism has the name.
    #[error("there is no {kind} {name}")]
    NotRegistered {
        /// What was looked for, such as `structoid type`.
        kind: &'static str,
        /// The name that was asked for.
        name: Handle,
    },
    /// A declaration cannot be replaced or removed, for example because it is built in or in use.
    #[error("{kind} {name} {reason}")]
    Unchangeable {
        /// What the declaration declares, such as `structoid type`.
        kind: &'static str,
        /// The declaration's name.
        name: Handle,
        /// Why it cannot change, worded to follow its name: `is built in`.
        reason: String,
    },
    /// No content model has this ID.
    #[error("there is no content model {0}")]
    NotFound(ModelId),
    /// A built-in model cannot be replaced or removed.
    #[error("model {0} is built in and cannot be changed")]
    BuiltIn(ModelId),
    /// A model cannot be removed while an object has it.
    #[error("model {model} is in use, for example by {pid}")]
    InUse {
        /// The model that was to be removed.
        model: ModelId,
        /// One of the objects that have the model.
        pid: Pid,
    },
    /// A model cannot be replaced, because an existing object would not fit the new version.
    #[error("the new model does not fit the existing object {pid}: {reason}")]
    Misfit {
        /// The first object found that would not fit.
        pid: Pid,
        /// How the object fails the new version.
        reason: String,
    },
    /// An argument of a method call is missing, unknown or not allowed.
    #[error("parameter {name} must be {expected}")]
    BadArgument {
        /// The parameter's name.
        name: String,
        /// What the argument must be, worded to follow "must be".
        expected: String,
    },
    /// No Fedora service deployment implements a service definition for an object.
    #[error("no service deployment carries out {definition} for the content models of {pid}")]
    NoDeployment {
        /// The object whose method was called.
        pid: Pid,
        /// The service definition.
        definition: Pid,
    },
    /// A Fedora service deployment cannot be used, or several compete for one object. Holds the reason.
    #[error("the service cannot be called: {0}")]
    BadDeployment(String),
    /// The repository refused or failed an operation.
    #[error(transparent)]
    Repository(#[from] repo_core::Error),
}
