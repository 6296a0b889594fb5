//! What calamine leaves to its caller in an xlsx file: a cell's text, and which rows and columns are hidden.

use std::collections::{BTreeSet, HashSet};
use std::io::{Read, Seek};

use calamine::Data;

use super::package::{Package, PackageError, Tag};

/// The most columns that a sheet can have.
pub const MAX_COLUMNS: usize = 16_384;

/// The rows and columns of a sheet that are hidden by hand, by a filter or in a collapsed group, counted from 0.
#[derive(Default)]
#[non_exhaustive]
pub struct Hidden {
    /// The hidden rows.
    pub rows: HashSet<usize>,
    /// The hidden columns.
    pub columns: HashSet<usize>,
}

/// A cell's value as text, with a date in ISO 8601.
pub fn cell_text(value: Data) -> String {
    match value {
        Data::DateTime(time) if time.is_datetime() => match time.to_ymd_hms_milli() {
            (year, month, day, 0, 0, 0, _) => format!("{year:04}-{month:02}-{day:02}"),
            (year, month, day, hour, minute, second, _) => {
                format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}")
            }
        },
        // A spreadsheet shows fifteen digits, and what follows them is noise.
        Data::Float(number) => format!("{number:.14e}").parse().unwrap_or(number).to_string(),
        other => other.to_string(),
    }
}

/// Whether a row or column is hidden. `extent` names its height or width attribute, which is 0 if it was dragged shut.
fn is_hidden(tag: Tag<'_>, extent: &str) -> bool {
    tag.attribute("hidden").is_some_and(|it| ["1", "true"].contains(&it.as_str()))
        || tag.attribute(extent).is_some_and(|it| it.parse() == Ok(0.0))
}

impl<R: Read + Seek> Package<R> {
    fn sheet_part(&mut self, sheet: &str) -> Result<String, PackageError> {
        let (workbook, mut id) = (self.main_part()?, None);
        self.each_tag(&workbook, |name, tag| {
            if name == "sheet" && tag.attribute("name").as_deref() == Some(sheet) {
                id = tag.relationship();
            }
        })?;
        let link = self.relationships(&workbook)?.into_iter().find(|link| Some(&link.id) == id.as_ref());
        Ok(link.ok_or_else(|| PackageError::NoPart(format!("for the sheet {sheet}")))?.target)
    }

    /// What is hidden in the sheet with this name.
    pub fn hidden_in(&mut self, sheet: &str) -> Result<Hidden, PackageError> {
        let part = self.sheet_part(sheet)?;
        let (mut hidden, mut row, mut shown) = (Hidden::default(), 0_usize, BTreeSet::from_iter(1..=MAX_COLUMNS));
        self.each_tag(&part, |name, tag| match name {
            "row" => {
                row = tag.number("r").unwrap_or(row.saturating_add(1));
                hidden.rows.extend(is_hidden(tag, "ht").then(|| row.wrapping_sub(1)));
            }
            "col" if is_hidden(tag, "width") => {
                let Some((first, last)) = tag.number("min").zip(tag.number("max")) else { return };
                // Each column is taken out once, so spans that overlap cost no more.
                hidden.columns.extend(shown.extract_if(first..=last.max(first), |_| true).map(|column| column - 1));
            }
            _ => {}
        })?;
        Ok(hidden)
    }
}
