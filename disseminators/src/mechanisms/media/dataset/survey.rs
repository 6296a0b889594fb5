//! What each column of a table holds.

use serde::{Deserialize, Serialize};

use super::table::{self, MAX_COLUMNS, Table};
use crate::derivatives::error::JobError;

const COLUMNS_SPOKEN: usize = 12;
/// Cell contents that stand for a missing value.
const BLANKS: [&str; 9] = ["", "-", "–", ".", "..", "na", "n/a", "nan", "null"];

#[derive(Serialize, Deserialize)]
pub(super) struct Survey {
    pub(super) title: String,
    pub(super) rows: usize,
    /// The number of rows that are not totals. The columns' statistics cover only those rows.
    pub(super) observations: usize,
    pub(super) columns: Vec<Column>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Column {
    pub(super) name: String,
    pub(super) filled: usize,
    /// The column's minimum and maximum, if at least four in five of its values are numbers.
    pub(super) range: Option<(f64, f64)>,
    /// Whether the column's numbers or dates only rise or only fall.
    pub(super) is_ordered: bool,
}

#[derive(Clone, Default)]
struct Tally {
    filled: usize,
    numbers: usize,
    range: Option<(f64, f64)>,
    /// How many values are numbers or dates, and so can be placed on an axis. `last` is the latest such value.
    placed: usize,
    last: Option<f64>,
    rises: usize,
    falls: usize,
}

impl Survey {
    pub(super) fn of(table: &Table<'_>) -> Result<Self, JobError> {
        let named = table.header.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
        let too_wide = || JobError::of(format_args!("it has more than {MAX_COLUMNS} columns"));
        let (mut tallies, mut rows, mut observations) = (vec![Tally::default(); named.min(MAX_COLUMNS + 1)], 0, 0);
        for row in table.rows() {
            tallies.resize(tallies.len().max(table::width(&row).min(MAX_COLUMNS + 1)), Tally::default());
            if !table::is_sum(&row) {
                tallies.iter_mut().zip(&row).for_each(|(tally, cell)| tally.count(cell.trim(), table));
                observations += 1;
            }
            rows += 1;
        }
        if tallies.len() > MAX_COLUMNS {
            return Err(too_wide());
        }
        let column = |(position, tally): (usize, Tally)| Column {
            name: (table.header.get(position).filter(|name| !name.is_empty()).cloned())
                .unwrap_or_else(|| format!("Column {}", position + 1)),
            filled: tally.filled,
            range: tally.range.filter(|_| 5 * tally.numbers >= 4 * tally.filled),
            is_ordered: 10 * tally.placed >= 9 * observations
                && tally.rises.min(tally.falls) == 0
                && 2 * tally.rises.max(tally.falls) >= tally.placed,
        };
        Ok(Self {
            title: table.title.clone(),
            rows,
            observations,
            columns: tallies.into_iter().enumerate().map(column).collect(),
        })
    }

    pub(super) fn in_words(&self) -> String {
        let columns = self.columns.iter().take(COLUMNS_SPOKEN).map(|column| match column.range {
            Some((least, most)) => format!("{}, from {least} to {most}.", column.name),
            None => format!("{}.", column.name),
        });
        let opening = format!("A table of {} rows and {} columns.", self.rows, self.columns.len());
        [opening].into_iter().chain(columns).collect::<Vec<_>>().join("\n")
    }
}

impl Tally {
    fn count(&mut self, cell: &str, table: &Table<'_>) {
        if cell.len() <= 4 && BLANKS.iter().any(|blank| blank.eq_ignore_ascii_case(cell)) {
            return;
        }
        self.filled += 1;
        let number = table.notation.read(cell);
        if let Some(number) = number {
            self.numbers += 1;
            self.range =
                Some(self.range.map_or((number, number), |(least, most)| (least.min(number), most.max(number))));
        }
        if let Some(place) = number.or_else(|| moment(cell)) {
            self.placed += 1;
            self.rises += usize::from(self.last.is_some_and(|last| place > last));
            self.falls += usize::from(self.last.is_some_and(|last| place < last));
            self.last = Some(place);
        }
    }
}

/// Parses a date, with an optional time, that begins with its year. Returns a rough count of days, for a chart's axis.
pub(super) fn moment(cell: &str) -> Option<f64> {
    const DAYS: [f64; 6] = [372.0, 31.0, 1.0, 1.0 / 24.0, 1.0 / 1440.0, 1.0 / 86400.0];
    let parts = cell.trim_end_matches('Z').split(['-', '/', 'T', ' ', ':', '+']).zip(DAYS);
    matches!(cell.as_bytes().get(4), Some(b'-' | b'/')).then_some(())?;
    parts.map(|(part, days)| Some(part.parse::<f64>().ok().filter(|part| (0.0..1e4).contains(part))? * days)).sum()
}
