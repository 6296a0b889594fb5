//! What a caller asks for when creating or changing an object.

use std::collections::BTreeMap;

use crate::formats::dc::{DcElement, DcValue};
use crate::formats::rels::Relation;
use crate::model::change::Receipt;
use crate::{
    AccessRule, Audience, DatastreamId, Digest, Error, FieldName, Handle, InvalidValue, ModelId, Origin, Pid, Staged,
    State, StaticBinding, Structoid,
};

/// The most datastreams that an object can have.
pub const MAX_DATASTREAMS: usize = 20_000;
/// The most values that one Dublin Core element or local field can have, and the most relations of an object.
pub const MAX_FIELD_VALUES: usize = 20_000;
const MAX_LINE_BYTES: usize = 4096;

/// One atomic write. Whatever it leaves unset stays as it is.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Submission {
    /// The object's label. A blank one removes the label, so that the title is shown.
    pub label: Option<String>,
    /// The state to set. `Draft` keeps the object unpublished even when it is complete.
    pub state: Option<State>,
    /// The content model. Once one is named, the model is no longer chosen from the content.
    pub model: Option<ModelId>,
    /// Each element named here gets exactly these values.
    pub dc: BTreeMap<DcElement, Vec<DcValue>>,
    /// Each local field named here gets exactly these values.
    pub local: BTreeMap<FieldName, Vec<String>>,
    /// All the collections that the object is to be in.
    pub collections: Option<Vec<Pid>>,
    /// Changes to the object's relations. Removals are applied last, and the others in order.
    pub relations: Vec<RelationEdit>,
    /// Replaces the object's own access rule.
    pub access: Option<AccessRule>,
    /// Rules that restrict single datastreams further than the object's rule. Each must exist after the write.
    pub datastream_access: BTreeMap<DatastreamId, AccessRule>,
    /// Sets or removes only the `history` audience, in the rule of the object (key `None`) or of a datastream.
    /// Otherwise a new rule without that audience keeps the old one, so a client that does not know of it exposes
    /// nothing.
    pub history: BTreeMap<Option<DatastreamId>, Option<Audience>>,
    /// The datastreams to add, or to give a new version.
    pub put: Vec<NewDatastream>,
    /// The datastreams to delete. Each must exist, and DC cannot be deleted.
    pub delete: Vec<DatastreamId>,
    /// The structoids to store, by ID. `None` removes the structoid.
    pub structoids: BTreeMap<Handle, Option<Structoid>>,
    /// Replaces all of the object's static bindings.
    pub bindings: Option<Vec<StaticBinding>>,
    /// Makes the object a remote object. Only a harvest sets this.
    pub origin: Option<Origin>,
    /// The message for the object's history.
    pub message: Option<String>,
}

/// A new datastream, or a new version of an existing one.
#[derive(Debug)]
#[non_exhaustive]
pub struct NewDatastream {
    /// The datastream's ID within the object.
    pub id: DatastreamId,
    /// The version's bytes, or a reference to external content.
    pub content: Staged,
    /// The version's label. With `None`, the datastream keeps its label.
    pub label: Option<String>,
}

impl NewDatastream {
    /// A version that keeps any label that the datastream has.
    pub fn new(id: DatastreamId, content: Staged) -> Self {
        Self { id, content, label: None }
    }
}

/// One change to an object's relations.
#[derive(Debug, Clone, serde::Serialize)]
pub enum RelationEdit {
    /// Adds the relation, unless the object has it already.
    Add(Relation),
    /// Removes the relation, if the object has it.
    Remove(Relation),
    /// Replaces all the relations that have the same predicate.
    Set(Relation),
    /// Replaces all of the object's relations.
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
        let mut request = serde_json::json!(request);
        // Left out when empty, so that the fingerprints which are already stored still match.
        if !self.history.is_empty() {
            request = serde_json::json!([request, Vec::from_iter(&self.history)]);
        }
        let digest = |value: serde_json::Value| Digest::of(value.to_string().as_bytes());
        Receipt { key: digest(serde_json::json!([author, key.0])), fingerprint: digest(request) }
    }
}
