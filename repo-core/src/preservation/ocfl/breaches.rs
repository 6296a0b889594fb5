//! The ways in which an object or a storage root breaks the specification, each under its validation code.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::path::Path;

use crate::StoreError;

/// Of each severity, for one object. The rest are only counted.
const MAX_TOLD: usize = 20;

/// An object's inventories repeat each other, so each breach is kept once.
#[derive(Default)]
pub(super) struct Breaches {
    errors: BTreeSet<String>,
    warnings: BTreeSet<String>,
}

/// The code comes first, so that it can be looked up.
pub(super) fn coded(code: &str, what: impl Display) -> String {
    format!("OCFL {code}: {:.600}", what.to_string())
}

fn told(all: BTreeSet<String>) -> Vec<String> {
    let rest = all.len().checked_sub(MAX_TOLD).filter(|rest| *rest > 0).map(|rest| format!("and {rest} more"));
    all.into_iter().take(MAX_TOLD).chain(rest).collect()
}

impl Breaches {
    /// Content could be lost, hidden or other than it was, so the object is refused.
    pub(super) fn error(&mut self, code: &str, what: impl Display) {
        self.errors.insert(coded(code, what));
    }

    pub(super) fn warning(&mut self, code: &str, what: impl Display) {
        self.warnings.insert(coded(code, what));
    }

    /// Gives the warnings, if there are no errors.
    pub(super) fn verdict(self, dir: &Path) -> Result<Vec<String>, StoreError> {
        match self.errors.is_empty() {
            true => Ok(told(self.warnings)),
            false => Err(StoreError::unusable(dir, told(self.errors).join("; "))),
        }
    }
}
