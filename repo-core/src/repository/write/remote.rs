//! Removes harvested objects, while preserving local edits and purges if a source drops and then restores a record.

use std::collections::HashSet;

use crate::model::change::Action;
use crate::model::object::ObjectRecord;
use crate::model::origin::Removal;
use crate::repository::{Repository, Submission};
use crate::store::journal::{Group, line};
use crate::store::{Commit, Proposal, Proposed, off_thread};
use crate::{AccessRule, Caller, DocumentKind, Error, Handle, Object, Origin, Pid, Role, State, StoreError};

/// The prefix, before the PID, of the setting that marks a harvested object as purged by an administrator.
const PURGED: &str = "purged ";

/// The marker to commit with the purge of a harvested object, so that the next harvest does not create it again.
pub(super) fn mark_of_purge(caller: &Caller, object: &Object) -> Vec<Proposed> {
    if object.origin().is_none() || *caller == Caller::system() {
        return Vec::new();
    }
    let (author, name) = (caller.name().unwrap_or_default(), format!("{PURGED}{}", object.pid()));
    Proposal::document(author, DocumentKind::Setting, &name, Some(true.to_string())).changes
}

/// Scans a journal segment. `purged` keeps the PIDs with the prefix `start` whose last change so far is a purge by a
/// user.
fn note_purges(segment: &[u8], start: &str, purged: &mut HashSet<Pid>) -> Result<(), StoreError> {
    for text in str::from_utf8(segment).unwrap_or_default().split_inclusive('\n').filter(|text| text.contains(start)) {
        let group = line::verified_json(text.as_bytes()).and_then(|json| serde_json::from_slice::<Group>(json).ok());
        for change in group.ok_or_else(|| StoreError::Catalog("a line of the journal is damaged".into()))?.changes {
            let Some(pid) = change.action.pid().filter(|pid| pid.as_str().starts_with(start)) else { continue };
            match change.action {
                Action::Purge { .. } if Caller::system().name() != Some(&change.author) => purged.insert(pid.clone()),
                _ => purged.remove(pid),
            };
        }
    }
    Ok(())
}

impl ObjectRecord {
    /// Whether the object has a state, rules, relations, bindings or Fedora properties that a harvest would not
    /// restore.
    fn has_local_changes(&self) -> bool {
        self.status.state != State::Published
            || self.access.own != AccessRule::default()
            || !(self.access.datastreams.is_empty() && self.relations.is_empty() && self.bindings.is_empty())
            || !self.fedora.is_empty()
    }
}

impl Repository {
    /// Purges an object whose source has dropped its record, or withdraws it if it has local changes or annotations.
    /// Returns `None` if either was done before. For administrators.
    pub async fn remove_harvested(&self, caller: &Caller, pid: &Pid) -> Result<Option<Removal>, Error> {
        let author = caller.require(Role::Admin)?;
        loop {
            // Annotations are written under this lock, so none can be added between the check and the purge.
            let guard = self.lock_object(pid).await?;
            let Some(object) = self.find(caller, pid).await? else { return Ok(None) };
            let Some(origin) = object.origin().filter(|origin| !origin.is_dropped) else { return Ok(None) };
            if !object.record.has_local_changes() && self.annotations(&object).await?.is_empty() {
                let purge = Proposal::new(author, None, Action::Purge { pid: pid.clone() }, Some(object.revision()));
                match self.catalog.commit(purge).await? {
                    Commit::Done(_) => return Ok(Some(Removal::Purged)),
                    Commit::Conflict => continue,
                }
            }
            drop(guard);
            let was_published = object.state() == State::Published;
            let submission = Submission {
                state: was_published.then_some(State::Withdrawn),
                origin: Some(Origin { is_dropped: true, publish_on_return: was_published, ..origin.clone() }),
                message: Some("Its source no longer has its record".into()),
                ..Submission::default()
            };
            match self.update(caller, pid, submission, &|now| now.revision() == object.revision()).await {
                Err(Error::PreconditionFailed { .. } | Error::ObjectNotFound(_)) => {}
                outcome => return outcome.map(|_| Some(Removal::Kept)),
            }
        }
    }

    /// Whether an administrator has purged this harvested object.
    pub async fn was_purged_here(&self, caller: &Caller, pid: &Pid) -> Result<bool, Error> {
        Ok(self.document(caller, DocumentKind::Setting, &format!("{PURGED}{pid}")).await?.is_some())
    }

    /// The objects of a source that an administrator has purged.
    pub async fn purged_here(&self, caller: &Caller, source: &Handle) -> Result<HashSet<Pid>, Error> {
        caller.require(Role::Admin)?;
        let start = format!("{PURGED}{}", Origin::pid_start(source));
        let marks = self.catalog.documents(DocumentKind::Setting, &start).await?;
        Ok(marks.iter().filter_map(|(name, _)| name.strip_prefix(PURGED)?.parse().ok()).collect())
    }

    /// Adds markers for a source's objects that an administrator purged under a release which wrote none. It reads the
    /// whole journal.
    pub async fn mark_earlier_purges(&self, caller: &Caller, source: &Handle) -> Result<(), Error> {
        caller.require(Role::Admin)?;
        let mut purged = HashSet::new();
        for segment in self.catalog.segments().await? {
            let bytes = self.catalog.segment(segment.first, segment.last).await?.ok_or(StoreError::Interrupted)?;
            let start = Origin::pid_start(source);
            purged = off_thread(move || note_purges(&bytes, &start, &mut purged).map(|()| purged)).await?;
        }
        for pid in purged {
            self.set_document(caller, DocumentKind::Setting, &format!("{PURGED}{pid}"), Some("true")).await?;
        }
        Ok(())
    }

    /// Lets a source's purged objects be harvested again.
    pub async fn forget_purges(&self, caller: &Caller, source: &Handle) -> Result<(), Error> {
        for pid in self.purged_here(caller, source).await? {
            self.set_document(caller, DocumentKind::Setting, &format!("{PURGED}{pid}"), None).await?;
        }
        Ok(())
    }
}
