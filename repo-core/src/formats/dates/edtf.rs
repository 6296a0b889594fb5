//! The Library of Congress's Extended Date/Time Format: levels 0 and 1, and level 2's sets, seasons, qualifiers and
//! unspecified digits. A qualifier, such as `~` for "about", does not widen the range.

use std::sync::LazyLock;

use regex::Regex;

use super::range::{DateRange, Day, days_in_month};

const SPRING: usize = 21;
pub(super) const WINTER: usize = 24;
/// The first and last month of each code from [`SPRING`] on: the seasons, those of each hemisphere, and a year's
/// quarters, thirds and halves.
#[rustfmt::skip]
const MONTHS_OF_CODE: [(i64, i64); 21] = [
    (3, 5), (6, 8), (9, 11), (12, 12),
    (3, 5), (6, 8), (9, 11), (12, 12),
    (9, 11), (12, 12), (3, 5), (6, 8),
    (1, 3), (4, 6), (7, 9), (10, 12),
    (1, 4), (5, 8), (9, 12),
    (1, 6), (7, 12),
];
const QUALIFIERS: [char; 3] = ['?', '~', '%'];
/// A draft of the standard, which many catalogues followed, had `u` and `x` where it now has `X`.
const UNSPECIFIED: [char; 3] = ['X', 'x', 'u'];
const A_LEAP_YEAR: i64 = 2000;

static DATE: LazyLock<Regex> = LazyLock::new(|| {
    let time = "T([01][0-9]|2[0-4]):[0-5][0-9]:[0-6][0-9](Z|[+-][0-9]{2}(:[0-9]{2})?)?";
    let date = "(?<sign>-?)(?<year>[0-9Xxu]{4})(-(?<month>[0-9Xxu]{2})(-(?<day>[0-9Xxu]{2})";
    Regex::new(&format!("^{date}({time})?)?)?$")).expect("the pattern is valid")
});

pub(super) fn read(text: &str) -> Option<DateRange> {
    let inside = |open, close| text.strip_prefix(open)?.strip_suffix(close);
    // Brackets around a single date are a cataloguer's, and mean that the date was inferred.
    let set = inside('[', ']').filter(|it| it.contains(',') || it.contains("..")).or_else(|| inside('{', '}'));
    let range = match set {
        Some(members) => DateRange::covering(members.split(',').map(|member| interval(member.trim(), ".."))),
        None => interval(text, "/"),
    };
    range.filter(|range| *range != DateRange::ALL_TIME)
}

/// The code of a date such as `2001-21`, which names a part of a year.
pub(super) fn season_code(text: &str) -> Option<usize> {
    let (year, code) = text.trim_end_matches(QUALIFIERS).split_once('-')?;
    code.parse().ok().filter(|code| year.len() == 4 && *code >= SPRING)
}

fn interval(text: &str, separator: &str) -> Option<DateRange> {
    let end = |text| if ["", "..", "open", "unknown"].contains(&text) { Some(DateRange::ALL_TIME) } else { date(text) };
    text.split_once(separator).map_or_else(|| date(text), |(start, finish)| end(start)?.through(end(finish)?))
}

fn date(text: &str) -> Option<DateRange> {
    let text = text.replace(QUALIFIERS, "");
    if let Some(year) = text.strip_prefix('Y') {
        let year = year.parse::<i64>().ok().filter(|year| (10_000..10_000_000_000).contains(&year.unsigned_abs()))?;
        return Some(DateRange::years(year, year));
    }
    let parts = DATE.captures(&text)?;
    let [month, day] = ["month", "day"].map(|name| parts.name(name).map(|it| it.as_str()));
    let year = Some(&parts["year"]).filter(|year| year.starts_with(|c: char| c.is_ascii_digit()))?;
    let [low, high] = ["0", "9"].map(|digit| year.replace(UNSPECIFIED, digit).parse::<i64>().unwrap_or_default());
    let (first, last) = if parts["sign"].is_empty() { (low, high) } else { (-high, -low) };
    let code = month.and_then(|month| month.parse::<usize>().ok()?.checked_sub(SPRING));
    if let Some((from, to)) = code.and_then(|code| MONTHS_OF_CODE.get(code)).filter(|_| day.is_none()) {
        return DateRange::day(first, *from, None)?.through(DateRange::day(last, *to, None)?);
    }
    let longest = |month| days_in_month(if first == last { first } else { A_LEAP_YEAR }, month).unwrap_or(0);
    let all = matching(month, 12).flat_map(|month| matching(day, longest(month)).map(move |day| (month, day)));
    let in_year = |year, (month, day): (i64, i64)| Some(Day::of(year, month, day.min(days_in_month(year, month)?)));
    let (first, last) = (in_year(first, all.clone().next()?)?, in_year(last, all.last()?)?);
    Some(DateRange { first, last, is_ambiguous: false })
}

/// The numbers from 1 to `most` that two digits can mean. Either digit, or the whole pair, may be left unspecified.
fn matching(digits: Option<&str>, most: i64) -> impl Iterator<Item = i64> + Clone {
    (1..=most).filter(move |number| {
        let mut pairs = digits.unwrap_or_default().chars().zip([number / 10, number % 10]);
        pairs.all(|(given, digit)| given.to_digit(10).is_none_or(|given| i64::from(given) == digit))
    })
}
