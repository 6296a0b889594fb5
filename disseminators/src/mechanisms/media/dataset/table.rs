//! Finds the table in a file as people save it: its encoding, its separator, and the row where it starts.

use std::borrow::Cow;

use csv::StringRecord;
use repo_core::formats::delimited::{dialect, records};
use repo_core::formats::text;

use super::numbers::Notation;
use crate::derivatives::error::JobError;

/// The most columns that a table may have, which is as many as a spreadsheet has.
pub(super) const MAX_COLUMNS: usize = 16_384;
const SAMPLE_ROWS: usize = 200;
const MAX_TITLE_ROWS: usize = 20;
const SUMS: [&str; 8] = ["total", "totals", "grand total", "subtotal", "sum", "summe", "gesamt", "totale"];

pub(super) struct Table<'a> {
    text: Cow<'a, str>,
    /// The byte offset of the first row, after any `sep=` line that names the separator.
    start: usize,
    separator: u8,
    /// How many rows come before the data.
    above: usize,
    pub(super) title: String,
    /// The column names, or an empty list if the first row is data.
    pub(super) header: Vec<String>,
    pub(super) notation: Notation,
}

impl<'a> Table<'a> {
    pub(super) fn read(bytes: &'a [u8]) -> Result<Self, JobError> {
        let text = text::decode(bytes, None).text;
        let (separator, start) = dialect(&text);
        let sample: Vec<_> = records(&text[start..], separator).take(SAMPLE_ROWS).collect();
        if sample.is_empty() {
            return Err(JobError::of("it has no rows"));
        }
        let notation = Notation::of(sample.iter().flatten(), separator);
        let filled = |row: &StringRecord| row.iter().filter(|cell| !cell.trim().is_empty()).count();
        // A header can leave its first cell empty, but a title never does.
        let is_title = |row: &StringRecord| filled(row) == 1 && !row[0].trim().is_empty();
        let titles = sample.iter().take(MAX_TITLE_ROWS + 1).position(|row| !is_title(row));
        let titles =
            titles.filter(|_| 2 * sample.iter().filter(|row| !is_title(row)).count() >= sample.len()).unwrap_or(0);
        let has_numbers = |row: &StringRecord| row.iter().any(|cell| notation.read(cell).is_some());
        // A sparser row above the header holds names for groups of columns, and counts as a title.
        let has_groups = matches!(&sample[titles..], [groups, names, data, ..]
            if filled(groups) < filled(names) && !has_numbers(groups) && !has_numbers(names) && has_numbers(data));
        let titles = titles + usize::from(has_groups);
        let title = sample[..titles].iter().flatten().map(tidy).filter(|cell| !cell.is_empty());
        let title = title.collect::<Vec<_>>().join(" · ");
        let has_header = sample[titles].iter().any(|cell| cell.trim().is_empty() || notation.read(cell).is_none());
        let header = sample[titles].iter().filter(|_| has_header).map(tidy).collect();
        Ok(Self { text, start, separator, above: titles + usize::from(has_header), title, header, notation })
    }

    pub(super) fn rows(&self) -> impl Iterator<Item = StringRecord> {
        records(&self.text[self.start..], self.separator).skip(self.above)
    }

    /// The rows that are not sums of the others.
    pub(super) fn observations(&self) -> impl Iterator<Item = StringRecord> {
        self.rows().filter(|row| !is_sum(row))
    }

    /// The cells of `count` rows after the first `skipped`, without each row's trailing empty cells.
    pub(super) fn cells(&self, skipped: usize, count: usize) -> Vec<Vec<String>> {
        self.rows().skip(skipped).take(count).map(|row| row.iter().take(width(&row)).map(tidy).collect()).collect()
    }

    /// The header and the first `count` rows as RFC 4180 CSV. Cells that a spreadsheet would run as formulas are
    /// escaped.
    pub(super) fn opening(&self, count: usize) -> String {
        let named = self.header.iter().rposition(|name| !name.is_empty()).map(|last| self.header[..=last].to_vec());
        let rows: Vec<_> = named.into_iter().chain(self.cells(0, count)).collect();
        let widest = rows.iter().map(Vec::len).max().unwrap_or(0);
        let inert = |cell: &String| match cell.starts_with(['=', '+', '-', '@']) && self.notation.read(cell).is_none() {
            true => format!("'{cell}"),
            false => cell.clone(),
        };
        let mut writer = csv::WriterBuilder::new().terminator(csv::Terminator::CRLF).from_writer(Vec::new());
        // Writing to memory cannot fail.
        let _ = rows.iter().try_for_each(|row| {
            writer.write_record(row.iter().map(inert).chain(std::iter::repeat(String::new())).take(widest))
        });
        String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned()
    }
}

/// The number of cells in a row, not counting trailing empty ones.
pub(super) fn width(row: &StringRecord) -> usize {
    row.len() - row.iter().rev().take_while(|cell| cell.trim().is_empty()).count()
}

pub(super) fn is_sum(row: &StringRecord) -> bool {
    let name = row.iter().map(str::trim).find(|cell| !cell.is_empty()).unwrap_or_default().trim_end_matches(':');
    SUMS.iter().any(|sum| sum.eq_ignore_ascii_case(name))
}

fn tidy(cell: &str) -> String {
    cell.replace('\0', "").trim().replace("\r\n", "\n").replace('\r', "\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn opening(text: &str) -> String {
        Table::read(text.as_bytes()).unwrap().opening(10)
    }

    #[test]
    fn a_table_is_the_same_however_it_was_saved() {
        for saved in [
            "Mill,Sacks\nÉtang,12\nWeir,7",
            "\u{feff}Mill;Sacks;;\r\n\r\nÉtang;12;;\r\n;;;\r\nWeir;7;;\r\n",
            "sep=|\rMill|Sacks\rÉtang|12\rWeir|7\r",
            "Output, by mill\n\nMill\tSacks\n Étang \t12\n\"Weir\"\t7\n",
            "Output,\nMill,Sacks\nÉtang,12\nWeir,7",
            "Where,,\nMill,Sacks\nÉtang\0,12\nWeir,7",
            ",Output\nMill,Sacks\nÉtang,12\nWeir,7",
            "Mill^Sacks\nÉtang^12\nWeir^7",
        ] {
            assert_eq!(opening(saved), "Mill,Sacks\r\nÉtang,12\r\nWeir,7\r\n", "{saved:?}");
        }
    }

    #[test]
    fn commas_and_spaces_within_cells_are_not_taken_for_separators() {
        assert_eq!(opening("1,5;2,5\n3,5;4,5"), "\"1,5\",\"2,5\"\r\n\"3,5\",\"4,5\"\r\n");
        assert_eq!(opening("Full name\nAda Mill\nBo Weir"), "Full name\r\nAda Mill\r\nBo Weir\r\n");
        assert_eq!(opening("x   y\n1  2.5\n10 3"), "x,y\r\n1,2.5\r\n10,3\r\n");
    }

    #[test]
    fn a_formula_is_made_inert_and_a_negative_number_is_not() {
        assert_eq!(opening("@a,b\n=1+1,-3\n\t+cmd,-1+x"), "'@a,b\r\n'=1+1,-3\r\n'+cmd,'-1+x\r\n");
    }
}
