//! Why a content model refuses a write.

use crate::{DatastreamId, Handle, ModelId};

/// Why a content model or a structoid check refuses a write.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum ModelViolation {
    /// No content model has this ID.
    #[error("there is no content model {0}")]
    UnknownModel(ModelId),
    /// The object would break a rule of its content model.
    #[error("the write breaks model {model}: {rule}")]
    BrokenRule {
        /// The object's model.
        model: ModelId,
        /// The broken rule, in words.
        rule: String,
    },
    /// One of the object's structoids would be invalid.
    #[error("the write breaks structoid {id}: {rule}")]
    Structoid {
        /// The structoid.
        id: Handle,
        /// The broken rule, in words.
        rule: String,
        /// The datastream that a role names and the object lacks, if that is the fault.
        missing: Option<DatastreamId>,
    },
    /// The write deletes a datastream that a structoid points at.
    #[error("datastream {datastream} cannot be deleted, as structoid {structoid} needs it: {rule}")]
    DatastreamNeeded {
        /// The datastream that was to be deleted.
        datastream: DatastreamId,
        /// The structoid that needs it.
        structoid: Handle,
        /// The rule that the deletion would break, in words.
        rule: String,
    },
}
