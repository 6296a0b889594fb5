//! The remarks that a migration reports about an object.

use serde::Serialize;

use crate::Unheld;

/// Something that whoever migrates an object should know.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Remark {
    /// The remark's category.
    pub kind: RemarkKind,
    /// The remark, worded for the person who runs the migration.
    pub text: String,
}

/// The category of a [`Remark`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum RemarkKind {
    /// The object is restricted to staff, as its source had, or may have had, an access policy.
    Restricted,
    /// A version's content stays at a URL, and was not copied into the repository.
    Reference,
    /// A version's content was not in the source, and is marked as missing.
    Missing,
    /// Any other problem that did not stop the migration.
    Warning,
}

impl Remark {
    /// Creates a remark of the kind [`RemarkKind::Warning`].
    pub fn warning(text: String) -> Self {
        Self { kind: RemarkKind::Warning, text }
    }

    pub(super) fn on_unheld(key: &str, why: &Unheld) -> Self {
        match why {
            Unheld::At(url) => Self { kind: RemarkKind::Reference, text: format!("{key} stays at {url}") },
            Unheld::Missing => Self {
                kind: RemarkKind::Missing,
                text: format!("{key} is not in the source, and is marked as missing"),
            },
        }
    }
}
