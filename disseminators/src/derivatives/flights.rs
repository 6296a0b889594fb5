//! Request coalescing: concurrent requests for the same key share one run of the work, called a flight.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use repo_core::{Digest, StoreError};
use tokio::sync::watch;

use crate::derivatives::workers::{Fault, Requester};

/// A flight's result, or `None` while the work is running.
type FlightResult<T> = Option<Result<T, Fault>>;

/// The flights in progress, by key.
pub(super) struct Flights<T>(Arc<Mutex<HashMap<Digest, watch::Receiver<FlightResult<T>>>>>);

/// The handle with which work announces its result to the waiters. The work can continue afterwards, and a request that
/// joins then gets the result at once.
pub(super) struct Announcer<T>(watch::Sender<FlightResult<T>>);

/// A waiter's handle on a flight's result.
pub(super) struct Flight<T>(watch::Receiver<FlightResult<T>>);

impl<T: Clone + Send + Sync + 'static> Flights<T> {
    pub(super) fn new() -> Self {
        Self(Arc::default())
    }

    /// Joins the flight for `key`, or starts one with `work`. The work is spawned as a Tokio task, so it continues even
    /// if the client that started it disconnects.
    pub(super) fn join<F>(&self, key: Digest, work: impl FnOnce(Announcer<T>) -> F) -> Flight<T>
    where
        F: Future<Output = ()> + Send + 'static,
    {
        let mut in_flight = self.0.lock();
        // Never join a flight that failed, as a retry may succeed, or one that was dropped without a result.
        let is_sound = |it: &&watch::Receiver<FlightResult<T>>| {
            it.borrow().as_ref().map_or(it.has_changed().is_ok(), Result::is_ok)
        };
        if let Some(result) = in_flight.get(&key).filter(is_sound) {
            return Flight(result.clone());
        }
        let (sender, result) = watch::channel(None);
        in_flight.insert(key, result.clone());
        let (all, own, work) = (self.0.clone(), result.clone(), Requester::current().asking(work(Announcer(sender))));
        tokio::spawn(async move {
            work.await;
            let mut in_flight = all.lock();
            if in_flight.get(&key).is_some_and(|result| result.same_channel(&own)) {
                in_flight.remove(&key);
            }
        });
        Flight(result)
    }
}

impl<T> Announcer<T> {
    pub(super) fn announce(self, result: Result<T, Fault>) {
        self.0.send_replace(Some(result));
    }
}

impl<T: Clone> Flight<T> {
    pub(super) async fn result(mut self) -> Result<T, Fault> {
        let landed = self.0.wait_for(Option::is_some).await.ok().and_then(|landed| landed.clone());
        landed.unwrap_or(Err(Fault::Store(StoreError::Interrupted)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn work_is_shared_while_in_flight_and_a_fault_is_not_kept() {
        let (flights, key) = (Flights::new(), Digest::of(b"a"));
        let join = |result: Result<u8, Fault>| flights.join(key, |announcer| async { announcer.announce(result) });
        let (first, second) = (join(Err(Fault::Busy)), join(Ok(2)));
        assert!(first.result().await.is_err() && second.result().await.is_err());
        assert_eq!(join(Ok(3)).result().await.unwrap(), 3);
    }
}
