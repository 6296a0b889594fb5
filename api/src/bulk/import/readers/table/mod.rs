//! The rows of a CSV, TSV or xlsx file, as text.

use std::collections::{BTreeMap, HashSet};
use std::path::Path;

use calamine::{Data, Dimensions, Reader, SheetVisible, Xlsx};
use repo_core::formats::office::{MAX_COLUMNS, Package, cell_text};
use repo_core::formats::{delimited, text};

use crate::bulk::import::files;

const MAX_BYTES: u64 = 1 << 30;
const MAX_MERGED_CHARS: usize = 200;

pub(super) struct Row {
    /// The row's number, as a spreadsheet program shows it.
    pub(super) number: usize,
    /// The trimmed cells, without the empty ones at the end of the row.
    pub(super) cells: Vec<String>,
    /// Why the row cannot be trusted, such as an unclosed quotation mark.
    pub(super) fault: Option<String>,
    /// The column and text of each merged cell that begins in a row above and covers this row.
    pub(super) merged: Vec<(usize, String)>,
    pub(super) is_hidden: bool,
}

#[derive(Default)]
pub(super) struct Table {
    /// The rows that are not blank.
    pub(super) rows: Vec<Row>,
    /// The indexes of the hidden columns, counted from 0.
    pub(super) hidden_columns: HashSet<usize>,
    /// Warnings for the user about the file as a whole.
    pub(super) notes: Vec<String>,
}

impl Table {
    pub(super) fn read(path: &Path, sheet: Option<&str>) -> Result<Self, String> {
        if path.metadata().map_err(|cause| cause.to_string())?.len() > MAX_BYTES {
            return Err("it is over the limit of 1 GiB; split it".to_owned());
        }
        let bytes = std::fs::read(path).map_err(|cause| cause.to_string())?;
        match bytes.starts_with(b"PK\x03\x04") || files::ending(path).starts_with("xls") {
            true => Self::of_workbook(&bytes, sheet)
                .map_err(|cause| format!("it cannot be read as an xlsx workbook: {cause}")),
            false => Ok(Self::of_text(&bytes)),
        }
    }

    fn push(&mut self, number: usize, cells: impl Iterator<Item = String>, fault: Option<String>) {
        let tidy = |cell: String| {
            cell.replace(['\0', '\u{1a}'], "")
                .trim_matches(|c: char| c.is_whitespace() || "\u{feff}\u{200b}".contains(c))
                .replace("\r\n", "\n")
                .replace('\r', "\n")
        };
        let mut cells: Vec<_> = cells.take(MAX_COLUMNS).map(tidy).collect();
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        self.rows.extend((!cells.is_empty()).then_some(Row {
            number,
            cells,
            fault,
            merged: Vec::new(),
            is_hidden: false,
        }));
    }

    fn merge(&mut self, Dimensions { start: (top, column), end: (bottom, _) }: &Dimensions) {
        let (from, column) = (self.rows.partition_point(|row| row.number <= *top as usize), *column as usize);
        let Some((first, below)) = self.rows[from..].split_first_mut() else { return };
        let Some(text) = first.cells.get(column).filter(|_| first.number == *top as usize + 1) else { return };
        let within = below.iter_mut().take_while(|row| row.number <= *bottom as usize + 1);
        // Stop at an overlap: a valid workbook has none, and overlapping areas could take unbounded time.
        for row in within.take_while(|row| row.merged.iter().all(|(own, _)| *own != column)) {
            row.merged.push((column, text.chars().take(MAX_MERGED_CHARS).collect()));
        }
    }

    fn of_text(bytes: &[u8]) -> Self {
        let (decoded, mut table) = (text::decode(bytes, None), Self::default());
        if decoded.is_guess {
            table.notes.push(format!("it is not UTF-8, and was read as {}; check its accents", decoded.encoding));
        }
        let (separator, start) = delimited::dialect(&decoded.text);
        let text = decoded.text[start..].replace("\r\n", "\n").replace('\r', "\n");
        let text = if start > 0 { &text[1..] } else { &text };
        let (mut reader, mut record) = (delimited::reader(text, separator), csv::StringRecord::new());
        let (mut number, mut from) = (0, 0);
        while reader.read_record(&mut record).unwrap_or(false) {
            let to = reader.position().byte() as usize;
            // The reader passes over empty lines, and a spreadsheet counts them.
            let written = text[from..to].trim_start_matches('\n');
            (number, from) = (number + 1 + (to - from - written.len()), to);
            let swallows_rows = record.iter().any(|cell| cell.contains('\n')) && written.matches('"').count() % 2 == 1;
            let fault = swallows_rows.then(|| {
                format!(
                    "a quotation mark is never closed, so the {} lines after it are left out too",
                    written.trim_end().matches('\n').count()
                )
            });
            table.push(number, record.iter().map(str::to_owned), fault);
        }
        table
    }

    /// Reads a workbook cell by cell, since a sheet can claim a size of billions of cells.
    fn of_workbook(bytes: &[u8], wanted: Option<&str>) -> Result<Self, Box<dyn std::error::Error>> {
        let (mut workbook, mut table) = (Xlsx::new(std::io::Cursor::new(bytes))?, Self::default());
        let sheets = workbook.sheets_metadata().iter();
        let sheets = sheets.filter(|sheet| {
            wanted.map_or(sheet.visible == SheetVisible::Visible, |name| files::fold(name) == files::fold(&sheet.name))
        });
        let names: Vec<_> = sheets.map(|sheet| sheet.name.clone()).collect();
        if names.is_empty() {
            return Err(format!("it has no such sheet; it has {}", workbook.sheet_names().join(", ")).into());
        }
        let mut tables = Vec::new();
        for name in names {
            let Ok(mut cells) = workbook.worksheet_cells_reader(&name) else { continue };
            let mut rows = BTreeMap::<u32, (Vec<String>, Option<String>)>::new();
            while let Some(cell) = cells.next_cell()? {
                let ((row, column), value) = (cell.get_position(), Data::from(cell.get_value().clone()));
                if value != Data::Empty && (column as usize) < MAX_COLUMNS {
                    let (texts, fault) = rows.entry(row).or_default();
                    texts.resize(texts.len().max(column as usize + 1), String::new());
                    if let Data::Error(error) = &value {
                        *fault = Some(format!("the formula in its column {} gives {error}", column + 1));
                    }
                    texts[column as usize] = cell_text(value);
                }
            }
            let mut own = Self::default();
            rows.into_iter().for_each(|(row, (cells, fault))| own.push(row as usize + 1, cells.into_iter(), fault));
            drop(cells);
            workbook.merge_cells_by_sheet_name(&name)?.iter().for_each(|area| own.merge(area));
            tables.push((name, own));
        }
        // Prefer a sheet with several columns, since a cover sheet has at most one column of notes.
        let is_table = |table: &Self| table.rows.iter().filter(|row| row.cells.len() > 1).count() > 1;
        let chosen = tables
            .iter()
            .position(|(_, table)| is_table(table))
            .or(tables.iter().position(|(_, it)| !it.rows.is_empty()));
        for (position, (name, own)) in tables.into_iter().enumerate() {
            if Some(position) == chosen {
                table.rows = own.rows;
                let hidden = Package::open(std::io::Cursor::new(bytes))?.hidden_in(&name)?;
                table.rows.iter_mut().for_each(|row| row.is_hidden = hidden.rows.contains(&(row.number - 1)));
                table.hidden_columns.extend(hidden.columns);
            } else if !own.rows.is_empty() {
                table.notes.push(format!("its sheet {name:?} is left out; --sheet names one to import"));
            }
        }
        Ok(table)
    }
}
