//! Runs blocking work on the items of a list, on several threads.
//!
//! rayon is not used: this work waits for disks and servers, so each call would need its own pool, and rayon splits a
//! list whereas an import should go through it in order.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

/// Calls `work` on each item, starting them in order on up to `threads` threads, and blocks until they finish. After a
/// failure no more items are started, and the first error is returned.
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
