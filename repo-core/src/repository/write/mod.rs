//! The write path: check the caller, draft the change, store its bytes, commit.

pub(crate) mod creators;
pub(crate) mod draft;
pub(crate) mod membership;
pub(crate) mod merge;
pub(crate) mod remote;
pub(crate) mod rules;
pub(crate) mod structure;
pub(crate) mod submission;
pub(crate) mod upload;

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;

use self::draft::{Draft, Sources};
use super::{IdempotencyKey, NewDatastream, Repository, Submission};
use crate::formats::ead;
use crate::formats::xml::line;
use crate::model::change::{Action, Edit, Receipt};
use crate::model::object::ObjectRecord;
use crate::repository::staging::{Body, Staged};
use crate::store::{Commit, Proposal, off_thread};
use crate::{
    Caller, DatastreamId, Digest, Error, InvalidValue, LockGuard, ModelId, Object, Pid, Revision, Role, StoreError,
    Timestamp, VersionSelector,
};

/// A test that the object must pass at the moment of a write, or the write fails with [`Error::PreconditionFailed`].
pub type Precondition<'a> = &'a (dyn Fn(&Object) -> bool + Sync);

/// The result of [`Repository::create`].
#[derive(Debug)]
#[non_exhaustive]
pub struct Created {
    /// The new object, or its current state if the request was replayed.
    pub object: Object,
    /// An earlier request with the same idempotency key made the object.
    pub replayed: bool,
}

/// A submission with its content taken out, so that it can be drafted again after a conflict.
struct Pending {
    author: String,
    submission: Arc<Submission>,
    supplied: Arc<BTreeMap<DatastreamId, Bytes>>,
    bodies: Vec<(Digest, Body)>,
}

impl Pending {
    async fn commit(
        &mut self,
        repository: &Repository,
        mut made: Vec<(Digest, Body)>,
        action: Action,
        expected: Option<Revision>,
    ) -> Result<Option<Object>, StoreError> {
        let signed = (self.author.as_str(), self.submission.message.as_deref());
        repository.commit(signed, self.bodies.iter_mut().chain(&mut made), action, expected).await
    }
}

impl Repository {
    /// Creates an object with all its datastreams atomically. Without a PID, one is minted. For staff.
    pub async fn create(
        &self,
        caller: &Caller,
        pid: Option<Pid>,
        submission: Submission,
        key: Option<&IdempotencyKey>,
    ) -> Result<Created, Error> {
        let author = caller.require(Role::Editor)?;
        let receipt = key.map(|key| submission.receipt(author, key, pid.as_ref()));
        let mut pending = self.receive(author, submission).await?;
        let pid = pid.unwrap_or_else(Pid::mint);
        let _guard = self.lock_object(&pid).await?;
        loop {
            if let Some(object) = self.earlier_result(receipt.as_ref()).await? {
                return Ok(Created { object, replayed: true });
            }
            if self.catalog.object(&pid).await?.is_some() {
                return Err(Error::PidTaken(pid));
            }
            let blank = Arc::new(ObjectRecord::blank(pid.clone(), Timestamp::now()));
            let draft = self.draft(&blank, &pending).await?;
            let action = Action::Create { pid: pid.clone(), edits: draft.edits, receipt };
            if let Some(object) = pending.commit(self, draft.made, action, None).await? {
                return Ok(Created { object, replayed: false });
            }
        }
    }

    /// Changes an object atomically. A submission that changes nothing is not recorded. For staff.
    ///
    /// If the object is a creator's record, a new name is then copied to the works that link to it, in separate
    /// changes.
    pub async fn update(
        &self,
        caller: &Caller,
        pid: &Pid,
        submission: Submission,
        precondition: Precondition<'_>,
    ) -> Result<Object, Error> {
        let object = self.update_alone(caller, pid, submission, precondition).await?;
        if *object.model() == ModelId::CREATOR {
            Box::pin(self.spread_name(caller, &object)).await?;
        }
        Ok(object)
    }

    pub(super) async fn update_alone(
        &self,
        caller: &Caller,
        pid: &Pid,
        submission: Submission,
        precondition: Precondition<'_>,
    ) -> Result<Object, Error> {
        let mut pending = self.receive(caller.require(Role::Editor)?, submission).await?;
        let _guard = self.lock_object(pid).await?;
        loop {
            let current = self.current(caller, pid, precondition).await?;
            let draft = self.draft(&current.record, &pending).await?;
            if draft.edits.is_empty() {
                return Ok(current);
            }
            let action = Action::Update { pid: pid.clone(), edits: draft.edits };
            if let Some(object) = pending.commit(self, draft.made, action, Some(current.revision())).await? {
                return Ok(object);
            }
        }
    }

    /// Makes an earlier version's content the newest version. The versions between stay.
    pub async fn revert(
        &self,
        caller: &Caller,
        pid: &Pid,
        (id, number): (&DatastreamId, u32),
        message: Option<String>,
        precondition: Precondition<'_>,
    ) -> Result<Object, Error> {
        caller.require(Role::Editor)?;
        let message = message.or_else(|| Some(format!("Revert {id} to version {number}")));
        loop {
            let read = self.current(caller, pid, precondition).await?;
            let version = self.version(&read, id, VersionSelector::Number(number)).await?;
            let content = Staged { file: version.file.clone(), body: Body::Stored };
            let put = vec![NewDatastream { id: id.clone(), content, label: version.file.label.clone() }];
            let submission = Submission { put, message: message.clone(), ..Submission::default() };
            // The write reuses stored bytes, so it requires that nothing, such as a purge, has happened meanwhile.
            match self.update(caller, pid, submission, &|now| now.revision() == read.revision()).await {
                Err(Error::PreconditionFailed { .. }) => {}
                outcome => return outcome,
            }
        }
    }

    /// Removes one superseded version for good. A compaction then frees its bytes.
    pub async fn purge_version(
        &self,
        caller: &Caller,
        pid: &Pid,
        (id, number): (&DatastreamId, u32),
        message: Option<String>,
        precondition: Precondition<'_>,
    ) -> Result<(), Error> {
        let author = caller.require(Role::Admin)?;
        Submission { message: message.clone(), ..Submission::default() }.check()?;
        let _guard = self.lock_object(pid).await?;
        loop {
            let object = self.current(caller, pid, precondition).await?;
            let version = self.version(&object, id, VersionSelector::Number(number)).await?;
            let current = object.datastream(id).cloned();
            if current.as_ref().is_some_and(|current| current.number == number) {
                let expected = "a superseded one; replace or delete the datastream first";
                return Err(InvalidValue::new("version to purge", &number.to_string(), expected).into());
            }
            let erase = Edit::Erase { id: id.clone(), versions: vec![(number, version.created)], current };
            let action = Action::Update { pid: pid.clone(), edits: vec![erase] };
            if self.commit((author, message.as_deref()), [], action, Some(object.revision())).await?.is_some() {
                return Ok(());
            }
        }
    }

    /// Removes an object and its history for good. Harvesters go on seeing it as deleted.
    pub async fn purge(
        &self,
        caller: &Caller,
        pid: &Pid,
        message: Option<String>,
        precondition: Precondition<'_>,
    ) -> Result<(), Error> {
        let author = caller.require(Role::Admin)?;
        Submission { message: message.clone(), ..Submission::default() }.check()?;
        let _guard = self.lock_object(pid).await?;
        loop {
            let current = self.current(caller, pid, precondition).await?;
            self.check_purge(&current.record).await?;
            let (message, action) = (message.as_deref().and_then(line), Action::Purge { pid: pid.clone() });
            let mut proposal = Proposal::new(author, message, action, Some(current.revision()));
            proposal.changes.extend(self::remote::mark_of_purge(caller, &current));
            if let Commit::Done(_) = self.catalog.commit(proposal).await? {
                return Ok(());
            }
        }
    }

    /// Takes the lock that every writer of an object holds, so that what a writer has read stays true until it commits.
    pub(crate) async fn lock_object(&self, pid: &Pid) -> Result<LockGuard, StoreError> {
        self.coordinator.lock_object(pid).await
    }

    async fn current(&self, caller: &Caller, pid: &Pid, precondition: Precondition<'_>) -> Result<Object, Error> {
        let object = self.object(caller, pid).await?;
        let revision = object.revision();
        Some(object).filter(precondition).ok_or_else(|| Error::PreconditionFailed { pid: pid.clone(), revision })
    }

    async fn earlier_result(&self, receipt: Option<&Receipt>) -> Result<Option<Object>, Error> {
        let Some(receipt) = receipt else { return Ok(None) };
        match self.catalog.receipt(receipt.key).await? {
            Some((pid, fingerprint)) if fingerprint != receipt.fingerprint => Err(Error::IdempotencyKeyReused(pid)),
            Some((pid, _)) => Ok(self.catalog.object(&pid).await?.map(Object::whole)),
            None => Ok(None),
        }
    }

    async fn receive(&self, author: &str, mut submission: Submission) -> Result<Pending, Error> {
        submission.check()?;
        let (mut supplied, mut bodies) = (BTreeMap::new(), Vec::new());
        for new in &mut submission.put {
            if new.id.is_metadata() || new.id == DatastreamId::RELS_INT {
                supplied
                    .insert(new.id.clone(), self.metadata_bytes(&new.id, &new.content.file, &new.content.body).await?);
            } else if new.content.file.media_type.matches(ead::MEDIA_TYPE) {
                // One that is too large to be checked is given as empty, which does not parse, and so is closed.
                let read = self.metadata_bytes(&new.id, &new.content.file, &new.content.body).await;
                supplied.insert(new.id.clone(), read.unwrap_or_default());
            }
            bodies.push((new.content.file.digest, std::mem::replace(&mut new.content.body, Body::Stored)));
        }
        Ok(Pending {
            author: author.to_owned(),
            submission: Arc::new(submission),
            supplied: Arc::new(supplied),
            bodies,
        })
    }

    async fn draft(&self, current: &Arc<ObjectRecord>, pending: &Pending) -> Result<Draft, Error> {
        let (submission, supplied) = (pending.submission.clone(), pending.supplied.clone());
        let mods = &DatastreamId::MODS;
        let describes = !submission.dc.is_empty() || supplied.contains_key(&DatastreamId::DC);
        let needs_mods = describes && !supplied.contains_key(mods) && !submission.delete.contains(mods);
        let stored_mods = match current.datastreams.get(mods).filter(|it| needs_mods && it.file.unheld.is_none()) {
            Some(version) => Some(self.bytes(&version.file).await?),
            None => None,
        };
        let (record, rules, naan, staging) =
            (current.clone(), self.rules.clone(), self.naan.clone(), self.staging.clone());
        let draft = off_thread(move || {
            let (submission, supplied) = (&*submission, &*supplied);
            Draft::new(
                record,
                &Sources { submission, supplied, stored_mods, rules: &*rules, naan: naan.as_ref(), staging: &staging },
            )
        })
        .await?;
        self.check_membership(current, &draft.record, &pending.submission).await?;
        Ok(draft)
    }

    /// Stores the content and commits one action. Returns the resulting object, or `None` after a conflict.
    pub(crate) async fn commit(
        &self,
        (author, message): (&str, Option<&str>),
        bodies: impl IntoIterator<Item = &mut (Digest, Body)>,
        action: Action,
        expected: Option<Revision>,
    ) -> Result<Option<Object>, StoreError> {
        self.commit_with(Proposal::new(author, message.and_then(line), action, expected), bodies).await
    }

    pub(crate) async fn commit_with(
        &self,
        mut proposal: Proposal,
        bodies: impl IntoIterator<Item = &mut (Digest, Body)>,
    ) -> Result<Option<Object>, StoreError> {
        let mut files = Vec::new();
        for (digest, body) in bodies {
            match body {
                Body::Inline(bytes) => proposal.content.push((*digest, bytes.clone())),
                Body::Stored => {}
                _ => match std::mem::replace(body, Body::Unclaimed) {
                    Body::Spooled(path) => files.push((*digest, Some(path))),
                    _ => files.push((*digest, None)),
                },
            }
        }
        Ok(match self.blob_service.commit(files, proposal).await? {
            Commit::Done(record) => record.map(Object::whole),
            Commit::Conflict => None,
        })
    }
}
