//! Readers, which turn a folder, a spreadsheet or an XML file into items.

pub(crate) mod cells;
pub(crate) mod columns;
pub(crate) mod compound;
pub(crate) mod contents;
pub(crate) mod ead;
pub(crate) mod folder;
mod mets;
pub(crate) mod ndnp;
pub(crate) mod sheet;
mod sidecars;
pub(crate) mod table;
pub(crate) mod xml;
