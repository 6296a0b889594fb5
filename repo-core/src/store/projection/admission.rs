//! Which proposals are committed together, and which are refused as conflicts.

use std::collections::{HashSet, VecDeque};

use super::ProjectionStore;
use crate::model::change::Change;
use crate::store::journal::Group;
use crate::store::{Proposal, Proposed, StoreError};
use crate::{Revision, Timestamp};

/// Together with the size limit of small content, these two limits bound the length of a journal line.
pub(in crate::store) const MAX_GROUP_CHANGES: usize = 256;
const MAX_GROUP_CONTENTS: usize = 1024;
/// How many descendants one group updates. That takes about as long as an fsync, or a transaction.
const MAX_DESCENDANTS: usize = 48;

/// Takes the proposals that can be committed as one group. A proposal with the same object or idempotency key as an
/// earlier one is left waiting, so that each can be checked against the projection as it stands.
pub(in crate::store) fn take_group<R>(waiting: &mut VecDeque<(Proposal, R)>) -> Vec<(Proposal, R)> {
    let (mut pids, mut keys, mut contents, mut taken) = (HashSet::new(), HashSet::new(), 0, Vec::new());
    for (proposal, reply) in std::mem::take(waiting) {
        let (pid, key) = (proposal.pid().cloned(), proposal.receipt().map(|receipt| receipt.key));
        let clashes = pid.is_some_and(|pid| !pids.insert(pid)) || key.is_some_and(|key| !keys.insert(key));
        if clashes || contents >= MAX_GROUP_CONTENTS {
            waiting.push_back((proposal, reply));
        } else {
            contents += proposal.content.len();
            taken.push((proposal, reply));
        }
    }
    taken
}

/// Gives a proposal's changes their revisions and times, and adds them to a group that follows revision `last`. Returns
/// `false`, and adds nothing, if the proposal conflicts.
///
/// `stamp` must return a time that is later than its argument.
pub(in crate::store) fn admit(
    store: &dyn ProjectionStore,
    (group, last): (&mut Group, Revision),
    proposal: &mut Proposal,
    stamp: impl FnOnce(Option<Timestamp>) -> Timestamp,
) -> Result<bool, StoreError> {
    let current = proposal.pid().map(|pid| store.object(pid)).transpose()?.flatten();
    let key_is_taken = proposal.receipt().map_or(Ok(false), |receipt| store.has_receipt(receipt.key))?;
    if key_is_taken || current.as_ref().map(|record| record.revision) != proposal.expected {
        return Ok(false);
    }
    group.max_descendants = Some(MAX_DESCENDANTS);
    // Content is added even if the journal has it already, since a compaction may be about to remove that copy.
    proposal.content.iter().for_each(|(digest, bytes)| group.add_content(*digest, bytes));
    let dates = proposal.changes.iter().filter_map(|change| change.dated);
    let now = stamp(dates.chain(current.map(|record| record.modified)).max());
    for Proposed { author, message, action, dated } in proposal.changes.drain(..) {
        let revision = group.changes.last().map_or(last, |change| change.revision).next();
        let (time, arrived) = (dated.unwrap_or(now), dated.map(|_| now));
        group.changes.push(Change { revision, time, arrived, author, message, action });
    }
    Ok(true)
}
