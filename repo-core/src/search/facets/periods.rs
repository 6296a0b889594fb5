//! The values of the date facet: centuries and decades.

use crate::formats::dates::DateRange;

/// A longer range is too vague to be in any decade.
const MAX_YEARS_IN_DECADES: i64 = 20;

/// The name of the century whose years begin with these hundreds.
fn century(hundreds: i64) -> String {
    let (number, era) = if hundreds >= 0 { (hundreds + 1, "") } else { (-hundreds, " BC") };
    let ending = match (number % 10, number / 10 % 10) {
        (_, 1) => "th",
        (1, _) => "st",
        (2, _) => "nd",
        (3, _) => "rd",
        _ => "th",
    };
    format!("{number}{ending} century{era}")
}

/// The periods that a range overlaps.
pub(super) fn of(range: DateRange) -> impl Iterator<Item = String> {
    let [first, last] = [range.known_part().first.year(), range.known_part().last.year()];
    let decades = (first / 10..=last / 10).filter(move |_| first >= 100 && last - first <= MAX_YEARS_IN_DECADES);
    (first.div_euclid(100)..=last.div_euclid(100)).map(century).chain(decades.map(|tens| format!("{tens}0s")))
}

/// A key by which periods sort in time, with each century before its decades. `None` for any other text.
pub(in crate::search) fn order(period: &str) -> Option<(i64, bool)> {
    let (digits, rest) = period.split_at(period.find(|c: char| !c.is_ascii_digit())?);
    let number = i64::from(digits.parse::<u16>().ok()?);
    match rest {
        "s" => Some((number, true)),
        _ if rest.ends_with(" century") => Some(((number - 1) * 100, false)),
        _ => rest.ends_with(" century BC").then_some((-number * 100, false)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_date_is_in_every_period_that_it_overlaps() {
        for (date, expected) in [
            ("1865", "19th century, 1860s"),
            ("1895/1905", "19th century, 1890s, 20th century, 1900s"),
            ("1350/1420", "14th century, 15th century"),
            ("-0150/0020", "2nd century BC, 1st century BC, 1st century"),
        ] {
            let mut periods = Vec::from_iter(of(DateRange::read(date).unwrap()));
            periods.sort_by_key(|period| order(period).unwrap());
            assert_eq!(periods.join(", "), expected);
        }
    }
}
