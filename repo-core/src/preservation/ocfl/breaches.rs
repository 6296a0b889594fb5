//! The ways in which an object or a storage root breaks the specification, each under its validation code.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::path::Path;

use crate::StoreError;

/// How many errors, and how many warnings, are reported for one object. The rest are only counted.
const MAX_TOLD: usize = 20;

/// The errors and warnings for one object. They are sets, as the object's inventories repeat each other's breaches.
#[derive(Default)]
pub(super) struct Breaches {
    errors: BTreeSet<String>,
    warnings: BTreeSet<String>,
}

/// Formats a breach with its OCFL validation code first, so that the code can be looked up.
pub(super) fn coded(code: &str, what: impl Display) -> String {
    format!("OCFL {code}: {:.600}", what.to_string())
}

fn told(all: BTreeSet<String>) -> Vec<String> {
    let rest = all.len().checked_sub(MAX_TOLD).filter(|rest| *rest > 0).map(|rest| format!("and {rest} more"));
    all.into_iter().take(MAX_TOLD).chain(rest).collect()
}

impl Breaches {
    /// Records a breach by which content could be lost, hidden or altered. The object is then refused.
    pub(super) fn error(&mut self, code: &str, what: impl Display) {
        self.errors.insert(coded(code, what));
    }

    pub(super) fn warning(&mut self, code: &str, what: impl Display) {
        self.warnings.insert(coded(code, what));
    }

    /// Returns the warnings, or fails with the errors if there are any.
    pub(super) fn verdict(self, dir: &Path) -> Result<Vec<String>, StoreError> {
        match self.errors.is_empty() {
            true => Ok(told(self.warnings)),
            false => Err(StoreError::unusable(dir, told(self.errors).join("; "))),
        }
    }
}
