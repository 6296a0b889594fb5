//! What a caller asks for when creating or changing an object.

use std::collections::BTreeMap;

use crate::Staged;
use crate::formats::dc::{DcElement, DcValue};
use crate::formats::rels::Relation;
use crate::model::change::Receipt;
use crate::{
    AccessRule, Audience, DatastreamId, Digest, Error, FieldName, Handle, InvalidValue, ModelId, Origin, Pid, State,
    StaticBinding, Structoid,
};

pub const MAX_DATASTREAMS: usize = 20_000;
/// For the values of one Dublin Core element, and for an object's relations.
pub const MAX_FIELD_VALUES: usize = 20_000;
const MAX_LINE_BYTES: usize = 4096;

/// One atomic write. Whatever it leaves unset stays as it is.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Submission {
    /// A blank label gives way to the title.
    pub label: Option<String>,
    /// `Draft` holds the object back even when it is complete.
    pub state: Option<State>,
    pub model: Option<ModelId>,
    /// Each element named here gets exactly these values.
    pub dc: BTreeMap<DcElement, Vec<DcValue>>,
    /// The same for local fields.
    pub local: BTreeMap<FieldName, Vec<String>>,
    /// All the collections that the object is to be in.
    pub collections: Option<Vec<Pid>>,
    pub relations: Vec<RelationEdit>,
    pub access: Option<AccessRule>,
    /// Each narrows the object's rule, for a datastream that the object has once the write is made.
    pub datastream_access: BTreeMap<DatastreamId, AccessRule>,
    /// Sets or removes the `history` key alone, in the rule of the object or of a datastream. Otherwise a rule that lacks
    /// the key keeps the one that it had, so a client that does not know of it opens nothing.
    pub history: BTreeMap<Option<DatastreamId>, Option<Audience>>,
    pub put: Vec<NewDatastream>,
    pub delete: Vec<DatastreamId>,
    /// Each is stored under its ID, or without a value removed.
    pub structoids: BTreeMap<Handle, Option<Structoid>>,
    /// All of the object's static bindings.
    pub bindings: Option<Vec<StaticBinding>>,
    /// Makes it a remote object. Only a harvest sets it.
    pub origin: Option<Origin>,
    /// For the audit trail.
    pub message: Option<String>,
}

#[derive(Debug)]
#[non_exhaustive]
pub struct NewDatastream {
    pub id: DatastreamId,
    pub content: Staged,
    /// Without one, the datastream keeps its label.
    pub label: Option<String>,
}

impl NewDatastream {
    pub fn new(id: DatastreamId, content: Staged) -> Self {
        Self { id, content, label: None }
    }
}

#[derive(Debug, Clone, serde::Serialize)]
pub enum RelationEdit {
    Add(Relation),
    Remove(Relation),
    /// Takes the place of those with the same predicate.
    Set(Relation),
    ReplaceAll(Vec<Relation>),
}

/// A name that a client gives to one create request, so that it can safely send the request again.
#[derive(Debug, Clone)]
pub struct IdempotencyKey(String);

impl std::str::FromStr for IdempotencyKey {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        match text.trim().trim_matches('"') {
            key if (1..=255).contains(&key.len()) => Ok(Self(key.to_owned())),
            _ => Err(InvalidValue::new("idempotency key", text, "1 to 255 bytes")),
        }
    }
}

pub(crate) fn check_lines<'a>(lines: impl IntoIterator<Item = &'a String>) -> Result<(), Error> {
    let too_long = Error::TooLarge { what: "the length in bytes of a label or message", limit: MAX_LINE_BYTES };
    if lines.into_iter().any(|text| text.len() > MAX_LINE_BYTES) { Err(too_long) } else { Ok(()) }
}

impl Submission {
    pub(crate) fn check(&self) -> Result<(), Error> {
        let labels = self.put.iter().map(|new| &new.label).chain([&self.label, &self.message]);
        check_lines(labels.flatten())?;
        let counts = self
            .dc
            .values()
            .map(Vec::len)
            .chain(self.local.values().map(Vec::len))
            .chain(self.collections.iter().map(Vec::len));
        if counts.chain([self.relations.len()]).any(|count| count > MAX_FIELD_VALUES) {
            return Err(Error::TooLarge { what: "the number of values in a field", limit: MAX_FIELD_VALUES });
        }
        let mut named = std::collections::HashSet::new();
        match self.put.iter().map(|new| &new.id).chain(&self.delete).find(|id| !named.insert(*id)) {
            Some(id) => Err(Error::DatastreamRepeated(id.clone())),
            None => Ok(()),
        }
    }

    /// The fingerprint covers what is asked for and not how it was sent, as a retry has a new multipart boundary.
    pub(super) fn receipt(&self, author: &str, key: &IdempotencyKey, pid: Option<&Pid>) -> Receipt {
        let files: BTreeMap<_, _> = self
            .put
            .iter()
            .map(|new| (&new.id, (new.content.file.digest, new.content.file.url(), &new.label)))
            .collect();
        let request = (pid, &self.label, self.state, &self.model, &self.dc, &self.collections, &self.relations, files);
        let request = (request, &self.local, &self.access, &self.datastream_access, &self.structoids, &self.bindings);
        let digest = |value: serde_json::Value| Digest::of(value.to_string().as_bytes());
        Receipt { key: digest(serde_json::json!([author, key.0])), fingerprint: digest(serde_json::json!(request)) }
    }
}
