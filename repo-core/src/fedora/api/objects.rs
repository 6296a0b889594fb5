//! Modifying an object's properties, purging an object, and allocating PIDs.

use super::Fedora;
use super::work::label;
use crate::error::FedoraError;
use crate::fedora::properties::{Activity, AuditRecord, Properties};
use crate::model::change::Edit;
use crate::model::object::Place;
use crate::repository::write::submission::check_lines;
use crate::{DocumentKind, Error, LockName, Object, Pid, Role, Submission, Timestamp};

const MAX_PIDS_AT_ONCE: usize = 100_000;

/// A change to an object's properties, for [`Fedora::modify`]. A property that is `None` stays as it is.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct ObjectChange {
    /// The new label. An empty string removes the label.
    pub label: Option<String>,
    /// The new `ownerId`. An empty string removes the owner.
    pub owner: Option<String>,
    /// The new state, which publishes the object, makes it a draft or withdraws it.
    pub state: Option<Activity>,
    /// The change is refused if the object was modified after this time.
    pub last_modified: Option<Timestamp>,
    /// The log message for the object's history and audit trail.
    pub message: Option<String>,
}

impl Fedora<'_> {
    /// Changes an existing object's label, owner or state, and returns the updated object. For staff only.
    pub async fn modify(&self, pid: &Pid, change: ObjectChange) -> Result<Object, Error> {
        check_lines(change.label.iter().chain(&change.owner))?;
        let mut work = self.begin_change(pid, None, change.message).await?;
        let (before, modified) = (work.before.clone(), work.before.modified());
        if let Some(requested) = change.last_modified.filter(|time| *time < modified) {
            return Err(FedoraError::Stale { subject: pid.to_string(), modified, requested }.into());
        }
        // Clients send back the values that they read. Those are ignored, so that they neither pin a label that follows
        // the title nor stop a draft from being published.
        if let Some(text) = change.label.filter(|text| text != before.fedora_label()) {
            work.draft.push(Edit::Label(label(&text)));
        }
        if let Some(owner) = change.owner.filter(|owner| *owner != before.fedora_properties().owner) {
            let owner = label(&owner).unwrap_or_default();
            work.draft.push(Edit::Properties(Properties { owner, ..before.fedora_properties().clone() }));
        }
        work.asked.state = change.state.map(Into::into).filter(|state| *state != before.state());
        work.audit.push(AuditRecord::of("modifyObject", None));
        work.commit().await
    }

    /// Purges an object. For administrators only. Fedora's clients purge a compound object before its parts, so each
    /// part first gets the access rule that it inherits as its own.
    pub async fn purge(&self, pid: &Pid, message: Option<String>) -> Result<(), Error> {
        self.caller.require(Role::Admin)?;
        let (repository, whole) = (self.repository, self.repository.object(self.caller, pid).await?);
        self.require_unmodified(&whole, None)?;
        let must_be_empty = whole.is_collection() && whole.record.guards(Place::Member);
        if whole.record.guards(Place::Part) && !must_be_empty {
            for (part, rule) in repository.guarded_parts(pid).await? {
                let keeping = Submission {
                    access: Some(rule),
                    message: Some(format!("Keep the rule of {pid}")),
                    ..Submission::default()
                };
                repository.update(self.caller, &part, keeping, &|_| true).await?;
            }
        }
        repository.purge(self.caller, pid, message, &|now| self.require_unmodified(now, None).is_ok()).await
    }

    /// Reserves `count` PIDs, numbered above any that the namespace has had, and never issued again. For staff only.
    pub async fn next_pids(&self, namespace: &str, count: usize) -> Result<Vec<Pid>, Error> {
        let (author, repository) = (self.caller.require(Role::Editor)?, self.repository);
        if count > MAX_PIDS_AT_ONCE {
            return Err(Error::TooLarge { what: "the number of PIDs", limit: MAX_PIDS_AT_ONCE });
        }
        let pid = |number: u64| format!("{namespace}:{number}").parse::<Pid>();
        if pid(1)?.number().is_none_or(|(read, _)| read != namespace) {
            return Err(crate::InvalidValue::new("namespace", namespace, "letters, digits, '.' and '-'").into());
        }
        let _guard = repository.coordinator.lock(LockName::Counters).await?;
        let given: u64 = repository.stored(DocumentKind::Counter, namespace).await?.unwrap_or(0);
        let last = given.max(repository.catalog.highest_number(namespace).await?);
        let pids = (1..=count as u64).map(|step| pid(last + step)).collect::<Result<_, _>>()?;
        repository.store(author, DocumentKind::Counter, namespace, &(last + count as u64)).await?;
        Ok(pids)
    }
}
