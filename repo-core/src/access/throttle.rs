//! A rate limiter for each user: it allows a burst, and then one more action in each interval.
//!
//! The governor crate counts every try that it admits. Signing in must count only the wrong passwords, and forget them
//! after a right one.

use std::time::{Duration, Instant};

use quick_cache::sync::Cache;

use crate::Error;

/// The cache's capacity. Passwords are hashed one at a time, so fewer names than this can fail to sign in before the
/// first failures have expired.
const NAMES: usize = 100_000;

/// Limits how often something is done under each name. The counts are in memory, so each server has its own.
pub struct Throttle {
    burst: u32,
    interval: Duration,
    /// For each name, the time by which all its counted actions will have expired.
    clear: Cache<String, Instant>,
}

impl Throttle {
    /// Allows each name `burst` actions at once, and then one per `interval`. `burst` must be at least 1.
    pub fn new(burst: u32, interval: Duration) -> Self {
        Self { burst, interval, clear: Cache::new(NAMES) }
    }

    /// Counts one action by `name`, or fails with [`Error::TooOften`] if that is over the limit. `what` names the
    /// actions in the error, in the plural.
    pub fn take(&self, name: &str, what: &'static str) -> Result<(), Error> {
        let now = Instant::now();
        self.admit(name, now).map_err(|retry_seconds| Error::TooOften { what, retry_seconds })?;
        self.count(name, now);
        Ok(())
    }

    /// Checks that `name` may act, without counting the action. The error is the number of seconds to wait.
    pub(crate) fn admit(&self, name: &str, now: Instant) -> Result<(), u32> {
        let owed = self.clear.get(name).map_or(Duration::ZERO, |clear| clear.saturating_duration_since(now));
        match owed.saturating_sub(self.interval * self.burst.saturating_sub(1)) {
            Duration::ZERO => Ok(()),
            wait => Err(wait.as_secs_f64().ceil() as u32),
        }
    }

    pub(crate) fn count(&self, name: &str, now: Instant) {
        let clear = self.clear.get(name).map_or(now, |clear| clear.max(now)) + self.interval;
        self.clear.insert(name.to_owned(), clear);
    }

    pub(crate) fn forgive(&self, name: &str) {
        self.clear.remove(name);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn after_the_burst_each_try_waits_its_interval() {
        let (throttle, start) = (Throttle::new(10, Duration::from_secs(30)), Instant::now());
        let tries_at = |seconds| {
            let now = start + Duration::from_secs(seconds);
            throttle.admit("ada", now).map(|()| throttle.count("ada", now))
        };
        assert!((0..10).all(|_| tries_at(0).is_ok()));
        assert_eq!(tries_at(5), Err(25));
        assert!(throttle.admit("bo", start).is_ok());
        assert_eq!([30, 31, 60].map(|seconds| tries_at(seconds).is_ok()), [true, false, true]);
        assert_eq!((0..20).filter(|_| tries_at(9999).is_ok()).count(), 10);
    }
}
