//! The one thread that commits. All that arrives during one sync shares the next: group commit.

use std::collections::{HashSet, VecDeque};
use std::path::PathBuf;
use std::sync::Arc;

use tokio::sync::{mpsc, oneshot};

use super::clock::Clock;
use super::tables::Tables;
use crate::change::Change;
use crate::store::journal::{Group, Journal};
use crate::store::{Commit, IoContext, Proposal, StoreError};

/// With the size of small content, this bounds a journal line.
const MAX_GROUP_CHANGES: usize = 256;
const MAX_GROUP_CONTENTS: usize = 1024;

type Reply<T> = oneshot::Sender<Result<T, StoreError>>;

enum Request {
    Commit(Box<Proposal>, Reply<Commit>),
    Close(Reply<()>),
}

pub(super) struct Writer(mpsc::Sender<Request>);

impl Writer {
    pub(super) fn start(
        journal: Journal,
        tables: Arc<Tables>,
        clock: Arc<Clock>,
        dir: PathBuf,
    ) -> Result<Self, StoreError> {
        let (sender, requests) = mpsc::channel(4 * MAX_GROUP_CHANGES);
        let committer = Committer { journal, tables, clock, dir: dir.clone(), waiting: VecDeque::new() };
        let thread = std::thread::Builder::new().name("journal".to_owned());
        thread.spawn(move || committer.run(requests)).trying_to("start the writer for", &dir)?;
        Ok(Self(sender))
    }

    pub(super) async fn commit(&self, proposal: Proposal) -> Result<Commit, StoreError> {
        self.ask(|reply| Request::Commit(Box::new(proposal), reply)).await
    }

    pub(super) async fn close(&self) -> Result<(), StoreError> {
        self.ask(Request::Close).await
    }

    pub(super) fn is_running(&self) -> bool {
        !self.0.is_closed()
    }

    async fn ask<T>(&self, request: impl FnOnce(Reply<T>) -> Request) -> Result<T, StoreError> {
        let (reply, answer) = oneshot::channel();
        self.0.send(request(reply)).await.map_err(|_| StoreError::Stopped)?;
        answer.await.map_err(|_| StoreError::Stopped)?
    }
}

struct Committer {
    journal: Journal,
    tables: Arc<Tables>,
    clock: Arc<Clock>,
    dir: PathBuf,
    waiting: VecDeque<(Proposal, Reply<Commit>)>,
}

impl Committer {
    fn run(mut self, mut requests: mpsc::Receiver<Request>) {
        let mut closer = None;
        loop {
            while closer.is_none() && self.waiting.len() < MAX_GROUP_CHANGES {
                match if self.waiting.is_empty() { requests.blocking_recv() } else { requests.try_recv().ok() } {
                    Some(Request::Commit(proposal, reply)) => self.waiting.push_back((*proposal, reply)),
                    Some(Request::Close(reply)) => closer = Some(reply),
                    None => break,
                }
            }
            if self.waiting.is_empty() {
                break;
            }
            if let Err(error) = self.commit_group() {
                // With no marker left, the next start rebuilds the tables from what the journal really holds.
                return tracing::error!(%error, "writing has stopped; restart the server once the fault is mended");
            }
        }
        drop(requests);
        if let Some(reply) = closer {
            let marked = super::mark_clean(&self.dir, &self.tables);
            drop(self);
            let _ = reply.send(marked);
        }
    }

    /// Fails only if no later group could succeed.
    fn commit_group(&mut self) -> Result<(), StoreError> {
        let (group, replies) = self.gather()?;
        if group.changes.is_empty() {
            return Ok(());
        }
        if let Err(error) = self.journal.append(&group) {
            self.clock.settle();
            replies.into_iter().for_each(|reply| drop(reply.send(Err(error.clone()))));
            return if self.journal.is_broken() { Err(error) } else { Ok(()) };
        }
        let records = self.tables.apply(&group)?;
        self.clock.settle();
        replies.into_iter().zip(records).for_each(|(reply, record)| drop(reply.send(Ok(Commit::Done(record)))));
        Ok(())
    }

    /// Numbers the proposals that can go together. One that touches what an earlier one does waits for the next
    /// group, so each is checked against tables that are up to date.
    fn gather(&mut self) -> Result<(Group, Vec<Reply<Commit>>), StoreError> {
        let (mut group, mut replies) = (Group::default(), Vec::new());
        let (mut pids, mut keys, mut digests) = (HashSet::new(), HashSet::new(), HashSet::new());
        let mut revision = self.journal.last();
        for (proposal, reply) in std::mem::take(&mut self.waiting) {
            let (pid, key) = (proposal.action.pid(), proposal.action.receipt().map(|receipt| receipt.key));
            let clashes = pid.is_some_and(|pid| !pids.insert(pid.clone())) || key.is_some_and(|key| !keys.insert(key));
            if clashes || digests.len() >= MAX_GROUP_CONTENTS {
                self.waiting.push_back((proposal, reply));
                continue;
            }
            let current = pid.map(|pid| self.tables.object(pid)).transpose()?.flatten();
            let key_is_taken = key.map(|key| self.tables.receipt(key)).transpose()?.flatten().is_some();
            if key_is_taken || current.as_ref().map(|record| record.revision) != proposal.expected {
                let _ = reply.send(Ok(Commit::Conflict));
                continue;
            }
            for (digest, bytes) in &proposal.content {
                if digests.insert(*digest) && !self.tables.content.contains_key(digest.as_bytes())? {
                    group.add_content(*digest, bytes);
                }
            }
            revision = revision.next();
            let time = self.clock.stamp(current.map(|record| record.modified));
            let Proposal { author, message, action, .. } = proposal;
            group.changes.push(Change { revision, time, author, message, action });
            replies.push(reply);
        }
        Ok((group, replies))
    }
}
