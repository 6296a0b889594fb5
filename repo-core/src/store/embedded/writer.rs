//! The single thread that commits, using group commit: all proposals that arrive during one fsync share the next.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::Arc;

use tokio::sync::{mpsc, oneshot};

use super::clock::Clock;
use super::directory::CatalogDirectory;
use super::tables::Tables;
use super::takedown::is_takedown;
use crate::Pid;
use crate::store::journal::{Group, Journal, LastChange};
use crate::store::projection::{MAX_GROUP_CHANGES, admit, take_group};
use crate::store::{Commit, IoContext, Proposal, StoreError};

type Reply<T> = oneshot::Sender<Result<T, StoreError>>;
/// Work to run on the writer's thread. It returns whether the thread should keep running.
type WriterTask = Box<dyn FnOnce(&mut Journal) -> bool + Send>;

enum Request {
    Commit(Proposal, Reply<Commit>),
    Between(WriterTask),
}

pub(super) struct Writer(mpsc::Sender<Request>);

impl Writer {
    pub(super) fn start(
        (journal, last_change): (Journal, LastChange),
        dir: PathBuf,
        directory: Arc<CatalogDirectory>,
        clock: Arc<Clock>,
    ) -> Result<Self, StoreError> {
        let (sender, requests) = mpsc::channel(4 * MAX_GROUP_CHANGES);
        let committer =
            Committer { journal, last_change, directory, clock, dir: dir.clone(), waiting: VecDeque::new() };
        let thread = std::thread::Builder::new().name("journal".to_owned());
        thread.spawn(move || committer.run(requests)).trying_to("start the writer for", &dir)?;
        Ok(Self(sender))
    }

    pub(super) async fn commit(&self, proposal: Proposal) -> Result<Commit, StoreError> {
        self.ask(|reply| Request::Commit(proposal, reply)).await
    }

    /// Runs `work` on the writer's thread, after every commit requested so far and before any later one.
    pub(super) async fn between<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Journal) -> Result<T, StoreError> + Send + 'static,
    ) -> Result<T, StoreError> {
        self.task(true, work).await
    }

    /// Runs `work` as the writer's last task, and waits for the writer to stop.
    pub(super) async fn last(
        &self,
        work: impl FnOnce(&mut Journal) -> Result<(), StoreError> + Send + 'static,
    ) -> Result<(), StoreError> {
        let outcome = self.task(false, work).await;
        self.0.closed().await;
        outcome
    }

    async fn task<T: Send + 'static>(
        &self,
        check_cancelled: bool,
        work: impl FnOnce(&mut Journal) -> Result<T, StoreError> + Send + 'static,
    ) -> Result<T, StoreError> {
        let task = |reply: Reply<T>| -> WriterTask {
            Box::new(move |journal| {
                let _ = reply.send(work(journal));
                check_cancelled
            })
        };
        self.ask(|reply| Request::Between(task(reply))).await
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
    last_change: LastChange,
    /// The journal's folder.
    dir: PathBuf,
    directory: Arc<CatalogDirectory>,
    clock: Arc<Clock>,
    waiting: VecDeque<(Proposal, Reply<Commit>)>,
}

/// For each proposal in a group: its object's PID, the proposal (which holds the caller's locks),
/// and the reply channel.
type Replies = Vec<(Option<Pid>, Proposal, Reply<Commit>)>;

impl Committer {
    fn run(mut self, mut requests: mpsc::Receiver<Request>) {
        let mut task = None;
        while !self.journal.is_broken() {
            while task.is_none() && self.waiting.len() < MAX_GROUP_CHANGES {
                match if self.waiting.is_empty() { requests.blocking_recv() } else { requests.try_recv().ok() } {
                    Some(Request::Commit(proposal, reply)) => self.waiting.push_back((proposal, reply)),
                    Some(Request::Between(work)) => task = Some(work),
                    None => break,
                }
            }
            if !self.waiting.is_empty() {
                self.commit_group();
            } else if !task.take().is_some_and(|work| work(&mut self.journal)) {
                return;
            }
        }
        tracing::error!("the journal cannot be written, so writing has stopped; restart once the disk is mended");
    }

    fn commit_group(&mut self) {
        let (mut group, mut replies) = (Group::default(), Vec::new());
        let outcome = self.directory.tables().and_then(|tables| {
            self.gather(&tables, &mut group, &mut replies).inspect_err(|cause| self.directory.note_fault(cause))?;
            if !group.changes.is_empty() {
                self.journal.append(&group)?;
                self.last_change.advance(self.journal.last());
            }
            // The group is already in the journal, so the error must not be one which implies that nothing was stored.
            tables
                .apply(&group)
                .inspect_err(|cause| self.directory.note_fault(cause))
                .map_err(|_| StoreError::Stopped)?;
            Ok(tables)
        });
        self.clock.settle();
        for (pid, proposal, reply) in replies {
            drop(proposal);
            let left = outcome.clone().and_then(|tables| pid.map_or(Ok(None), |pid| tables.object(&pid)));
            let _ = reply.send(left.map(Commit::Done));
        }
    }

    /// The error, if any, that currently refuses each class of proposal: ordinary ones, those that may draw on the
    /// reserve, and takedowns.
    fn obstacles(&self) -> [Option<StoreError>; 3] {
        let (reserve, dirs) = (self.directory.reserve, [&self.dir, &self.directory.dir]);
        let unsound = (!self.directory.is_sound()).then_some(StoreError::Stopped);
        let Err(no_room) = dirs.iter().try_for_each(|dir| reserve.require(dir, 0)) else {
            return [unsound.clone(), unsound.clone(), unsound];
        };
        [
            Some(no_room),
            dirs.iter().try_for_each(|dir| reserve.require_some(dir)).err().or(unsound.clone()),
            dirs.iter().try_for_each(|dir| reserve.require_for_takedown(dir)).err().or(unsound),
        ]
    }

    fn gather(&mut self, tables: &Tables, group: &mut Group, replies: &mut Replies) -> Result<(), StoreError> {
        let (last, obstacles) = (self.journal.last(), self.obstacles());
        for (mut proposal, reply) in take_group(&mut self.waiting) {
            let pid = proposal.pid().cloned();
            let obstacle = match &obstacles[usize::from(proposal.may_draw_on_reserve())] {
                Some(StoreError::Full) if is_takedown(tables, &proposal)? => &obstacles[2],
                obstacle => obstacle,
            };
            if let Some(obstacle) = obstacle {
                let _ = reply.send(Err(obstacle.clone()));
            } else if admit(tables, (group, last), &mut proposal, |previous| self.clock.stamp(previous))? {
                replies.push((pid, proposal, reply));
            } else {
                let _ = reply.send(Ok(Commit::Conflict));
            }
        }
        Ok(())
    }
}
