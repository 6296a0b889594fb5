//! The part of a draft that concerns structoids, static bindings and remote objects.

use std::collections::HashSet;
use std::sync::Arc;

use super::draft::Draft;
use crate::model::change::Edit;
use crate::model::structoid::{MAX_STRUCTOIDS, check_lengths};
use crate::repository::{Page, Repository, Submission};
use crate::{
    Caller, DatastreamId, Error, Filter, Handle, InvalidValue, ModelRules, ModelViolation, Object, Origin, Pid,
};

impl Draft {
    /// Applies and checks the structoids and static bindings. It runs after the model is settled, as roles can point at
    /// the model's methods.
    pub(super) fn structure(&mut self, submission: &Submission, rules: &dyn ModelRules) -> Result<(), Error> {
        for (id, structoid) in &submission.structoids {
            let structoid = structoid.as_ref().map(|it| it.to_stored().map(Arc::new)).transpose()?;
            match (self.record.structoids.get(id), &structoid) {
                (None, None) => return Err(Error::StructoidNotFound { pid: self.record.pid.clone(), id: id.clone() }),
                (before, after) if before == after.as_ref() => {}
                _ => self.push(Edit::Structoid { id: id.clone(), structoid }),
            }
        }
        if let Some(bindings) = submission.bindings.as_ref().filter(|all| **all != *self.record.bindings) {
            let mut ids = HashSet::new();
            for binding in bindings {
                check_lengths(binding.label.iter().chain([&binding.interface, &binding.mechanism]))?;
                if !ids.insert(&binding.id) {
                    let expected = "one that no other of the object's disseminators has";
                    return Err(InvalidValue::new("disseminator ID", binding.id.as_str(), expected).into());
                }
            }
            self.push(Edit::Bindings(bindings.as_slice().into()));
        }
        let (structoids, bindings) = (self.record.structoids.len(), self.record.bindings.len());
        if structoids.max(bindings) > MAX_STRUCTOIDS {
            return Err(Error::TooLarge { what: "the number of structoids or disseminators", limit: MAX_STRUCTOIDS });
        } else if structoids + bindings == 0 {
            return Ok(());
        }
        match rules.check_structoids(&Object::whole(self.record.clone())) {
            Err(ModelViolation::Structoid { id, rule, missing: Some(datastream) }) if self.deletes(&datastream) => {
                Err(ModelViolation::DatastreamNeeded { datastream, structoid: id, rule }.into())
            }
            verdict => Ok(verdict?),
        }
    }

    fn deletes(&self, datastream: &DatastreamId) -> bool {
        self.edits.iter().any(|edit| matches!(edit, Edit::Delete { id } | Edit::Erase { id, .. } if id == datastream))
    }

    /// Sets the object's origin. Only a harvest may change a remote object's description or content, as the next
    /// harvest would undo any other such change.
    pub(super) fn place(&mut self, submission: &Submission) -> Result<(), Error> {
        let is_harvested = |edit: &Edit| match edit {
            Edit::Put { id, .. } | Edit::Delete { id } | Edit::Erase { id, .. } => !id.holds_relations(),
            Edit::Label(_) | Edit::Local(_) | Edit::Model(_) | Edit::Structoid { .. } => true,
            _ => false,
        };
        match (&submission.origin, &self.record.origin) {
            (Some(new), old) if Some(new) != old.as_deref() => self.push(Edit::Origin(Arc::new(new.clone()))),
            (None, Some(origin)) if self.edits.iter().any(is_harvested) => {
                return Err(Error::Remote { pid: self.record.pid.clone(), from: origin.source.clone() });
            }
            // If staff set a state, even the current one, it is kept when the source restores the record.
            (None, Some(origin)) if origin.publish_on_return && submission.state.is_some() => {
                self.push(Edit::Origin(Arc::new(Origin { publish_on_return: false, ..Origin::clone(origin) })));
            }
            (None, None) if Origin::is_remote(&self.record.pid) => {
                let expected = "another namespace, as this one is kept for harvested objects";
                return Err(InvalidValue::new("PID", self.record.pid.as_str(), expected).into());
            }
            _ => {}
        }
        Ok(())
    }
}

impl Repository {
    /// A source's objects, in the order of their PIDs.
    pub async fn harvested(
        &self,
        caller: &Caller,
        source: &Handle,
        after: Option<Pid>,
        limit: usize,
    ) -> Result<Page<Object>, Error> {
        let start = Origin::pid_start(source);
        let mut page = self.list(caller, &Filter::default(), after.or_else(|| Pid::just_before(&start)), limit).await?;
        let count = page.items.len();
        page.items.retain(|object| object.pid().as_str().starts_with(&start));
        page.more &= page.items.len() == count;
        Ok(page)
    }
}
