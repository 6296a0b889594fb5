//! Tracks the objects whose full text cannot be extracted for now, and has to be retried.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use crate::Pid;

/// An object that has failed for this long no longer delays a new server's readiness.
/// Its file may be in cold storage for good.
const PATIENCE: Duration = Duration::from_secs(300);

#[derive(Default)]
pub(super) struct Deferred {
    last: Option<Pid>,
    /// When each object first failed.
    since: HashMap<Pid, Instant>,
}

impl Deferred {
    /// Rotates `waiting` to start after the object that failed last, so that it does not block the rest.
    pub(super) fn reorder(&mut self, waiting: &mut [Pid]) {
        let last = self.last.take();
        self.since.retain(|pid, _| waiting.contains(pid));
        waiting.rotate_left(waiting.iter().position(|pid| Some(pid) == last.as_ref()).map_or(0, |place| place + 1));
    }

    pub(super) fn add(&mut self, pid: Pid, now: Instant) {
        self.since.entry(pid.clone()).or_insert(now);
        self.last = Some(pid);
    }

    pub(super) fn overdue(&self, now: Instant) -> impl Iterator<Item = &Pid> {
        self.since.iter().filter(move |(_, since)| **since + PATIENCE <= now).map(|(pid, _)| pid)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_that_fails_goes_last_and_is_given_up_on_from_its_first_failure() {
        let (mut put_off, start) = (Deferred::default(), Instant::now());
        let [a, b, c] = ["t:a", "t:b", "t:c"].map(|pid| pid.parse::<Pid>().unwrap());
        let mut waiting = [a.clone(), b.clone(), c.clone()];
        for (pid, turn) in [(&a, 0), (&c, 0), (&b, 1), (&a, 2)] {
            put_off.add(pid.clone(), start + PATIENCE * turn / 2);
        }
        put_off.reorder(&mut waiting[..2]);
        assert_eq!(waiting, [b, a.clone(), c]);
        assert_eq!(Vec::from_iter(put_off.overdue(start + PATIENCE)), [&a]);
    }
}
