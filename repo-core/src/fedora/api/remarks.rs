//! What a migration has to say about an object.

use serde::Serialize;

use crate::Unheld;

/// Something that whoever migrates an object should know.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Remark {
    pub kind: RemarkKind,
    pub text: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum RemarkKind {
    Restricted,
    /// Content stays at a URL.
    Reference,
    Missing,
    Warning,
}

impl Remark {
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
