//! The seam through which content models judge each write.

use std::collections::BTreeMap;

use crate::ModelViolation;
use crate::formats::dc::DcElement;
use crate::{DatastreamId, ModelId, Object};

/// Content models, as far as the write path needs them.
pub trait ModelRules: Send + Sync {
    /// The model for an object whose owner named none.
    fn choose(&self, object: &Object) -> ModelId;

    /// For an object from Fedora, the datastreams that take the places of those that models look for and it lacks.
    fn stand_ins(&self, object: &Object) -> BTreeMap<DatastreamId, DatastreamId>;

    /// Judges the object, as it would be after a write, by its model.
    fn judge(&self, object: &Object) -> Result<Verdict, ModelViolation>;

    /// Checks the structoids and static bindings of an object that has some, as it would be after a write.
    fn check_structoids(&self, object: &Object) -> Result<(), ModelViolation>;
}

/// What a model says of an object that has the right structure.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Verdict {
    /// The fields that keep it from being published.
    pub missing: Vec<DcElement>,
    /// Whether other objects can be its members.
    pub is_collection: bool,
}
