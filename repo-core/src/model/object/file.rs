//! The versions of a datastream, and their bytes.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::fedora::properties::{ControlGroup, Profile};
use crate::{Checksum, Digest, MediaType, Timestamp};

/// Content up to this size is stored inline in the journal. Reads rely on the value, so it is part of the stored
/// format.
pub(crate) const INLINE_BYTES: u64 = 8 << 10;

/// Stored bytes and what is known about them.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct File {
    /// The BLAKE3 digest of the bytes.
    pub digest: Digest,
    /// The length in bytes.
    pub size: u64,
    /// The type detected from the content, or the declared type if the bytes are not held.
    pub media_type: MediaType,
    /// The bytes are UTF-8 text beyond ASCII.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub utf8: bool,
    /// The file name that the sender gave, without its path.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub filename: Option<String>,
    /// The datastream's label in this version.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub label: Option<String>,
    /// The sender's checksums, verified on arrival.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub checksums: Vec<Checksum>,
    /// Faults found in the content that did not stop it being stored.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    /// Set if the repository does not hold the bytes. The digest and the size are then those of an empty file.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unheld: Option<Unheld>,
    /// The version's Fedora profile, if one is stored. [`crate::Object::profile`] derives one for any other version.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) profile: Option<Arc<Profile>>,
}

/// Why the repository does not hold a version's bytes.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Unheld {
    /// The content is external, at this URL.
    At(String),
    /// The repository that the object was migrated from had lost the bytes.
    Missing,
}

impl File {
    /// The extension of the file's own name, or else the usual one for its media type.
    pub fn extension(&self) -> &str {
        let own = self.filename.as_deref().and_then(|name| name.rsplit_once('.')).map(|(_, extension)| extension);
        let is_plain = |it: &&str| (1..=8).contains(&it.len()) && it.chars().all(|c| c.is_ascii_alphanumeric());
        own.filter(is_plain).unwrap_or_else(|| self.media_type.extension())
    }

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

    /// The blob that holds the bytes, or `None` if they are inline in the journal or are not held.
    pub(crate) fn blob(&self) -> Option<Blob> {
        (self.size > INLINE_BYTES && self.unheld.is_none()).then_some(Blob { digest: self.digest, size: self.size })
    }

    /// The name for text that Trilby has recognised. It depends on the content, so a corrected copy loses the mark.
    pub fn name_for_recognised(digest: Digest) -> String {
        format!("recognised-{:.8}.xml", digest.to_string())
    }

    /// Whether it is text that Trilby recognised, and that nobody has corrected.
    pub fn is_recognised(&self) -> bool {
        let name = self.filename.as_deref().filter(|name| name.starts_with("recognised-"));
        name.is_some_and(|name| name == Self::name_for_recognised(self.digest))
    }

    /// Whether readers are redirected to [`Self::url`]. Otherwise the server fetches external content for them.
    pub fn is_redirect(&self) -> bool {
        self.profile.as_ref().is_some_and(|profile| profile.group == ControlGroup::Redirect)
    }

    /// The URL of external content.
    pub fn url(&self) -> Option<&str> {
        if let Some(Unheld::At(url)) = &self.unheld { Some(url) } else { None }
    }
}

/// One version of a datastream. A caller is only ever given a version that they may read.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Version {
    /// The version's number, counted from 1 within the datastream.
    pub number: u32,
    /// When the version was made, here or in the repository that it came from.
    pub created: Timestamp,
    /// The version's content.
    pub file: File,
}

/// Identifies content in the blob store, which holds whatever is too large to be inline in the journal.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Blob {
    /// The BLAKE3 digest of the bytes, under which they are stored.
    pub digest: Digest,
    /// The length in bytes.
    pub size: u64,
}
