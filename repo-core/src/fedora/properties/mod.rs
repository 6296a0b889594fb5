//! Fedora properties: what Fedora 3 records and Trilby's own model has no place for. They are stored in addition to an
//! object's own data, and never replace it.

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
    /// XML that is embedded in the object's FOXML.
    #[serde(rename = "X")]
    Inline,
    /// Content that the repository stores.
    #[serde(rename = "M")]
    Managed,
    /// Content at a URL, which the server fetches for each read.
    #[serde(rename = "E")]
    External,
    /// Content at a URL, to which the server redirects each read.
    #[serde(rename = "R")]
    Redirect,
}

impl ControlGroup {
    /// Fedora's code for the group: `X`, `M`, `E` or `R`.
    pub fn letter(self) -> &'static str {
        match self {
            Self::Inline => "X",
            Self::Managed => "M",
            Self::External => "E",
            Self::Redirect => "R",
        }
    }

    /// Whether the content is at a URL instead of in the repository.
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
    /// In normal use. For an object, this corresponds to published.
    #[default]
    #[serde(rename = "A")]
    Active,
    /// Hidden from all but staff. For an object, this corresponds to a draft.
    #[serde(rename = "I")]
    Inactive,
    /// Marked as deleted, but not purged. For an object, this corresponds to withdrawn.
    #[serde(rename = "D")]
    Deleted,
}

impl Activity {
    /// The state's full name, as in FOXML's object properties and the resource index.
    pub fn word(self) -> &'static str {
        match self {
            Self::Active => "Active",
            Self::Inactive => "Inactive",
            Self::Deleted => "Deleted",
        }
    }

    /// Fedora's code for the state: `A`, `I` or `D`.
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

/// A checksum type that a client can request. `None` stands for Fedora's `DISABLED`.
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

/// A checksum as Fedora states it. For inline XML it covers a normalised form, not the stored bytes.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ContentDigest {
    /// The checksum type, such as `MD5`. A migrated object can have one that is not a valid [`ChecksumType`].
    pub kind: String,
    /// The checksum in hexadecimal, or [`Self::UNREADABLE`].
    pub value: String,
}

impl ContentDigest {
    /// What Fedora gives as the value when it could not read the content.
    pub const UNREADABLE: &str = "ExceptionReadingStream";

    pub(crate) fn new(algorithm: Algorithm, value: String) -> Self {
        Self { kind: ChecksumType(Some(algorithm)).to_string(), value }
    }

    /// The algorithm that `kind` names, or `None` if it is unknown or `DISABLED`.
    pub fn algorithm(&self) -> Option<Algorithm> {
        self.kind.parse::<ChecksumType>().ok()?.0
    }
}

/// One version of a datastream, in Fedora's terms.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Profile {
    /// Fedora's ID for the version, such as `DC.1`.
    pub version_id: String,
    /// Where the version's content is kept.
    pub group: ControlGroup,
    /// The media type as it was declared, which may not match the content.
    pub mime_type: String,
    /// A URI that identifies the content's format. Empty if none was given.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub format_uri: String,
    /// Alternative identifiers that a client gave the version.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub alt_ids: Vec<String>,
    /// The version's checksum, or `None` if checksums are disabled for it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub digest: Option<ContentDigest>,
    /// Whether the bytes are known to be UTF-8 XML that can be embedded unchanged in another document.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_fragment: bool,
}

impl Profile {
    pub(crate) fn new(version_id: String, group: ControlGroup, mime_type: String) -> Self {
        let (format_uri, alt_ids) = (String::new(), Vec::new());
        Self { version_id, group, mime_type, format_uri, alt_ids, digest: None, is_fragment: false }
    }
}

/// The settings that apply to all the versions of a datastream.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Traits {
    /// The datastream's state. Only staff see a datastream that is not active, unless it is DC.
    pub state: Activity,
    /// Whether old versions are kept. If not, a change through the Fedora API replaces the current version.
    pub versionable: bool,
    /// The number at the end of the next version's ID.
    pub(crate) next_suffix: u32,
}

/// The properties of an object that only Fedora uses.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Properties {
    /// Fedora's `ownerId`. Empty if none was given.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub owner: String,
    /// FOXML's extended properties, and any unrecognised ordinary ones, as names and values.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub extended: Vec<(String, String)>,
    /// The Fedora 2 disseminators that came with the object's FOXML.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub disseminators: Vec<Disseminator>,
    /// The digest of the FOXML document that the object was migrated from, if it was migrated.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source: Option<Digest>,
}

/// Fedora 2's way of binding a service to one object.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Disseminator {
    /// The disseminator's ID within its object.
    pub id: String,
    /// The behaviour definition (`BDEF_CONTRACT_PID`), which lists the service's methods.
    pub definition: Pid,
    /// The state that the FOXML gave the disseminator.
    pub state: Activity,
    /// The disseminator's versions, oldest first.
    pub versions: Vec<DisseminatorVersion>,
}

/// One version of a [`Disseminator`]: the service's implementation, and the datastreams bound to its inputs.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DisseminatorVersion {
    /// The version's ID, as in the FOXML.
    pub id: String,
    /// The version's label. Empty if it has none.
    pub label: String,
    /// When the version was created, if the FOXML says.
    pub created: Option<Timestamp>,
    /// The behaviour mechanism (`BMECH_SERVICE_PID`), which implements the service.
    pub deployment: Pid,
    /// Pairs of an input's name and a datastream that is bound to it, in binding order.
    pub inputs: Vec<(String, DatastreamId)>,
}

/// One entry of Fedora's audit trail. When it is stored in a change, a missing user, date or justification stands for
/// the change's author, time or message.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct AuditRecord {
    /// The entry's ID, such as `AUDREC1`. An entry without one is numbered when the trail is read.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    /// The type of process that made the change. `None` stands for `Fedora API-M`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub process: Option<String>,
    /// The name of the API method, such as `addDatastream`.
    pub action: String,
    /// The ID of the datastream that was changed. Empty for a change to the object itself.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub component: String,
    /// The user who made the change.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub responsibility: Option<String>,
    /// When the change was made, as text, so that a migrated date is kept exactly.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub date: Option<String>,
    /// The log message of the change.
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

/// An object's current Fedora properties, datastream settings and RELS-INT statements.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct FedoraProperties {
    pub(crate) properties: Properties,
    pub(crate) traits: BTreeMap<DatastreamId, Traits>,
    /// The statements of RELS-INT, each with the datastream that is its subject.
    pub(crate) inner_relations: Vec<(DatastreamId, Relation)>,
}

impl FedoraProperties {
    pub(crate) fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}
