//! Where in its source an item or a fault is.

use std::fmt;

use serde::Serialize;

#[derive(Debug, Clone, Default, Serialize)]
pub(crate) struct Place {
    pub(super) file: String,
    /// The row's number, as a spreadsheet program shows it.
    pub(super) row: Option<usize>,
    pub(super) column: Option<String>,
    /// The record's position in a file of records, counted from 1.
    pub(super) record: Option<usize>,
}

impl Place {
    pub(crate) fn file(name: impl Into<String>) -> Self {
        Self { file: name.into(), ..Self::default() }
    }

    pub(super) fn in_column(&self, name: &str) -> Self {
        Self { column: Some(name.to_owned()), ..self.clone() }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.file)?;
        self.row.iter().try_for_each(|row| write!(f, ", row {row}"))?;
        self.column.iter().try_for_each(|column| write!(f, ", column \"{column}\""))?;
        self.record.iter().try_for_each(|record| write!(f, ", record {record}"))
    }
}
