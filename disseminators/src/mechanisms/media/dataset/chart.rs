//! Chooses the chart that suits a table, and gathers its figures.

use std::collections::HashMap;

use super::numbers::abbreviate;
use super::survey::{self, Column, Survey};
use super::table::Table;

const MAX_BARS: usize = 10;
const MAX_LINES: usize = 2;
/// A line is divided into this many steps, and keeps only its least and greatest value in each.
const STEPS: usize = 400;
const BINS: usize = 16;
/// A column with more distinct values than this is taken to hold names, not categories.
const MAX_CATEGORIES: usize = 60;
const COLUMNS_TRIED: usize = 100;

#[derive(Debug, PartialEq)]
pub(super) enum Chart {
    Bars {
        title: String,
        bars: Vec<(String, f64)>,
    },
    /// Line charts, one above another and each on its own scale. `ends` label the axis that they share.
    Lines {
        lines: Vec<Line>,
        ends: [String; 2],
    },
    Histogram {
        title: String,
        counts: Vec<usize>,
        ends: [String; 2],
    },
}

#[derive(Debug, PartialEq)]
pub(super) struct Line {
    pub(super) name: String,
    pub(super) range: (f64, f64),
    /// Each point's position along the axis, from 0 to 1, and its value.
    pub(super) points: Vec<(f64, f64)>,
}

/// A column and its position.
type Placed<'a> = (usize, &'a Column);

pub(super) fn choose(table: &Table<'_>, survey: &Survey) -> Chart {
    let columns = || survey.columns.iter().enumerate().filter(|(_, column)| !is_identifier(column));
    let is_measure = |(_, column): &Placed<'_>| column.range.is_some() && 2 * column.filled >= survey.observations;
    let names = survey.columns.iter().position(|column| column.range.is_none() && column.filled > 0);
    // An ordered column after the first is more likely what the rows were sorted by, unless it holds dates.
    let axis =
        columns().enumerate().find(|(rank, (_, column))| column.is_ordered && (*rank == 0 || column.range.is_none()));
    let axis = axis.map(|(_, axis)| axis).filter(|(at, _)| columns().filter(is_measure).any(|(other, _)| other != *at));
    let measures: Vec<_> =
        columns().filter(is_measure).filter(|(at, _)| axis.is_none_or(|(axis, _)| axis != *at)).collect();
    match (measures.first(), axis, names) {
        (None, ..) => categories(table, survey),
        (Some(_), Some((axis, _)), _) if survey.observations > 3 => {
            lines(table, axis, &measures[..measures.len().min(MAX_LINES)])
        }
        (Some(measure), ..) if survey.observations <= MAX_BARS => {
            bars(table, names.or(axis.map(|(at, _)| at)), *measure, false)
        }
        (Some(measure), _, Some(names)) if survey.observations <= 3 * MAX_BARS => {
            bars(table, Some(names), *measure, true)
        }
        (Some(measure), ..) => histogram(table, *measure),
    }
}

/// Whether a column's name suggests that its numbers identify a thing or a place, and measure nothing.
fn is_identifier(column: &Column) -> bool {
    let name = column.name.to_lowercase();
    ["id", "objectid", "pid", "no", "no.", "#", "row", "order", "zip", "isbn", "latitude", "longitude", "lat", "lon"]
        .contains(&name.rsplit([' ', '_']).next().unwrap_or(""))
}

fn bars(table: &Table<'_>, names: Option<usize>, (at, column): Placed<'_>, is_top_only: bool) -> Chart {
    let bar = |(row, number): (csv::StringRecord, usize)| {
        let name = names
            .and_then(|names| row.get(names))
            .map_or_else(|| format!("Row {number}"), |name| name.trim().to_owned());
        Some((name, table.notation.read(row.get(at)?)?))
    };
    let mut bars: Vec<_> = table.observations().zip(1..).filter_map(bar).collect();
    if !is_top_only || bars.len() <= MAX_BARS {
        return Chart::Bars { title: column.name.clone(), bars };
    }
    bars.sort_by(|a, b| b.1.total_cmp(&a.1));
    bars.truncate(MAX_BARS);
    Chart::Bars { title: format!("{}: the top {MAX_BARS}", column.name), bars }
}

fn lines(table: &Table<'_>, axis: usize, measures: &[Placed<'_>]) -> Chart {
    let place = |row: &csv::StringRecord| {
        let cell = row.get(axis)?.trim();
        table.notation.read(cell).or_else(|| survey::moment(cell))
    };
    let placed = || table.observations().filter_map(|row| Some((place(&row)?, row)));
    let mut ends = [placed().next(), placed().last()]
        .map(|end| end.map(|(at, row)| (at, row[axis].trim().to_owned())).unwrap_or_default());
    ends.sort_by(|a, b| a.0.total_cmp(&b.0));
    let [(start, first), (end, last)] = ends;
    let mut steps = vec![[None::<[(f64, f64); 2]>; STEPS + 1]; measures.len()];
    for (at, row) in placed() {
        let along = ((at - start) / (end - start).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
        for ((column, _), steps) in measures.iter().zip(&mut steps) {
            let Some(value) = row.get(*column).and_then(|cell| table.notation.read(cell)) else { continue };
            let [least, most] = steps[(along * STEPS as f64) as usize].get_or_insert([(along, value); 2]);
            *least = if value < least.1 { (along, value) } else { *least };
            *most = if value > most.1 { (along, value) } else { *most };
        }
    }
    let lines = measures.iter().zip(steps).map(|((_, column), steps)| {
        let mut points: Vec<_> = steps.into_iter().flatten().flatten().collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        points.dedup();
        Line { name: column.name.clone(), range: column.range.unwrap_or_default(), points }
    });
    Chart::Lines { lines: lines.collect(), ends: [first, last] }
}

fn histogram(table: &Table<'_>, (at, column): Placed<'_>) -> Chart {
    let ((least, most), mut counts) = (column.range.unwrap_or_default(), vec![0; BINS]);
    for value in table.observations().filter_map(|row| table.notation.read(row.get(at)?)) {
        counts[(((value - least) / (most - least) * BINS as f64) as usize).min(BINS - 1)] += 1;
    }
    Chart::Histogram { title: format!("Rows by {}", column.name), counts, ends: [least, most].map(abbreviate) }
}

/// A chart for a table with no numbers: the count of rows in each category, or else of filled cells in each column.
fn categories(table: &Table<'_>, survey: &Survey) -> Chart {
    let mut counts = vec![HashMap::<String, usize>::new(); survey.columns.len().min(COLUMNS_TRIED)];
    for row in table.observations() {
        let open =
            counts.iter_mut().zip(&row).filter(|(seen, cell)| seen.len() <= MAX_CATEGORIES && !cell.trim().is_empty());
        open.for_each(|(seen, cell)| *seen.entry(cell.trim().to_owned()).or_default() += 1);
    }
    let is_category = |(column, seen): &(&Column, HashMap<String, usize>)| {
        (2..=MAX_CATEGORIES).contains(&seen.len())
            && 3 * seen.len() <= 2 * column.filled
            && 2 * column.filled >= survey.observations
    };
    let best = survey.columns.iter().zip(counts).filter(is_category).min_by_key(|(_, seen)| seen.len().abs_diff(6));
    let (title, mut bars): (_, Vec<_>) = match best {
        Some((column, seen)) => (format!("Rows by {}", column.name), seen.into_iter().collect()),
        None => (
            "Cells filled".to_owned(),
            survey.columns.iter().map(|column| (column.name.clone(), column.filled)).collect(),
        ),
    };
    bars.sort_by(|a, b| b.1.cmp(&a.1).then_with(|| a.0.cmp(&b.0)));
    Chart::Bars { title, bars: bars.into_iter().take(MAX_BARS).map(|(name, count)| (name, count as f64)).collect() }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chart(text: &str) -> Chart {
        let table = Table::read(text.as_bytes()).unwrap();
        choose(&table, &Survey::of(&table).unwrap())
    }

    fn bars_of(title: &str, bars: [(&str, f64); 2]) -> Chart {
        Chart::Bars { title: title.into(), bars: bars.map(|(name, value)| (name.to_owned(), value)).into() }
    }

    #[test]
    fn named_rows_are_bars_and_an_identifier_is_never_the_measure() {
        assert_eq!(chart("id;Mill;Tons\n1;Pond;1,5\n2;Weir;-2"), bars_of("Tons", [("Pond", 1.5), ("Weir", -2.0)]));
    }

    #[test]
    fn a_total_is_not_charted_beside_its_parts() {
        assert_eq!(chart("Mill,Tons\nPond,1\nWeir,2\nTOTAL:,3"), bars_of("Tons", [("Pond", 1.0), ("Weir", 2.0)]));
    }

    #[test]
    fn rows_in_order_of_time_are_a_line_that_runs_forward() {
        let line = Line { name: "Rain".into(), range: (1.0, 9.0), points: vec![(0.0, 9.0), (0.25, 1.0), (1.0, 4.0)] };
        let expected = Chart::Lines { lines: vec![line], ends: ["1900".into(), "1904".into()] };
        assert_eq!(chart("Year,Rain\n1904,4\n1902,n/a\n1901,1\n1900,9"), expected);
    }

    #[test]
    fn many_rows_in_no_order_are_a_histogram_of_them_all() {
        let rows: String = (0..160).map(|row| format!("{}\n", row * 7 % 16)).collect();
        let expected =
            Chart::Histogram { title: "Rows by Age".into(), counts: vec![10; BINS], ends: ["0".into(), "15".into()] };
        assert_eq!(chart(&format!("Age\n{rows}")), expected);
    }

    #[test]
    fn a_table_without_numbers_has_its_categories_counted() {
        let expected = bars_of("Rows by Kind", [("wind", 2.0), ("tide", 1.0)]);
        assert_eq!(chart("Mill,Kind\nA,tide\nB,wind\nC,wind"), expected);
    }

    #[test]
    fn any_table_can_be_drawn() {
        let (mut random, cells) =
            (fastrand::Rng::with_seed(9), ["Total", "0", "1", "-1e99", "1e-300", "x", "", "2001-01", "\"", "7,5"]);
        for _ in 0..40 {
            let (width, choice) = (random.usize(1..4), &cells[..random.usize(1..=cells.len())]);
            let rows = (0..random.usize(1..40))
                .map(|_| (0..width).map(|_| choice[random.usize(..choice.len())]).collect::<Vec<_>>().join(";"));
            let text = format!("a\n{}", rows.collect::<Vec<_>>().join("\n"));
            assert!(super::super::plot::draw(&chart(&text)).is_ok_and(|png| png.starts_with(b"\x89PNG")), "{text}");
        }
    }
}
