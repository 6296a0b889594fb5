//! The versions of a datastream, and their bytes.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::fedora::properties::{ControlGroup, Profile};
use crate::{Checksum, Digest, MediaType, Timestamp};

/// Content up to this size travels in the journal. Reads rely on it, so it is part of the stored format.
pub(crate) const INLINE_BYTES: u64 = 8 << 10;

/// Stored bytes and what is known about them.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct File {
    pub digest: Digest,
    pub size: u64,
    pub media_type: MediaType,
    /// The bytes are UTF-8 text beyond ASCII.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub utf8: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub filename: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub label: Option<String>,
    /// The sender's checksums, verified on arrival.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub checksums: Vec<Checksum>,
    /// Faults found in the content that did not stop it being stored.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    /// Set where there are no bytes. The digest and the size are then those of an empty file.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unheld: Option<Unheld>,
    /// [`Object::profile`] also has one for a version that Fedora's API never saw.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) profile: Option<Arc<Profile>>,
}

/// Why the repository does not hold a version's bytes.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Unheld {
    At(String),
    /// The store that it was migrated from had lost them.
    Missing,
}

impl File {
    pub(crate) fn new(digest: Digest, size: u64, media_type: MediaType) -> Self {
        let (checksums, notes) = (Vec::new(), Vec::new());
        Self {
            digest,
            size,
            media_type,
            utf8: false,
            filename: None,
            label: None,
            checksums,
            notes,
            unheld: None,
            profile: None,
        }
    }

    pub(crate) fn without_bytes(why: Unheld, declared: &str) -> Self {
        Self { unheld: Some(why), ..Self::new(Digest::of(b""), 0, declared.parse().unwrap_or(MediaType::OCTET_STREAM)) }
    }

    /// Where its bytes are, unless they travel in the journal or are not held.
    pub(crate) fn blob(&self) -> Option<Blob> {
        (self.size > INLINE_BYTES && self.unheld.is_none()).then_some(Blob { digest: self.digest, size: self.size })
    }

    /// Whether a reader is sent to its URL. Otherwise that is fetched for them.
    pub fn is_redirect(&self) -> bool {
        self.profile.as_ref().is_some_and(|profile| profile.group == ControlGroup::Redirect)
    }

    /// Where its content is, if that is not here.
    pub fn url(&self) -> Option<&str> {
        if let Some(Unheld::At(url)) = &self.unheld { Some(url) } else { None }
    }
}

/// One version of a datastream. Holding one shows that the caller may read it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Version {
    /// Counted from 1 within the datastream.
    pub number: u32,
    pub created: Timestamp,
    pub file: File,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Blob {
    pub digest: Digest,
    pub size: u64,
}
