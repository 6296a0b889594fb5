//! Parses a catalogue's free-text date into a range of days. The date itself is always stored as it was typed.

use std::fmt;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const ORDINALS: &str = "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth thirteenth \
    fourteenth fifteenth sixteenth seventeenth eighteenth nineteenth twentieth twentyfirst";
/// Words that are ignored: they qualify a date or name its era, and leave its range unchanged.
const PASSED_OVER: [&str; 20] = [
    "c",
    "ca",
    "circa",
    "about",
    "around",
    "approximately",
    "probably",
    "the",
    "of",
    "between",
    "from",
    "ad",
    "ce",
    "early",
    "mid",
    "late",
    "spring",
    "summer",
    "autumn",
    "winter",
];
const MAX_BYTES: usize = 100;

/// A day, in a form that sorts. The year before 1 is 0, as in ISO 8601.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Day(pub(crate) i64);

impl Day {
    fn of(year: i64, month: i64, day: i64) -> Self {
        Self(year * 10_000 + month * 100 + day)
    }

    pub(crate) fn year(self) -> i64 {
        self.0.div_euclid(10_000)
    }
}

impl fmt::Display for Day {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (sign, within) = (if self.year() < 0 { "-" } else { "" }, self.0.rem_euclid(10_000));
        write!(f, "{sign}{:04}-{:02}-{:02}", self.year().abs(), within / 100, within % 100)
    }
}

/// A range of days that includes both ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct DateRange {
    /// The earliest day that the date can mean.
    pub first: Day,
    /// The latest day that the date can mean.
    pub last: Day,
    /// Whether day and month could be either way round, as in 03/04/1901, so that the whole year is taken.
    pub is_ambiguous: bool,
}

impl DateRange {
    /// Parses a date such as `1901-03-14`, `c. 1910s` or `14th century`. `None` unless the whole text is understood.
    pub fn read(text: &str) -> Option<Self> {
        let text = Some(text).filter(|text| text.len() <= MAX_BYTES)?.to_lowercase().replace(['–', '—', '‐', '−'], "-");
        let text = text
            .replace("b.c.e.", "bc")
            .replace("b.c.", "bc")
            .replace("a.d.", "ad")
            .replace("twenty-first", "twentyfirst");
        let text = text.replace(['[', ']', '(', ')', '?', '~', '\'', '’', '©'], "");
        single(&text).or_else(|| {
            let joints =
                ["..", "/", " to ", " and ", " or ", "-"].into_iter().flat_map(|joint| text.match_indices(joint));
            joints.into_iter().find_map(|(at, joint)| span(text[..at].trim(), text[at + joint.len()..].trim()))
        })
    }

    fn years(first: i64, last: i64) -> Self {
        Self { first: Day::of(first, 1, 1), last: Day::of(last, 12, 31), is_ambiguous: false }
    }

    /// The range of one day, or of the whole month if `day` is `None`.
    fn day(year: i64, month: i64, day: Option<i64>) -> Option<Self> {
        let date =
            jiff::civil::Date::new(year.try_into().ok()?, month.try_into().ok()?, day.unwrap_or(1).try_into().ok()?)
                .ok()?;
        let (first, last) = day.map_or((1, date.days_in_month().into()), |day| (day, day));
        Some(Self { first: Day::of(year, month, first), last: Day::of(year, month, last), is_ambiguous: false })
    }
}

/// Parses a range's two ends. The start can borrow its unit from the end, as in "14th-15th century", and the end can
/// borrow its century from the start, as in "1914-18".
fn span(start: &str, end: &str) -> Option<DateRange> {
    let is_digits = |text: &str, count| text.len() == count && text.bytes().all(|byte| byte.is_ascii_digit());
    let year = start.rsplit([' ', '.']).next().filter(|year| is_digits(year, 4) && is_digits(end, 2));
    let last = single(&year.map_or_else(|| end.to_owned(), |year| format!("{}{end}", &year[..2])))?;
    let borrowing =
        || single(&format!("{start} {}", end[end.find(char::is_numeric).unwrap_or(0)..].split_once(' ')?.1));
    let is_before_era = end.contains("bc") && !start.contains("bc");
    let first = if is_before_era { borrowing() } else { single(start).or_else(borrowing) }?;
    let is_ambiguous = first.is_ambiguous || last.is_ambiguous;
    (first.first <= last.last).then_some(DateRange { first: first.first, last: last.last, is_ambiguous })
}

fn single(text: &str) -> Option<DateRange> {
    // A time of day is ignored.
    let text = text.split_once(':').map_or(Some(text), |(before, _)| Some(before.rsplit_once(['t', ' '])?.0))?.trim();
    if let Some(century) = text.strip_suffix("--").filter(|start| start.len() == 2) {
        return single(&format!("{century}xx"));
    } else if let Some(decade) = text.strip_suffix('-').filter(|start| start.len() == 3) {
        return single(&format!("{decade}x"));
    }
    let words = text.split(|c: char| c.is_whitespace() || ",./-".contains(c)).filter(|word| !word.is_empty());
    let mut words: Vec<_> =
        words.map(|word| word.strip_prefix('c').filter(|rest| number(rest).is_some()).unwrap_or(word)).collect();
    if let [.., ordinal_word, last @ "c"] = &mut words[..]
        && ordinal(ordinal_word).is_some()
    {
        *last = "century";
    }
    words.retain(|word| !PASSED_OVER.contains(word));
    let year = |word: &str| number(word).filter(|_| word.len() == 4);
    let day = |word: &str| number(word).or_else(|| ordinal(word)).filter(|_| word.len() <= 4);
    match words[..] {
        [century, "century" | "centuries" | "cent"] => {
            ordinal(century).map(|n| DateRange::years((n * 100 - 100).max(1), n * 100 - 1))
        }
        [century, "century" | "centuries", "bc" | "bce"] => {
            ordinal(century).map(|n| DateRange::years(1 - n * 100, 100 - n * 100))
        }
        [year, "bc" | "bce"] => {
            number(year).filter(|year| (1..10_000).contains(year)).map(|year| DateRange::years(1 - year, 1 - year))
        }
        // An open-ended range, such as "1901-", is not guessed at.
        _ if text.starts_with('-') || text.ends_with(['-', '/']) || text.ends_with("..") => None,
        [one] => one_word(one),
        [y, m] if year(y).is_some() => DateRange::day(year(y)?, month(m).or_else(|| number(m))?, None),
        [m, y] => DateRange::day(year(y)?, month(m).or_else(|| number(m))?, None),
        [y, m, d] if year(y).is_some() => DateRange::day(year(y)?, month(m).or_else(|| number(m))?, Some(day(d)?)),
        [d, m, y] | [m, d, y] if month(m).is_some() => DateRange::day(year(y)?, month(m)?, Some(day(d)?)),
        [a, b, y] => {
            let (a, b, year) = (number(a)?, number(b)?, year(y)?);
            match (DateRange::day(year, a, Some(b)), DateRange::day(year, b, Some(a))) {
                (Some(_), Some(_)) if a != b => Some(DateRange { is_ambiguous: true, ..DateRange::years(year, year) }),
                (either, other) => either.or(other),
            }
        }
        _ => None,
    }
}

/// Parses `1901`, `1900s`, `190x`, `19uu` or `19010314`. As in libraries' usage, "1900s" is a decade.
fn one_word(word: &str) -> Option<DateRange> {
    let (digits, mask) = word.split_at(word.find(|c: char| !c.is_ascii_digit()).unwrap_or(word.len()));
    let value = number(digits)?;
    match (digits.len(), mask) {
        (3 | 4, "") => Some(DateRange::years(value, value)),
        (8, "") => DateRange::day(value / 10_000, value / 100 % 100, Some(value % 100)),
        (3 | 4, "s") if value % 10 == 0 => Some(DateRange::years(value, value + 9)),
        (3, "x" | "u") => Some(DateRange::years(value * 10, value * 10 + 9)),
        (2, "xx" | "uu") => Some(DateRange::years(value * 100, value * 100 + 99)),
        _ => None,
    }
}

fn number(word: &str) -> Option<i64> {
    (word.len() <= 8 && word.bytes().all(|byte| byte.is_ascii_digit())).then(|| word.parse().ok())?
}

fn ordinal(word: &str) -> Option<i64> {
    let in_digits = ["st", "nd", "rd", "th"].iter().find_map(|ending| number(word.strip_suffix(ending)?));
    in_digits
        .or_else(|| ORDINALS.split_whitespace().zip(1..).find(|(name, _)| *name == word).map(|(_, n)| n))
        .filter(|n| (1..100).contains(n))
}

fn month(word: &str) -> Option<i64> {
    MONTHS.iter().zip(1..).find(|(name, _)| word.len() >= 3 && name.starts_with(word)).map(|(_, number)| number)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_as_cataloguers_write_them_give_their_ranges() {
        for (texts, first, last) in [
            ("1901|[1901?]|c. 1901|ca.1901|c1901|Spring 1901|1901.", "1901-01-01", "1901-12-31"),
            ("1901-03-14|14 March 1901|Mar. 14th, 1901|14.03.1901|3/14/1901|19010314", "1901-03-14", "1901-03-14"),
            ("1901-03-14T09:30:00Z|1901/03/14 09:30", "1901-03-14", "1901-03-14"),
            ("1904-02|February 1904|02/1904", "1904-02-01", "1904-02-29"),
            ("1910s|1910's|191-|191X|1910-1919|1910–19|1910/1919|between 1910 and 1919", "1910-01-01", "1919-12-31"),
            ("14th century|Fourteenth Century|mid-14th century|14th c.|13uu|13--", "1300-01-01", "1399-12-31"),
            ("14th-15th century|late 14th to early 15th centuries", "1300-01-01", "1499-12-31"),
            ("1901-03-14/1902-01|1901-03-14 to January 1902", "1901-03-14", "1902-01-31"),
            ("500-401 B.C.|5th century BCE", "-0499-01-01", "-0400-12-31"),
        ] {
            for text in texts.split('|') {
                let range =
                    DateRange::read(text).map(|it| (it.first.to_string(), it.last.to_string(), it.is_ambiguous));
                assert_eq!(range, Some((first.into(), last.into(), false)), "{text}");
            }
        }
    }

    #[test]
    fn what_is_not_clear_is_not_guessed() {
        assert_eq!(
            DateRange::read("03/04/1901"),
            Some(DateRange { is_ambiguous: true, ..DateRange::years(1901, 1901) })
        );
        for text in ["", "n.d.", "before 1900", "1901-", "3/4/01", "1919-1910", "1901-02-30", "45123", "é-é", "12"] {
            assert_eq!(DateRange::read(text), None, "{text}");
        }
    }
}
