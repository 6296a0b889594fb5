//! A Fedora API write in progress. It holds the object's lock, so what it has read stays valid until it commits.

use std::sync::Arc;

use bytes::Bytes;

use super::checksums::Sums;
use super::{Fedora, Remark, RemarkKind};
use crate::access::rule::VisibilityKey;
use crate::fedora::properties::{AuditRecord, ControlGroup, Profile, Traits};
use crate::formats::xml::clean;
use crate::model::change::{Action, Edit};
use crate::model::object::ObjectRecord;
use crate::repository::Submission;
use crate::repository::staging::Body;
use crate::repository::write::draft::Draft;
use crate::store::Scope;
use crate::{
    Algorithm, Caller, DatastreamId, Error, File, LockGuard, ModelId, Object, Pid, Revision, Role, Staged, Timestamp,
};

pub(super) struct PendingWrite<'a> {
    pub(super) fedora: Fedora<'a>,
    /// The object before this write. Blank for a new object.
    pub(super) before: Object,
    pub(super) draft: Draft,
    /// The requested state, model and access rules, and the log message.
    pub(super) asked: Submission,
    pub(super) audit: Vec<AuditRecord>,
    /// Whether metadata that Fedora would refuse is kept, with a remark, instead of failing the write.
    pub(super) is_lenient: bool,
    pub(super) remarks: Vec<Remark>,
    guard: LockGuard,
}

/// Cleans a label of characters that XML forbids, but does not trim it, as clients compare it with what they sent.
pub(super) fn label(text: &str) -> Option<String> {
    Some(clean(text).into_owned()).filter(|text| !text.is_empty())
}

impl<'a> Fedora<'a> {
    /// Locks an object, which need not exist, and begins a write to it. For staff only.
    pub(super) async fn begin(&self, pid: &Pid, message: Option<String>) -> Result<PendingWrite<'a>, Error> {
        self.caller.require(Role::Editor)?;
        let asked = Submission { message, ..Submission::default() };
        asked.check()?;
        let guard = self.repository.lock_object(pid).await?;
        let record = self.repository.catalog.object(pid).await?;
        let record = record.unwrap_or_else(|| Arc::new(ObjectRecord::blank(pid.clone(), Timestamp::now())));
        let (before, draft) = (Object::whole(record.clone()), Draft::on(record));
        Ok(PendingWrite {
            fedora: *self,
            before,
            draft,
            asked,
            audit: Vec::new(),
            is_lenient: false,
            remarks: Vec::new(),
            guard,
        })
    }

    /// Begins a write to an existing object, or to its datastream `id`, and checks the unmodified-since precondition.
    pub(super) async fn begin_change(
        &self,
        pid: &Pid,
        id: Option<&DatastreamId>,
        message: Option<String>,
    ) -> Result<PendingWrite<'a>, Error> {
        let work = self.begin(pid, message).await?;
        if work.is_new() {
            return Err(Error::ObjectNotFound(pid.clone()));
        }
        self.require_unmodified(&work.before, id).map(|()| work)
    }

    /// Turns a generic object from Fedora into a collection once it has a member. The collection or the member can be
    /// stored first, so this is called after committing either.
    pub(super) async fn recognise_collections(&self, record: &ObjectRecord) -> Result<(), Error> {
        let (catalog, system) = (&self.repository.catalog, Caller::system());
        let could_be = |it: &ObjectRecord| it.model.is_loose && it.model.id == ModelId::GENERIC;
        let mut found = Vec::from_iter(catalog.objects(record.collections().collect()).await?.into_iter().flatten());
        found.retain(|collection| could_be(collection));
        if could_be(record)
            && !catalog
                .pids(Scope::Members(record.pid.clone()), VisibilityKey::OF_STAFF.to_vec(), None, 1)
                .await?
                .is_empty()
        {
            found.push(Arc::new(record.clone()));
        }
        for collection in found {
            let mut work =
                self.repository.fedora(&system).begin(&collection.pid, Some("It has a member".into())).await?;
            if could_be(&work.before.record) {
                let mut model = work.before.record.model.clone();
                (model.id, model.is_collection) = (ModelId::COLLECTION, true);
                work.draft.push(Edit::Model(model));
                work.draft.push(Edit::Dates { created: None, modified: Some(work.before.modified()) });
                work.store().await?;
            }
        }
        Ok(())
    }
}

impl PendingWrite<'_> {
    pub(super) fn is_new(&self) -> bool {
        self.before.revision() == Revision::default()
    }

    pub(super) fn record(&self) -> &ObjectRecord {
        &self.draft.record
    }

    pub(super) async fn sums(
        &self,
        content: &Staged,
        group: ControlGroup,
        algorithm: Algorithm,
    ) -> Result<Sums, Error> {
        self.guard.during(self.fedora.sums(content, group, algorithm)).await
    }

    pub(super) fn remark(&mut self, kind: RemarkKind, text: String) {
        self.remarks.push(Remark { kind, text });
    }

    pub(super) fn put(&mut self, id: &DatastreamId, content: Staged, profile: Profile, created: Option<Timestamp>) {
        self.draft.made.push((content.file.digest, content.body));
        let file = File { profile: Some(Arc::new(profile)), ..content.file };
        self.draft.push(Edit::Put { id: id.clone(), file, created });
    }

    /// Adds a new version, which replaces the current one if the datastream is not versionable.
    pub(super) async fn revise(
        &mut self,
        id: &DatastreamId,
        content: Staged,
        mut profile: Profile,
        traits: Traits,
    ) -> Result<(), Error> {
        let (old, current) = (self.before.traits(id), self.before.datastream(id));
        if let Some(replaced) = current.filter(|_| !old.versionable) {
            let versions = vec![(replaced.number, replaced.created)];
            let earlier = self.fedora.versions(&self.before, id).await?.into_iter().nth_back(1);
            self.draft.push(Edit::Erase { id: id.clone(), versions, current: earlier });
        }
        profile.version_id = format!("{id}.{}", old.next_suffix);
        self.put(id, content, profile, None);
        let traits = Traits { next_suffix: old.next_suffix.saturating_add(1), ..traits };
        self.draft.push(Edit::Traits { id: id.clone(), traits });
        Ok(())
    }

    /// Whether this write changes a datastream's content.
    pub(super) fn has_changed(&self, id: &DatastreamId) -> bool {
        let content =
            |record: &ObjectRecord| record.datastreams.get(id).map(|it| (it.file.digest, it.file.unheld.clone()));
        content(self.record()) != content(&self.before.record)
    }

    /// A datastream's content after this write, if the repository holds it. Fails if it is over the metadata size
    /// limit.
    pub(super) async fn metadata(&self, id: &DatastreamId) -> Result<Option<Bytes>, Error> {
        let Some(version) = self.record().datastreams.get(id).filter(|it| it.file.unheld.is_none()) else {
            return Ok(None);
        };
        let made = self.draft.made.iter().find(|(digest, _)| *digest == version.file.digest);
        let body = made.map_or(&Body::Stored, |(_, body)| body);
        self.fedora.repository.metadata_bytes(id, &version.file, body).await.map(Some)
    }

    /// Derives the description, relations, access rule and model from the edits, without committing anything.
    pub(super) async fn settle(&mut self) -> Result<(), Error> {
        self.describe().await?;
        self.relate().await?;
        self.honour_policies().await?;
        let repository = self.fedora.repository;
        self.draft.conclude(&self.asked, &*repository.rules, repository.naan.as_ref())?;
        if self.before.is_collection() && !self.record().model.is_collection {
            repository.require_no_members(self.before.pid()).await?;
        }
        Ok(())
    }

    pub(super) async fn commit(mut self) -> Result<Object, Error> {
        self.settle().await?;
        self.commit_settled().await
    }

    pub(super) async fn commit_settled(self) -> Result<Object, Error> {
        let (fedora, has_moved) =
            (self.fedora, self.is_new() || self.record().relations != self.before.record.relations);
        let object = self.store().await?;
        if has_moved && let Err(cause) = fedora.recognise_collections(&object.record).await {
            tracing::error!(%cause, pid = %object.pid(), "could not mark the object or its parents as collections");
        }
        Ok(object)
    }

    async fn store(mut self) -> Result<Object, Error> {
        let (pid, revision, is_new) = (self.before.pid().clone(), self.before.revision(), self.is_new());
        self.draft.push(Edit::Audit(self.audit));
        let (edits, author) = (self.draft.edits, self.fedora.caller.require(Role::Editor)?);
        let action = match is_new {
            true => Action::Create { pid: pid.clone(), edits, receipt: None },
            false => Action::Update { pid: pid.clone(), edits },
        };
        let signed = (author, self.asked.message.as_deref());
        let stored = self.fedora.repository.commit(signed, &mut self.draft.made, action, (!is_new).then_some(revision));
        stored.await?.ok_or(Error::PreconditionFailed { pid, revision })
    }
}
