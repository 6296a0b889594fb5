//! Objects and the versions of their datastreams.

use std::collections::BTreeMap;
use std::str::FromStr;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::access::Access;
use crate::fedora::{Activity, ControlGroup, Heritage, Profile};
use crate::formats::dates::DateRange;
use crate::formats::dc::{DcElement, DublinCore};
use crate::formats::rels::Relation;
use crate::local::LocalFields;
use crate::structoid::Structoids;
use crate::{
    AccessRule, Ark, Audience, Blob, Caller, Checksum, DatastreamId, Digest, Error, FieldName, InvalidValue, MediaType,
    ModelId, Origin, Pid, Revision, StaticBinding, Timestamp,
};

/// Content up to this size travels in the journal. Reads rely on it, so it is part of the stored format.
pub(crate) const INLINE_BYTES: u64 = 8 << 10;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    #[default]
    Draft,
    /// The only state that anyone but staff can see.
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
    /// The object came by way of Fedora, which has no such models. So its model follows its content and refuses nothing.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_loose: bool,
    /// For a datastream that models look for and the object lacks, the one that takes its place.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) stand_ins: BTreeMap<DatastreamId, DatastreamId>,
}

impl Default for ModelChoice {
    fn default() -> Self {
        Self { id: ModelId::GENERIC, named: false, is_collection: false, is_loose: false, stand_ins: BTreeMap::new() }
    }
}

/// All that is known of an object now, whoever asks.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct ObjectRecord {
    pub(crate) pid: Pid,
    pub(crate) revision: Revision,
    pub(crate) created: Timestamp,
    pub(crate) modified: Timestamp,
    /// When it was last changed in the repository that it was migrated from, until it is changed here.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) modified_before: Option<Timestamp>,
    pub(crate) label: Option<String>,
    pub(crate) status: Status,
    pub(crate) model: ModelChoice,
    pub(crate) dc: Arc<DublinCore>,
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
    #[serde(default, skip_serializing_if = "Heritage::is_empty")]
    pub(crate) heritage: Arc<Heritage>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) structoids: Structoids,
    #[serde(default, skip_serializing_if = "<[_]>::is_empty")]
    pub(crate) bindings: Arc<[StaticBinding]>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) origin: Option<Arc<Origin>>,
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
            modified_before: None,
            label: None,
            status: Status::default(),
            model: ModelChoice::default(),
            dc: Arc::default(),
            local: Arc::default(),
            ark: None,
            relations: Arc::default(),
            access: Access::default(),
            deleted_through: BTreeMap::new(),
            erased_through: BTreeMap::new(),
            heritage: Arc::default(),
            structoids: BTreeMap::new(),
            bindings: Arc::default(),
            origin: None,
            datastreams: BTreeMap::new(),
        }
    }

    /// Whether harvesters see this object as a set.
    pub(crate) fn is_set(&self) -> bool {
        self.model.is_collection && self.is_public()
    }

    /// Fedora sites use `isMemberOf` for collections and for books. Only a page has a place in an order.
    pub(crate) fn collections(&self) -> impl Iterator<Item = Pid> {
        let is_page = self.relations.iter().any(Relation::marks_a_page);
        self.relations.iter().filter_map(move |it| it.collection().or_else(|| it.group().filter(|_| !is_page)))
    }

    pub(crate) fn state_of(&self, id: &DatastreamId) -> Activity {
        self.heritage.traits.get(id).map_or(Activity::Active, |traits| traits.state)
    }

    /// Whether a datastream has bytes here, and is not marked as deleted. Nothing is made from any other.
    pub(crate) fn is_usable(&self, id: &DatastreamId, version: &Version) -> bool {
        version.file.unheld.is_none() && (self.state_of(id) != Activity::Deleted || *id == DatastreamId::DC)
    }

    /// Its collections, and the objects that it is a part of.
    pub(crate) fn containers(&self) -> impl Iterator<Item = Pid> {
        self.relations.iter().filter_map(|relation| relation.collection().or_else(|| relation.whole()))
    }
}

/// An object as one caller may see it.
#[derive(Debug, Clone)]
pub struct Object {
    pub(crate) record: Arc<ObjectRecord>,
    pub(crate) caller: Caller,
}

impl Object {
    /// `None` if the object is not for this caller's eyes.
    pub(crate) fn seen_by(caller: &Caller, record: Arc<ObjectRecord>) -> Option<Self> {
        record.is_seen_by(caller).then(|| Self { record, caller: caller.clone() })
    }

    pub(crate) fn whole(record: Arc<ObjectRecord>) -> Self {
        Self { record, caller: Caller::system() }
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
        self.record.modified_before.unwrap_or(self.record.modified)
    }

    pub fn dc(&self) -> &DublinCore {
        &self.record.dc
    }

    /// Only staff get the administrative ones.
    pub fn local_fields(&self) -> impl Iterator<Item = (&FieldName, &[String])> {
        let shown = self.record.local.iter().filter(|(name, _)| self.caller.is_staff() || !name.is_administrative());
        shown.map(|(name, values)| (name, values.as_slice()))
    }

    /// Of the first of its dates that is clear, or else of its local field `period`.
    pub fn date_range(&self) -> Option<DateRange> {
        let dates = self.dc().values(DcElement::Date).iter().map(|date| &date.text);
        let periods = self.local_fields().filter(|(name, _)| name.as_str() == "period").flat_map(|(_, values)| values);
        dates.chain(periods).find_map(|text| DateRange::read(text))
    }

    pub fn ark(&self) -> Option<&Ark> {
        self.record.ark.as_ref()
    }

    /// The current version of a datastream.
    pub fn datastream(&self, id: &DatastreamId) -> Option<&Arc<Version>> {
        self.record.datastreams.get(id).filter(|_| self.shows(id))
    }

    /// The current version of each datastream, in the order of their IDs.
    pub fn datastreams(&self) -> impl Iterator<Item = (&DatastreamId, &Arc<Version>)> {
        self.record.datastreams.iter().filter(|(id, _)| self.shows(id))
    }

    /// A datastream that can be shown: its bytes are here, and it is not marked as deleted.
    pub fn file(&self, id: &DatastreamId) -> Option<&Arc<Version>> {
        self.datastream(id).filter(|version| self.record.is_usable(id, version))
    }

    pub fn files(&self) -> impl Iterator<Item = (&DatastreamId, &Arc<Version>)> {
        self.datastreams().filter(|(id, version)| self.record.is_usable(id, version))
    }

    /// The datastream that takes the place of `id`, as Hydra's `content` does that of `OBJ`, or else `id` itself.
    pub fn stand_in<'a>(&'a self, id: &'a DatastreamId) -> &'a DatastreamId {
        self.record.model.stand_ins.get(id).unwrap_or(id)
    }

    /// The rule that was set on the object, or on one of its datastreams.
    pub fn access_rule(&self, datastream: Option<&DatastreamId>) -> AccessRule {
        let access = &self.record.access;
        datastream.map_or(Some(&access.own), |id| access.datastreams.get(id)).cloned().unwrap_or_default()
    }

    /// For staff, the datastreams that it has had and has no longer. Their versions are kept.
    pub fn deleted_datastreams(&self) -> impl Iterator<Item = &DatastreamId> {
        self.record.deleted_through.keys().filter(|id| self.caller.is_staff() && self.datastream(id).is_none())
    }

    /// What all the rules that bear on it, or on one of its datastreams, come to. Its `full` lies within its `view`.
    pub fn access_in_force(&self, datastream: Option<&DatastreamId>) -> AccessRule {
        let rule = self.record.access.in_force().and(&self.access_rule(datastream));
        let view = if self.state() == State::Published { rule.view.clone() } else { Audience::Staff };
        let full = if datastream.is_some_and(DatastreamId::is_metadata) { Audience::Public } else { rule.full.clone() };
        AccessRule { full: full.and(&view), view, ..rule }
    }

    /// Whether its caller may have originals, and pictures above screen size. A record is never such an original.
    pub fn has_full(&self, datastream: Option<&DatastreamId>) -> bool {
        let allows = |rule: &AccessRule| rule.full.includes(&self.caller);
        let own = datastream.and_then(|id| self.record.access.datastreams.get(id));
        (allows(&self.record.access.in_force()) && own.is_none_or(allows))
            || datastream.is_some_and(DatastreamId::is_metadata)
    }

    pub fn require_full(&self, datastream: Option<&DatastreamId>) -> Result<(), Error> {
        self.has_full(datastream).then_some(()).ok_or_else(|| Error::Restricted {
            pid: self.pid().clone(),
            audience: self.access_in_force(datastream).full,
            is_signed_in: self.caller.name().is_some(),
        })
    }

    /// Relations can name what is hidden, so all but staff get them only after filtering.
    pub(crate) fn shows(&self, id: &DatastreamId) -> bool {
        self.caller.is_staff() || (!id.holds_relations() && self.rules_show(id))
    }

    /// The description is shown wherever its object is, whatever its state.
    pub(crate) fn rules_show(&self, id: &DatastreamId) -> bool {
        let allows = |rule: &AccessRule| rule.viewers().includes(&self.caller);
        let is_active = self.record.state_of(id) == Activity::Active || *id == DatastreamId::DC;
        self.caller.is_staff() || (is_active && self.record.access.datastreams.get(id).is_none_or(allows))
    }

    /// The lowest version that this caller may read. Deleting a datastream takes its past from the public too.
    pub(crate) fn first_visible_version(&self, id: &DatastreamId) -> u32 {
        let hidden = self.record.deleted_through.get(id).filter(|_| !self.caller.is_staff());
        hidden.map_or(1, |last| last + 1)
    }
}
