//! Instants in UTC, to the millisecond.

mod clock;

use std::fmt;
use std::str::FromStr;
use std::time::{Duration, SystemTime};

pub use self::clock::ClockReading;
pub(crate) use self::clock::{TOLERANCE_MILLIS, note_database_time, note_start};
use crate::model::identifiers::{InvalidValue, serde_as_text};

/// The end of the year 9999, which is as far as an HTTP date can go.
const LAST_HTTP_DATE: i64 = 253_402_300_799_000;

/// An instant in UTC, to the millisecond, which is the precision that Fedora's clients expect.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp(i64);

impl Timestamp {
    /// The Unix epoch, 1970-01-01T00:00:00Z.
    pub const EPOCH: Self = Self(0);

    /// The system's time, ignoring any sudden jump of its clock while this process runs.
    pub fn now() -> Self {
        ClockReading::take().now
    }

    /// The earliest that the time can be, if the clocks disagree. Irreversible actions, such as expiry, use this.
    pub(crate) fn earliest_now() -> Self {
        ClockReading::take().earliest()
    }

    /// The instant that is this many milliseconds after the Unix epoch.
    pub fn from_millis(since_epoch: i64) -> Self {
        Self(since_epoch)
    }

    /// The milliseconds since the Unix epoch.
    pub fn millis(self) -> i64 {
        self.0
    }

    /// The instant `millis` later, or earlier if that is negative. It saturates instead of overflowing.
    pub fn plus_millis(self, millis: i64) -> Self {
        Self(self.0.saturating_add(millis))
    }

    /// `2026-01-31T09:30:00Z`, as OAI-PMH and Atom write it.
    pub fn to_seconds_string(self) -> String {
        self.to_jiff().strftime("%Y-%m-%dT%H:%M:%SZ").to_string()
    }

    /// The instant as a [`SystemTime`], clamped to the years 1970 to 9999 so that it fits an HTTP date.
    pub fn to_system_time(self) -> SystemTime {
        SystemTime::UNIX_EPOCH + Duration::from_millis(self.0.clamp(0, LAST_HTTP_DATE).unsigned_abs())
    }

    fn to_jiff(self) -> jiff::Timestamp {
        let nearest = if self.0 < 0 { jiff::Timestamp::MIN } else { jiff::Timestamp::MAX };
        jiff::Timestamp::from_millisecond(self.0).unwrap_or(nearest)
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.3}", self.to_jiff())
    }
}

/// Reads RFC 3339. A time without an offset is UTC, and a bare day means its last instant.
impl FromStr for Timestamp {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        if let Ok(instant) = text.parse::<jiff::Timestamp>() {
            return Ok(Self(instant.as_millisecond()));
        }
        let invalid = || InvalidValue::new("date", text, "2026-01-31 or 2026-01-31T09:30:00Z");
        let mut civil: jiff::civil::DateTime = text.parse().map_err(|_| invalid())?;
        if !text.contains(['T', 't', ' ']) {
            civil = civil.end_of_day();
        }
        // Counted by hand because jiff's instants stop short of 9999-12-31, which clients use for "no end".
        let since_epoch = civil.duration_since(jiff::civil::date(1970, 1, 1).at(0, 0, 0, 0));
        i64::try_from(since_epoch.as_nanos().div_euclid(1_000_000)).map(Self).map_err(|_| invalid())
    }
}

serde_as_text!(Timestamp);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_are_read_as_utc() {
        let read = |text: &str| text.parse::<Timestamp>().unwrap().to_string();
        assert_eq!(read("2026-01-31T20:00:00+10:00"), "2026-01-31T10:00:00.000Z");
        assert_eq!(read("2026-01-31T09:30:00.25"), "2026-01-31T09:30:00.250Z");
        assert_eq!(read("2026-01-31"), "2026-01-31T23:59:59.999Z");
        assert!("9999-12-31".parse::<Timestamp>().unwrap() > Timestamp::now());
        assert!("2026-02-30".parse::<Timestamp>().is_err());
    }
}
