//! What Fedora 3 records and Trilby's own model has no place for. It is kept beside an object, never in place of it.

mod dates;
mod site;
pub mod vocabulary;

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

pub use self::dates::{parse_date, short_date};
pub use self::site::Site;
use crate::formats::rels::Relation;
use crate::{Algorithm, DatastreamId, Digest, InvalidValue, Pid, Timestamp};

/// Where a datastream's content is kept.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum ControlGroup {
    /// XML that FOXML holds within itself.
    #[serde(rename = "X")]
    Inline,
    #[serde(rename = "M")]
    Managed,
    /// At a URL, which is fetched for each read.
    #[serde(rename = "E")]
    External,
    /// At a URL, to which each read is sent.
    #[serde(rename = "R")]
    Redirect,
}

impl ControlGroup {
    pub fn letter(self) -> &'static str {
        match self {
            Self::Inline => "X",
            Self::Managed => "M",
            Self::External => "E",
            Self::Redirect => "R",
        }
    }

    pub fn is_reference(self) -> bool {
        matches!(self, Self::External | Self::Redirect)
    }
}

impl FromStr for ControlGroup {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let mut groups = [Self::Inline, Self::Managed, Self::External, Self::Redirect].into_iter();
        let group = groups.find(|group| group.letter().eq_ignore_ascii_case(text));
        group.ok_or_else(|| InvalidValue::new("control group", text, "X, M, E or R"))
    }
}

/// The state of an object or a datastream. Only staff see one that is not active.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Activity {
    #[default]
    #[serde(rename = "A")]
    Active,
    #[serde(rename = "I")]
    Inactive,
    #[serde(rename = "D")]
    Deleted,
}

impl Activity {
    pub fn word(self) -> &'static str {
        match self {
            Self::Active => "Active",
            Self::Inactive => "Inactive",
            Self::Deleted => "Deleted",
        }
    }

    pub fn letter(self) -> &'static str {
        &self.word()[..1]
    }
}

impl FromStr for Activity {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let is_named = |it: &Self| [it.letter(), it.word()].iter().any(|name| name.eq_ignore_ascii_case(text.trim()));
        let state = [Self::Active, Self::Inactive, Self::Deleted].into_iter().find(is_named);
        state.ok_or_else(|| InvalidValue::new("state", text, "A, I or D"))
    }
}

/// A checksum type that can be asked for. `DISABLED` has no algorithm.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct ChecksumType(pub Option<Algorithm>);

impl FromStr for ChecksumType {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        match Algorithm::from_name(text) {
            Some(algorithm) if algorithm != Algorithm::Blake3 => Ok(Self(Some(algorithm))),
            _ if text.eq_ignore_ascii_case("DISABLED") => Ok(Self(None)),
            _ => Err(InvalidValue::new("checksum type", text, "MD5, SHA-1, SHA-256, SHA-384, SHA-512 or DISABLED")),
        }
    }
}

impl fmt::Display for ChecksumType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.map_or_else(|| "DISABLED".into(), |algorithm| algorithm.to_string().to_ascii_uppercase()))
    }
}

/// A checksum as Fedora states it. That of inline XML covers a normal form, and not the stored bytes.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ContentDigest {
    /// A migration can bring one that is no [`ChecksumType`].
    pub kind: String,
    pub value: String,
}

impl ContentDigest {
    /// What Fedora gives as the value when it could not read the content.
    pub const UNREADABLE: &str = "ExceptionReadingStream";

    pub(crate) fn new(algorithm: Algorithm, value: String) -> Self {
        Self { kind: ChecksumType(Some(algorithm)).to_string(), value }
    }

    pub fn algorithm(&self) -> Option<Algorithm> {
        self.kind.parse::<ChecksumType>().ok()?.0
    }
}

/// One version of a datastream, in Fedora's terms.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Profile {
    pub version_id: String,
    pub group: ControlGroup,
    /// As it was declared, whatever the content is.
    pub mime_type: String,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub format_uri: String,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub alt_ids: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub digest: Option<ContentDigest>,
    /// The bytes are known to be UTF-8 that can stand inside another XML document as it is.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_fragment: bool,
}

impl Profile {
    pub(crate) fn new(version_id: String, group: ControlGroup, mime_type: String) -> Self {
        let (format_uri, alt_ids) = (String::new(), Vec::new());
        Self { version_id, group, mime_type, format_uri, alt_ids, digest: None, is_fragment: false }
    }
}

/// What holds for all the versions of a datastream.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Traits {
    pub state: Activity,
    /// If not, a change through the Fedora API takes the place of the current version.
    pub versionable: bool,
    /// The number at the end of the next version's ID.
    pub(crate) next_suffix: u32,
}

/// The properties of an object that only Fedora knows.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Properties {
    #[serde(skip_serializing_if = "String::is_empty")]
    pub owner: String,
    /// Names and values.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub extended: Vec<(String, String)>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub disseminators: Vec<Disseminator>,
    /// Of the FOXML that it was migrated from.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source: Option<Digest>,
}

/// Fedora 2's way of binding a service to one object.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Disseminator {
    pub id: String,
    pub definition: Pid,
    pub state: Activity,
    /// Oldest first.
    pub versions: Vec<DisseminatorVersion>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DisseminatorVersion {
    pub id: String,
    pub label: String,
    pub created: Option<Timestamp>,
    pub deployment: Pid,
    /// The name of each input and a datastream that it gets, in order.
    pub inputs: Vec<(String, DatastreamId)>,
}

/// One entry of Fedora's audit trail. In a change, what is left out is the change's own.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct AuditRecord {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub process: Option<String>,
    pub action: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub component: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub responsibility: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub date: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub justification: Option<String>,
}

impl AuditRecord {
    pub(crate) fn of(action: &str, component: Option<&DatastreamId>) -> Self {
        Self {
            action: action.into(),
            component: component.map(|id| id.to_string()).unwrap_or_default(),
            ..Self::default()
        }
    }
}

/// All of the above that an object has now.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct FedoraProperties {
    pub(crate) properties: Properties,
    pub(crate) traits: BTreeMap<DatastreamId, Traits>,
    /// RELS-INT: what is said of each datastream.
    pub(crate) inner_relations: Vec<(DatastreamId, Relation)>,
}

impl FedoraProperties {
    pub(crate) fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}
