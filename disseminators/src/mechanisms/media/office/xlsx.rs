//! Reads the sheets of an xlsx file, without those sheets, rows and columns that are hidden.

use std::collections::{BTreeMap, HashMap};
use std::io::{Read, Seek};

use calamine::{Data, DataRef, Reader, SheetType, SheetVisible, Xlsx};
use repo_core::formats::office::{MAX_COLUMNS, Package};
use repo_core::search::MAX_TEXT_BYTES;

use super::blocks::Block;
use crate::derivatives::error::JobError;
use crate::derivatives::input::Input;

/// The name and the table of each sheet. It goes cell by cell, since a sheet can claim a size of billions of cells.
pub(super) fn read(input: &Input) -> Result<Vec<Block>, JobError> {
    let (mut package, mut workbook) =
        (Package::open(input.reader())?, Xlsx::new(input.reader()).map_err(JobError::of)?);
    let (formats, mut sheets) = (package.number_formats()?, workbook.sheets_metadata().to_vec());
    sheets.retain(|sheet| sheet.visible == SheetVisible::Visible && sheet.typ == SheetType::WorkSheet);
    let (mut blocks, mut bytes) = (Vec::new(), 0);
    for sheet in sheets {
        let mut formulas = formulas_without_values(&mut workbook, &sheet.name)?;
        let mut cells = workbook.worksheet_cells_reader(&sheet.name).map_err(JobError::of)?;
        let (hidden, mut rows) = (package.hidden_in(&sheet.name)?, BTreeMap::<_, Vec<String>>::new());
        while let Some((cell, style)) =
            cells.next_cell_with_style_id().map_err(JobError::of)?.filter(|_| bytes < MAX_TEXT_BYTES)
        {
            let (row, column) = (cell.get_position().0 as usize, cell.get_position().1 as usize);
            let value =
                formulas.remove(&cell.get_position()).map_or_else(|| cell.get_value().clone().into(), Data::String);
            let text = formats.text(style, value);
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

/// A program that writes a workbook may leave its formulas to be worked out. Those are shown as they were typed.
fn formulas_without_values(
    workbook: &mut Xlsx<impl Read + Seek>,
    sheet: &str,
) -> Result<HashMap<(u32, u32), String>, JobError> {
    let (mut cells, mut formulas) = (workbook.worksheet_cells_reader(sheet).map_err(JobError::of)?, HashMap::new());
    while let Some(cell) = cells.next_cell_with_formula().map_err(JobError::of)? {
        let formula = cell.formula.filter(|_| cell.value == DataRef::Empty);
        formulas.extend(formula.map(|formula| (cell.pos, format!("={formula}"))));
    }
    Ok(formulas)
}
