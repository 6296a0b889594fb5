//! Access to an object's past. A caller gets a past version only if they could see it then and the current rules allow
//! it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::content::HYDRA_DESCRIPTION;
use crate::fedora::properties::Activity;
use crate::model::change::{Action, Change, Edit};
use crate::model::object::ObjectRecord;
use crate::repository::Repository;
use crate::{Audience, Caller, DatastreamId, Error, Object, Pid, Revision, Timestamp, Version};

const CHANGES_PER_BATCH: usize = 1000;

type Versions = BTreeMap<DatastreamId, BTreeMap<u32, Arc<Version>>>;

/// The versions of an object's datastreams that its caller may know of.
pub(crate) struct KnownVersions<'a> {
    object: &'a Object,
    /// The superseded versions that the caller may know of. It is left empty for staff, who may know of all.
    superseded: Versions,
}

impl KnownVersions<'_> {
    /// A datastream's known versions, oldest first. For staff this gives only the current version.
    pub(crate) fn of(&self, id: &DatastreamId) -> impl Iterator<Item = &Arc<Version>> {
        self.superseded.get(id).into_iter().flat_map(BTreeMap::values).chain(self.object.record.datastreams.get(id))
    }

    pub(crate) fn include(&self, id: &DatastreamId, version: &Version) -> bool {
        self.object.caller.is_staff() || self.of(id).any(|known| known.number == version.number)
    }
}

/// Goes through an object's changes, and notes each superseded version that a caller could have had.
struct Replay<'a> {
    now: &'a ObjectRecord,
    caller: &'a Caller,
    /// Whether a datastream's past versions count only if the caller had `full` access then. That is so if the caller
    /// has it today, as they would be given the originals.
    needs_full: &'a (dyn Fn(&DatastreamId) -> bool + Sync),
    then: Arc<ObjectRecord>,
    /// The datastreams whose version at this point of the replay is superseded later, and has been hidden so far.
    hidden: BTreeSet<DatastreamId>,
    had: Versions,
}

impl Replay<'_> {
    /// Replays one change. `is_seen` is false if the next change arrived with it, so that its result was never visible.
    fn apply(&mut self, change: &Change, is_seen: bool) {
        let formers = &self.now.access.inherited_before;
        let since = formers.partition_point(|former| former.until <= self.then.revision);
        for former in formers[since..].iter().take_while(|former| former.until < change.revision) {
            self.look(former.until, Vec::new());
        }
        let (then, mut added) = (Arc::make_mut(&mut self.then), Vec::new());
        then.begin(change);
        for edit in change.action.edits() {
            then.edit(edit);
            match edit {
                Edit::Put { id, .. } => added.extend(then.datastreams.get(id).map(|it| (id.clone(), it.clone()))),
                Edit::Erase { id, versions, .. } => {
                    let had = self.had.entry(id.clone()).or_default();
                    versions.iter().for_each(|(number, _)| drop(had.remove(number)));
                }
                _ => {}
            }
            self.hidden.extend(edit.datastream().cloned());
        }
        if is_seen {
            self.look(change.revision, added);
        }
    }

    /// Records the versions that the caller could see at revision `at`. All the versions that one change imported from
    /// Fedora count as visible together, as they were in Fedora.
    fn look(&mut self, at: Revision, added: Vec<(DatastreamId, Arc<Version>)>) {
        let inherited = self.now.access.inherited_when(|former| former.until <= at);
        Arc::make_mut(&mut self.then).access.inherited.clone_from(inherited);
        let Some(then) = Object::seen_by(self.caller, self.then.clone()) else { return };
        let mut note = |id: &DatastreamId, version: &Arc<Version>| {
            let is_current = self.now.datastreams.get(id).is_some_and(|it| it.number == version.number);
            let is_had = !is_current && then.rules_show(id) && (then.has_full(Some(id)) || !(self.needs_full)(id));
            if is_had {
                self.had.entry(id.clone()).or_default().insert(version.number, version.clone());
            }
            is_current || is_had
        };
        added.iter().for_each(|(id, version)| _ = note(id, version));
        self.hidden.retain(|id| then.record.datastreams.get(id).is_some_and(|version| !note(id, version)));
    }
}

impl Repository {
    /// Sets who may have superseded versions where no rule has a `history` audience. By default, everyone may.
    pub fn with_history(self, default_history: Audience) -> Self {
        Self { default_history, ..self }
    }

    /// Who may have superseded versions where no rule has a `history` audience.
    pub fn default_history(&self) -> &Audience {
        &self.default_history
    }

    /// Who may have the superseded versions of an object or a datastream, provided that they could see them at the
    /// time.
    pub fn history_audience(&self, object: &Object, datastream: Option<&DatastreamId>) -> Audience {
        // These records are derived from each other, so text removed from one is in the past versions of all.
        let records = [DatastreamId::DC, DatastreamId::MODS, HYDRA_DESCRIPTION];
        let twins = records.iter().filter(|_| datastream.is_some_and(|id| records.contains(id)));
        let rules = datastream.into_iter().chain(twins).filter_map(|id| object.record.access.datastreams.get(id));
        let rule = rules.fold(object.record.access.in_force().into_owned(), |rule, other| rule.and(other));
        rule.history.unwrap_or_else(|| self.default_history.clone())
    }

    /// The object as it was at a time. A caller who is not staff gets it only if they could see it then, and the
    /// current rules apply to it too.
    pub async fn object_as_of(&self, caller: &Caller, pid: &Pid, time: Timestamp) -> Result<Object, Error> {
        let (now, absent) = (self.object(caller, pid).await?, || Error::ObjectNotFound(pid.clone()));
        let (mut past, mut was_shown) = (ObjectRecord::blank(pid.clone(), now.created()), false);
        self.each_change(&now.record, |change, is_seen| {
            if change.time <= time {
                past.apply(change);
                was_shown = is_seen;
            }
        })
        .await?;
        if past.revision == Revision::default() {
            return Err(absent());
        }
        past.access.inherited = now.record.access.inherited_when(|former| former.time <= time).clone();
        if caller.is_staff() {
            return Object::seen_by(caller, Arc::new(past)).ok_or_else(absent);
        } else if past.revision == now.revision() {
            return Ok(now);
        }
        let (known, dc) = (self.known_versions(&now).await?, &DatastreamId::DC);
        past.datastreams.retain(|id, version| known.include(id, version));
        let may_have_it = self.history_audience(&now, Some(dc)).includes(caller) && past.datastreams.contains_key(dc);
        if !(was_shown && past.is_seen_by(caller) && may_have_it) {
            return Err(absent());
        }
        let then = Object::seen_by(caller, Arc::new(past.clone())).ok_or_else(absent)?;
        past.datastreams.retain(|id, _| then.rules_show(id));
        (past.access, past.fedora) = (now.record.access.clone(), now.record.fedora.clone());
        Object::seen_by(caller, Arc::new(past)).ok_or_else(absent)
    }

    /// Finds the versions that the object's caller may know of. This reads the object's whole history, unless the
    /// caller is staff or may have no superseded version.
    pub(crate) async fn known_versions<'a>(&self, object: &'a Object) -> Result<KnownVersions<'a>, Error> {
        let (record, caller) = (&*object.record, &object.caller);
        let is_open = |id| object.rules_show(id) && self.history_audience(object, Some(id)).includes(caller);
        let replaced = record.datastreams.iter().filter(|(_, version)| version.number > 1 && !caller.is_staff());
        let wanted = BTreeSet::from_iter(replaced.map(|(id, _)| id).filter(|id| is_open(id)));
        let mut superseded = Versions::new();
        if !wanted.is_empty() {
            superseded = self.versions_had(record, caller, &|id| object.has_full(Some(id))).await?;
            superseded.retain(|id, _| wanted.contains(id));
            // The versions from before a datastream was deleted stay hidden.
            superseded.iter_mut().for_each(|(id, had)| had.retain(|number, _| *number > record.purged_through(id)));
        }
        Ok(KnownVersions { object, superseded })
    }

    /// Whether the object's caller may know of one version. For the current version, no history is read.
    pub(crate) async fn is_known(&self, object: &Object, id: &DatastreamId, version: &Version) -> Result<bool, Error> {
        let is_current = object.record.datastreams.get(id).is_some_and(|current| current.number == version.number);
        Ok(is_current || self.known_versions(object).await?.include(id, version))
    }

    /// Returns a test of whether a copy of a datastream's versions, under only the object's own current rules, could
    /// expose a version that is hidden here. It could not if all were public, or if the object never had other rules.
    pub(crate) async fn has_private_past(
        &self,
        record: &ObjectRecord,
    ) -> Result<impl Fn(&DatastreamId, &[Arc<Version>]) -> bool + use<>, Error> {
        let mut had_other_rules = !(record.access.inherited.is_empty() && record.access.inherited_before.is_empty());
        let mut states = BTreeMap::new();
        self.each_change(record, |change, is_seen| {
            let rules = change.action.edits().iter().filter(|edit| match edit {
                Edit::Traits { id, traits } => {
                    states.insert(id.clone(), traits.state).unwrap_or(Activity::Active) != traits.state
                }
                _ => matches!(edit, Edit::Status(_) | Edit::Access(_) | Edit::DatastreamAccess { .. }),
            });
            had_other_rules |= (rules.count() > 0 && !matches!(change.action, Action::Create { .. })) || !is_seen;
        })
        .await?;
        let public = match had_other_rules {
            true => Some(self.versions_had(record, &Caller::ANONYMOUS, &|_| true).await?),
            false => None,
        };
        Ok(move |id: &DatastreamId, versions: &[Arc<Version>]| {
            let mut superseded = versions.iter().rev().skip(1).map(|version| version.number);
            public.as_ref().is_some_and(|public| {
                !superseded.all(|number| public.get(id).is_some_and(|had| had.contains_key(&number)))
            })
        })
    }

    async fn versions_had(
        &self,
        now: &ObjectRecord,
        caller: &Caller,
        needs_full: &(dyn Fn(&DatastreamId) -> bool + Sync),
    ) -> Result<Versions, Error> {
        let then = Arc::new(ObjectRecord::blank(now.pid.clone(), now.created));
        let mut replay = Replay { now, caller, needs_full, then, hidden: BTreeSet::new(), had: Versions::new() };
        self.each_change(now, |change, is_seen| replay.apply(change, is_seen)).await?;
        Ok(replay.had)
    }

    /// Visits the changes that made a record, each with whether readers could see the resulting state. They could not
    /// between changes that arrived together from another repository, where rules unknown here may have applied.
    async fn each_change(&self, record: &ObjectRecord, mut visit: impl FnMut(&Change, bool)) -> Result<(), Error> {
        let mut last: Option<Change> = None;
        loop {
            let after = last.as_ref().map_or_else(Revision::default, |change| change.revision);
            let batch = self.catalog.history(&record.pid, after, CHANGES_PER_BATCH).await?;
            let has_more = batch.len() == CHANGES_PER_BATCH;
            for change in batch.into_iter().take_while(|change| change.revision <= record.revision) {
                last.iter().for_each(|last| visit(last, !last.came_with(&change)));
                last = Some(change);
            }
            if !has_more || last.as_ref().is_none_or(|last| last.revision == after) {
                last.iter().for_each(|last| visit(last, true));
                return Ok(());
            }
        }
    }
}
