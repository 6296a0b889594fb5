//! Limits wrong passwords for each name: ten at once, and then one more in each half minute.

use std::time::{Duration, Instant};

use quick_cache::sync::Cache;

use crate::{Error, UserName};

const BURST: u32 = 10;
const INTERVAL: Duration = Duration::from_secs(30);
/// More names than can fail, one hash after another, in the time that it takes to be forgiven.
const NAMES: usize = 100_000;

/// For each name, when all its failures will have been forgotten. A right password forgets none, as a busy client
/// would then wipe the slate for whoever is guessing.
pub(super) struct Throttle(Cache<UserName, Instant>);

impl Throttle {
    pub(super) fn new() -> Self {
        Self(Cache::new(NAMES))
    }

    pub(super) fn admit(&self, name: &UserName, now: Instant) -> Result<(), Error> {
        let owed = self.0.get(name).map_or(Duration::ZERO, |clear| clear.saturating_duration_since(now));
        match owed.saturating_sub(INTERVAL * (BURST - 1)) {
            Duration::ZERO => Ok(()),
            wait => Err(Error::TooManyAttempts { retry_seconds: wait.as_secs_f64().ceil() as u32 }),
        }
    }

    pub(super) fn count_failure(&self, name: UserName, now: Instant) {
        let clear = self.0.get(&name).map_or(now, |clear| clear.max(now)) + INTERVAL;
        self.0.insert(name, clear);
    }

    pub(super) fn forgive(&self, name: &UserName) {
        self.0.remove(name);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn after_ten_failures_each_try_waits_its_interval() {
        let (throttle, name, start) = (Throttle::new(), "ada".parse::<UserName>().unwrap(), Instant::now());
        let fails_at = |seconds| {
            let now = start + Duration::from_secs(seconds);
            throttle.admit(&name, now).map(|()| throttle.count_failure(name.clone(), now))
        };
        assert!((0..10).all(|_| fails_at(0).is_ok()));
        assert!(matches!(fails_at(5), Err(Error::TooManyAttempts { retry_seconds: 25 })));
        assert!(throttle.admit(&"bo".parse().unwrap(), start).is_ok());
        assert_eq!([30, 31, 60].map(|seconds| fails_at(seconds).is_ok()), [true, false, true]);
        assert_eq!((0..20).filter(|_| fails_at(9999).is_ok()).count(), 10);
    }
}
