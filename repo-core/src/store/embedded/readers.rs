//! The few threads on which the tables are read.
//!
//! The allocator keeps memory for each thread, and more the longer the thread lives. With a thread for each waiting
//! request, 200 connections cost 350 MB and a quarter of the throughput. A semaphore would not do: a future that is
//! left unpolled, as in a stream to a slow client, would keep its permit.

use std::sync::LazyLock;

use tokio::runtime::{Builder, Runtime};

use crate::store::{StoreError, off_thread};

/// More than one, since a read can wait for the disk.
const THREADS_PER_CORE: usize = 6;

/// Only its pool for blocking work is used. Should it fail to be built, the caller's pool serves.
static READERS: LazyLock<Option<Runtime>> = LazyLock::new(|| {
    let threads = THREADS_PER_CORE * std::thread::available_parallelism().map_or(1, usize::from);
    Builder::new_current_thread().thread_name("catalog").max_blocking_threads(threads).build().ok()
});

/// Queues a read, which must not wait for another.
pub(super) fn on_reader<T: Send + 'static>(
    read: impl FnOnce() -> Result<T, StoreError> + Send + 'static,
) -> impl Future<Output = Result<T, StoreError>> {
    let _entered = READERS.as_ref().map(Runtime::enter);
    off_thread(read)
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;
    use std::time::Duration;

    use futures_util::future::try_join_all;

    use super::*;

    #[tokio::test]
    async fn any_number_of_reads_share_a_few_threads_and_none_waits_for_another_to_be_polled() {
        let most = THREADS_PER_CORE * std::thread::available_parallelism().unwrap().get();
        let read = |_| {
            on_reader(|| {
                std::thread::sleep(Duration::from_millis(2));
                Ok(std::thread::current().id())
            })
        };
        let _unpolled = Vec::from_iter((0..2 * most).map(read));
        let threads = try_join_all((0..10 * most).map(read)).await.unwrap();
        assert!(HashSet::<_>::from_iter(threads).len() <= most);
    }
}
