//! Objects and the versions of their datastreams.

use std::collections::BTreeMap;
use std::str::FromStr;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::formats::dc::{DcElement, DublinCore};
use crate::formats::rels::Relation;
use crate::{Caller, Checksum, DatastreamId, Digest, InvalidValue, MediaType, ModelId, Pid, Revision, Timestamp};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    #[default]
    Draft,
    /// The only state that the public sees.
    Published,
    Withdrawn,
}

impl State {
    pub const ALL: [Self; 3] = [Self::Draft, Self::Published, Self::Withdrawn];

    pub fn name(self) -> &'static str {
        match self {
            Self::Draft => "draft",
            Self::Published => "published",
            Self::Withdrawn => "withdrawn",
        }
    }
}

impl FromStr for State {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let state = Self::ALL.into_iter().find(|state| state.name().eq_ignore_ascii_case(text));
        state.ok_or_else(|| InvalidValue::new("state", text, "draft, published or withdrawn"))
    }
}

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

/// An object's state, with what decides the next one.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Status {
    pub(crate) state: State,
    /// A draft by request, which completing its fields does not publish.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) held: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) missing: Vec<DcElement>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ModelChoice {
    pub(crate) id: ModelId,
    /// Named by the owner, so never chosen again from the content.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) named: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_collection: bool,
}

/// All that is known of an object now, whoever asks.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct ObjectRecord {
    pub(crate) pid: Pid,
    pub(crate) revision: Revision,
    pub(crate) created: Timestamp,
    pub(crate) modified: Timestamp,
    pub(crate) label: Option<String>,
    pub(crate) status: Status,
    pub(crate) model: ModelChoice,
    pub(crate) dc: Arc<DublinCore>,
    pub(crate) relations: Arc<[Relation]>,
    /// For each datastream that was ever deleted, the last version it had then.
    pub(crate) deleted_through: BTreeMap<DatastreamId, u32>,
    /// Stored apart, so that changing one datastream does not rewrite the others.
    #[serde(skip)]
    pub(crate) datastreams: BTreeMap<DatastreamId, Arc<Version>>,
}

impl ObjectRecord {
    pub(crate) fn blank(pid: Pid, created: Timestamp) -> Self {
        Self {
            pid,
            revision: Revision::default(),
            created,
            modified: created,
            label: None,
            status: Status::default(),
            model: ModelChoice { id: ModelId::GENERIC, named: false, is_collection: false },
            dc: Arc::default(),
            relations: Arc::default(),
            deleted_through: BTreeMap::new(),
            datastreams: BTreeMap::new(),
        }
    }

    pub(crate) fn is_published(&self) -> bool {
        self.status.state == State::Published
    }

    /// Whether harvesters see this object as a set.
    pub(crate) fn is_set(&self) -> bool {
        self.is_published() && self.model.is_collection
    }

    pub(crate) fn collections(&self) -> impl Iterator<Item = Pid> {
        self.relations.iter().filter_map(Relation::collection)
    }
}

/// An object as one caller may see it.
#[derive(Debug, Clone)]
pub struct Object {
    pub(crate) record: Arc<ObjectRecord>,
    pub(crate) for_staff: bool,
}

impl Object {
    /// `None` if the object is not for this caller's eyes.
    pub(crate) fn seen_by(caller: &Caller, record: Arc<ObjectRecord>) -> Option<Self> {
        let for_staff = caller.is_staff();
        (for_staff || record.is_published()).then_some(Self { record, for_staff })
    }

    pub(crate) fn whole(record: Arc<ObjectRecord>) -> Self {
        Self { record, for_staff: true }
    }

    pub fn pid(&self) -> &Pid {
        &self.record.pid
    }

    /// The label that was given, else the title, else the PID.
    pub fn label(&self) -> &str {
        self.record.label.as_deref().or_else(|| self.dc().first(DcElement::Title)).unwrap_or(self.pid().as_str())
    }

    pub fn state(&self) -> State {
        self.record.status.state
    }

    /// The fields that its model needs before it can be published.
    pub fn missing(&self) -> &[DcElement] {
        &self.record.status.missing
    }

    pub fn model(&self) -> &ModelId {
        &self.record.model.id
    }

    pub fn is_collection(&self) -> bool {
        self.record.model.is_collection
    }

    pub fn revision(&self) -> Revision {
        self.record.revision
    }

    pub fn created(&self) -> Timestamp {
        self.record.created
    }

    pub fn modified(&self) -> Timestamp {
        self.record.modified
    }

    pub fn dc(&self) -> &DublinCore {
        &self.record.dc
    }

    /// The current version of a datastream.
    pub fn datastream(&self, id: &DatastreamId) -> Option<&Arc<Version>> {
        self.record.datastreams.get(id).filter(|_| self.shows(id))
    }

    /// The current version of each datastream, in the order of their IDs.
    pub fn datastreams(&self) -> impl Iterator<Item = (&DatastreamId, &Arc<Version>)> {
        self.record.datastreams.iter().filter(|(id, _)| self.shows(id))
    }

    /// RELS-EXT can name unpublished objects, so the public gets the relations only after filtering.
    pub(crate) fn shows(&self, id: &DatastreamId) -> bool {
        self.for_staff || *id != DatastreamId::RELS_EXT
    }

    /// The lowest version that this caller may read. Deleting a datastream takes its past from the public too.
    pub(crate) fn first_visible_version(&self, id: &DatastreamId) -> u32 {
        let hidden = self.record.deleted_through.get(id).filter(|_| !self.for_staff);
        hidden.map_or(1, |last| last + 1)
    }
}
