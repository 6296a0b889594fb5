//! The store of objects, their history and their orderings.

mod blob_uses;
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
pub(crate) use self::objects::{Mention, ObjectReads, Scope};
use super::{LockGuard, StoreError};
use crate::model::change::{Action, Receipt};
use crate::model::object::ObjectRecord;
use crate::{Digest, DocumentKind, Pid, Revision, Timestamp};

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

#[derive(Debug)]
pub(crate) enum Commit {
    /// With the object as the change left it, if it left one.
    Done(Option<Arc<ObjectRecord>>),
    /// The object was not as expected, or the idempotency key is taken. Nothing was stored.
    Conflict,
}

/// A store of objects. It knows nothing of callers or models: [`crate::Repository`] has checked whatever reaches it.
#[async_trait]
pub(crate) trait Catalog: ObjectReads + DocumentReads + Feed + Listings + BlobUses + JournalUpkeep {
    /// Stores a change whole or not at all. Once done, it survives a power cut and every read sees it.
    ///
    /// That includes the access rule that each object below the changed one inherits, and for a purge the removal
    /// of its documents.
    ///
    /// Revisions have no gaps, times never run backwards, and no two changes to one object share a time.
    async fn commit(&self, proposal: Proposal) -> Result<Commit, StoreError>;

    /// Gets over any fault that it can by itself. It is called often.
    async fn recover(&self) -> Result<(), StoreError>;

    /// Fails if commits are being refused, for any reason but room.
    async fn check(&self) -> Result<(), StoreError>;

    /// Finishes the commits in flight and refuses any more.
    async fn close(&self) -> Result<(), StoreError>;
}
