//! Which documents a caller may find. The index lags behind the catalog, so whatever has been hidden since it was
//! written is left out too, and a tightened rule holds for the very next search.

use std::collections::HashSet;
use std::sync::Arc;

use tantivy::columnar::Column;
use tantivy::index::SegmentId;
use tantivy::{DocId, SegmentReader};

use super::Search;
use super::columns::Terms;
use super::containers::Limits;
use super::schema::{CONTAINERS, ID, KEYS, id_of, link};
use super::snapshot::{NewKeys, Progress, Snapshot};
use crate::access::rule::VisibilityKey;
use crate::model::object::{ObjectRecord, Place};
use crate::store::off_thread;
use crate::{Audience, Caller, Error, Object, StoreError};

/// With more objects than this edited since they were indexed, only staff can search. New objects do not count, nor do
/// the members and parts that a change is passed down to.
const MAX_EVENTS_BEHIND: usize = 20_000;

/// What one caller may find in one snapshot.
pub(super) struct Access {
    keys: Vec<VisibilityKey>,
    /// The ids of the edited objects whose documents may show what the caller may no longer see.
    left_out: Arc<HashSet<u64>>,
    limits: Limits,
}

pub(super) struct InSegment {
    keys: Arc<Terms>,
    /// The caller's keys, and whether each of the segment's is one of them.
    held: (Vec<VisibilityKey>, Vec<bool>),
    new_keys: Option<(Arc<NewKeys>, Column<u64>)>,
    left_out: Option<(Arc<HashSet<u64>>, Column<u64>)>,
    /// The column of links, and the limit on each of its terms.
    limits: Option<(Arc<Terms>, Vec<Audience>)>,
}

/// Tells which documents of each segment one caller may find.
#[derive(Default)]
pub(super) struct Findable(Vec<(SegmentId, InSegment)>);

impl Findable {
    pub(super) fn of(snapshot: &Snapshot, access: &Access) -> tantivy::Result<Self> {
        let open =
            |segment: &SegmentReader| Ok(access.in_segment(snapshot, segment)?.map(|it| (segment.segment_id(), it)));
        Ok(Self(
            snapshot
                .searcher
                .segment_readers()
                .iter()
                .filter_map(|it| open(it).transpose())
                .collect::<tantivy::Result<_>>()?,
        ))
    }

    pub(super) fn test<'a>(&'a self, segment: &'a SegmentReader) -> impl Fn(&DocId) -> bool + Copy + 'a {
        let access = self.0.iter().find(|(id, _)| *id == segment.segment_id());
        move |doc| !segment.is_deleted(*doc) && access.is_some_and(|(_, access)| access.admits(*doc))
    }
}

impl Access {
    /// Returns `None` for a segment with no object's document.
    pub(super) fn in_segment(
        &self,
        snapshot: &Snapshot,
        segment: &SegmentReader,
    ) -> tantivy::Result<Option<InSegment>> {
        let Some(keys) = snapshot.columns.terms(segment, KEYS)? else { return Ok(None) };
        let is_held = keys.texts.iter().map(|text| self.keys.iter().any(|key| key.key() == text)).collect();
        let ids = |is_needless: bool| if is_needless { Ok(None) } else { snapshot.columns.numbers(segment, ID) };
        let links = (!self.limits.is_empty()).then(|| snapshot.columns.terms(segment, CONTAINERS)).transpose()?;
        let limits =
            |links: &Terms| links.texts.iter().map(|it| self.limits.get(it).cloned().unwrap_or_default()).collect();
        Ok(Some(InSegment {
            keys,
            held: (self.keys.clone(), is_held),
            new_keys: ids(snapshot.new_keys.is_empty())?.map(|ids| (snapshot.new_keys.clone(), ids)),
            left_out: ids(self.left_out.is_empty())?.map(|ids| (self.left_out.clone(), ids)),
            limits: links.flatten().map(|links| (links.clone(), limits(&links))),
        }))
    }

    pub(super) fn leave_out_unpublished(&mut self) {
        self.keys.retain(|key| ![VisibilityKey::Draft, VisibilityKey::Withdrawn].contains(key));
    }

    pub(super) fn of_staff() -> Self {
        Self { keys: VisibilityKey::OF_STAFF.to_vec(), left_out: Arc::default(), limits: Limits::new() }
    }
}

impl InSegment {
    pub(super) fn admits(&self, doc: DocId) -> bool {
        let ((held, is_held), mut own) = (&self.held, self.keys.column.term_ords(doc).peekable());
        let is_left_out =
            |(all, ids): &(Arc<HashSet<u64>>, Column<u64>)| ids.first(doc).is_none_or(|id| all.contains(&id));
        if own.peek().is_none() || self.left_out.as_ref().is_some_and(is_left_out) {
            return false;
        }
        let new_keys = self.new_keys.as_ref().and_then(|(new_keys, ids)| new_keys.get(ids.first(doc)?));
        let links =
            self.limits.iter().flat_map(|(links, limits)| links.column.term_ords(doc).map(|it| &limits[it as usize]));
        let limit = links.fold(Audience::Public, |all, limit| all.and(limit));
        if new_keys.is_none() && limit == Audience::Public {
            return own.any(|ord| is_held[ord as usize]);
        }
        let own = new_keys.into_iter().flatten().chain(self.keys.of(doc).filter(|_| new_keys.is_none()));
        let mut own = own.filter_map(|text| held.iter().find(|key| key.key() == text));
        // A rule that names groups admits only the groups that the object's other rules name too.
        let allowed = VisibilityKey::of_audience(&limit);
        own.any(|key| match key {
            _ if limit == Audience::Public => true,
            VisibilityKey::Group(_) => limit == Audience::SignedIn || allowed.contains(key),
            _ => allowed.iter().any(|key| held.contains(key)),
        })
    }
}

/// The limits that an object sets on its members and its parts, where those can hide any from the caller.
fn limits_below(record: &ObjectRecord, caller: &Caller) -> impl Iterator<Item = (String, Audience)> {
    let limits = [Place::Member, Place::Part].map(|place| (link(&record.pid, place), record.viewers_below(place)));
    limits.into_iter().filter(|(_, viewers)| viewers.groups().next().is_some() || !viewers.includes(caller))
}

impl Search {
    /// Fails with [`Error::IndexBehind`] if too much has changed since the snapshot to tell what a reader may find.
    pub(super) async fn access(&self, caller: &Caller, snapshot: &Arc<Snapshot>) -> Result<Access, Error> {
        let (catalog, indexed) = (&self.repository.catalog, &snapshot.progress);
        let events = catalog.alterations(indexed.cursor.clone(), MAX_EVENTS_BEHIND).await?;
        if events.len() == MAX_EVENTS_BEHIND && !caller.is_staff() {
            return Err(Error::IndexBehind);
        }
        let edited = Vec::from_iter(HashSet::<_>::from_iter(events.into_iter().map(|event| event.pid)));
        let records = catalog.objects(edited.clone()).await?;
        let is_left_out = |record: &Option<Arc<ObjectRecord>>| {
            let object = record.clone().and_then(|record| Object::seen_by(caller, record));
            object.is_none_or(|object| !caller.is_staff() && self.may_show_too_much(&object, indexed))
        };
        let left_out = edited.iter().zip(&records).filter(|(_, it)| is_left_out(it));
        let left_out = Arc::new(left_out.map(|(pid, _)| id_of(pid.as_str())).collect());
        let limits = if caller.is_staff() { Limits::new() } else { self.limits(caller, snapshot, records).await? };
        Ok(Access { keys: caller.visibility_keys(), left_out, limits })
    }

    /// Whether the document of an edited object may hold a file or a version that its caller may not see.
    fn may_show_too_much(&self, object: &Object, indexed: &Progress) -> bool {
        let Object { record, caller, .. } = object;
        let has_lost_any = !record.deleted_through.is_empty() || !record.erased_through.is_empty();
        let mut replaced = object.datastreams().filter(|(_, it)| it.number > 1 && Some(it.created) >= indexed.time);
        has_lost_any
            || record.datastreams.keys().any(record.keeps_back())
            || replaced.any(|(id, _)| !self.repository.history_audience(object, Some(id)).includes(caller))
    }

    /// The limits that follow from the changes that have not reached all their descendants' documents.
    async fn limits(
        &self,
        caller: &Caller,
        snapshot: &Arc<Snapshot>,
        edited: Vec<Option<Arc<ObjectRecord>>>,
    ) -> Result<Limits, Error> {
        let (catalog, cursor) = (&self.repository.catalog, &snapshot.progress.cursor);
        // Without a PID, the cursor is past all the events of its revision.
        let since = if cursor.pid.is_some() { cursor.revision } else { cursor.revision.next() };
        let causes = catalog.causes_since(since, MAX_EVENTS_BEHIND).await?;
        if causes.len() == MAX_EVENTS_BEHIND {
            return Err(Error::IndexBehind);
        }
        let below = |records: Vec<Option<Arc<ObjectRecord>>>| {
            Vec::from_iter(records.iter().flatten().flat_map(|record| limits_below(record, caller)))
        };
        let mut limits = below(catalog.objects(causes).await?);
        // The cursor stays behind a backlog whose last batches changed nothing.
        if limits.is_empty() || (!catalog.has_backlog().await? && catalog.events(cursor.clone(), 1).await?.is_empty()) {
            return Ok(Limits::new());
        }
        // The index may not know what these containers are in now, so each is asked for itself.
        let reading = snapshot.clone();
        let unindexed = off_thread(move || Ok::<_, StoreError>(reading.containers()?.unindexed().cloned().collect()));
        limits.extend(below(catalog.objects(unindexed.await?).await?).into_iter().chain(below(edited)));
        let reading = snapshot.clone();
        Ok(off_thread(move || Ok::<_, StoreError>(reading.containers()?.spread(limits))).await?)
    }
}
