//! Dates as cataloguers type them, in English or in numbers.

use std::sync::LazyLock;

use regex::Regex;

use super::range::{DateRange, Day};

const MONTHS: &str = "january february march april may june july august september october november december";
const ORDINALS: &str = "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth thirteenth \
    fourteenth fifteenth sixteenth seventeenth eighteenth nineteenth twentieth twentyfirst";
/// Words that qualify a date, and leave its range unchanged.
const PASSED_OVER: &str = "c ca circa about around approx approximately probably possibly perhaps the of in on between \
    from copyright cop printed published dated early mid late spring summer autumn fall winter monday tuesday \
    wednesday thursday friday saturday sunday";
const JOINTS: [&str; 9] = ["..", "/", " to ", " through ", " until ", " and ", " & ", " or ", "-"];
const SPELLINGS: [(&str, &str); 8] = [
    ("b.c.e.", " bc"),
    ("b.c.e", " bc"),
    ("b.c.", " bc"),
    ("b.c", " bc"),
    ("a.d.", " ad "),
    ("c.e.", " ad"),
    ("twenty-first", "twentyfirst"),
    ("??", "xx"),
];

/// Each pattern, and what takes its place before a date is read.
static REWRITES: LazyLock<[(Regex, &str); 7]> = LazyLock::new(|| {
    [
        // A camera's date, and a time of day with its zone.
        ("^([0-9]{4}):([0-9]{2}):([0-9]{2})", "$1-$2-$3"),
        (r"[t ][0-9]{1,2}(:[0-9]{2}){1,2}(\.[0-9]+)? ?([ap]\.?m\.?|z|utc|gmt|[+-][0-9]{2}:[0-9]{2}|(\+[0-9]|-0)[0-9]+)?", ""),
        // A century or a decade whose last digits are not known.
        ("(^|[^0-9-])([0-9]{2})(--|__)($|[^0-9])", "${1}${2}xx$4"),
        (r"(^|[^0-9])(1[0-9]{2}|20[0-9])(_|\?|-($|[\]?)]))", "${1}${2}x"),
        // "The 1800s" alone is a decade, but a part of them is a part of the century.
        ("(early|mid|late)[ -]([0-9]{2})00'?s", "${2}xx"),
        // An archivist's bulk dates lie within the inclusive ones, and undated items add nothing to them.
        (r" *([,;(] *(bulk\b[^,;)]*|undated|n\.d\.)\)?| and undated)", ""),
        ("([0-9])(bce?|ad|ce)($|[^a-z])", "$1 $2$3"),
    ]
    .map(|(pattern, replacement)| (Regex::new(pattern).expect("the pattern is valid"), replacement))
});

pub(super) fn read(text: &str) -> Option<DateRange> {
    let mut text = text.to_lowercase().replace(['–', '—', '‐', '‑', '−'], "-");
    text = SPELLINGS.iter().fold(text, |text, (typed, plain)| text.replace(typed, plain));
    text = REWRITES.iter().fold(text, |text, (pattern, new)| pattern.replace_all(&text, *new).into_owned());
    text.retain(|c| !"[]()?~'’©℗".contains(c));
    // A misprinted date is followed by its correction.
    let text = text.rsplit("i.e.").next()?.trim();
    let listed = || DateRange::covering(text.split([',', ';']).map(|item| closed(item.trim())));
    closed(text).or_else(|| open_ended(text)).or_else(listed)
}

fn open_ended(text: &str) -> Option<DateRange> {
    let after = |starts: &[&str]| closed(starts.iter().find_map(|start| text.strip_prefix(start))?.trim());
    let before = |ends: &[&str]| closed(ends.iter().find_map(|end| text.strip_suffix(end))?.trim());
    let (from, until) = (|it: DateRange| it.through(DateRange::ALL_TIME), |it| DateRange::ALL_TIME.through(it));
    let earlier = || until(beside(after(&["before", "prior to", "pre-", "pre "])?.first, -1)?);
    let later = || from(beside(after(&["after", "post-", "post "])?.last, 1)?);
    let up_to = || until(after(&["not after", "no later than", "up to"]).or_else(|| before(&["or earlier"]))?);
    let endings = ["-", "-present", "- present", "to present", "or later", "onwards"];
    let onward = || from(after(&["not before", "since"]).or_else(|| before(&endings))?);
    earlier().or_else(later).or_else(up_to).or_else(onward)
}

/// The day before or after a day.
fn beside(day: Day, step: i64) -> Option<DateRange> {
    let (year, within) = (day.year().try_into().ok()?, day.0.rem_euclid(10_000));
    let date = jiff::civil::Date::new(year, (within / 100) as i8, (within % 100) as i8).ok()?;
    let date = date.checked_add(jiff::Span::new().days(step)).ok()?;
    DateRange::day(date.year().into(), date.month().into(), Some(date.day().into()))
}

fn closed(text: &str) -> Option<DateRange> {
    // `-1901` and `1901-` are no single year.
    if text.starts_with(['-', '/']) || text.ends_with(['-', '/']) || text.starts_with("..") || text.ends_with("..") {
        return None;
    }
    let spanned = || {
        let mut joints = JOINTS.into_iter().flat_map(|joint| text.match_indices(joint));
        joints.find_map(|(at, joint)| span(words(&text[..at]), joint, words(&text[at + joint.len()..])))
    };
    match &words(text)[..] {
        // The years of `1910/11` include the month that it could also mean.
        both @ [first, last] if year(first).is_some() && number(last).is_some() => match (spanned(), single(both)) {
            (Some(years), Some(_)) if text.starts_with(first) && text.contains('/') => {
                Some(DateRange { is_ambiguous: years.last.year() - years.first.year() > 1, ..years })
            }
            (years, month) => years.or(month),
        },
        [first, ..] if year(first).is_some() && text.contains('-') && text.contains('/') => spanned(),
        all => single(all).or_else(spanned),
    }
}

fn words(text: &str) -> Vec<&str> {
    let words = text.split(|c: char| c.is_whitespace() || ",./-".contains(c)).filter(|word| !word.is_empty());
    let mut kept: Vec<&str> = Vec::new();
    for word in words {
        match word {
            "c" | "cent" | "centuries" if kept.last().is_some_and(|last| ordinal(last).is_some()) => {
                kept.push("century")
            }
            "bce" => kept.push("bc"),
            "ce" => kept.push("ad"),
            _ if PASSED_OVER.split_whitespace().any(|passed| passed == word) => {}
            _ => {
                let is_date = |rest: &&str| rest.starts_with(|c: char| c.is_ascii_digit());
                kept.push(["ca", "c"].iter().find_map(|mark| word.strip_prefix(mark).filter(is_date)).unwrap_or(word));
            }
        }
    }
    kept
}

/// Parses a range's two ends, each of which can leave out what the other says: `14th-15th century`, `March 3-5, 1901`.
fn span(start: Vec<&str>, joint: &str, end: Vec<&str>) -> Option<DateRange> {
    let between = |start: &[&str], end: &[&str]| single(start)?.through(single(end)?);
    let (is_year, is_month) = (|word: &str| year(word).is_some(), |word: &str| month(word).is_some());
    let is_day = |word: &str| day(word).is_some();
    match (&start[..], &end[..]) {
        (&[first], &[last, "bc"]) => {
            // `100-50 BC` is written in full, and `1190/85 BC` is shortened.
            let whole = completed(first, last).filter(|_| first.len() == 4 || joint == "/");
            let shortened = whole.and_then(|last| between(&[first, "bc"], &[&last, "bc"]));
            shortened.or_else(|| between(&[first, "bc"], &end))
        }
        (&[first] | &[first, "century"], &[_, "century", ..]) if ordinal(first).is_some() => {
            between(&[&[first], &end[1..]].concat(), &end)
        }
        (&[first], &[_, "ad"]) => between(&[first, "ad"], &end),
        (&["ad", _], &[last]) if !is_year(last) => between(&start, &["ad", last]),
        (&[first], &["00"]) if year(first)? % 100 == 99 => Some(DateRange::years(year(first)?, year(first)? + 1)),
        (&[first], &[last]) if last.len() < first.len() && !is_month(first) => {
            between(&start, &[&completed(first, last)?]).filter(|it| it.first.year() < it.last.year())
        }
        (&[m, d] | &[d, m], &[last, y]) if is_month(m) && is_day(d) && is_day(last) => {
            between(&[m, d, y], &[m, last, y])
        }
        (&[d], &[last, m, y]) if is_day(d) && is_day(last) => between(&[d, m, y], &end),
        (_, &[_, .., y])
            if is_year(y) && start.iter().all(|word| is_month(word) || is_day(word)) && !start.is_empty() =>
        {
            between(&[&start[..], &[y]].concat(), &end)
        }
        ([y, ..], [_, ..]) if is_year(y) && end.len() < start.len() && !end.iter().any(|word| is_year(word)) => {
            between(&start, &[&start[..start.len() - end.len()], &end].concat())
        }
        _ => between(&start, &end),
    }
}

/// The shortened end of a span with the first digits of its start: `18` after `1914`, or `20s` after `1910s`.
fn completed(first: &str, last: &str) -> Option<String> {
    let [own, other] = [first, last].map(|word| word.trim_end_matches('s'));
    number(other)?;
    Some(format!("{}{last}", own.get(..own.len().checked_sub(other.len())?)?))
}

fn single(words: &[&str]) -> Option<DateRange> {
    let any_month = |word| month(word).or_else(|| number(word).filter(|_| word.len() <= 2));
    match *words {
        [century, "century"] | [century, "century", "ad"] => {
            ordinal(century).map(|n| DateRange::years((n * 100 - 100).max(1), n * 100 - 1))
        }
        [century, "century", "bc"] => ordinal(century).map(|n| DateRange::years(1 - n * 100, 100 - n * 100)),
        [years, "bc"] => of_era(years).map(|(low, high)| DateRange::years(1 - high, 1 - low)),
        [years, "ad"] | ["ad", years] => of_era(years).map(|(low, high)| DateRange::years(low, high)),
        [ref date @ .., "ad"] => single(date),
        [one] => one_word(one),
        // Some systems write zeros for a month or a day that is not known.
        [y, "00"] | [y, "00", "00"] => year(y).filter(|year| *year > 0).map(|year| DateRange::years(year, year)),
        [y, m, "00"] | [y, m] if year(y).is_some() => DateRange::day(year(y)?, any_month(m)?, None),
        [m, y] => DateRange::day(year(y)?, any_month(m)?, None),
        [y, m, d] if year(y).is_some() => DateRange::day(year(y)?, any_month(m)?, Some(day(d)?)),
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

/// The lowest and highest year of `79` or `30s`, which may be that short as its era is named.
fn of_era(word: &str) -> Option<(i64, i64)> {
    let low = number(word.trim_end_matches('s')).filter(|year| *year > 0)?;
    if word.ends_with('s') { (low % 10 == 0).then_some((low, low + 9)) } else { Some((low, low)) }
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

fn year(word: &str) -> Option<i64> {
    number(word).filter(|_| word.len() == 4)
}

fn month(word: &str) -> Option<i64> {
    MONTHS.split(' ').zip(1..).find(|(name, _)| word.len() >= 3 && name.starts_with(word)).map(|(_, number)| number)
}

fn day(word: &str) -> Option<i64> {
    number(word).filter(|_| word.len() <= 2).or_else(|| ordinal(word))
}

fn ordinal(word: &str) -> Option<i64> {
    let in_digits = ["st", "nd", "rd", "th"].iter().find_map(|ending| number(word.strip_suffix(ending)?));
    in_digits
        .or_else(|| ORDINALS.split_whitespace().zip(1..).find(|(name, _)| *name == word).map(|(_, n)| n))
        .filter(|n| (1..100).contains(n))
}
