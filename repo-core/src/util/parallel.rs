//! Blocking work on a list, from several threads.
//!
//! rayon would need a pool of its own for each call, as this work waits for disks and servers, and it splits a list where
//! an import should go through one in order.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

/// After a failure no more items are begun, and that first failure is the result.
pub fn in_parallel<T: Sync, E: Send + Sync>(
    items: &[T],
    threads: usize,
    work: impl Fn(&T) -> Result<(), E> + Sync,
) -> Result<(), E> {
    let (next, failure) = (AtomicUsize::new(0), OnceLock::new());
    let take = || {
        while let Some(item) = items.get(next.fetch_add(1, Ordering::Relaxed)).filter(|_| failure.get().is_none()) {
            let _ = work(item).map_err(|cause| failure.set(cause));
        }
    };
    std::thread::scope(|scope| (0..threads.min(items.len())).for_each(|_| drop(scope.spawn(take))));
    failure.into_inner().map_or(Ok(()), Err)
}
