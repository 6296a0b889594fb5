//! The clock that dates changes. It never runs backwards, whatever the system's clock does.

use parking_lot::Mutex;

use crate::Timestamp;

pub(super) struct Clock(Mutex<Readings>);

struct Readings {
    latest: Timestamp,
    /// The earliest time in the group that is being committed.
    in_flight: Option<Timestamp>,
}

impl Clock {
    pub(super) fn new(latest: Timestamp) -> Self {
        Self(Mutex::new(Readings { latest, in_flight: None }))
    }

    /// Returns the time for a change, which is later than `previous`, the time of its object's last change. The horizon
    /// does not advance until [`Self::settle`] is called.
    pub(super) fn stamp(&self, previous: Option<Timestamp>) -> Timestamp {
        let mut readings = self.0.lock();
        let floor = previous.map_or(readings.latest, |previous| previous.plus_millis(1).max(readings.latest));
        let time = Timestamp::now().max(floor);
        readings.latest = time;
        readings.in_flight.get_or_insert(time);
        time
    }

    /// Lets the horizon advance again. Call it once every stamped change is readable or has failed.
    pub(super) fn settle(&self) {
        self.0.lock().in_flight = None;
    }

    pub(super) fn latest(&self) -> Timestamp {
        self.0.lock().latest
    }

    /// Sets the clock back after redating, to the new date of the journal's last change.
    pub(super) fn set_back(&self, latest: Timestamp) {
        self.0.lock().latest = latest;
    }

    pub(super) fn horizon(&self) -> Timestamp {
        let mut readings = self.0.lock();
        readings.latest = readings.latest.max(Timestamp::now());
        readings.in_flight.unwrap_or(readings.latest)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_horizon_waits_for_a_change_in_flight() {
        let ahead = Timestamp::now().plus_millis(3_600_000);
        let clock = Clock::new(ahead);
        assert_eq!(clock.stamp(None), ahead);
        assert_eq!(clock.stamp(Some(ahead)), ahead.plus_millis(1));
        assert_eq!(clock.horizon(), ahead);
        clock.settle();
        assert_eq!(clock.horizon(), ahead.plus_millis(1));
    }
}
