//! The [`Catalog`] trait: the store of objects, their history and their indexes.

mod blob_uses;
mod current;
mod documents;
mod feed;
mod journal;
mod listings;
mod objects;

use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;

pub(crate) use self::blob_uses::BlobUses;
pub use self::blob_uses::Use;
pub use self::documents::ConfigRevisions;
pub(crate) use self::documents::DocumentReads;
pub(crate) use self::feed::{Feed, Times};
pub(crate) use self::journal::{JournalUpkeep, Scrubbed};
pub(crate) use self::listings::Listings;
pub use self::objects::VersionSelector;
pub(crate) use self::objects::{Mention, ObjectReads, Scope, Stored};
use super::{LockGuard, StoreError};
use crate::model::change::{Action, Receipt};
use crate::model::object::ObjectRecord;
use crate::{Digest, DocumentKind, Pid, Revision, Timestamp};

/// A change that has not yet been given its revision and its time.
pub(crate) struct Proposed {
    pub(crate) author: String,
    pub(crate) message: Option<String>,
    pub(crate) action: Action,
    /// For an imported change, when it was made in the other repository.
    pub(crate) dated: Option<Timestamp>,
}

/// What is committed atomically: one change, or an object's history from another repository followed by its documents.
pub(crate) struct Proposal {
    pub(crate) changes: Vec<Proposed>,
    /// The revision that the object must have, or `None` if it must not exist.
    pub(crate) expected: Option<Revision>,
    /// Small content, which is stored in the journal with the change so that it needs no fsyncs of its own.
    pub(crate) content: Vec<(Digest, Bytes)>,
    /// Locks that are held until the commit has finished or failed, even if the caller has stopped waiting.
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

    /// Whether the proposal may use the disk's reserve. With a full disk, staff can still sign in, lock a user out, run
    /// a fixity audit, see why a harvest fails and free space, and a takedown still reaches harvesters.
    pub(crate) fn may_draw_on_reserve(&self) -> bool {
        use DocumentKind::{Damage, FixityAudit, Session, Setting, Source, User};
        self.changes.iter().all(|change| {
            matches!(
                change.action,
                Action::Purge { .. }
                    | Action::Inherit
                    | Action::Document { text: None, .. }
                    | Action::Document { kind: Session | User | Setting | Damage | FixityAudit | Source, .. }
            )
        })
    }
}

#[derive(Debug)]
pub(crate) enum Commit {
    /// The proposal was stored. Holds the object's new record, unless the change was a purge or concerned no object.
    Done(Option<Arc<ObjectRecord>>),
    /// The object was not as expected, or the idempotency key is taken. Nothing was stored.
    Conflict,
}

/// A store of objects. It knows nothing of callers or models: [`crate::Repository`] has checked whatever reaches it.
#[async_trait]
pub(crate) trait Catalog: ObjectReads + DocumentReads + Feed + Listings + BlobUses + JournalUpkeep {
    /// Stores a change atomically. Once this returns, the change survives a power cut and every read sees it.
    ///
    /// The same commit updates the first few objects below the changed one, and [`Action::Inherit`] the rest. A purge
    /// also removes the object's documents.
    ///
    /// Revisions have no gaps, times never run backwards, and no two changes to one object share a time.
    async fn commit(&self, proposal: Proposal) -> Result<Commit, StoreError>;

    /// Recovers from any fault that the store can repair by itself. It is called often.
    async fn recover(&self) -> Result<(), StoreError>;

    /// Saves the tables' state if that is due, or `at_once`, so that a start after a crash has little to replay.
    async fn checkpoint(&self, at_once: bool) -> Result<(), StoreError>;

    /// Fails if commits are being refused for any reason other than a full disk.
    async fn check(&self) -> Result<(), StoreError>;

    /// Finishes the commits in flight and refuses any more.
    async fn close(&self) -> Result<(), StoreError>;
}
