//! The end of an embargo.

use std::fmt;
use std::str::FromStr;

use crate::model::identifiers::serde_as_text;
use crate::{InvalidValue, Timestamp};

const DAY_MILLIS: i64 = 86_400_000;

/// When an embargo lifts. A bare day means its start in UTC, so that the object is open on that day.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct EmbargoEnd(Timestamp);

impl EmbargoEnd {
    /// The instant at which the embargo ends.
    pub fn time(self) -> Timestamp {
        self.0
    }
}

impl FromStr for EmbargoEnd {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let (text, time) = (text.trim(), text.trim().parse::<Timestamp>()?);
        let end = if text.contains(['T', 't', ' ']) { time } else { time.plus_millis(1 - DAY_MILLIS) };
        // People give the last days of 9999 for "never", but they cannot be formatted. Formatting and parsing again
        // clamps the time to the latest that can.
        Ok(Self(end.to_string().parse()?))
    }
}

/// Writes the shortest form that parses to the same instant: a bare day for midnight, and no zero milliseconds.
impl fmt::Display for EmbargoEnd {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0.to_string().replace(".000Z", "Z").trim_end_matches("T00:00:00Z"))
    }
}

serde_as_text!(EmbargoEnd);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_day_means_its_start_and_each_form_is_written_as_it_was_read() {
        let read = |text: &str| text.parse::<EmbargoEnd>().unwrap();
        assert_eq!(read("2031-05-01").time().to_string(), "2031-05-01T00:00:00.000Z");
        for text in ["2031-05-01", "2031-05-01T09:30:00Z", "2031-05-01T09:30:00.250Z"] {
            assert_eq!(read(text).to_string(), text);
        }
        assert_eq!(read(&read("9999-12-31").to_string()), read("9999-12-31"));
        assert!("01/05/2031".parse::<EmbargoEnd>().is_err());
    }
}
