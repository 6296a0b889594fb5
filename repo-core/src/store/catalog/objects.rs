//! Reads of objects, their lists, their history and their versions.

use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;

use crate::access::rule::VisibilityKey;
use crate::formats::dc::DcElement;
use crate::model::change::Change;
use crate::model::object::ObjectRecord;
use crate::store::{Outline, StoreError};
use crate::{Ark, DatastreamId, Digest, ModelId, Pid, Revision, Timestamp, Version};

/// A group of objects that can be listed in the order of their PIDs.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum Scope {
    All,
    Collections,
    Members(Pid),
    Model(ModelId),
}

impl Scope {
    /// The scope's key in an index: a letter for its kind, and a name.
    pub(in crate::store) fn key(&self) -> (&'static str, &str) {
        match self {
            Self::All => ("a", ""),
            Self::Collections => ("c", ""),
            Self::Members(pid) => ("m", pid.as_str()),
            Self::Model(id) => ("t", id.as_str()),
        }
    }
}

/// A term by which the relation index finds objects.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Mention<'a> {
    /// The predicate of a relation.
    Predicate(&'a str),
    /// The URI or the text that a relation points at, or a Dublin Core identifier.
    Target(&'a str),
}

impl<'a> Mention<'a> {
    pub(crate) fn all_in(record: &'a ObjectRecord) -> impl Iterator<Item = Self> {
        let relations = record.relations.iter().chain(record.fedora.inner_relations.iter().map(|(_, it)| it));
        let identifiers = record.dc.values(DcElement::Identifier).iter().map(|value| Self::Target(&value.text));
        relations.flat_map(|it| [Self::Predicate(it.predicate()), Self::Target(it.target().text())]).chain(identifiers)
    }
}

/// Which version of a datastream to read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum VersionSelector {
    /// The current version.
    Current,
    /// The version with this number. Numbers start at 1.
    Number(u32),
    /// The version that was current at this time.
    AsOf(Timestamp),
}

/// Records as they are stored.
pub(crate) struct Stored<T> {
    pub(crate) records: T,
    /// Whether there was a backlog just before they were read, so that their inherited rules may be out of date.
    pub(crate) has_backlog: bool,
}

/// The reads named `stored_` can lag behind the ancestors' rules. Those in [`super::current`] do not.
#[async_trait]
pub(crate) trait ObjectReads: Send + Sync {
    /// Whether any change has yet to be passed down to all the members and parts below its object.
    async fn has_backlog(&self) -> Result<bool, StoreError>;

    /// The objects whose changes had not been passed down completely before a revision.
    async fn causes_since(&self, revision: Revision, limit: usize) -> Result<Vec<Pid>, StoreError>;

    async fn stored_object(&self, pid: &Pid) -> Result<Stored<Option<Arc<ObjectRecord>>>, StoreError>;

    /// The objects of these PIDs, in the same order.
    async fn stored_objects(&self, pids: Vec<Pid>) -> Result<Stored<Vec<Option<Arc<ObjectRecord>>>>, StoreError>;

    /// The outlines of those of the PIDs that have objects. The PIDs must be sorted. A store that keeps outlines ready
    /// can override this.
    async fn stored_outlines(&self, pids: Vec<Pid>) -> Result<Stored<Vec<Outline>>, StoreError> {
        let Stored { records, has_backlog } = self.stored_objects(pids).await?;
        Ok(Stored { records: records.iter().flatten().map(|record| Outline::of(record)).collect(), has_backlog })
    }

    async fn stored_list(
        &self,
        scope: Scope,
        visibility_keys: Vec<VisibilityKey>,
        after: Option<Pid>,
        limit: usize,
    ) -> Result<Vec<Arc<ObjectRecord>>, StoreError>;

    /// Like [`Self::stored_list`], but returns only the PIDs.
    async fn stored_pids(
        &self,
        scope: Scope,
        visibility_keys: Vec<VisibilityKey>,
        after: Option<Pid>,
        limit: usize,
    ) -> Result<Vec<Pid>, StoreError>;

    /// An object's parts, by sequence number. Parts without one come last, in the natural order of their PIDs.
    async fn stored_parts(&self, whole: &Pid, visibility_keys: Vec<VisibilityKey>) -> Result<Arc<[Pid]>, StoreError>;

    /// The objects that mention a term, whatever their state, in the order of their PIDs.
    async fn mentioning(&self, mention: Mention<'_>, after: Option<Pid>, limit: usize) -> Result<Vec<Pid>, StoreError>;

    /// The highest number that has ever been the id of a PID in a namespace, or 0.
    async fn highest_number(&self, namespace: &str) -> Result<u64, StoreError>;

    /// An object's changes, oldest first.
    async fn history(&self, pid: &Pid, after: Revision, limit: usize) -> Result<Vec<Change>, StoreError>;

    /// A datastream's versions, oldest first, including those from before it was deleted.
    async fn versions(
        &self,
        pid: &Pid,
        id: &DatastreamId,
        after: u32,
        limit: usize,
    ) -> Result<Vec<Version>, StoreError>;

    /// The version that was current at a time, if the datastream existed then.
    async fn version_as_of(&self, pid: &Pid, id: &DatastreamId, time: Timestamp)
    -> Result<Option<Version>, StoreError>;

    /// For each digest, the small content that was committed with a [`super::Proposal`], if there is any.
    async fn contents(&self, digests: Vec<Digest>) -> Result<Vec<Option<Bytes>>, StoreError>;

    async fn content(&self, digest: Digest) -> Result<Option<Bytes>, StoreError> {
        Ok(self.contents(vec![digest]).await?.pop().flatten())
    }

    /// The object that an idempotency key created, and the fingerprint of that request.
    async fn receipt(&self, key: Digest) -> Result<Option<(Pid, Digest)>, StoreError>;

    /// The object that an ARK was assigned to. The mapping outlives the object, so that the ARK can never mean another.
    async fn pid_of_ark(&self, ark: &Ark) -> Result<Option<Pid>, StoreError>;

    /// The objects with an embargo of their own that has run out and is yet to be lifted.
    async fn embargoes_ended(&self, now: Timestamp, limit: usize) -> Result<Vec<Pid>, StoreError>;
}
