//! The single thread of a server that commits. All proposals that arrive during one transaction share the next.

use std::collections::VecDeque;
use std::sync::Arc;

use tokio::sync::{mpsc, oneshot};

use super::session::Session;
use super::transaction::Transaction;
use crate::model::change::Edit;
use crate::store::journal::Group;
use crate::store::projection::{MAX_GROUP_CHANGES, ProjectionStore, admit, take_group};
use crate::store::{Commit, IoContext, Proposal, StoreError};
use crate::{Pid, Timestamp};

/// The session under whose locks a proposal was made, and the channel for the reply.
type Requester = (Arc<Session>, oneshot::Sender<Result<Commit, StoreError>>);

/// The handle of the commit thread. Sending `None` stops the thread.
pub(super) struct Writer(mpsc::Sender<Option<(Proposal, Requester)>>);

impl Writer {
    pub(super) fn start() -> Result<Self, StoreError> {
        let (sender, requests) = mpsc::channel(4 * MAX_GROUP_CHANGES);
        let thread = std::thread::Builder::new().name("commits".to_owned());
        thread.spawn(move || run(requests)).trying_to("start the writer for", "the database".as_ref())?;
        Ok(Self(sender))
    }

    pub(super) async fn commit(&self, session: Arc<Session>, proposal: Proposal) -> Result<Commit, StoreError> {
        let (reply, answer) = oneshot::channel();
        self.0.send(Some((proposal, (session, reply)))).await.map_err(|_| StoreError::Stopped)?;
        answer.await.map_err(|_| StoreError::Stopped)?
    }

    /// Finishes the commits that have been asked for, and refuses any more.
    pub(super) async fn close(&self) {
        let _ = self.0.send(None).await;
        self.0.closed().await;
    }
}

/// The commit loop. All waiting proposals have the same session, since no new one begins while they hold the old.
fn run(mut requests: mpsc::Receiver<Option<(Proposal, Requester)>>) {
    let (mut waiting, mut is_open) = (VecDeque::new(), true);
    while is_open || !waiting.is_empty() {
        while is_open && waiting.len() < MAX_GROUP_CHANGES {
            match if waiting.is_empty() { Ok(requests.blocking_recv().flatten()) } else { requests.try_recv() } {
                Ok(Some(request)) => waiting.push_back(request),
                Ok(None) => is_open = false,
                Err(_) => break,
            }
        }
        let (mut proposals, askers): (Vec<_>, Vec<Requester>) = take_group(&mut waiting).into_iter().unzip();
        let Some(outcome) = askers.first().map(|(session, _)| commit_group(session, &mut proposals)) else { continue };
        drop(proposals);
        match outcome {
            Ok(commits) => askers.into_iter().zip(commits).for_each(|((_, reply), it)| drop(reply.send(Ok(it)))),
            Err(cause) => askers.into_iter().for_each(|(_, reply)| drop(reply.send(Err(cause.clone())))),
        }
    }
}

/// The objects to prefetch for a proposal: its own, and the collections and wholes that its relations name.
fn objects_read_for(proposal: &Proposal) -> impl Iterator<Item = Pid> {
    let edits = proposal.changes.iter().flat_map(|change| change.action.edits());
    let relations = edits.flat_map(|edit| if let Edit::Relations(all) = edit { &all[..] } else { &[] });
    relations.filter_map(|it| it.collection().or_else(|| it.whole())).chain(proposal.pid().cloned())
}

fn commit_group(session: &Session, proposals: &mut [Proposal]) -> Result<Vec<Commit>, StoreError> {
    let mut pids = Vec::from_iter(proposals.iter().flat_map(objects_read_for));
    pids.sort();
    pids.dedup();
    let keys = Vec::from_iter(proposals.iter().filter_map(|proposal| Some(proposal.receipt()?.key)));
    let (store, mut group, mut admitted) = (Transaction::begin(session, &pids, &keys)?, Group::default(), Vec::new());
    let (last, mut now) = (store.progress.borrow().revision, store.progress.borrow().latest);
    for proposal in proposals {
        let stamp = |previous: Option<Timestamp>| {
            now = previous.map_or(now, |previous| now.max(previous.plus_millis(1)));
            now
        };
        let pid = proposal.pid().cloned();
        admitted.push(admit(&store, (&mut group, last), proposal, stamp)?.then_some(pid));
    }
    store.append(&group, group.to_line().map_err(|cause| StoreError::Database(cause.to_string()))?)?;
    let done = |pid: Option<Pid>| pid.map_or(Ok(None), |pid| store.object(&pid)).map(Commit::Done);
    let commits = admitted.into_iter().map(|it| it.map_or(Ok(Commit::Conflict), done)).collect::<Result<_, _>>()?;
    store.commit().map(|()| commits)
}
