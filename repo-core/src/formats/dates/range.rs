//! Days, and ranges of them.

use std::fmt;

/// A day, in a form that sorts. The year before 1 is 0, as in ISO 8601.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Day(pub(crate) i64);

impl Day {
    /// These two stand for the ends of a range that are open or unknown.
    pub(super) const EARLIEST: Self = Self::of(-9999, 1, 1);
    pub(super) const LATEST: Self = Self::of(9999, 12, 31);

    pub(super) const fn of(year: i64, month: i64, day: i64) -> Self {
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
    /// The earliest day that the date can mean, or the first of the year -9999 if it has no start.
    pub first: Day,
    /// The latest day that the date can mean, or the last of the year 9999 if it has no end.
    pub last: Day,
    /// Whether the date can be read in two ways, as `03/04/1901` can, so that the range covers both.
    pub is_ambiguous: bool,
}

pub(super) fn days_in_month(year: i64, month: i64) -> Option<i64> {
    Some(jiff::civil::Date::new(year.try_into().ok()?, month.try_into().ok()?, 1).ok()?.days_in_month().into())
}

impl DateRange {
    pub(super) const ALL_TIME: Self = Self { first: Day::EARLIEST, last: Day::LATEST, is_ambiguous: false };

    pub(super) fn years(first: i64, last: i64) -> Self {
        Self { first: Day::of(first, 1, 1), last: Day::of(last, 12, 31), is_ambiguous: false }
    }

    /// The range of one day, or of the whole month if `day` is `None`. Returns `None` if the calendar has no such day.
    pub(super) fn day(year: i64, month: i64, day: Option<i64>) -> Option<Self> {
        let days = 1..=days_in_month(year, month)?;
        let (first, last) = day.map_or((1, *days.end()), |day| (day, day));
        let (is_real, [first, last]) = (days.contains(&first), [first, last].map(|day| Day::of(year, month, day)));
        is_real.then_some(Self { first, last, is_ambiguous: false })
    }

    /// From the start of this range to the end of `end`. `None` if that runs backwards.
    pub(super) fn through(self, end: Self) -> Option<Self> {
        let is_ambiguous = self.is_ambiguous || end.is_ambiguous;
        (self.first <= end.last).then_some(Self { first: self.first, last: end.last, is_ambiguous })
    }

    /// The shortest range that covers all the ranges. `None` if any is missing.
    pub(super) fn covering(ranges: impl Iterator<Item = Option<Self>>) -> Option<Self> {
        ranges.collect::<Option<Vec<_>>>()?.into_iter().reduce(|one, other| Self {
            first: one.first.min(other.first),
            last: one.last.max(other.last),
            is_ambiguous: one.is_ambiguous || other.is_ambiguous,
        })
    }

    /// The range with an open end moved to the other end, which is where a reader expects it to sort.
    pub(crate) fn known_part(self) -> Self {
        match (self.first, self.last) {
            (Day::EARLIEST, last) => Self { first: last, ..self },
            (first, Day::LATEST) => Self { last: first, ..self },
            _ => self,
        }
    }
}
