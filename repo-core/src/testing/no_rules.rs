//! Content model rules that accept every object.

use std::collections::BTreeMap;

use crate::{DatastreamId, ModelId, ModelRules, ModelViolation, Object, Verdict};

pub(super) struct AnythingGoes;

impl ModelRules for AnythingGoes {
    fn choose(&self, _: &Object) -> ModelId {
        ModelId::GENERIC
    }

    fn stand_ins(&self, _: &Object) -> BTreeMap<DatastreamId, DatastreamId> {
        BTreeMap::new()
    }

    fn judge(&self, _: &Object) -> Result<Verdict, ModelViolation> {
        Ok(Verdict::default())
    }

    fn check_structoids(&self, _: &Object) -> Result<(), ModelViolation> {
        Ok(())
    }
}
