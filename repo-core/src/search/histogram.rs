//! Counts a search's matches by their dates.

use tantivy::DocId;

use super::schema::{FIRST_DAY, LAST_DAY};
use super::snapshot::Snapshot;
use crate::formats::dates::{DateRange, Day};

const MAX_BARS: i64 = 12;
/// How many years a bar can span.
const WIDTHS: [i64; 12] = [1, 2, 5, 10, 20, 25, 50, 100, 200, 500, 1000, 2000];

/// A span of years, and how many of a search's hits have a date that overlaps it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Bar {
    /// The first year. The year before 1 is 0.
    pub from: i64,
    /// The last year.
    pub to: i64,
    /// How many hits overlap those years. A hit with a long range is in several bars.
    pub count: usize,
}

/// Bars of equal width over the dates of the matches, as far as they lie within the dates that were `asked` for.
pub(super) fn of(snapshot: &Snapshot, matches: &[Vec<DocId>], asked: [Option<Day>; 2]) -> tantivy::Result<Vec<Bar>> {
    let mut ranges = Vec::new();
    for (segment, docs) in snapshot.searcher.segment_readers().iter().zip(matches).filter(|it| !it.1.is_empty()) {
        let Some((first, last)) =
            snapshot.columns.days(segment, FIRST_DAY)?.zip(snapshot.columns.days(segment, LAST_DAY)?)
        else {
            continue;
        };
        let range =
            |doc| Some(DateRange { first: Day(first.first(doc)?), last: Day(last.first(doc)?), is_ambiguous: false });
        ranges.extend(docs.iter().copied().filter_map(range));
    }
    Ok(bars(&ranges, asked.map(|day| day.map(Day::year))))
}

fn bars(ranges: &[DateRange], [from, to]: [Option<i64>; 2]) -> Vec<Bar> {
    let known = ranges.iter().map(|range| range.known_part());
    let Some((first, last)) = known.clone().map(|it| it.first.year()).min().zip(known.map(|it| it.last.year()).max())
    else {
        return Vec::new();
    };
    let (from, to) = (from.unwrap_or(-9999), to.unwrap_or(9999));
    if from > to {
        return Vec::new();
    }
    let (first, last) = (first.max(from).min(to), last.max(from).min(to));
    let fits = |width: &i64| last.div_euclid(*width) - first.div_euclid(*width) < MAX_BARS;
    let width = WIDTHS.into_iter().find(fits).unwrap_or(WIDTHS[WIDTHS.len() - 1]);
    let bar = |at: i64| Bar { from: (at * width).max(from), to: (at * width + width - 1).min(to), count: 0 };
    let mut bars = Vec::from_iter((first.div_euclid(width)..=last.div_euclid(width)).map(bar));
    for (start, end) in ranges.iter().map(|range| (range.first.year(), range.last.year())) {
        bars.iter_mut().for_each(|bar| bar.count += usize::from(start <= bar.to && end >= bar.from));
    }
    bars
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(dates: &[&str], asked: [Option<i64>; 2]) -> String {
        let ranges = Vec::from_iter(dates.iter().map(|date| DateRange::read(date).unwrap()));
        Vec::from_iter(bars(&ranges, asked).iter().map(|it| format!("{}-{}:{}", it.from, it.to, it.count))).join(" ")
    }

    #[test]
    fn bars_cover_the_dates_in_order_and_count_what_overlaps_them() {
        assert_eq!(shown(&["1901", "1912/1916"], [None; 2]).matches(":1").count(), 4);
        assert_eq!(shown(&["19th century", "1852"], [Some(1851), Some(1853)]), "1851-1851:1 1852-1852:2 1853-1853:1");
        assert_eq!(shown(&["1901/..", "1903"], [None; 2]), "1901-1901:1 1902-1902:1 1903-1903:2");
        assert_eq!(shown(&["20th century"], [Some(1940), Some(1910)]), "");
        assert_eq!(shown(&[], [None; 2]), "");
    }
}
