//! Dates as Fedora reads and writes them.

use crate::{InvalidValue, Timestamp};

/// Parses a date, with or without a time. Unlike in Trilby's own API, a date alone means the start of that day.
pub fn parse_date(text: &str) -> Result<Timestamp, InvalidValue> {
    let date = text.trim();
    let day = date.strip_suffix('Z').unwrap_or(date);
    let parsed = if date.contains('T') { date.parse() } else { format!("{day}T00:00:00Z").parse() };
    let has_dashes = date.as_bytes().get(4) == Some(&b'-');
    (parsed.ok().filter(|_| has_dashes))
        .ok_or_else(|| InvalidValue::new("date", text, "2026-01-31 or 2026-01-31T09:30:00.000Z"))
}

/// Formats a time without trailing zeros in its fraction of a second, as Fedora does in plain text and JSON.
pub fn short_date(time: Timestamp) -> String {
    let full = time.to_string();
    format!("{}Z", full.trim_end_matches('Z').trim_end_matches('0').trim_end_matches('.'))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_is_read_and_only_the_fraction_loses_zeros() {
        for (given, short) in [
            ("2015-04-30", "2015-04-30T00:00:00Z"),
            ("2015-04-30Z", "2015-04-30T00:00:00Z"),
            ("2015-04-30T16:01:20", "2015-04-30T16:01:20Z"),
            ("2015-04-30T16:01:02.050Z", "2015-04-30T16:01:02.05Z"),
        ] {
            assert_eq!(short_date(parse_date(given).unwrap()), short);
        }
        for wrong in ["", "yesterday", "2015-13-01", "20150430"] {
            assert!(parse_date(wrong).is_err(), "{wrong}");
        }
    }
}
