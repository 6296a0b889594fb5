//! The store of objects, their history and their orderings.

use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::DescribedListing;
use super::{
    Blob, Event, FeedCursor, HarvestCursor, HarvestWindow, JournalFault, Listing, LockGuard, Pace, Segment, SetPath,
    StoreError,
};
use crate::access::rule::VisibilityKey;
use crate::formats::dc::DcElement;
use crate::model::change::{Action, Change, Receipt};
use crate::model::object::ObjectRecord;
use crate::{Ark, DatastreamId, Digest, DocumentKind, ModelId, Pid, Revision, Timestamp, Version};

/// A change that waits for its number and its time.
pub(crate) struct Proposed {
    pub(crate) author: String,
    pub(crate) message: Option<String>,
    pub(crate) action: Action,
    /// When it was made in another repository.
    pub(crate) dated: Option<Timestamp>,
}

/// What is committed in one step: a change, or an object's past from elsewhere and then its documents.
pub(crate) struct Proposal {
    pub(crate) changes: Vec<Proposed>,
    /// The revision that the object must have, or `None` if it must not exist.
    pub(crate) expected: Option<Revision>,
    /// Small content, which travels with the change to save its own fsyncs.
    pub(crate) content: Vec<(Digest, Bytes)>,
    /// Kept until the commit is done or has failed, even if nobody waits for it any more.
    pub(crate) guards: Vec<LockGuard>,
}

impl Proposal {
    pub(crate) fn new(author: &str, message: Option<String>, action: Action, expected: Option<Revision>) -> Self {
        let changes = vec![Proposed { author: author.to_owned(), message, action, dated: None }];
        Self { changes, expected, content: Vec::new(), guards: Vec::new() }
    }

    /// Stores a document, or without `text` removes it.
    pub(crate) fn document(author: &str, kind: DocumentKind, name: &str, text: Option<String>) -> Self {
        Self::new(author, None, Action::Document { kind, name: name.to_owned(), text }, None)
    }

    pub(crate) fn pid(&self) -> Option<&Pid> {
        self.changes.first()?.action.pid()
    }

    pub(crate) fn receipt(&self) -> Option<&Receipt> {
        self.changes.first()?.action.receipt()
    }

    /// With a full disk, staff can still sign in, shut someone out, check the stores, see why a harvest fails and make room.
    pub(crate) fn may_draw_on_reserve(&self) -> bool {
        use DocumentKind::{Damage, FixityAudit, Session, Setting, Source, User};
        self.changes.iter().all(|change| {
            matches!(
                change.action,
                Action::Purge { .. }
                    | Action::Document { text: None, .. }
                    | Action::Document { kind: Session | User | Setting | Damage | FixityAudit | Source, .. }
            )
        })
    }
}

/// A version whose bytes are in a blob.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Use {
    pub pid: Pid,
    pub datastream: DatastreamId,
    pub version: u32,
    pub size: u64,
}

pub(crate) struct Scrubbed {
    /// Of the last purge of an object or a version.
    pub(crate) last_removal: Revision,
    pub(crate) bytes: u64,
}

pub(crate) struct Times {
    /// No new change is dated before it.
    pub(crate) latest: Timestamp,
    /// By the database's own clock.
    pub(crate) database: Option<Timestamp>,
}

#[derive(Debug)]
pub(crate) enum Commit {
    /// With the object as the change left it, if it left one.
    Done(Option<Arc<ObjectRecord>>),
    /// The object was not as expected, or the idempotency key is taken. Nothing was stored.
    Conflict,
}

/// A group of objects that can be listed in the order of their PIDs.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum Scope {
    All,
    Collections,
    Members(Pid),
    Model(ModelId),
}

impl Scope {
    /// For an index: a letter and a name.
    pub(super) fn key(&self) -> (&'static str, &str) {
        match self {
            Self::All => ("a", ""),
            Self::Collections => ("c", ""),
            Self::Members(pid) => ("m", pid.as_str()),
            Self::Model(id) => ("t", id.as_str()),
        }
    }
}

/// Marks of the documents that a server keeps in memory. While one stays the same, so do those documents.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ConfigRevisions {
    /// Of models, structoid types, interfaces and mechanisms.
    pub declarations: Revision,
    pub sources: Revision,
}

impl ConfigRevisions {
    pub(super) fn note(&mut self, kind: DocumentKind, at: Revision) {
        use DocumentKind::{Interface, Mechanism, Model, Source, StructoidType};
        match kind {
            Model | StructoidType | Interface | Mechanism => self.declarations = at,
            Source => self.sources = at,
            _ => {}
        }
    }
}

/// Something by which the relation index finds objects.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Mention<'a> {
    /// Of a relation.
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

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum VersionSelector {
    Current,
    Number(u32),
    AsOf(Timestamp),
}

/// Knows nothing of callers or models: [`crate::Repository`] has judged whatever reaches it.
#[async_trait]
pub(crate) trait Catalog: Send + Sync {
    /// Stores a change whole or not at all. Once done, it survives a power cut and every read sees it.
    ///
    /// That includes the access rule that each object below the changed one inherits, and for a purge the removal
    /// of its documents.
    ///
    /// Revisions have no gaps, times never run backwards, and no two changes to one object share a time.
    async fn commit(&self, proposal: Proposal) -> Result<Commit, StoreError>;

    async fn object(&self, pid: &Pid) -> Result<Option<Arc<ObjectRecord>>, StoreError>;

    /// The objects of these PIDs, in the same order.
    async fn objects(&self, pids: Vec<Pid>) -> Result<Vec<Option<Arc<ObjectRecord>>>, StoreError>;

    async fn list(
        &self,
        scope: Scope,
        visibility_keys: Vec<VisibilityKey>,
        after: Option<Pid>,
        limit: usize,
    ) -> Result<Vec<Arc<ObjectRecord>>, StoreError>;

    /// The PIDs alone of the same list.
    async fn pids(
        &self,
        scope: Scope,
        visibility_keys: Vec<VisibilityKey>,
        after: Option<Pid>,
        limit: usize,
    ) -> Result<Vec<Pid>, StoreError>;

    /// An object's parts: by sequence number, and those without one last, with the numbers in their PIDs in order.
    async fn parts(&self, whole: &Pid, visibility_keys: Vec<VisibilityKey>) -> Result<Arc<[Pid]>, StoreError>;

    /// In the order of their PIDs, whatever their state.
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

    /// Content that came in a [`Proposal`], for each digest.
    async fn contents(&self, digests: Vec<Digest>) -> Result<Vec<Option<Bytes>>, StoreError>;

    async fn content(&self, digest: Digest) -> Result<Option<Bytes>, StoreError> {
        Ok(self.contents(vec![digest]).await?.pop().flatten())
    }

    /// The object that an idempotency key created, and the fingerprint of that request.
    async fn receipt(&self, key: Digest) -> Result<Option<(Pid, Digest)>, StoreError>;

    /// An ARK outlives its object, so that it can never mean another.
    async fn pid_of_ark(&self, ark: &Ark) -> Result<Option<Pid>, StoreError>;

    /// Names and texts, in the order of the names, of those whose names begin with `prefix`.
    async fn documents(&self, kind: DocumentKind, prefix: &str) -> Result<Vec<(String, String)>, StoreError>;

    async fn document(&self, kind: DocumentKind, name: &str) -> Result<Option<String>, StoreError>;

    /// It is asked for with every request.
    async fn config_revisions(&self) -> Result<ConfigRevisions, StoreError>;

    /// By revision and then by PID. A change's events appear together, and after those of every earlier change.
    async fn events(&self, after: FeedCursor, limit: usize) -> Result<Vec<Event>, StoreError>;

    /// The same, without creations.
    async fn alterations(&self, after: FeedCursor, limit: usize) -> Result<Vec<Event>, StoreError>;

    /// Of the last change whose events can be read.
    async fn last_revision(&self) -> Result<Revision, StoreError>;

    /// Of the last event at or before a revision.
    async fn time_at(&self, revision: Revision) -> Result<Option<Timestamp>, StoreError>;

    /// The objects with an embargo of their own that has run out and is yet to be lifted.
    async fn embargoes_ended(&self, now: Timestamp, limit: usize) -> Result<Vec<Pid>, StoreError>;

    async fn listing(&self, pid: &Pid) -> Result<Option<Listing>, StoreError>;

    async fn listings(
        &self,
        window: HarvestWindow,
        after: Option<HarvestCursor>,
        limit: usize,
    ) -> Result<Vec<Listing>, StoreError>;

    /// A store can have these ready.
    async fn described_listings(
        &self,
        window: HarvestWindow,
        after: Option<HarvestCursor>,
        limit: usize,
    ) -> Result<Vec<DescribedListing>, StoreError> {
        let listings = self.listings(window, after, limit).await?;
        let records = self.objects(listings.iter().map(|listing| listing.pid.clone()).collect()).await?;
        let describe = |(listing, record): (Listing, Option<Arc<ObjectRecord>>)| {
            let dc = record.filter(|record| record.is_public() && !listing.deleted).map(|it| it.dc.to_fragment());
            (listing, dc)
        };
        Ok(listings.into_iter().zip(records).map(describe).collect())
    }

    /// `None` where counting would cost much more than a page.
    async fn count_listings(&self, window: HarvestWindow) -> Result<Option<u64>, StoreError>;

    /// Where a public collection stands among the sets.
    async fn set_path(&self, pid: &Pid) -> Result<Option<SetPath>, StoreError>;

    /// A time, close to now, such that any change that reads cannot yet see is dated no earlier.
    async fn horizon(&self) -> Result<Timestamp, StoreError>;

    async fn times(&self) -> Result<Times, StoreError>;

    /// Moves the changes that are dated in the future to the present, all or none, and says how many they were. This
    /// alone makes times run backwards. Commits wait meanwhile.
    async fn redate(&self) -> Result<u64, StoreError>;

    /// The time of the first change.
    async fn origin(&self) -> Result<Option<Timestamp>, StoreError>;

    /// The blobs that versions use, in the order of their digests.
    async fn blobs(&self, after: Option<Digest>, limit: usize) -> Result<Vec<Blob>, StoreError>;

    async fn uses(&self, digest: Digest, limit: usize) -> Result<Vec<Use>, StoreError>;

    /// Those that no version uses, once every commit that has been asked for is done or has failed.
    async fn unused(&self, digests: Vec<Digest>) -> Result<Vec<Digest>, StoreError>;

    /// When a version with these bytes was last purged. A compaction can forget it.
    async fn released(&self, digest: Digest) -> Result<Option<Timestamp>, StoreError>;

    /// Leaves no copy of what was purged or superseded up to a change, and changes no answer. Commits go on meanwhile.
    async fn compact(&self, through: Revision) -> Result<Scrubbed, StoreError>;

    /// The folders in which a compaction needs room, one after another, each with about how many bytes.
    async fn room_to_compact(&self) -> Result<Vec<(std::path::PathBuf, u64)>, StoreError> {
        Ok(Vec::new())
    }

    /// Every change so far, as files in the journal's format.
    async fn segments(&self) -> Result<Vec<Segment>, StoreError>;

    /// The bytes of one of those files. A compaction since can have changed them.
    async fn segment(&self, first: Revision, last: Revision) -> Result<Option<Vec<u8>>, StoreError>;

    /// Reads every change, and says what is damaged.
    async fn verify(&self, pace: &Pace) -> Result<Vec<JournalFault>, StoreError>;

    /// Reads the segments where these changes belong, and says which of their changes are damaged or missing.
    async fn gaps(&self, near: Vec<Revision>) -> Result<Vec<super::journal::Gap>, StoreError>;

    /// Replaces what is damaged in a segment from an earlier copy of it, and says whether anything was.
    async fn mend(&self, first: Revision, copy: Vec<u8>) -> Result<bool, StoreError>;

    /// Gets over any fault that it can by itself. It is called often.
    async fn recover(&self) -> Result<(), StoreError>;

    /// Fails if commits are being refused, for any reason but room.
    async fn check(&self) -> Result<(), StoreError>;

    /// Finishes the commits in flight and refuses any more.
    async fn close(&self) -> Result<(), StoreError>;
}
