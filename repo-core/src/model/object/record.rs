//! An object as it is stored, before any access rule is applied.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::access::rule::Access;
use crate::fedora::properties::{Activity, FedoraProperties};
use crate::formats::dc::{DcElement, DublinCore, Qualifiers};
use crate::formats::rels::Relation;
use crate::model::local_field::LocalFields;
use crate::model::structoid::Structoids;
use crate::{Ark, DatastreamId, ModelId, Origin, Pid, Revision, State, StaticBinding, Timestamp, Version};

/// An object's state, and the facts that decide its state after the next write.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Status {
    pub(crate) state: State,
    /// The object was made a draft on request, so completing its fields does not publish it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) held: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) missing: Vec<DcElement>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ModelChoice {
    pub(crate) id: ModelId,
    /// The model was named in a write, so it is never chosen again from the content.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) named: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_collection: bool,
    /// The object came from Fedora, which has no such models. Its model therefore follows its content, and refuses no
    /// write.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_loose: bool,
    /// Maps a datastream that models expect and the object lacks to the datastream that is used in its place.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) stand_ins: BTreeMap<DatastreamId, DatastreamId>,
}

impl Default for ModelChoice {
    fn default() -> Self {
        Self { id: ModelId::GENERIC, named: false, is_collection: false, is_loose: false, stand_ins: BTreeMap::new() }
    }
}

/// How one object belongs to another: as a member of a collection, or as a part of a whole.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Place {
    Member,
    Part,
}

/// An object's whole current state, not filtered for any caller.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct ObjectRecord {
    pub(crate) pid: Pid,
    pub(crate) revision: Revision,
    pub(crate) created: Timestamp,
    pub(crate) modified: Timestamp,
    /// When a migrated object last changed in its original repository. The next change here clears it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) modified_before: Option<Timestamp>,
    pub(crate) label: Option<String>,
    pub(crate) status: Status,
    pub(crate) model: ModelChoice,
    pub(crate) dc: Arc<DublinCore>,
    #[serde(default, skip_serializing_if = "Qualifiers::is_empty")]
    pub(crate) qualifiers: Arc<Qualifiers>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) local: Arc<LocalFields>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) ark: Option<Ark>,
    pub(crate) relations: Arc<[Relation]>,
    #[serde(default, skip_serializing_if = "Access::is_default")]
    pub(crate) access: Access,
    /// For each datastream that was ever deleted, the last version it had then.
    pub(crate) deleted_through: BTreeMap<DatastreamId, u32>,
    /// For each datastream whose newest version was ever erased, that version's number, which is not given again.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) erased_through: BTreeMap<DatastreamId, u32>,
    #[serde(rename = "heritage", default, skip_serializing_if = "FedoraProperties::is_empty")]
    pub(crate) fedora: Arc<FedoraProperties>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) structoids: Structoids,
    #[serde(default, skip_serializing_if = "<[_]>::is_empty")]
    pub(crate) bindings: Arc<[StaticBinding]>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) origin: Option<Arc<Origin>>,
    /// The current versions. They are stored separately, so that changing one datastream does not rewrite the others.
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
            modified_before: None,
            label: None,
            status: Status::default(),
            model: ModelChoice::default(),
            dc: Arc::default(),
            qualifiers: Arc::default(),
            local: Arc::default(),
            ark: None,
            relations: Arc::default(),
            access: Access::default(),
            deleted_through: BTreeMap::new(),
            erased_through: BTreeMap::new(),
            fedora: Arc::default(),
            structoids: BTreeMap::new(),
            bindings: Arc::default(),
            origin: None,
            datastreams: BTreeMap::new(),
        }
    }

    pub(crate) fn shared_dc(&self) -> Cow<'_, DublinCore> {
        self.qualifiers.for_harvesters(&self.dc)
    }

    /// Whether harvesters see this object as a set.
    pub(crate) fn is_set(&self) -> bool {
        self.model.is_collection && self.is_public()
    }

    pub(crate) fn collections(&self) -> impl Iterator<Item = Pid> {
        self.containers().filter_map(|(pid, place)| (place == Place::Member).then_some(pid))
    }

    pub(crate) fn state_of(&self, id: &DatastreamId) -> Activity {
        self.fedora.traits.get(id).map_or(Activity::Active, |traits| traits.state)
    }

    /// Whether a datastream's bytes are held here and it is not marked as deleted. Derivatives are made from no others.
    #[inline]
    pub(crate) fn is_usable(&self, id: &DatastreamId, version: &Version) -> bool {
        version.file.unheld.is_none() && (self.state_of(id) != Activity::Deleted || *id == DatastreamId::DC)
    }

    /// The collections that the object is in, and the wholes that it is a part of.
    pub(crate) fn containers(&self) -> impl Iterator<Item = (Pid, Place)> {
        let is_page = self.relations.iter().any(Relation::marks_a_page);
        self.relations.iter().filter_map(move |relation| match collection_in(relation, is_page) {
            Some(collection) => Some((collection, Place::Member)),
            None => Some((relation.whole()?, Place::Part)),
        })
    }
}

/// The collection that a relation names. Fedora sites use `isMemberOf` both for collections and for books, so it names
/// a collection unless the object is a page.
fn collection_in(relation: &Relation, is_page: bool) -> Option<Pid> {
    relation.collection().or_else(|| relation.group().filter(|_| !is_page))
}
