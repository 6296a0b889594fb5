//! Checks on collections and parts. They read other objects without locking them, so a concurrent write can break the
//! rules, and readers must tolerate that.

use std::collections::HashSet;

use crate::access::rule::VisibilityKey;
use crate::formats::rels::Relation;
use crate::model::object::{ObjectRecord, Place};
use crate::repository::{RelationEdit, Repository, Submission};
use crate::store::Scope;
use crate::{AccessRule, Error, InvalidValue, Pid};

impl Repository {
    /// Refuses cycles, and links to collections or wholes that do not exist. Only an uploaded RELS-EXT may name a
    /// collection that is created later, as happens in a migration.
    pub(super) async fn check_membership(
        &self,
        before: &ObjectRecord,
        after: &ObjectRecord,
        asked: &Submission,
    ) -> Result<(), Error> {
        if before.model.is_collection && !after.model.is_collection {
            self.require_no_members(&after.pid).await?;
        }
        for edit in &asked.relations {
            if let RelationEdit::Set(relation) = edit
                && let Some(whole) = relation.whole()
                && (whole == after.pid || self.catalog.object(&whole).await?.is_none())
            {
                return Err(InvalidValue::new("whole", whole.as_str(), "the PID of another object that exists").into());
            }
        }
        let in_edits = asked.relations.iter().flat_map(|edit| match edit {
            RelationEdit::Add(relation) | RelationEdit::Set(relation) => std::slice::from_ref(relation),
            RelationEdit::ReplaceAll(all) => all,
            RelationEdit::Remove(_) => &[],
        });
        let named: HashSet<_> =
            in_edits.filter_map(Relation::collection).chain(asked.collections.iter().flatten().cloned()).collect();
        let (known, mut climbed): (HashSet<_>, _) = (before.collections().collect(), HashSet::new());
        for collection in after.collections().filter(|collection| !known.contains(collection)) {
            let mut above = vec![collection.clone()];
            while let Some(pid) = above.pop() {
                if pid == after.pid {
                    return Err(Error::CollectionCycle { pid, collection });
                }
                let record = self.catalog.object(&pid).await?.filter(|record| record.model.is_collection);
                if record.is_none() && named.contains(&pid) {
                    return Err(Error::NotACollection(pid));
                }
                above.extend(
                    record.iter().flat_map(|record| record.collections()).filter(|pid| climbed.insert(pid.clone())),
                );
            }
        }
        Ok(())
    }

    pub(super) async fn check_purge(&self, record: &ObjectRecord) -> Result<(), Error> {
        // Fedora's clients purge a collection and its members in any order.
        if record.model.is_collection && (record.guards(Place::Member) || !record.model.is_loose) {
            self.require_no_members(&record.pid).await?;
        }
        if record.guards(Place::Part) && !self.guarded_parts(&record.pid).await?.is_empty() {
            return Err(Error::GuardsParts(record.pid.clone()));
        }
        Ok(())
    }

    /// The parts that inherit more restrictions than their own rules have, each with its whole effective rule.
    pub(crate) async fn guarded_parts(&self, whole: &Pid) -> Result<Vec<(Pid, AccessRule)>, Error> {
        let parts = self.catalog.parts(whole, VisibilityKey::OF_STAFF.to_vec()).await?.to_vec();
        let guarded = self.catalog.objects(parts).await?.into_iter().flatten().filter_map(|part| {
            let rule = AccessRule {
                apply_to_members: part.access.own.apply_to_members,
                ..part.access.in_force().into_owned()
            };
            (rule != part.access.own).then(|| (part.pid.clone(), rule))
        });
        Ok(guarded.collect())
    }

    pub(crate) async fn require_no_members(&self, pid: &Pid) -> Result<(), Error> {
        let members = self.catalog.list(Scope::Members(pid.clone()), VisibilityKey::OF_STAFF.to_vec(), None, 1).await?;
        if members.is_empty() { Ok(()) } else { Err(Error::CollectionNotEmpty(pid.clone())) }
    }
}
