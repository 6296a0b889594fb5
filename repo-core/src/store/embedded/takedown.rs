//! Recognises takedowns: changes that hide something from someone. They are committed even when the
//! disk is nearly full.

use super::tables::Tables;
use crate::fedora::properties::Activity;
use crate::model::change::{Action, Edit};
use crate::model::object::ObjectRecord;
use crate::store::{Proposal, Proposed, StoreError};
use crate::{AccessRule, DatastreamId, DocumentKind, State};

/// Whether the new rule denies anyone whom the old rule allowed, whatever else it does.
fn restricts(old: &AccessRule, new: &AccessRule) -> bool {
    old.and(new) != old.and(old) || (new.apply_to_members && !old.apply_to_members && !new.is_empty())
}

fn takes_down(record: &ObjectRecord, edits: &[Edit]) -> bool {
    let is_put = |id: &DatastreamId| edits.iter().any(|edit| matches!(edit, Edit::Put { id: put, .. } if put == id));
    edits.iter().any(|edit| match edit {
        Edit::Status(new) => {
            new.state != State::Published && (new.state != record.status.state || (new.held && !record.status.held))
        }
        Edit::Access(rule) => restricts(&record.access.own, rule),
        Edit::DatastreamAccess { id, rule } => {
            restricts(&record.access.datastreams.get(id).cloned().unwrap_or_default(), rule)
        }
        Edit::Traits { id, traits } => traits.state != Activity::Active && traits.state != record.state_of(id),
        Edit::Delete { .. } => true,
        // An erasure with a put is no takedown: an unversioned datastream loses a version with every write.
        Edit::Erase { id, .. } => !is_put(id),
        // A client of Fedora's API that repeats a takedown must not be told that it has failed.
        Edit::Audit(_) => edits.len() == 1 && record.status.state != State::Published,
        _ => false,
    })
}

/// Whether the edits put the object in a collection or a whole whose access rule then applies to it.
fn moves_under_a_rule(tables: &Tables, record: &ObjectRecord, edits: &[Edit]) -> Result<bool, StoreError> {
    let mut moved = record.clone();
    edits.iter().filter(|edit| matches!(edit, Edit::Relations(_))).for_each(|edit| moved.edit(edit));
    for (pid, place) in moved.containers().filter(|new| !record.containers().any(|old| old == *new)) {
        if tables.object(&pid)?.is_some_and(|container| container.guards(place)) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Whether a proposal is a takedown. Signing in, which a takedown needs, and locking a user out count too.
pub(super) fn is_takedown(tables: &Tables, proposal: &Proposal) -> Result<bool, StoreError> {
    // The purge of a harvested object is followed by a second change, which marks it as purged.
    let ([change] | [change @ Proposed { action: Action::Purge { .. }, .. }, _]) = &proposal.changes[..] else {
        return Ok(false);
    };
    Ok(match &change.action {
        Action::Update { pid, edits } => match tables.object(pid)? {
            Some(record) => takes_down(&record, edits) || moves_under_a_rule(tables, &record, edits)?,
            None => false,
        },
        Action::Document { kind, text, .. } => {
            text.is_none() || matches!(kind, DocumentKind::Session | DocumentKind::User)
        }
        Action::Purge { .. } => true,
        Action::Create { .. } | Action::Forgotten | Action::Inherit => false,
    })
}
