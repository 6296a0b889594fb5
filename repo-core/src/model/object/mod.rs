//! An object as one caller sees it.

mod access;
mod file;
mod pages;
mod record;

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

pub(crate) use self::file::INLINE_BYTES;
pub use self::file::{Blob, File, Unheld, Version};
use self::pages::PageViewers;
pub(crate) use self::record::{ModelChoice, ObjectRecord, Place, Status};
use crate::State;
use crate::formats::dates::DateRange;
use crate::formats::dc::{DcElement, DublinCore};
use crate::{
    AccessRule, Ark, Audience, Caller, DatastreamId, Error, FieldName, ModelId, Origin, Pid, Revision, StaticBinding,
    Timestamp,
};
use crate::{Handle, MediaType, Structoid};

/// An object as one caller may see it.
#[derive(Debug, Clone)]
pub struct Object {
    pub(crate) record: Arc<ObjectRecord>,
    pub(crate) caller: Caller,
    /// Worked out once, as a book can have thousands of pages.
    pages: OnceLock<Box<PageViewers>>,
}

impl Object {
    /// `None` if the object is not for this caller's eyes.
    pub(crate) fn seen_by(caller: &Caller, record: Arc<ObjectRecord>) -> Option<Self> {
        record.is_seen_by(caller).then(|| Self { record, caller: caller.clone(), pages: OnceLock::new() })
    }

    pub(crate) fn whole(record: Arc<ObjectRecord>) -> Self {
        Self { record, caller: Caller::system(), pages: OnceLock::new() }
    }

    fn pages(&self) -> &PageViewers {
        self.pages.get_or_init(|| PageViewers::of(&self.record).into())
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

    /// The IDs and types of the files that are hidden from its caller. They are for counting pages, and never to be shown.
    pub fn hidden_files(&self) -> impl Iterator<Item = (&DatastreamId, &MediaType)> {
        let hidden = self.record.datastreams.iter().filter(|(id, it)| !self.shows(id) && self.record.is_usable(id, it));
        hidden.map(|(id, version)| (id, &version.file.media_type))
    }

    /// The same object, with a transcript that is kept back only because it holds hidden pages too. Whoever reads that
    /// must leave those pages out.
    pub fn with_whole_transcript(&self) -> Self {
        let mut pages = self.pages().clone();
        pages.of_all = None;
        Self { record: self.record.clone(), caller: self.caller.clone(), pages: Box::new(pages).into() }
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
        let view = match datastream.and_then(|id| self.pages().of_text(id)) {
            _ if self.state() != State::Published => Audience::Staff,
            _ if datastream.is_some_and(|id| self.record.is_policy(id)) => Audience::Staff,
            of_pages => rule.view.and(of_pages.unwrap_or(&Audience::Public)),
        };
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

    pub(crate) fn rules_show(&self, id: &DatastreamId) -> bool {
        self.caller.is_staff() || self.record.shows(id, &self.caller, self.pages())
    }

    /// If staff have put its pages in order, gives the place of a page by its ID or PID. Any others come last.
    pub fn page_order(&self) -> Option<impl Fn(&str) -> usize> {
        let places: HashMap<_, _> =
            self.record.local.get(&FieldName::PAGE_ORDER)?.iter().map(String::as_str).zip(0..).collect();
        Some(move |page: &str| places.get(page).copied().unwrap_or(usize::MAX))
    }

    /// Set for an object that was harvested, and whose content stays at its source.
    pub fn origin(&self) -> Option<&Origin> {
        self.record.origin.as_deref()
    }

    /// Those that were written or harvested. They can name datastreams that are hidden from the caller.
    pub fn written_structoids(&self) -> impl Iterator<Item = (&Handle, &Arc<Structoid>)> {
        self.record.structoids.iter()
    }

    pub fn static_bindings(&self) -> &[StaticBinding] {
        &self.record.bindings
    }
}
