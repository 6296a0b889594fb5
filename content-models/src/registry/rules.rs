//! The [`ModelRules`] against which a server checks its writes.

use std::collections::BTreeMap;
use std::sync::Arc;

use repo_core::{DatastreamId, ModelId, ModelRules, ModelViolation, Object, Verdict};

use crate::{MethodFormats, Models};

/// The models, with the means to check a role that points at a method.
pub struct Rules {
    models: Arc<Models>,
    formats: Arc<dyn MethodFormats>,
}

impl Rules {
    /// `formats` must not hold the repository handle that these rules are given to, or neither would ever be dropped.
    pub fn new(models: Arc<Models>, formats: Arc<dyn MethodFormats>) -> Self {
        Self { models, formats }
    }
}

impl ModelRules for Rules {
    fn choose(&self, object: &Object) -> ModelId {
        self.models.choose(object)
    }

    fn stand_ins(&self, object: &Object) -> BTreeMap<DatastreamId, DatastreamId> {
        self.models.stand_ins(object)
    }

    fn judge(&self, object: &Object) -> Result<Verdict, ModelViolation> {
        self.models.judge(object)
    }

    fn check_structoids(&self, object: &Object) -> Result<(), ModelViolation> {
        self.models.check_written(&*self.formats, object)
    }
}
