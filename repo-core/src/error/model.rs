//! Why a content model refuses a write.

use crate::{DatastreamId, Handle, ModelId};

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum ModelViolation {
    #[error("there is no content model {0}")]
    UnknownModel(ModelId),
    #[error("the write breaks model {model}: {rule}")]
    BrokenRule { model: ModelId, rule: String },
    /// `missing` is the datastream that a role names and the object lacks, if that is the fault.
    #[error("the write breaks structoid {id}: {rule}")]
    Structoid { id: Handle, rule: String, missing: Option<DatastreamId> },
    #[error("datastream {datastream} cannot be deleted, as structoid {structoid} needs it: {rule}")]
    DatastreamNeeded { datastream: DatastreamId, structoid: Handle, rule: String },
}
