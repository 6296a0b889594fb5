//! An object as one caller sees it.

mod access;
mod file;
mod pages;
mod record;

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

pub(crate) use self::file::INLINE_BYTES;
pub use self::file::{Blob, File, Unheld, Version};
use self::pages::PageViewers;
pub(crate) use self::record::{ModelChoice, ObjectRecord, Place, Status};
use crate::formats::dates::DateRange;
use crate::formats::dc::{DcElement, DublinCore};
use crate::formats::licence::Licence;
use crate::formats::rels::Relation;
use crate::{
    AccessRule, Ark, Audience, Caller, DatastreamId, Error, FieldName, Handle, MediaType, ModelId, Origin, Pid,
    Revision, State, StaticBinding, Structoid, Timestamp,
};

/// An object as one caller may see it.
#[derive(Debug, Clone)]
pub struct Object {
    pub(crate) record: Arc<ObjectRecord>,
    pub(crate) caller: Caller,
    /// Who may view each restricted page. It is cached, as a book can have thousands of pages.
    pages: OnceLock<Box<PageViewers>>,
}

impl Object {
    /// The object as `caller` sees it, or `None` if they may not see it.
    pub(crate) fn seen_by(caller: &Caller, record: Arc<ObjectRecord>) -> Option<Self> {
        record.is_seen_by(caller).then(|| Self { record, caller: caller.clone(), pages: OnceLock::new() })
    }

    pub(crate) fn whole(record: Arc<ObjectRecord>) -> Self {
        Self { record, caller: Caller::system(), pages: OnceLock::new() }
    }

    fn pages(&self) -> &PageViewers {
        self.pages.get_or_init(|| PageViewers::of(&self.record).into())
    }

    /// The object's persistent identifier.
    pub fn pid(&self) -> &Pid {
        &self.record.pid
    }

    /// The label that was given, else the title, else the PID.
    pub fn label(&self) -> &str {
        self.record.label.as_deref().or_else(|| self.dc().first(DcElement::Title)).unwrap_or(self.pid().as_str())
    }

    /// Whether the object is a draft, published or withdrawn.
    pub fn state(&self) -> State {
        self.record.status.state
    }

    /// The elements that the object's model requires for publication, and that the object lacks.
    pub fn missing(&self) -> &[DcElement] {
        &self.record.status.missing
    }

    /// The object's content model.
    pub fn model(&self) -> &ModelId {
        &self.record.model.id
    }

    /// Whether the object's model lets it have members.
    pub fn is_collection(&self) -> bool {
        self.record.model.is_collection
    }

    /// The revision of the object's last change.
    pub fn revision(&self) -> Revision {
        self.record.revision
    }

    /// When the object was created, here or in the repository that it came from.
    pub fn created(&self) -> Timestamp {
        self.record.created
    }

    /// When the object last changed. A migrated object keeps its original date until it is changed here.
    pub fn modified(&self) -> Timestamp {
        self.record.modified_before.unwrap_or(self.record.modified)
    }

    /// The object's Dublin Core description.
    pub fn dc(&self) -> &DublinCore {
        &self.record.dc
    }

    /// The description to give to other systems: without what its MODS marks `shareable="no"`, and with the links of
    /// its rights statements.
    pub fn shared_dc(&self) -> Cow<'_, DublinCore> {
        self.record.shared_dc()
    }

    /// The link that the object's MODS gives for one of its rights statements.
    pub fn rights_link(&self, statement: &str) -> Option<&str> {
        self.record.qualifiers.rights_links().iter().find(|(text, _)| text == statement).map(|(_, link)| link.as_str())
    }

    /// The licences and standard rights statements whose addresses the description gives.
    pub fn licences(&self) -> Vec<Licence> {
        self.shared_dc().values(DcElement::Rights).iter().filter_map(|rights| Licence::at(&rights.text)).collect()
    }

    /// The label without the article that the object's MODS marks as `nonSort`.
    pub(crate) fn sorting_label(&self) -> &str {
        self.record.qualifiers.sorting_part(self.label())
    }

    /// The object's local fields, with their values. Only staff get the administrative fields.
    pub fn local_fields(&self) -> impl Iterator<Item = (&FieldName, &[String])> {
        let shown = self.record.local.iter().filter(|(name, _)| self.caller.is_staff() || !name.is_administrative());
        shown.map(|(name, values)| (name, values.as_slice()))
    }

    /// The range of the work's own date, or else of the local field `period`.
    pub fn date_range(&self) -> Option<DateRange> {
        let mut periods = self.local_fields().filter(|(name, _)| name.as_str() == "period").flat_map(|(_, all)| all);
        self.record.qualifiers.date_range(self.dc()).or_else(|| periods.find_map(|text| DateRange::read(text)))
    }

    /// The object's ARK, if it has been given one.
    pub fn ark(&self) -> Option<&Ark> {
        self.record.ark.as_ref()
    }

    /// The current version of a datastream, or `None` if it is absent or hidden from the caller.
    pub fn datastream(&self, id: &DatastreamId) -> Option<&Arc<Version>> {
        self.record.datastreams.get(id).filter(|_| self.shows(id))
    }

    /// The current version of each datastream, in the order of their IDs.
    pub fn datastreams(&self) -> impl Iterator<Item = (&DatastreamId, &Arc<Version>)> {
        self.record.datastreams.iter().filter(|(id, _)| self.shows(id))
    }

    /// As [`Self::datastream`], but only if the bytes are held here and the datastream is not marked as deleted.
    pub fn file(&self, id: &DatastreamId) -> Option<&Arc<Version>> {
        self.datastream(id).filter(|version| self.record.is_usable(id, version))
    }

    /// Every datastream that [`Self::file`] would return, in the order of their IDs.
    pub fn files(&self) -> impl Iterator<Item = (&DatastreamId, &Arc<Version>)> {
        self.datastreams().filter(|(id, version)| self.record.is_usable(id, version))
    }

    /// The ID and type of every file, in the order of their IDs. A file that is hidden from the caller comes without
    /// its version: use it to count pages, and never show it.
    pub fn all_files(&self) -> impl Iterator<Item = (&DatastreamId, &MediaType, Option<&Arc<Version>>)> {
        let usable = self.record.datastreams.iter().filter(|(id, version)| self.record.is_usable(id, version));
        usable.map(|(id, version)| (id, &version.file.media_type, self.shows(id).then_some(version)))
    }

    /// Those of [`Self::all_files`] whose IDs are one of `stems` and a number, each with its number.
    pub fn numbered_files<'a>(
        &'a self,
        stems: &'a [String],
    ) -> impl Iterator<Item = (u32, &'a DatastreamId, &'a MediaType, Option<&'a Arc<Version>>)> {
        let all = self.record.datastreams.iter().take(if stems.is_empty() { 0 } else { usize::MAX });
        all.filter_map(|(id, version)| {
            let number = stems.iter().find_map(|stem| id.number_after(stem))?;
            self.record
                .is_usable(id, version)
                .then(|| (number, id, &version.file.media_type, self.shows(id).then_some(version)))
        })
    }

    /// Those of [`Self::files`] whose media types pass a test.
    pub fn files_of_type(
        &self,
        is_wanted: fn(&MediaType) -> bool,
    ) -> impl Iterator<Item = (&DatastreamId, &Arc<Version>)> {
        let wanted = self.record.datastreams.iter().filter(move |(_, version)| is_wanted(&version.file.media_type));
        wanted.filter(|(id, version)| self.record.is_usable(id, version) && self.shows(id))
    }

    /// A copy of the object that also exposes a transcript which is hidden only because it covers hidden pages. Code
    /// that reads the transcript must leave those pages out.
    pub fn with_whole_transcript(&self) -> Self {
        let mut pages = self.pages().clone();
        pages.of_all = None;
        Self { record: self.record.clone(), caller: self.caller.clone(), pages: Box::new(pages).into() }
    }

    /// Whether a page's text or copy is kept back because it goes with an image that has been deleted or replaced.
    pub fn is_outdated(&self, id: &DatastreamId) -> bool {
        self.pages().outdated.contains_key(id)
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

    /// The IDs of the object's deleted datastreams, whose versions are kept. Only staff get any.
    pub fn deleted_datastreams(&self) -> impl Iterator<Item = &DatastreamId> {
        self.record.deleted_through.keys().filter(|id| self.caller.is_staff() && self.datastream(id).is_none())
    }

    /// The combined effect of all rules on the object, or on one of its datastreams. Its `full` lies within its `view`.
    pub fn access_in_force(&self, datastream: Option<&DatastreamId>) -> AccessRule {
        let rule = self.record.access.in_force().and(&self.access_rule(datastream));
        let view = match datastream.into_iter().flat_map(|id| self.pages().of_text(id)) {
            _ if self.state() != State::Published => Audience::Staff,
            _ if datastream.is_some_and(|id| self.record.is_policy(id)) => Audience::Staff,
            of_pages => of_pages.fold(rule.view.clone(), |view, viewers| view.and(viewers)),
        };
        let full = if datastream.is_some_and(DatastreamId::is_metadata) { Audience::Public } else { rule.full.clone() };
        AccessRule { full: full.and(&view), view, ..rule }
    }

    /// Whether the caller may have originals, and pictures above screen size. This always holds for a metadata
    /// datastream.
    pub fn has_full(&self, datastream: Option<&DatastreamId>) -> bool {
        let allows = |rule: &AccessRule| rule.full.includes(&self.caller);
        let own = datastream.and_then(|id| self.record.access.datastreams.get(id));
        (allows(&self.record.access.in_force()) && own.is_none_or(allows))
            || datastream.is_some_and(DatastreamId::is_metadata)
    }

    /// Fails with [`Error::Restricted`] unless [`Self::has_full`] holds.
    pub fn require_full(&self, datastream: Option<&DatastreamId>) -> Result<(), Error> {
        self.has_full(datastream).then_some(()).ok_or_else(|| Error::Restricted {
            pid: self.pid().clone(),
            audience: self.access_in_force(datastream).full,
            is_signed_in: self.caller.name().is_some(),
        })
    }

    /// Whether the caller may read a datastream as stored. Relations can name hidden objects, so only staff get
    /// RELS-EXT and RELS-INT unfiltered.
    pub(crate) fn shows(&self, id: &DatastreamId) -> bool {
        self.caller.is_staff() || (!id.holds_relations() && self.rules_show(id))
    }

    pub(crate) fn rules_show(&self, id: &DatastreamId) -> bool {
        self.caller.is_staff() || self.record.shows(id, &self.caller, self.pages())
    }

    /// If staff have ordered the object's pages, returns a function from a page's ID or PID to its position. Pages that
    /// they did not list come last.
    pub fn page_order(&self) -> Option<impl Fn(&str) -> usize> {
        let places: HashMap<_, _> =
            self.record.local.get(&FieldName::PAGE_ORDER)?.iter().map(String::as_str).zip(0..).collect();
        Some(move |page: &str| places.get(page).copied().unwrap_or(usize::MAX))
    }

    /// The object's sequence number, which gives it its place in its whole or collection.
    pub fn sequence(&self) -> Option<u32> {
        self.record.relations.iter().find_map(Relation::sequence)
    }

    /// Whether the object's pages turn from right to left, if its local field `direction` or Islandora's relation
    /// `hasPageProgression` says.
    pub fn reads_right_to_left(&self) -> Option<bool> {
        let own = self.local_fields().find(|(name, _)| name.as_str() == "direction").and_then(|(_, it)| it.first());
        let related = || self.record.relations.iter().find(|it| it.predicate().ends_with("#hasPageProgression"));
        let stated = own.map(String::as_str).or_else(|| Some(related()?.target().text()))?;
        match stated.to_lowercase().replace(|c: char| !c.is_alphabetic(), "").as_str() {
            "rtl" | "rl" | "righttoleft" => Some(true),
            "ltr" | "lr" | "lefttoright" => Some(false),
            _ => None,
        }
    }

    /// Where the object was harvested from, if it is a remote object. Its content then stays at the source.
    pub fn origin(&self) -> Option<&Origin> {
        self.record.origin.as_deref()
    }

    /// The stored structoids, which were written or harvested. They can name datastreams that are hidden from the
    /// caller.
    pub fn written_structoids(&self) -> impl Iterator<Item = (&Handle, &Arc<Structoid>)> {
        self.record.structoids.iter()
    }

    /// The bindings of interfaces to mechanisms that are stored on this object.
    pub fn static_bindings(&self) -> &[StaticBinding] {
        &self.record.bindings
    }
}
