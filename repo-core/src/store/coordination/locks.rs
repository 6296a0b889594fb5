//! Locks that hold across all the servers of a repository. A task takes an in-process lock first, and then the
//! coordination backend's.

use std::future::pending;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use tokio::sync::RwLock;

use super::Coordinator;
use crate::store::StoreError;
use crate::{Digest, Pid};

const QUEUES_OF_A_KIND: usize = 1024;

/// The name of a repository-wide exclusive lock. Add new variants at the end: the discriminant is the lock's key, and
/// servers of two releases can run together.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum LockName {
    /// Held while a starting server, or a restore, sets the repository up.
    Setup,
    /// Held by the one server that runs the background jobs, which are scheduled or follow the feed
    /// and must not run twice.
    Chores,
    /// Held while users or tokens are changed.
    Accounts,
    /// Held while PIDs are reserved from a namespace's counter.
    Counters,
    /// Held while models, structoid types, interfaces or mechanisms are changed.
    Declarations,
    /// Held while harvest sources are changed.
    Sources,
    /// Held while webhooks are changed.
    Webhooks,
    /// Held while the journal is rewritten, to compact or redate it.
    Journal,
    /// Held from checking a request's preconditions on a declaration until the declaration has been changed.
    Conditions,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Lock {
    Named(LockName),
    /// The blob lock for all blobs whose digests begin with this byte.
    Blobs(u8),
    /// The lock of an object, identified by a hash of its PID.
    Object(u32),
}

/// A lock that is held against other servers until this is dropped.
pub(crate) trait Claim: Send + Sync {
    /// Resolves when the lock is lost. This server then commits nothing until the claim is dropped.
    fn lost(&self) -> BoxFuture<'_, StoreError>;
}

/// A held lock, which is released when the guard is dropped.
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
    /// The lock's kind, from 0 to 2, and its number within that kind.
    pub(in crate::store) fn key(self) -> (u8, u32) {
        match self {
            Self::Named(name) => (0, name as u32),
            Self::Blobs(prefix) => (1, prefix.into()),
            Self::Object(hash) => (2, hash),
        }
    }
}

impl LockGuard {
    /// Runs `work`, but cancels it with an error if the lock is lost. Any long work under a lock must be run this way.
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
        self.take(Lock::Named(name), false).await
    }

    /// Locks one object. A task must never hold two object locks, as that could deadlock.
    pub(crate) async fn lock_object(&self, pid: &Pid) -> Result<LockGuard, StoreError> {
        let digest = Digest::of(pid.as_str().as_bytes());
        self.take(Lock::Object(u32::from_be_bytes(std::array::from_fn(|at| digest.as_bytes()[at]))), false).await
    }

    /// Takes a blob lock in shared mode. A task that needs several must take them in the order of their prefixes.
    pub(crate) async fn lock_blobs_shared(&self, prefix: u8) -> Result<LockGuard, StoreError> {
        self.take(Lock::Blobs(prefix), true).await
    }

    pub(crate) async fn lock_blobs(&self, prefix: u8) -> Result<LockGuard, StoreError> {
        self.take(Lock::Blobs(prefix), false).await
    }
}
