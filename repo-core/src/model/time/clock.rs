//! The clock that this process trusts: the system's, unless that has jumped.
//!
//! Each reading is compared with a monotonic clock. After a jump the process follows the monotonic clock, until the
//! system's clock jumps back or has kept to its new time for as long as the jump was large.

use std::sync::LazyLock;
use std::time::Instant;

use parking_lot::Mutex;

use super::Timestamp;

/// Two clocks agree if they differ by no more than this.
pub(crate) const TOLERANCE_MILLIS: i64 = 60_000;
/// A start this long after the last change is a "late start": the machine's clock may not have been set yet.
const LATE_START_MILLIS: i64 = 366 * 86_400_000;
/// How long the clock is given to be set after a late start.
const SETTLING_MILLIS: i64 = 10 * 60_000;

static STARTED: LazyLock<Instant> = LazyLock::new(Instant::now);
static CLOCK: LazyLock<Mutex<Clock>> = LazyLock::new(|| Clock::new(Reading::take(), asleep()).into());

/// The system's clock and the monotonic clock, read together, in milliseconds.
#[derive(Clone, Copy)]
struct Reading {
    system: i64,
    /// The monotonic time, which nobody can set. It stands still while the machine sleeps.
    elapsed: i64,
}

#[derive(Clone, Copy)]
struct Jump {
    /// The system's time less the elapsed time.
    offset: i64,
    /// The elapsed time when the jump was first seen.
    since: i64,
}

struct Clock {
    /// The trusted time less the elapsed time.
    offset: i64,
    /// The last result of [`asleep`].
    asleep: Option<i64>,
    jump: Option<Jump>,
    /// After a late start: the time of the last change, and the elapsed time until which no later time is relied on.
    late_start: Option<(Timestamp, i64)>,
    database_ahead: i64,
}

/// The trusted time, and any evidence that it is wrong. A difference is in milliseconds, and 0 if the clocks agree.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct ClockReading {
    /// The trusted time, as [`Timestamp::now`] gives it.
    pub now: Timestamp,
    /// How far the system's clock is ahead of `now` after a jump that is not trusted. It is negative if behind.
    pub system_ahead: i64,
    /// How far the database's clock was ahead of `now` when last compared. It is negative if behind.
    pub database_ahead: i64,
    /// For a while after a start that came over a year after the last change, the time of that change.
    pub late_start: Option<Timestamp>,
}

impl Reading {
    fn take() -> Self {
        Self { system: jiff::Timestamp::now().as_millisecond(), elapsed: STARTED.elapsed().as_millis() as i64 }
    }
}

/// A count of milliseconds that grows only while the machine sleeps, or `None` if the system does not report it.
fn asleep() -> Option<i64> {
    let seconds: f64 = std::fs::read_to_string("/proc/uptime").ok()?.split(' ').next()?.parse().ok()?;
    Some((seconds * 1000.0) as i64 - STARTED.elapsed().as_millis() as i64)
}

fn agree(one: i64, other: i64) -> bool {
    (one - other).abs() <= TOLERANCE_MILLIS
}

impl Clock {
    fn new(first: Reading, asleep: Option<i64>) -> Self {
        Self { offset: first.system - first.elapsed, asleep, jump: None, late_start: None, database_ahead: 0 }
    }

    fn read(&mut self, Reading { system, elapsed }: Reading, asleep: impl FnOnce() -> Option<i64>) -> ClockReading {
        let offset = system - elapsed;
        let known = self.jump.filter(|jump| agree(jump.offset, offset));
        if known.is_none() && !agree(self.offset, offset) {
            let before = std::mem::replace(&mut self.asleep, asleep());
            let slept = self.asleep.zip(before).map_or(0, |(now, before)| now - before);
            // A short sleep has been absorbed already, like any small step, so the correction is capped at the gap.
            self.offset += slept.min(offset - self.offset).max(0);
        }
        let (size, since) = (offset - self.offset, known.map_or(elapsed, |jump| jump.since));
        let is_set_right = self.late_start.take_if(|(last, _)| size < -TOLERANCE_MILLIS && system >= last.0).is_some();
        self.late_start.take_if(|(_, until)| elapsed >= *until);
        if agree(size, 0) || elapsed - since >= size.abs() || is_set_right {
            if self.jump.take().is_some() {
                tracing::warn!(time = %Timestamp(system), "the system's clock is trusted again");
            }
            self.offset = offset;
        } else {
            if known.is_none() {
                tracing::warn!(
                    from = %Timestamp(self.offset + elapsed),
                    to = %Timestamp(system),
                    "the system's clock has jumped, and is not trusted; set it right, or restart if it is right"
                );
            }
            self.jump = Some(Jump { offset, since });
        }
        ClockReading {
            now: Timestamp(self.offset + elapsed),
            system_ahead: offset - self.offset,
            database_ahead: self.database_ahead,
            late_start: self.late_start.map(|(last, _)| last),
        }
    }

    fn note_start(&mut self, last_change: Timestamp, Reading { elapsed, .. }: Reading) {
        let is_late = self.offset + elapsed - last_change.0 > LATE_START_MILLIS;
        self.late_start = is_late.then_some((last_change, elapsed + SETTLING_MILLIS));
    }
}

impl ClockReading {
    pub(crate) fn take() -> Self {
        let mut clock = CLOCK.lock();
        clock.read(Reading::take(), asleep)
    }

    /// The earliest time that any of the clocks shows. After a late start, it is no later than the last change.
    pub(super) fn earliest(self) -> Timestamp {
        let by_clocks = self.now.plus_millis(self.system_ahead.min(self.database_ahead).min(0));
        self.late_start.map_or(by_clocks, |last_change| last_change.min(by_clocks))
    }
}

/// Compares the clock with the last change that was made before this process started.
pub(crate) fn note_start(last_change: Timestamp) {
    CLOCK.lock().note_start(last_change, Reading::take());
}

/// Compares the clock with the database's, which was read at some moment since `asked`.
pub(crate) fn note_database_time(time: Timestamp, asked: Timestamp) {
    let ahead = time.0 - time.min(Timestamp::now()).max(asked).0;
    CLOCK.lock().database_ahead = if agree(ahead, 0) { 0 } else { ahead };
}

#[cfg(test)]
mod tests {
    use super::*;

    const START: i64 = 1_800_000_000_000;
    const HOUR: i64 = 3_600_000;
    const DECADE: i64 = 87_660 * HOUR;

    fn clock() -> Clock {
        Clock::new(Reading { system: START, elapsed: 0 }, Some(0))
    }

    /// The errors of the trusted time and of the earliest time, when the system's clock is wrong by `error`.
    fn errors(clock: &mut Clock, elapsed: i64, error: i64) -> [i64; 2] {
        let reading = clock.read(Reading { system: START + elapsed + error, elapsed }, || Some(0));
        [reading.now, reading.earliest()].map(|time| time.0 - START - elapsed)
    }

    #[test]
    fn a_jump_either_way_is_ignored_and_a_small_step_is_followed() {
        let clock = &mut clock();
        assert_eq!(errors(clock, 1, DECADE), [0, 0]);
        assert_eq!(errors(clock, 1000 * HOUR, DECADE), [0, 0]);
        assert_eq!(errors(clock, 1001 * HOUR, -DECADE), [0, -DECADE]);
        assert_eq!(errors(clock, 1002 * HOUR, 900), [900, 900]);
    }

    #[test]
    fn a_jump_is_trusted_once_it_has_lasted_as_long_as_it_is_large() {
        let clock = &mut clock();
        for (elapsed, error, trusted) in [(0, HOUR, 0), (HOUR - 2, 0, 0), (HOUR, HOUR, 0), (2 * HOUR - 1, HOUR, 0)] {
            assert_eq!(errors(clock, elapsed, error)[0], trusted);
        }
        assert_eq!(errors(clock, 2 * HOUR, HOUR), [HOUR, HOUR]);
    }

    #[test]
    fn a_sleep_of_the_machine_is_no_jump() {
        let woken = clock().read(Reading { system: START + 9 * HOUR, elapsed: 5 }, || Some(9 * HOUR - 10));
        assert_eq!((woken.now.0, woken.system_ahead), (START + 9 * HOUR, 0));
    }

    #[test]
    fn a_late_start_is_not_relied_on_until_the_clock_has_had_time_to_be_set() {
        let late = || {
            let first = Reading { system: START + DECADE, elapsed: 0 };
            let mut clock = Clock::new(first, None);
            clock.note_start(Timestamp(START), first);
            clock
        };
        let (mut set, mut left) = (late(), late());
        assert_eq!(errors(&mut set, 0, DECADE), [DECADE, 0]);
        assert_eq!(errors(&mut set, 2000, 0), [0, 0]);
        assert_eq!(errors(&mut left, SETTLING_MILLIS, DECADE), [DECADE, DECADE]);
    }
}
