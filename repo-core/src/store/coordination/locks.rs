//! Turns, which hold among all the servers of a repository. Work queues in its own server first.

use std::future::pending;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use tokio::sync::RwLock;

use super::Coordinator;
use crate::store::StoreError;
use crate::{Digest, Pid};

const QUEUES_OF_A_KIND: usize = 1024;

/// What is done by one at a time. New ones go at the end, as servers of two releases can meet.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum LockName {
    /// What a server does to the repository as it starts.
    Setup,
    /// All the work that goes by the clock or follows the feed, and must not be done twice.
    Chores,
    Accounts,
    Counters,
    /// Changes to models, structoid types, interfaces and mechanisms.
    Declarations,
    Sources,
    Webhooks,
    /// Rewriting the journal, to compact or redate it.
    Journal,
    /// From checking a request's conditions on a declaration until it has been changed.
    Conditions,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Lock {
    LockName(LockName),
    /// Of the blobs whose digests begin with this byte.
    Gate(u8),
    /// By a hash of its PID.
    Object(u32),
}

/// A lock that is held against other servers until this is dropped.
pub(crate) trait Claim: Send + Sync {
    /// Ends if it can no longer be kept. This server commits nothing from then until it is dropped.
    fn lost(&self) -> BoxFuture<'_, StoreError>;
}

/// It lasts until it is dropped.
#[must_use]
pub struct LockGuard {
    claim: Option<Box<dyn Claim>>,
    _queue: Box<dyn Send + Sync>,
}

pub(super) struct Queues(Vec<Arc<RwLock<()>>>);

impl Queues {
    pub(super) fn new() -> Self {
        Self((0..3 * QUEUES_OF_A_KIND).map(|_| Arc::default()).collect())
    }
}

impl Lock {
    /// Its kind, from 0 to 2, and which of that kind it is.
    pub(in crate::store) fn key(self) -> (u8, u32) {
        match self {
            Self::LockName(name) => (0, name as u32),
            Self::Gate(prefix) => (1, prefix.into()),
            Self::Object(hash) => (2, hash),
        }
    }
}

impl LockGuard {
    /// Gives work up if the turn is lost. Any that can take long must be done this way.
    pub async fn during<T, E: From<StoreError>>(&self, work: impl Future<Output = Result<T, E>>) -> Result<T, E> {
        let lost = async {
            match &self.claim {
                Some(claim) => claim.lost().await,
                None => pending().await,
            }
        };
        tokio::select! { biased; cause = lost => Err(cause.into()), done = work => done }
    }
}

impl Coordinator {
    async fn take(&self, lock: Lock, is_shared: bool) -> Result<LockGuard, StoreError> {
        let (kind, which) = lock.key();
        let queue = self.queues.0[usize::from(kind) * QUEUES_OF_A_KIND + which as usize % QUEUES_OF_A_KIND].clone();
        let _queue: Box<dyn Send + Sync> =
            if is_shared { Box::new(queue.read_owned().await) } else { Box::new(queue.write_owned().await) };
        Ok(LockGuard { claim: self.backend.claim(lock, is_shared).await?, _queue })
    }

    pub(crate) async fn lock(&self, name: LockName) -> Result<LockGuard, StoreError> {
        self.take(Lock::LockName(name), false).await
    }

    /// Nobody may hold two of these.
    pub(crate) async fn lock_object(&self, pid: &Pid) -> Result<LockGuard, StoreError> {
        let digest = Digest::of(pid.as_str().as_bytes());
        self.take(Lock::Object(u32::from_be_bytes(std::array::from_fn(|at| digest.as_bytes()[at]))), false).await
    }

    /// Many can pass a gate at once. Whoever passes several does so in their order.
    pub(crate) async fn pass_gate(&self, prefix: u8) -> Result<LockGuard, StoreError> {
        self.take(Lock::Gate(prefix), true).await
    }

    pub(crate) async fn shut_gate(&self, prefix: u8) -> Result<LockGuard, StoreError> {
        self.take(Lock::Gate(prefix), false).await
    }
}
