//! One line of the journal: the BLAKE3 of some JSON in hexadecimal, a space, that JSON and a newline.

use base64::prelude::{BASE64_STANDARD, Engine};
use bytes::Bytes;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::model::change::Change;
use crate::{Digest, Revision};

const CHECKSUM_CHARS: usize = 64;

/// A journal line, deserialised only as far as a reader needs.
pub(crate) trait Line: DeserializeOwned {
    fn revisions(&self) -> impl Iterator<Item = Revision>;
}

/// Only a line's revisions: enough to check that no change is missing, and much quicker to parse than a [`Group`].
#[derive(Deserialize)]
pub(super) struct Numbers {
    changes: Vec<Numbered>,
}

#[derive(Deserialize)]
struct Numbered {
    revision: Revision,
}

impl Line for Numbers {
    fn revisions(&self) -> impl Iterator<Item = Revision> {
        self.changes.iter().map(|change| change.revision)
    }
}

impl Line for Group {
    fn revisions(&self) -> impl Iterator<Item = Revision> {
        self.changes.iter().map(|change| change.revision)
    }
}

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Group {
    pub(crate) changes: Vec<Change>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    content: Vec<InlineContent>,
    /// How many members and parts applying the group may update; the rest join the backlog. Lines of format 1 have no
    /// limit.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(in crate::store) max_descendants: Option<usize>,
}

/// Small content. Text is kept readable, for whoever has to recover a journal with nothing but an editor.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct InlineContent {
    digest: Digest,
    #[serde(flatten)]
    body: Body,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Body {
    Text(String),
    Base64(String),
}

impl Group {
    pub(crate) fn add_content(&mut self, digest: Digest, bytes: &Bytes) {
        if self.content.iter().any(|content| content.digest == digest) {
            return;
        }
        let body = match std::str::from_utf8(bytes) {
            Ok(text) if !text.contains('\0') => Body::Text(text.to_owned()),
            _ => Body::Base64(BASE64_STANDARD.encode(bytes)),
        };
        self.content.push(InlineContent { digest, body });
    }

    pub(crate) fn content(&self) -> impl Iterator<Item = (Digest, Result<Vec<u8>, base64::DecodeError>)> {
        self.content.iter().map(|content| match &content.body {
            Body::Text(text) => (content.digest, Ok(text.clone().into_bytes())),
            Body::Base64(text) => (content.digest, BASE64_STANDARD.decode(text)),
        })
    }

    pub(super) fn retain_content(&mut self, is_wanted: impl Fn(Digest) -> bool) {
        self.content.retain(|content| is_wanted(content.digest));
    }

    pub(in crate::store) fn to_line(&self) -> serde_json::Result<Vec<u8>> {
        serde_json::to_vec(self).map(|json| sealed(&json))
    }
}

/// The revision of a line's first change, or `None` if the line is damaged.
pub(in crate::store) fn first_revision(line: &[u8]) -> Option<Revision> {
    serde_json::from_slice::<Numbers>(verified_json(line)?).ok()?.revisions().next()
}

pub(crate) fn sealed(json: &[u8]) -> Vec<u8> {
    [Digest::of(json).to_string().as_bytes(), b" ", json, b"\n"].concat()
}

/// The JSON of a line that has been verified.
pub(super) fn json(line: &[u8]) -> &[u8] {
    line.get(CHECKSUM_CHARS..).unwrap_or_default()
}

/// The JSON of a line that is whole and matches its checksum.
pub(crate) fn verified_json(line: &[u8]) -> Option<&[u8]> {
    let (checksum, rest) = line.split_at_checked(CHECKSUM_CHARS)?;
    let json = rest.strip_prefix(b" ")?.strip_suffix(b"\n")?;
    (Digest::of(json).to_string().as_bytes() == checksum).then_some(json)
}

/// Whether a line that fails its checksum was written completely, and so was corrupted later. A torn write lacks its
/// end, or has zeros where pages never reached the disk.
pub(super) fn was_written_whole(line: &[u8]) -> bool {
    let starts_well = line.get(..CHECKSUM_CHARS).is_some_and(|checksum| checksum.iter().all(u8::is_ascii_hexdigit));
    let has_hole = line.windows(2).any(|pair| pair == [0, 0]) || line.first() == Some(&0) || line.ends_with(b"\0\n");
    let lost_only_its_newline =
        line.split_last().is_some_and(|(last, body)| *last != 0 && verified_json(&[body, b"\n"].concat()).is_some());
    let has_both_ends = line.ends_with(b"\n") && (starts_well || line.ends_with(b"]}\n"));
    lost_only_its_newline || (has_both_ends && !has_hole)
}
