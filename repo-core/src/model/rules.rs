//! The trait through which content models check each write.

use std::collections::BTreeMap;

use crate::formats::dc::DcElement;
use crate::{DatastreamId, ModelId, ModelViolation, Object};

/// Content models, as far as the write path needs them.
pub trait ModelRules: Send + Sync {
    /// Chooses the model for an object whose writer named none.
    fn choose(&self, object: &Object) -> ModelId;

    /// For an object from Fedora, maps each datastream that models expect and the object lacks to a substitute.
    fn stand_ins(&self, object: &Object) -> BTreeMap<DatastreamId, DatastreamId>;

    /// Checks the object, as it would be after a write, against its model.
    fn judge(&self, object: &Object) -> Result<Verdict, ModelViolation>;

    /// Checks the structoids and static bindings of an object that has some, as it would be after a write.
    fn check_structoids(&self, object: &Object) -> Result<(), ModelViolation>;
}

/// What a model says of an object that has the right structure.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Verdict {
    /// The required elements that the object lacks, which keep it from being published.
    pub missing: Vec<DcElement>,
    /// Whether the object can have members.
    pub is_collection: bool,
}
