//! Validated identifiers. Text from outside becomes one of these before it goes any further.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::util::xml_names::is_local_name;

const MAX_ID_CHARS: usize = 64;
const FEDORA_URI_PREFIX: &str = "info:fedora/";

/// Text that is not the kind of value that was asked for.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{given:?} is not a valid {kind}: expected {expected}")]
pub struct InvalidValue {
    kind: &'static str,
    given: String,
    expected: &'static str,
}

impl InvalidValue {
    /// Says that `given` is not a valid `kind`, and what was `expected`. `given` is cut to 100 characters, so that a
    /// huge value does not make a huge message.
    pub fn new(kind: &'static str, given: &str, expected: &'static str) -> Self {
        let mut shown: String = given.chars().take(100).collect();
        if shown.len() < given.len() {
            shown.push('…');
        }
        Self { kind, given: shown, expected }
    }
}

/// Makes serde use a type's `Display` and `FromStr`, so that stored and received values are validated too.
macro_rules! serde_as_text {
    ($name:ident) => {
        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                <String as serde::Deserialize>::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
            }
        }
    };
}
pub(crate) use serde_as_text;

/// Declares a newtype over text. The type supplies its own `FromStr`.
macro_rules! text_type {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(std::borrow::Cow<'static, str>);

        impl $name {
            /// The value as text.
            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(&self.0)
            }
        }

        $crate::model::identifiers::serde_as_text!($name);
    };
}
pub(crate) use text_type;
use uuid::Uuid;

text_type! {
    /// An object's persistent identifier, `namespace:id`, in Fedora's grammar.
    Pid
}

impl Pid {
    /// The PID as a segment of a URL's path. Each `%` is escaped, so that the PID's own escapes survive decoding.
    pub fn in_path(&self) -> String {
        Self::text_in_path(self.as_str())
    }

    /// [`Self::in_path`], for a PID that is still text.
    pub fn text_in_path(text: &str) -> String {
        text.replace('%', "%25")
    }

    /// Whether `text` is a namespace in which every number up to `highest` makes a valid PID.
    pub fn is_namespace(text: &str, highest: u32) -> bool {
        format!("{text}:{highest}")
            .parse::<Self>()
            .is_ok_and(|pid| pid.as_str().split_once(':').is_some_and(|it| it.0 == text))
    }

    /// A new identifier. UUIDv7 makes minted identifiers sort by age.
    pub(crate) fn mint() -> Self {
        Self(format!("trilby:{}", uuid::Uuid::now_v7()).into())
    }

    pub(crate) const fn known(text: &'static str) -> Self {
        Self(std::borrow::Cow::Borrowed(text))
    }

    /// A paging cursor that sorts just before every PID that begins with `start`. It is not a valid PID.
    pub(crate) fn just_before(start: &str) -> Option<Self> {
        let (last, rest) = start.as_bytes().split_last().filter(|_| start.is_ascii())?;
        let earlier = rest.iter().copied().chain([last.saturating_sub(1), 0x7f]);
        Some(Self(earlier.map(char::from).collect::<String>().into()))
    }

    /// The URI that stands for the object in relations.
    pub fn uri(&self) -> String {
        format!("{FEDORA_URI_PREFIX}{self}")
    }

    /// The namespace and the numeric ID, if the ID is a number small enough for a counter to reach.
    pub(crate) fn number(&self) -> Option<(&str, u64)> {
        let (namespace, id) = self.0.split_once(':')?;
        Some((namespace, id.parse().ok().filter(|number| *number < u64::MAX / 2)?))
    }

    /// The object that a URI stands for, or whose datastream it stands for.
    pub(crate) fn from_uri(uri: &str) -> Option<Self> {
        uri.strip_prefix(FEDORA_URI_PREFIX)?.split('/').next()?.parse().ok()
    }
}

impl FromStr for Pid {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        normalise_pid(text.strip_prefix(FEDORA_URI_PREFIX).unwrap_or(text)).map(|pid| Self(pid.into())).ok_or_else(|| {
            InvalidValue::new(
                "PID",
                text,
                "namespace:id in at most 64 characters, the namespace of letters, digits, '.' and '-', the id also of \
                 '~', '_' and %HH escapes",
            )
        })
    }
}

fn normalise_pid(text: &str) -> Option<String> {
    let (namespace, id) = text.split_once(':').or_else(|| text.split_once("%3A")).or_else(|| text.split_once("%3a"))?;
    let in_namespace = |c: char| c.is_ascii_alphanumeric() || c == '.' || c == '-';
    if namespace.is_empty() || id.is_empty() || !namespace.chars().all(in_namespace) {
        return None;
    }
    let mut pid = format!("{namespace}:");
    let mut rest = id.chars();
    while let Some(c) = rest.next() {
        pid.push(c);
        if c == '%' {
            for _ in 0..2 {
                pid.push(rest.next().filter(char::is_ascii_hexdigit)?.to_ascii_uppercase());
            }
        } else if !(in_namespace(c) || c == '~' || c == '_') {
            return None;
        }
    }
    (pid.len() <= MAX_ID_CHARS).then_some(pid)
}

text_type! {
    /// The name of a datastream within its object.
    DatastreamId
}

impl DatastreamId {
    /// Whether Fedora or Hydra keeps access rules, which name users, under this ID.
    pub fn names_policy(&self) -> bool {
        ["POLICY", "rightsMetadata", "defaultRights"].contains(&self.as_str())
    }

    /// The object's main file.
    pub const OBJ: Self = Self(std::borrow::Cow::Borrowed("OBJ"));
    /// A thumbnail supplied in place of a derived one.
    pub const TN: Self = Self(std::borrow::Cow::Borrowed("TN"));
    /// The object's Dublin Core record, which every object has.
    pub const DC: Self = Self(std::borrow::Cow::Borrowed("DC"));
    /// The object's MODS record.
    pub const MODS: Self = Self(std::borrow::Cow::Borrowed("MODS"));
    /// The object's relations, in RDF/XML.
    pub const RELS_EXT: Self = Self(std::borrow::Cow::Borrowed("RELS-EXT"));
    /// The relations of the object's datastreams, in RDF/XML.
    pub const RELS_INT: Self = Self(std::borrow::Cow::Borrowed("RELS-INT"));

    /// The number that follows `stem` in the ID. For the stem `PAGE`, it is 7 in `PAGE7`, `page_007` and `PAGE-7`.
    #[inline]
    pub fn number_after(&self, stem: &str) -> Option<u32> {
        let (start, rest) = self.as_str().split_at_checked(stem.len())?;
        start.eq_ignore_ascii_case(stem).then(|| rest.trim_start_matches(['_', '-', '.']).parse().ok())?
    }

    /// The usual IDs of copies that are made of a picture for display, the best first.
    pub const SERVICE_COPIES: &[Self] = &[
        Self::known("JP2"),
        Self::known("SERVICE"),
        Self::known("JPG"),
        Self::known("JPEG"),
        Self::known("MEDIUM_SIZE"),
        Self::known("PREVIEW"),
    ];

    /// Whether this is RELS-EXT or RELS-INT, which only staff get unfiltered.
    pub fn holds_relations(&self) -> bool {
        *self == Self::RELS_EXT || *self == Self::RELS_INT
    }

    pub(crate) const fn known(name: &'static str) -> Self {
        Self(std::borrow::Cow::Borrowed(name))
    }

    /// Whether the repository itself reads this datastream, as the object's description or relations.
    pub fn is_metadata(&self) -> bool {
        [Self::DC, Self::MODS, Self::RELS_EXT].contains(self)
    }
}

impl FromStr for DatastreamId {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        // Fedora clients expect the audit trail under the name AUDIT.
        if is_local_name(text)
            && text.chars().count() <= MAX_ID_CHARS
            && !["AUDIT", "FEDORA-AUDITTRAIL"].contains(&text)
        {
            return Ok(Self(text.to_owned().into()));
        }
        Err(InvalidValue::new(
            "datastream ID",
            text,
            "a letter or '_' and then letters, digits, '.', '-' or '_', in at most 64 characters, and not AUDIT",
        ))
    }
}

text_type! {
    /// The name of a content model.
    ModelId
}

impl ModelId {
    /// The model that accepts any object.
    pub const GENERIC: Self = Self(std::borrow::Cow::Borrowed("generic"));
    /// The model of a creator's record, to which their works link.
    pub const CREATOR: Self = Self(std::borrow::Cow::Borrowed("creator"));
    /// The built-in model for collections.
    pub const COLLECTION: Self = Self(std::borrow::Cow::Borrowed("collection"));
    /// The model of page images in order.
    pub const BOOK: Self = Self(std::borrow::Cow::Borrowed("book"));
    /// The model of a work whose parts are of any kind, such as the two sides of a postcard.
    pub const COMPOUND: Self = Self(std::borrow::Cow::Borrowed("compound"));
    /// The model of a newspaper or a journal, whose parts are its issues.
    pub const SERIAL: Self = Self(std::borrow::Cow::Borrowed("serial"));
}

impl FromStr for ModelId {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let allowed = |c: char| c.is_ascii_alphanumeric() || ".-_:".contains(c);
        let starts_well = text.starts_with(|c: char| c.is_ascii_alphanumeric());
        if starts_well && text.chars().all(allowed) && text.len() <= MAX_ID_CHARS {
            return Ok(Self(text.to_owned().into()));
        }
        Err(InvalidValue::new("model ID", text, "letters, digits, '.', '-', '_' and ':', in at most 64 characters"))
    }
}

text_type! {
    /// A short name that needs no escaping in XML or in an address: of a structoid, a role, a mechanism or a source.
    Handle
}

impl Handle {
    /// Makes a handle from a literal in the source code, without validating it.
    pub const fn known(name: &'static str) -> Self {
        Self(std::borrow::Cow::Borrowed(name))
    }
}

impl FromStr for Handle {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let is_sound = text.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
            && text.chars().all(|c| c.is_ascii_alphanumeric() || ".-_".contains(c))
            && text.len() <= MAX_ID_CHARS;
        let expected = "an ASCII letter or '_' and then letters, digits, '.', '-' or '_', in at most 64 characters";
        is_sound.then(|| Self(text.to_owned().into())).ok_or_else(|| InvalidValue::new("name", text, expected))
    }
}

/// The BLAKE3 hash of some bytes, which is also their address in the store.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Digest(blake3::Hash);

impl Digest {
    /// Hashes bytes that are in memory.
    pub fn of(bytes: &[u8]) -> Self {
        Self(blake3::hash(bytes))
    }

    /// Wraps a hash value that has already been computed.
    pub fn from_bytes(bytes: [u8; 32]) -> Self {
        Self(bytes.into())
    }

    /// Hashes all that `reader` gives. It blocks while reading.
    pub fn of_reader(reader: impl std::io::Read) -> std::io::Result<Self> {
        Ok(Self::from_hasher(blake3::Hasher::new().update_reader(reader)?))
    }

    pub(crate) fn from_hasher(hasher: &blake3::Hasher) -> Self {
        Self(hasher.finalize())
    }

    /// The raw hash value.
    pub fn as_bytes(&self) -> &[u8; 32] {
        self.0.as_bytes()
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl FromStr for Digest {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        text.parse().map(Self).map_err(|_| InvalidValue::new("digest", text, "64 hexadecimal digits"))
    }
}

serde_as_text!(Digest);

/// The sequence number of a change, counted across the repository. An object's revision is that of its last change.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Revision(pub(crate) u64);

impl Revision {
    /// Later than any change.
    pub(crate) const LAST: Self = Self(u64::MAX - 1);

    pub(crate) fn next(self) -> Self {
        Self(self.0.saturating_add(1))
    }

    /// The sequence number. The first change is 1, and 0 comes before any change.
    pub fn number(self) -> u64 {
        self.0
    }
}

impl fmt::Display for Revision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl FromStr for Revision {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        text.parse().map(Self).map_err(|_| InvalidValue::new("revision", text, "a whole number"))
    }
}

/// The random identifier of a stored upload. It is written as 32 hexadecimal digits.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct UploadId(pub(crate) Uuid);

impl FromStr for UploadId {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        text.parse()
            .map(Self)
            .map_err(|_| InvalidValue::new("upload", text, "the end of an address that POST /uploads gave"))
    }
}

impl From<u128> for UploadId {
    fn from(number: u128) -> Self {
        Self(Uuid::from_u128(number))
    }
}

impl From<UploadId> for u128 {
    fn from(id: UploadId) -> Self {
        id.0.as_u128()
    }
}

impl fmt::Display for UploadId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.simple().fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_a_pid_are_one_pid() {
        for text in ["demo:a%2Fb", "demo%3Aa%2fb", "info:fedora/demo:a%2Fb"] {
            assert_eq!(text.parse::<Pid>().unwrap().as_str(), "demo:a%2Fb");
        }
    }

    #[test]
    fn pids_outside_the_grammar_are_refused() {
        let long = format!("a:{}", "b".repeat(63));
        for text in ["", "demo", ":1", "demo:", "a_b:1", "a:b:c", "a:b/c", "a:%2", "a:%zz", "a:é", "a:b\0", &long] {
            assert!(text.parse::<Pid>().is_err(), "{text:?}");
        }
        assert!(long[..64].parse::<Pid>().is_ok());
    }

    #[test]
    fn minted_pids_follow_the_grammar() {
        let pid = Pid::mint();
        assert_eq!(pid.as_str().parse(), Ok(pid.clone()));
    }

    #[test]
    fn datastream_ids_are_xml_names() {
        for text in ["OBJ", "page-001.tif", "_x", "Übersicht"] {
            assert!(text.parse::<DatastreamId>().is_ok(), "{text:?}");
        }
        for text in ["", "1st", "a:b", "a b", "../x", "AUDIT"] {
            assert!(text.parse::<DatastreamId>().is_err(), "{text:?}");
        }
    }
}
