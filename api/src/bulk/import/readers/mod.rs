//! Readers, which turn a folder, a spreadsheet or an XML file into items.

pub(crate) mod cells;
pub(crate) mod columns;
pub(crate) mod compound;
pub(crate) mod contents;
pub(crate) mod folder;
pub(crate) mod sheet;
pub(crate) mod table;
pub(crate) mod xml;
