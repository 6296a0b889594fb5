//! Reads the sheets of an xlsx file, without those sheets, rows and columns that are hidden.

use std::collections::BTreeMap;

use calamine::{Reader, SheetVisible, Xlsx};
use repo_core::formats::office::{MAX_COLUMNS, Package};
use repo_core::search::MAX_TEXT_BYTES;

use super::blocks::Block;
use crate::derivatives::error::JobError;
use crate::derivatives::input::Input;

/// The name and the table of each sheet. It goes cell by cell, since a sheet can claim a size of billions of cells.
pub(super) fn read(input: &Input) -> Result<Vec<Block>, JobError> {
    let (mut package, mut workbook) =
        (Package::open(input.reader())?, Xlsx::new(input.reader()).map_err(JobError::of)?);
    let (mut blocks, mut bytes) = (Vec::new(), 0);
    for sheet in workbook.sheets_metadata().to_vec().into_iter().filter(|sheet| sheet.visible == SheetVisible::Visible)
    {
        // A chart can be a sheet of its own.
        let Ok(mut cells) = workbook.worksheet_cells_reader(&sheet.name) else { continue };
        let (hidden, mut rows) = (package.hidden_in(&sheet.name)?, BTreeMap::<_, Vec<String>>::new());
        let formats = package.number_formats_in(&sheet.name)?;
        while let Some(cell) = cells.next_cell().map_err(JobError::of)?.filter(|_| bytes < MAX_TEXT_BYTES) {
            let (row, column) = (cell.get_position().0 as usize, cell.get_position().1 as usize);
            let text = formats.text((row, column), cell.get_value().clone().into());
            if !text.is_empty()
                && column < MAX_COLUMNS
                && !hidden.rows.contains(&row)
                && !hidden.columns.contains(&column)
            {
                let texts = rows.entry(row).or_default();
                bytes += text.len() + column.saturating_sub(texts.len());
                texts.resize(texts.len().max(column + 1), String::new());
                texts[column] = text;
            }
        }
        if !rows.is_empty() {
            blocks.extend([Block::Heading(sheet.name), Block::table(rows.into_values().collect())]);
        }
    }
    Ok(blocks)
}
